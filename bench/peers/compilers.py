"""Peers written in C or JAX. Each tool raises `PeerUnavailable` on a machine that lacks it."""

import ctypes
import os
import shlex
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from bench.harness import PeerUnavailable, Work, if_available
from fastppp._ext.cpu import SUPPORTED_PATHS


@cache
def _library(flags: tuple[str, ...]) -> ctypes.CDLL:
    """Compiled and linked apart, since linking with -ffast-math switches the whole process to flush-to-zero."""
    compiler, source = shlex.split(os.environ.get("CC", "cc")), Path(__file__).with_name("kernels.c")
    with tempfile.TemporaryDirectory() as folder:
        try:
            for step in (
                ["-O3", "-march=native", *flags, "-ffast-math", "-fPIC", "-c", str(source), "-o", "kernels.o"],
                ["-shared", "kernels.o", "-o", "kernels.so", "-lmvec", "-lm"],
            ):
                subprocess.run(compiler + step, cwd=folder, check=True, capture_output=True)
            return ctypes.CDLL(str(Path(folder, "kernels.so")))
        except (OSError, subprocess.CalledProcessError) as error:
            raise PeerUnavailable("it needs a C compiler and glibc's libmvec") from error


def in_c(name: str, out: np.ndarray, *arguments: np.ndarray | int | float) -> dict[str, Work | PeerUnavailable]:
    """Peers that call `name(*arguments, out)` of kernels.c: with AVX-512, one for each width, since either can win."""
    builds: dict[str, tuple[str, ...]] = {"C": ()}
    if "avx512" in SUPPORTED_PATHS:
        builds = {f"C at {bits} bits": (f"-mprefer-vector-width={bits}",) for bits in (256, 512)}
    return {peer: if_available(_c_call, flags, name, out, *arguments) for peer, flags in builds.items()}


def _c_call(flags: tuple[str, ...], name: str, out: np.ndarray, *arguments: np.ndarray | int | float) -> Work:
    """Whole numbers are passed as size_t, and floats as double."""
    function = getattr(_library(flags), name)
    converted = [
        np.ascontiguousarray(each).ctypes.data_as(ctypes.c_void_p)
        if isinstance(each, np.ndarray)
        else (ctypes.c_size_t if isinstance(each, int) else ctypes.c_double)(each)
        for each in (*arguments, out)
    ]

    def work() -> np.ndarray:
        function(*converted)
        return out

    return work


def in_jax(function, *arrays: np.ndarray, **constants) -> Work:
    """Calls `function(jax, *arrays, **constants)` on one core, compiled for the constants, with no copying."""
    os.environ |= {"JAX_PLATFORMS": "cpu", "PJRT_NPROC": "1"}
    try:
        import jax
    except (ImportError, RuntimeError) as error:
        raise PeerUnavailable("it cannot be imported") from error
    jax.config.update("jax_enable_x64", True)
    compiled = jax.jit(lambda *inputs: function(jax, *inputs, **constants))
    on_device = [jax.device_put(np.ascontiguousarray(array)) for array in arrays]
    return lambda: compiled(*on_device).block_until_ready()
