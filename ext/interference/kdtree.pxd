from libc.stdint cimport int64_t


cdef struct Node:
    double centre[3]
    double radius  # positive, and no less than the distance from the centre to any of its points
    int64_t start
    int64_t stop
    int64_t child  # the first of two, or 0 for a leaf


cdef class KdTree:
    cdef readonly object order
    cdef const double[:, ::1] points
    cdef Node *nodes
    cdef readonly int64_t size
