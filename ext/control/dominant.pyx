"""Dominant eigenvalues by repeated squaring, which is many times quicker than finding all the eigenvalues."""

import numpy as np

from fastppp._ext.cpu cimport adopt_vector_path
from fastppp._ext.products cimport padded


cdef extern from "control/dominant.h" nogil:
    double dominant "FP_CHOOSE(fp_dominant)"(double* matrix, int order, double tolerance, double* work)


adopt_vector_path()


def dominant_eigenvalues(matrices, double tolerance):
    """For a stack of matrices. Infinite where no positive eigenvalue is shown to dominate, to `tolerance`."""
    cdef int order = matrices.shape[1]
    cdef double[:, :, ::1] stack = padded(matrices), work = np.empty((2, stack.shape[1], stack.shape[1]))
    cdef double[::1] values = np.empty(len(matrices))
    cdef Py_ssize_t which
    with nogil:
        for which in range(stack.shape[0]):
            values[which] = dominant(&stack[which, 0, 0], order, tolerance, &work[0, 0, 0])
    return np.asarray(values)
