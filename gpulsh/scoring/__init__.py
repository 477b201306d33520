"""Protein matrices, their embeddings, and what the pipeline needs to search with them."""
