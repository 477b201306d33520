"""Masking, scoring, ungapped and gapped extension, and statistics."""
