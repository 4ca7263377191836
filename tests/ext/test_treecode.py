"""The tree against the direct sum, which the other tests hold to high precision."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastppp._ext.interference import DirectSum, TreeSum
from fastppp._kernels.interference import checked_field, interference, summation
from support.awkward import LENGTHS
from support.field import CLOUDS, log_link_success, random_links

pytestmark = pytest.mark.avx512

TOLERANCES = (1e-2, 1e-6, 1e-12)
dimensions = pytest.mark.parametrize("dimension", [1, 2, 3])
clouds = pytest.mark.parametrize("cloud", CLOUDS)


@pytest.fixture
def always_tree(monkeypatch):
    monkeypatch.setattr("fastppp._kernels.interference._tree_is_faster", lambda field, curves: True)


through_the_tree = pytest.mark.usefixtures("always_tree")


def check_interference(tx, rx, exponent, power=None, tolerances=TOLERANCES):
    exact = interference(tx, rx, exponent, power=power)
    assert not np.isnan(exact).any()
    for rtol in tolerances:
        assert_allclose(interference(tx, rx, exponent, power=power, rtol=rtol), exact, rtol=rtol, atol=1e-307)


def check_links(tx, rx, exponent, threshold, q, noise=0.0, tolerances=TOLERANCES):
    exact = log_link_success(tx, rx, exponent, threshold, q=q, noise=noise)
    assert not np.isnan(exact).any()
    for rtol in tolerances:
        logs = log_link_success(tx, rx, exponent, threshold, q=q, noise=noise, rtol=rtol)
        assert_allclose(np.exp(logs), np.exp(exact), rtol=rtol, atol=1e-307)
        assert_allclose(np.expm1(logs), np.expm1(exact), rtol=rtol, atol=len(tx) * 1e-308)


@through_the_tree
@clouds
@dimensions
def test_interference_is_within_rtol_at_every_receiver(cloud, dimension):
    rng = np.random.default_rng(1)
    tx, rx = np.split(CLOUDS[cloud](rng, 2600, dimension), [2000])
    rx[::2] *= 1 + 1e-3  # so that not every coincident receiver is infinite
    unequal = 10 ** rng.uniform(-30, 30, len(tx)) * (rng.random(len(tx)) < 0.8)
    for exponent, power in [(0.4, None), (2, unequal), (3.7, None), (4, None), (9.3, unequal)]:
        check_interference(tx, rx, exponent, power)


@through_the_tree
@clouds
@dimensions
def test_success_and_failure_are_within_rtol_at_every_link(cloud, dimension):
    rng = np.random.default_rng(2)
    tx = CLOUDS[cloud](rng, 900, dimension)
    rx = tx + rng.normal(size=tx.shape) * 10 ** rng.uniform(-6, -1, (900, 1))
    rx[:3], rx[3:6] = tx[:3], tx[6:9]  # links of no length, and long ones that end on another transmitter
    check_links(tx, rx, 4, 1, 0.5, noise=1)
    check_links(tx, rx, 2, 0.1, [[0], [1e-9], [0.3], [1]])
    check_links(tx, rx, 1.3, 3, rng.random(900) * (rng.random(900) < 0.7))


@through_the_tree
@pytest.mark.parametrize("exponent", [0.5, 4, 7.7])
@dimensions
def test_the_bound_is_approached_where_all_errors_have_one_sign(exponent, dimension):
    """Distant cells with all their power at the near end. A bound ten times too small would be seen."""
    ends = np.tile([0.0, 1.0], 1024) + np.repeat(4 + 3 * np.arange(64), 32)
    tx, rx = np.outer(ends, np.ones(dimension)), np.zeros((1, dimension))
    power = np.tile([1.0, 0.0], 1024) * ends**exponent
    exact, tolerances = interference(tx, rx, exponent, power=power)[0], np.geomspace(1e-1, 1e-5, 25)
    errors = [abs(interference(tx, rx, exponent, power=power, rtol=rtol)[0] / exact - 1) for rtol in tolerances]
    assert 0.1 < (errors / tolerances).max() <= 1


@through_the_tree
@clouds
def test_deep_trees_in_three_dimensions(cloud):
    """Leaves are large in 3-D, so high orders need many points. Neighbouring receivers make compact groups."""
    rng = np.random.default_rng(9)
    tx = CLOUDS[cloud](rng, 30_000, 3)
    rx = tx[np.argsort(np.linalg.norm(tx - tx[0], axis=1))[:200]] * (1 + 1e-3)
    check_interference(tx, rx, 4)
    check_interference(tx, rx, 1.3, rng.exponential(size=len(tx)) ** 9, tolerances=[1e-4, 1e-9])


@through_the_tree
@pytest.mark.parametrize("exponent", [1, 2, 4])
def test_weighted_and_shared_series_at_real_densities(exponent):
    rng = np.random.default_rng(3)
    tx, rx = random_links(rng, 3000)
    for q in (1, rng.random(3000)):
        check_links(tx, rx, exponent, 0.3, q, tolerances=(1e-3, 1e-7, 1e-10))


@through_the_tree
@pytest.mark.parametrize("scale", [1e-320, 1e-160, 1e-150, 1e-76, 1e76, 1e150, 1e160, 6e305])
def test_extreme_scales(scale):
    tx, rx = (scale * points[:, :1] * [1, -1] for points in random_links(np.random.default_rng(4), 260, 1))
    for exponent, power in [(0.5, None), (2, 1e-300), (4, 1e307), (300, None)]:
        check_interference(tx, rx, exponent, power, [1e-6])
    for threshold in (1e-300, 1, 1e300):
        check_links(tx, rx, 2, threshold, 0.5, tolerances=[1e-6])


@through_the_tree
def test_small_and_degenerate_inputs():
    rng = np.random.default_rng(5)
    for count in LENGTHS:
        tx, rx = random_links(rng, count)
        check_interference(tx, rx[::2] + 50, 4, tolerances=[1, 1e-6])
        check_links(tx, rx, 4, 1, 0.5, tolerances=[1, 1e-6])
    heap = np.ones((2500, 2))
    check_interference(heap, [[1, 1], [1, 2], [9, 9]], 3)
    check_interference(heap, [[1, 1], [9, 9]], 3, power=0)
    check_links(heap[:300], heap[:300], 4, 1, 0.01)


@through_the_tree
def test_workers_change_no_bit():
    tx, rx = random_links(np.random.default_rng(6), 5000)
    assert_array_equal(interference(tx, rx, 4, rtol=1e-4, workers=3), interference(tx, rx, 4, rtol=1e-4))
    assert_array_equal(*(log_link_success(tx, rx, 4, 1, rtol=1e-4, workers=workers) for workers in (1, 3)))


def test_a_chunk_that_has_become_a_direct_sum_can_be_stopped():
    tx, rx = np.random.default_rng(8).random((2, 20_000, 2))  # links as long as the layout is wide
    method = summation(checked_field(tx, rx, 4, 1e-6, 1), None, curves=1)
    logs = np.zeros((1, len(rx)))
    method.cancel.set()
    with pytest.raises(InterruptedError):
        method.sums.log_success(0, method.chunk, 1e-9, np.ones(1), 0, logs)
    assert 0 < np.count_nonzero(logs) < method.chunk / 2


@pytest.mark.parametrize(
    ("sources", "receivers", "rtol", "method"),
    [
        (20_000, 20_000, 1e-6, TreeSum),
        (20_000, 20_000, 0, DirectSum),
        (20_000, 20_000, 1e-14, DirectSum),
        (20_000, 100, 1e-6, DirectSum),
        (100, 20_000, 1e-6, DirectSum),
    ],
)
def test_the_tree_is_used_only_where_it_pays(sources, receivers, rtol, method):
    tx, rx = random_links(np.random.default_rng(7), 20_000)
    assert isinstance(summation(checked_field(tx[:sources], rx[:receivers], 4, rtol, 1), None).sums, method)
