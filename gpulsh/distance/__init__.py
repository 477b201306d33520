"""Distances between genomes without alignment, and trees from them."""
