"""The CUDA backend: CuPy launchers for the sources in `kernels/`."""
