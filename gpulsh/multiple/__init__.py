"""`align`: a multiple alignment of genomes on a reference, from their chains to it."""
