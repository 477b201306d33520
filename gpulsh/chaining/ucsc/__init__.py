"""Chains and nets by the rules of UCSC's axtChain and chainNet, with gap filling."""
