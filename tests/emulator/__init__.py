"""Runs the CUDA kernels and their launchers on the CPU."""
