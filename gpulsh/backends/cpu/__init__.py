"""The CPU backend: numba kernels with explicit vectors, on a pool of threads."""
