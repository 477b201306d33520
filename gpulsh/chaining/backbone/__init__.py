"""Step 2: link the anchors into runs, and choose the syntenic regions among them."""
