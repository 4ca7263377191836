"""Chooses the vector path, once, for all the kernels."""

import os


cdef extern from "common/cpu.h":
    int fp_widest_path()


PATHS = ("baseline", "avx2", "avx512")  # in the order of dispatch.h
SUPPORTED_PATHS = PATHS[: fp_widest_path() + 1]

_cap = os.environ.get("FASTPPP_SIMD", "").strip().lower() or "avx512"
if _cap not in PATHS:
    raise ImportError(f"the environment variable FASTPPP_SIMD must be 'baseline', 'avx2' or 'avx512', not {_cap!r}")

cdef int _path = min(PATHS.index(_cap), fp_widest_path())
VECTOR_PATH = PATHS[_path]


cdef int chosen_path() noexcept nogil:
    return _path
