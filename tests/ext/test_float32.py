"""`dtype="float32"` against float64, which the other tests hold to high precision."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastppp import AccuracyWarning, InputError, kernels, reference
from fastppp._ext.interference import Float32Sum
from support.field import CLOUDS, random_links

pytestmark = pytest.mark.avx512

both = pytest.mark.parametrize("module", [kernels, reference], ids=["kernels", "reference"])
exponents = pytest.mark.parametrize("exponent", [0.3, 2, 3, 3.7, 4, 8])
UTM = np.array([691_000.0, 5_334_000.0, 520.0])


def check(function, *arguments, tolerance=1e-5, **options):
    rounded = function(*arguments, **options, dtype="float32")
    assert rounded.dtype == np.float32
    assert_allclose(rounded, function(*arguments, **options | {"rtol": 0}), rtol=tolerance, atol=1e-38)


@exponents
@pytest.mark.parametrize("dimension", [2, 3])
def test_at_utm_coordinates(exponent, dimension):
    rng = np.random.default_rng(1)
    tx, rx = (points + UTM[:dimension] for points in random_links(rng, 1203, dimension))
    rx[:40] = tx[40:80] + np.geomspace(1e-4, 1, 40)[:, None]  # on both sides of what the grid resolves
    assert Float32Sum(tx, rx, exponent, None, True).uses_float32
    for power in (None, 10 ** rng.uniform(-9, 0, len(tx))):
        check(kernels.interference, tx[80:], rx[:80], exponent, power=None if power is None else power[80:])
        check(kernels.interference, tx, rx[::3] + 0.5, exponent, power=power)
    for threshold, q in [(1, 0.5), (1e-3, 1), (30, rng.random(len(tx))), (0.5, [[0], [1e-50], [1], [0.1]])]:
        check(kernels.link_success, tx, rx, exponent, threshold, q=q, noise=0.1)


@exponents
@pytest.mark.parametrize("offset", [0, 1e4])
def test_positions_that_are_float32_already(exponent, offset):
    rng = np.random.default_rng(7)
    tx, rx = random_links(rng, 1203, 3)
    rx[:40] = tx[40:80] + np.geomspace(1e-3, 1, 40)[:, None]
    tx, rx = np.float32([tx, rx]) + np.float32(offset)
    assert Float32Sum(tx.astype(float), rx.astype(float), exponent, None, True).uses_float32
    for power in (None, 10 ** rng.uniform(-9, 0, len(tx))):
        check(kernels.interference, tx, rx, exponent, power=power)
    for q in (1, rng.random(len(tx))):
        check(kernels.link_success, tx, rx, exponent, 0.2, q=q)


@pytest.mark.parametrize("positions", [np.float32, np.float64])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_links_of_every_length_at_exponent_4(positions, dimension):
    """One value of q takes a loop of its own, in which four factors share a division."""
    rng = np.random.default_rng(8)
    tx = rng.uniform(-1, 1, (1100, dimension))
    rx = tx + rng.normal(size=tx.shape) * 10 ** rng.uniform(-6, 0, (1100, 1))
    rx[:20] = tx[20:40] + np.r_[0, np.geomspace(1e-12, 1e-3, 19)][:, None]  # on and beside another transmitter
    tx, rx = positions([tx, rx])
    for threshold, q in [(1, 1), (1, 1e-3), (1e-9, 1), (1e-9, 0.5), (1e6, 1e-4), (1, 0)]:
        check(kernels.link_success, tx, rx, 4, threshold, q=q)
    for links in (64, 65, 1024, 1025):
        check(kernels.link_success, tx[:links], rx[:links], 4, 0.01, q=0.5)


@exponents
def test_single_terms_where_no_errors_cancel(exponent):
    rng = np.random.default_rng(2)
    rx = rng.normal(size=(3000, 3)) * 10 ** rng.uniform(-2, 0, (3000, 1))
    check(kernels.interference, np.zeros((1024, 3)), rx[np.abs(rx).max(axis=1) > 1e-3], exponent)


@pytest.mark.filterwarnings("ignore::fastppp.AccuracyWarning")
@pytest.mark.parametrize("cloud", CLOUDS)
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_awkward_layouts_and_scales(cloud, dimension):
    rng = np.random.default_rng(3)
    points = CLOUDS[cloud](rng, 180, dimension)
    steps = rng.normal(size=points.shape) * 10 ** rng.uniform(-6, 1, (180, 1)) * (rng.random((180, 1)) < 0.98)
    for scale in (1e-200, 1e-30, 1, 1e30, 1e200):
        tx, rx = scale * points, scale * (points + steps)
        for exponent in (0.1, 2, 3.7, 4, 12):
            check(kernels.link_success, tx, rx, exponent, 0.5, q=0.3)
            with np.errstate(over="ignore"):
                expected = kernels.interference(tx[:140], rx[140:], exponent).astype(np.float32)
            rounded = kernels.interference(tx[:140], rx[140:], exponent, dtype="float32")
            assert_allclose(rounded, expected, rtol=1e-5, atol=1e-38)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
@pytest.mark.parametrize("tree", [False, True])
def test_a_tolerance_still_holds(monkeypatch, rtol, tree):
    monkeypatch.setattr("fastppp._kernels.interference._tree_is_faster", lambda field, curves: tree)
    tx, rx = random_links(np.random.default_rng(4), 1500)
    check(kernels.interference, tx, rx, 3.7, rtol=rtol, tolerance=rtol)
    check(kernels.link_success, tx, rx, 3.7, 1, rtol=rtol, tolerance=rtol)


def test_workers_change_no_bit():
    tx, rx = random_links(np.random.default_rng(5), 3000)
    for function, arguments in [(kernels.interference, (3.7,)), (kernels.link_success, (4, 1))]:
        assert_array_equal(*(function(tx, rx, *arguments, dtype="float32", workers=workers) for workers in (1, 3)))


@both
@pytest.mark.parametrize("count", [0, 3, 100])
def test_only_the_keyword_sets_the_type(module, count):
    tx, rx = np.random.default_rng(6).random((2, count, 2), np.float32)
    for function, arguments in [(module.interference, (3.7,)), (module.link_success, (3.7, 1))]:
        check(function, tx, rx, *arguments)
        assert function(tx, rx, *arguments).dtype == function(tx, rx, *arguments, dtype=float).dtype == np.float64
        for bad in ("float16", int, "single precision", 32):
            with pytest.raises(InputError, match="dtype must be"):
                function(tx.astype(float), rx.astype(float), *arguments, dtype=bad)


@both
def test_a_total_outside_float32_is_not_lost_in_silence(module):
    with pytest.warns(AccuracyWarning, match=r"2 of 4 receivers .* rx\[1\]"):
        totals = module.interference([0], [1, 1e-12, 1e12, 0], 4, dtype=np.float32)
    assert_array_equal(totals, [1, np.inf, 0, np.inf])


@pytest.mark.parametrize("height", [2.0**90, 2.0**100, 2.0**110])
def test_a_floor_far_from_the_origin(height):
    points = np.random.default_rng(0).random((3070, 2), np.float32).astype(float)
    raised = np.column_stack([points, np.full(len(points), height)])
    found = kernels.interference(raised[70:], raised[:70], 4, dtype=np.float32)
    assert_allclose(found, reference.interference(points[70:], points[:70], 4), rtol=1e-5)
