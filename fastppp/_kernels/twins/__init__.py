"""The NumPy twins of the kernels."""
