"""Building blocks for numba kernels, and the kernels that train transformers on a CPU."""
