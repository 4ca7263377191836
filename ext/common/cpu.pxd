cdef extern from "common/dispatch.h":
    int fp_vector_path


cdef int chosen_path() noexcept nogil


cdef inline void adopt_vector_path() noexcept:
    """Every module with vector loops calls this once, as it is imported."""
    global fp_vector_path
    fp_vector_path = chosen_path()
