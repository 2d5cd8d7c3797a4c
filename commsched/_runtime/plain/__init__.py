"""Running kernels as plain Python, with the results of their compiled code."""
