"""What the numba kernels are built from, and those that train transformers."""
