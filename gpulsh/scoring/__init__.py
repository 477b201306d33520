"""Score schemes, protein embeddings, and the statistics that belong to them."""
