import ctypes
import math
import os
import re
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fastppp
from fastppp import capi, reference
from support.embedding import copied_example, output_of

# Compiled extensions depend on these. Entries may be added, but never changed or removed.
SIGNATURES = {
    "run_probability": "double (double, int64_t, int64_t)",
    "no_run_probability": "double (double, int64_t, int64_t)",
    "run_probability_many": "int (double const *, int64_t, int64_t, int64_t, double *)",
    "no_run_probability_many": "int (double const *, int64_t, int64_t, int64_t, double *)",
    "longest_run": "int64_t (uint8_t const *, int64_t, int64_t)",
    "has_run": "int (uint8_t const *, int64_t, int64_t, int64_t)",
    "first_run": "int64_t (uint8_t const *, int64_t, int64_t, int64_t)",
    "run_lengths": "int64_t (uint8_t const *, int64_t, int64_t, int64_t, int64_t *, int64_t *)",
    "longest_run_many": "int (uint8_t const *, int64_t, int64_t, int64_t, int64_t, int64_t *)",
    "has_run_many": "int (uint8_t const *, int64_t, int64_t, int64_t, int64_t, int64_t, uint8_t *)",
    "first_run_many": "int (uint8_t const *, int64_t, int64_t, int64_t, int64_t, int64_t, int64_t *)",
    "interference": "int (double const *, int64_t, double const *, int64_t, int64_t, double, double const *, double *)",
    "link_success": "int (double const *, double const *, int64_t, int64_t, double, double, double, double, double *)",
}
ACKS = np.random.default_rng(0).random((40, 70)) < 0.8
TX, RX = np.random.default_rng(1).random((2, 30, 2))
# Two links of length 10, the first with its interferer 15 away: 1 / (1 + (10 / 15)^4).
EXAMPLE_SUCCESS = 81 / 97


def capsule_function(name, result, *parameters):
    return ctypes.PYFUNCTYPE(result, ctypes.py_object, *parameters)((f"PyCapsule_{name}", ctypes.pythonapi))


def c_function(name):
    """ctypes lets go of the GIL for the call. Arrays are passed as pointers to their first element."""
    scalars = {"double": ctypes.c_double, "int": ctypes.c_int, "int64_t": ctypes.c_int64}
    types = [scalars.get(word, ctypes.c_void_p) for word in re.split(r" \(|, ", SIGNATURES[name][:-1])]
    pointer = capsule_function("GetPointer", ctypes.c_void_p, ctypes.c_char_p)
    function = ctypes.CFUNCTYPE(*types)(pointer(capi.__pyx_capi__[name], SIGNATURES[name].encode()))
    return lambda *values: function(*(x.ctypes.data if isinstance(x, np.ndarray) else x for x in values))


@pytest.fixture(scope="module")
def c():
    return SimpleNamespace(**{name: c_function(name) for name in SIGNATURES})


def test_signatures_are_pinned():
    name_of = capsule_function("GetName", ctypes.c_char_p)
    assert {name: name_of(capsule).decode() for name, capsule in capi.__pyx_capi__.items()} == SIGNATURES


def test_the_header_offers_every_function():
    header = Path(fastppp.get_include(), "fastppp.h").read_text()
    assert sorted(re.findall(r"KERNEL\(\w+, (\w+),", header)) == sorted(SIGNATURES)


@pytest.mark.parametrize("name", ["run_probability", "no_run_probability"])
def test_probabilities(c, name):
    one, many, p = getattr(c, name), getattr(c, f"{name}_many"), np.linspace(0, 1, 2500)
    expected = getattr(reference, name)(p, 20, 4)
    assert one(p[1700], 20, 4) == pytest.approx(expected[1700], rel=1e-12, abs=0)
    for bad in [(math.nan, 20, 4), (-0.1, 20, 4), (1.1, 20, 4), (0.5, -1, 4), (0.5, 20, 0)]:
        assert math.isnan(one(*bad))
    out = np.empty_like(p)
    assert many(p, len(p), 20, 4, out) == 0
    np.testing.assert_allclose(out, expected, rtol=1e-12)
    p[2000], expected[2000] = 2, np.nan
    assert many(p, len(p), 20, 4, p) == -1
    np.testing.assert_allclose(p, expected, rtol=1e-12)
    assert many(p, len(p), 20, 0, out) == many(None, 1, 20, 4, out) == many(p, -1, 20, 4, out) == -1
    assert np.isnan(out).all()


