"""What a skilled user would write instead: vectorised NumPy, and single-thread Numba with fastmath."""
