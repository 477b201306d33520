"""Packed sequences, projections, the planner, d-mer pairs and nearest neighbours."""
