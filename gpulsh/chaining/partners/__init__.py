"""Step 4: decide which aligned regions are true partners, and make chains of them."""
