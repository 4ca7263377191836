import os
import re
import sys

import numba
import numpy as np
import pytest

from fastppp import InputError, reference
from fastppp import numba as jit
from support.embedding import copied_example, output_of

ACKS = np.random.default_rng(0).random((40, 70)) < 0.8
TX, RX = np.random.default_rng(1).random((2, 30, 2))


def assert_close(ours, theirs):
    for mine, expected in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(mine, expected, rtol=1e-12, strict=True)


def test_the_example_runs_in_parallel_and_is_reloaded_from_the_cache_by_a_new_process(tmp_path):
    """Never in this process, where Numba's threads would stay and upset later forks."""
    command = [sys.executable, "-W", "error::UserWarning", copied_example("numba_blocks.py", tmp_path)]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first = output_of(*command, folder=tmp_path, env=environment)
    second = output_of(*command, folder=tmp_path, env=environment)
    assert first.endswith("compiled\n")
    assert second == first.replace("compiled", "loaded from the cache")
    measured, predicted = np.array(re.findall(r"measured (.*), predicted (.*)", first), float).T
    controllers = np.array([[0, 0], [21, 0], [0, 16]])
    success = reference.link_success(controllers, controllers + np.array([10, 0]), 4, 1)
    assert predicted == pytest.approx(reference.run_probability(success, 20, 4), abs=1e-4)
    assert measured == pytest.approx(predicted, abs=0.007)


@numba.njit(nogil=True)
def runs(acks, length, axis):
    return jit.longest_run(acks, axis), jit.has_run(acks, length, axis=axis), jit.first_run(acks, length, axis)


@pytest.mark.parametrize("acks", [ACKS[::-1, ::2], ACKS[:, 3].astype(float)], ids=["table", "floats"])
def test_runs(acks):
    for axis in range(-1, acks.ndim):
        expected = (
            reference.longest_run(acks, axis),
            reference.has_run(acks, 9, axis),
            reference.first_run(acks, 9, axis),
        )
        assert_close(runs(acks, 9, axis), expected)
        assert_close(runs.py_func(acks, 9, axis), expected)
    with pytest.raises(InputError, match="length"):
        runs(acks, 0, 0)
    with pytest.raises(InputError, match="axis"):
        runs(acks, 1, 2)


def test_values_other_than_0_and_1_are_refused():
    with pytest.raises(InputError, match="only 0 and 1"):
        runs(np.array([1, np.nan]), 1, 0)
    with pytest.raises(numba.TypingError, match="ndim 1 or 2"):
        runs(ACKS[None], 1, 0)


def test_run_lengths():
    compiled = numba.njit(lambda acks: jit.run_lengths(acks))
    for acks in [ACKS[0], ACKS[0, :0]]:
        assert_close(compiled(acks), reference.run_lengths(acks))


def test_probabilities():
    @numba.njit
    def chances(p, trials):
        return jit.run_probability(p[1, 2], trials, 4), jit.no_run_probability(p, trials, length=4)

    p = np.linspace(0, 1, 12).reshape(3, 4).T
    expected = reference.run_probability(p[1, 2], 20, 4), reference.no_run_probability(p, 20, 4)
    assert_close(chances(p, 20.0), expected)
    assert_close(chances.py_func(p, 20.0), expected)
    for values, trials in [(p + 1.5, 20.0), (p, 2.5), (p, -1.0), (p, np.inf), (p, 2.0**63)]:
        assert all(np.isnan(result).all() for result in chances(values, trials))


def test_interference_and_link_success():
    def sums(backend):
        return lambda tx, rx, exponent: (
            backend.interference(tx, rx, exponent),
            backend.interference(tx[:, 0], rx[:, 1], exponent, power=tx[:, 1]),
            backend.link_success(tx, rx, exponent, 0.1, q=0.4, noise=0.2),
        )

    compiled = numba.njit(sums(jit))
    assert_close(compiled(TX, RX, 3.7), sums(reference)(TX, RX, 3.7))
    assert_close(sums(jit)(TX, RX, 3.7), sums(reference)(TX, RX, 3.7))
    for arguments, message in [((TX, RX, -1.0), "exponent"), ((TX, RX[1:], 4.0), "one row for each link")]:
        with pytest.raises(InputError, match=message):
            compiled(*arguments)
    with pytest.raises(InputError, match="same number of coordinates"):
        compiled(TX, np.ones((30, 3)), 4.0)


def test_without_numba_the_error_names_the_extra(tmp_path):
    source = """
import sys, fastppp
sys.modules["numba"] = None
try:
    import fastppp.numba
except fastppp.MissingExtraError as error:
    print(error)
"""
    assert "'numba' extra" in output_of(sys.executable, "-c", source, folder=tmp_path)
