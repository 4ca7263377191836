"""Zeroed working memory that lives as long as the list that it is put in.

A memoryview of a new NumPy array does the same, but each takes a microsecond to make and a kilobyte of code to compile.
"""

from cpython.bytearray cimport PyByteArray_AsString, PyByteArray_FromStringAndSize
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset


cdef inline uint8_t *new_bytes(list owner, Py_ssize_t count) except NULL:
    memory = PyByteArray_FromStringAndSize(NULL, count)
    owner.append(memory)
    return <uint8_t *>memset(PyByteArray_AsString(memory), 0, count)


cdef inline double *new_doubles(list owner, Py_ssize_t count) except NULL:
    return <double *>new_bytes(owner, count * sizeof(double))


cdef inline int32_t *new_int32s(list owner, Py_ssize_t count) except NULL:
    return <int32_t *>new_bytes(owner, count * sizeof(int32_t))
