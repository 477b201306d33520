"""Families of repeats and genes: a consensus for each, and its copies."""
