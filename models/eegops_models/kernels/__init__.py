"""What the numba kernels are built from, and the attention kernel."""
