"""The stages from keys to seeds, once for the CPU and once for CUDA, behind `interface.Backend`."""
