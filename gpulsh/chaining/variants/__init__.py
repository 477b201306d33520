"""Variants of the query against the target, from chains, as VCF."""
