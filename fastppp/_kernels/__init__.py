"""Argument handling around the compiled kernels."""