@pytest.mark.parametrize("acks", [ACKS, ACKS.T, ACKS[::-1, ::-2]], ids=["rows", "columns", "backwards"])
def test_runs(c, acks):
    (rows, slots), (row_stride, stride) = acks.shape, acks.strides
    longest, first, found = np.empty(rows, np.int64), np.empty(rows, np.int64), np.empty(rows, bool)
    assert c.longest_run_many(acks, rows, row_stride, slots, stride, longest) == 0
    assert c.first_run_many(acks, rows, row_stride, slots, stride, 12, first) == 0
    assert c.has_run_many(acks, rows, row_stride, slots, stride, 12, found) == 0
    assert longest.tolist() == reference.longest_run(acks).tolist() == [c.longest_run(a, slots, stride) for a in acks]
    assert first.tolist() == reference.first_run(acks, 12).tolist() == [c.first_run(a, slots, stride, 12) for a in acks]
    assert found.tolist() == reference.has_run(acks, 12).tolist() == [c.has_run(a, slots, stride, 12) for a in acks]


@pytest.mark.parametrize("capacity", [0, 1, 3, 35])
def test_run_lengths_stores_no_more_than_fits(c, capacity):
    expected, stored = np.array(reference.run_lengths(ACKS[0])), np.full((2, 36), -7, np.int64)
    assert c.run_lengths(ACKS[0], 70, 1, capacity, *stored) == expected.shape[1]
    kept = min(capacity, expected.shape[1])
    assert np.array_equal(stored[:, :kept], expected[:, :kept])
    assert (stored[:, kept:] == -7).all()


def test_bad_and_empty_sequences(c):
    out = np.full(40, 7, np.int64)
    assert c.longest_run(None, 5, 1) == c.longest_run(ACKS, -1, 1) == -1
    assert c.has_run(ACKS, 70, 1, 0) == c.first_run(ACKS, 70, 1, -3) == -1
    assert c.run_lengths(ACKS, 70, 1, 5, None, out) == c.run_lengths(ACKS, 70, 1, -1, out, out) == -1
    assert c.longest_run_many(ACKS, 40, 70, 70, 1, None) == c.longest_run_many(ACKS, -1, 70, 70, 1, out) == -1
    assert c.has_run_many(None, 40, 70, 70, 1, 4, out) == c.first_run_many(ACKS, 40, 70, 70, 1, 0, out) == -1
    assert (out == 7).all()
    assert c.longest_run(None, 0, 1) == c.has_run(None, 0, 1, 1) == c.run_lengths(None, 0, 1, 0, None, None) == 0
    assert c.longest_run_many(None, 0, 70, 70, 1, None) == 0


def test_interference_and_link_success(c):
    out, power = np.empty(30), np.arange(30.0)
    assert c.interference(TX, 30, RX, 20, 2, 3.7, power, out) == 0
    np.testing.assert_allclose(out[:20], reference.interference(TX, RX[:20], 3.7, power=power), rtol=1e-12)
    assert c.link_success(TX, RX, 30, 2, 3.7, 0.1, 0.4, 0.2, out) == 0
    np.testing.assert_allclose(out, reference.link_success(TX, RX, 3.7, 0.1, q=0.4, noise=0.2), rtol=1e-12)
    assert c.interference(TX, 15, RX, 15, 4, 3.7, None, out) == c.interference(TX, 30, RX, 30, 2, 0, None, out) == -1
    assert c.link_success(TX, RX, 30, 2, 4, 1, 1.5, 0, out) == c.link_success(TX, None, 30, 2, 4, 1, 1, 0, out) == -1


def test_the_cython_example(tmp_path):
    folder = copied_example("cython", tmp_path)
    output_of(sys.executable, "setup.py", "build_ext", "--inplace", folder=folder, env=os.environ | {"CFLAGS": "-O0"})
    output = output_of(sys.executable, "-c", "import planner; planner.main()", folder=folder)
    slots = np.argmax(reference.no_run_probability(EXAMPLE_SUCCESS, np.arange(100), 4) <= 1e-9)
    assert output == f"success {EXAMPLE_SUCCESS:.6f} needs blocks of {slots} slots\nlongest run 3\n"


@pytest.mark.parametrize("compiler", ["cc -std=c99", "c++ -x c++"])
def test_the_host_program(compiler, tmp_path):
    if not (shutil.which(compiler.split()[0]) and shutil.which("make")):
        pytest.skip(f"needs make and {compiler}")
    settings = [f"PYTHON={sys.executable}", f"CC={compiler}", "CFLAGS=-Wall -Wextra -pedantic -Werror"]
    output = output_of("make", "--silent", "run", *settings, folder=copied_example("c_host", tmp_path))
    chance = reference.run_probability(EXAMPLE_SUCCESS, 20, 4)
    assert f"success {EXAMPLE_SUCCESS:.6f}, controllability {chance:.6f}\nlongest run 3\n" in output
