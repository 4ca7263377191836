import os
import re
import runpy
import sys
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest
import xarray as xr

from fastppp import InputError, kernels, reference
from support import REPOSITORY
from support.embedding import output_of

both = pytest.mark.parametrize("backend", [kernels, reference], ids=["kernels", "reference"])
ACKS = np.random.default_rng(0).random((6, 40, 30)) < 0.8
P = np.linspace(0, 1, 50)


def python_output(source, folder):
    return output_of(sys.executable, "-c", source, folder=folder).split()


def test_the_example(capsys):
    runpy.run_path(str(REPOSITORY / "examples" / "drop_in.py"))
    output = capsys.readouterr().out
    measured, predicted = np.array(re.findall(r"measured (.*), predicted (.*)", output), float).T
    assert predicted == pytest.approx(reference.run_probability([0.5, 0.7, 0.9], 20, 4), abs=1e-4)
    assert measured == pytest.approx(predicted, abs=0.007)


def test_the_kernels_load_nothing_heavy_and_change_no_process_state(tmp_path):
    source = """
import os, signal, sys, threading, warnings
import numpy as np

def state():
    tiny = sys.float_info.min
    rounding = (tiny / 4 * 4 == tiny, 1 + tiny == 1 - tiny)
    settings = np.geterr(), dict(os.environ), list(warnings.filters)
    return rounding, settings, signal.getsignal(signal.SIGINT), threading.active_count()

before = state()
from fastppp import capi, kernels, reference
for backend in kernels, reference:
    backend.longest_run([1, 0.0]), backend.run_probability([0.5, 1e-200], 10**6, 5)
    backend.interference([0.0, 1.0], [2.0], 3.7), backend.link_success([0.0, 5.0], [1.0, 6.0], 4, 1)
print(state() == before, *{"scipy", "matplotlib", "numba", "dask"} & set(sys.modules))
"""
    assert python_output(source, tmp_path) == ["True"]


@both
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_dask_arrays_stay_lazy_and_runs_cross_their_chunks(backend, axis):
    chunked = da.from_array(ACKS, chunks=(4, 17, 11))
    for kernel, extra in [(backend.longest_run, ()), (backend.has_run, (5,)), (backend.first_run, (5,))]:
        lazy, expected = kernel(chunked, *extra, axis), kernel(ACKS, *extra, axis)
        assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
        np.testing.assert_array_equal(lazy.compute(), expected, strict=True)
    assert backend.longest_run(chunked[0, 0]).compute() == backend.longest_run(ACKS[0, 0])


@both
def test_dask_arrays_broadcast(backend):
    trials = np.array([[5], [20], [200]])
    lazy = backend.no_run_probability(da.from_array(P, 7), trials, 4)
    np.testing.assert_array_equal(lazy.compute(), backend.no_run_probability(P, trials, 4), strict=True)
    assert backend.run_probability(0.5, da.from_array(trials, 2), 4).compute().shape == (3, 1)
    with pytest.raises(InputError, match="length"):
        backend.run_probability(da.from_array(P, 7), 20, 0)
    with pytest.raises(InputError, match="do not broadcast"):
        backend.run_probability(da.from_array(P, 7), [1, 2], 1)


@both
@pytest.mark.parametrize("dask", ["allowed", "parallelized"])
def test_xarray_over_dask(backend, dask):
    acks = xr.DataArray(ACKS, dims=["link", "slot", "block"]).chunk(block=8)
    longest = xr.apply_ufunc(backend.longest_run, acks, input_core_dims=[["slot"]], dask=dask)
    np.testing.assert_array_equal(longest.values, backend.longest_run(ACKS, 1), strict=True)
    p, length = xr.DataArray(P, dims="p").chunk(9), xr.DataArray([1, 4], dims="length")
    chances = xr.apply_ufunc(backend.run_probability, p, 20, length, dask=dask, output_dtypes=[float])
    np.testing.assert_array_equal(chances.values, backend.run_probability(P[:, None], 20, [1, 4]), strict=True)


def test_many_threads_at_once():
    def work(seed):
        rng = np.random.default_rng(seed)
        acks, p = (rng.random((3000, 20 + seed)) < 0.8).astype(np.float32), rng.random(5000)
        return np.concatenate([kernels.longest_run(acks), kernels.no_run_probability(p, 20 + 7 * seed, 2 + seed % 5)])

    with ThreadPoolExecutor(8) as pool:
        assert np.array_equal(list(pool.map(work, range(32))), list(map(work, range(32))))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
def test_after_fork(tmp_path):
    source = """
import multiprocessing
import numpy as np
from fastppp import kernels

def work():
    points = np.random.default_rng(0).random((2500, 2))
    total = kernels.interference(points, points + 2, 4, workers=2).sum()
    return total, kernels.longest_run(points < 0.9, 0).tolist(), kernels.run_probability(points, 20, 4).sum()

before = work()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(work).get(60) == before)
"""
    assert python_output(source, tmp_path) == ["True"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs interval timers")
@pytest.mark.parametrize(
    "call",
    [
        "longest_run(np.broadcast_to(np.ones(10**6, bool), (10**7, 10**6)))",
        "no_run_probability(np.full(4 * 10**6, 0.98), 1000, 4)",
    ],
)
@pytest.mark.usefixtures("no_collector")
def test_ctrl_c_stops_a_call_that_would_take_minutes(call, tmp_path):
    source = f"""
import signal, time
import numpy as np
from fastppp.kernels import *
signal.signal(signal.SIGVTALRM, signal.default_int_handler)
start = time.process_time()
signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
try:
    {call}
except KeyboardInterrupt:
    print(time.process_time() - start)
"""
    assert float(python_output(source, tmp_path)[0]) < 20
