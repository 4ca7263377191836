"""Chooses the vector path, once, for all the kernels."""

import os


cdef extern from "common/cpu.h":
    bint fp_cpu_runs_avx2()


SUPPORTED_PATHS = ("baseline", "avx2") if fp_cpu_runs_avx2() else ("baseline",)

_cap = os.environ.get("FASTPPP_SIMD", "").strip().lower()
if _cap not in ("", "baseline", "avx2"):
    raise ImportError(f"the environment variable FASTPPP_SIMD must be 'baseline' or 'avx2', not {_cap!r}")

VECTOR_PATH = "avx2" if "avx2" in SUPPORTED_PATHS and _cap != "baseline" else "baseline"
cdef bint _avx2 = VECTOR_PATH == "avx2"


cdef bint avx2_chosen() noexcept nogil:
    return _avx2
