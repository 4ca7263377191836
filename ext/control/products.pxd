cdef extern from "control/products.h" nogil:
    int padded_size "fp_padded"(int size)


cdef padded(matrices)
