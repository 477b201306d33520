"""Projections, which windows they hash, and the planner that chooses them to keep a promise."""
