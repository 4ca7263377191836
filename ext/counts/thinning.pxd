# A "law" is slots + 1 probabilities: of 0, 1, ... of a block's slots being live. No two arguments may overlap.

cdef void thin(const double* law, int slots, double keep, double lose, double* out) noexcept nogil
cdef int scratch_size(int slots) noexcept nogil
cdef void compose(const double* first, const double* second, int slots, double* out, double* scratch) noexcept nogil
