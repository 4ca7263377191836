cdef extern from "common/dispatch.h":
    bint fp_use_avx2


cdef bint avx2_chosen() noexcept nogil


cdef inline void adopt_vector_path() noexcept:
    """Every module with vector loops calls this once, as it is imported."""
    global fp_use_avx2
    fp_use_avx2 = avx2_chosen()
