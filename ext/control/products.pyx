"""Matrices in the layout of products.h."""

import numpy as np


cdef padded(matrices):
    """A copy whose last two axes are padded."""
    *batch, rows, columns = matrices.shape
    copy = np.zeros((*batch, padded_size(rows), padded_size(columns)))
    copy[..., :rows, :columns] = matrices
    return copy
