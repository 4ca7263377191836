"""Calls large enough to take their powers from a table."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastppp import Deployment, Loop, Radio, controllability, kernels, reference, simulate
from support.field import CLOUDS, exact_log_success, log_link_success, random_links

pytestmark = pytest.mark.avx512

exponents = pytest.mark.parametrize("exponent", [0.01, 1, 2.5, 3, 3.7, 4 + 1e-12, 4.5, 4.51, 5.9, 6, 7.99])


@exponents
def test_single_powers_across_every_cell_and_past_both_ends(exponent):
    rng = np.random.default_rng(1)
    edges = np.sqrt(1 + np.arange(512) / 512)
    distances = np.r_[edges, np.nextafter(edges, 0), 2 ** rng.uniform(-40, 1, 500)]
    with mpmath.workdps(30):
        expected = [float(mpmath.mpf(square) ** (-exponent / 2)) for square in distances**2]
    totals = kernels.interference(np.zeros(21), distances, exponent, power=np.eye(21)[5])
    assert_allclose(totals, expected, rtol=4e-15)


@exponents
def test_single_losses_across_every_cell(exponent):
    """Every link has length 1, and only the first transmitter is active."""
    distances = np.round(np.sqrt(1 + np.arange(1024) / 1024) * 2**22) / 2**20
    logs = log_link_success(np.r_[0, distances + 1], np.r_[1, distances], exponent, 1e-30, q=np.eye(1025)[0])
    assert_allclose(-logs[1:], 1e-30 * distances**-exponent, rtol=4e-15)


@pytest.mark.parametrize("cloud", CLOUDS)
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_awkward_layouts_and_scales(cloud, dimension):
    rng = np.random.default_rng(2)
    points, power = CLOUDS[cloud](rng, 1140, dimension), rng.exponential(size=1101) * (rng.random(1101) < 0.9)
    for scale in (1e-200, 1e-70, 1, 1e70, 1e200):
        tx, rx = np.split(points * scale, [1101])
        for exponent, weights in [(0.7, power), (3.7, None)]:
            ours, theirs = (m.interference(tx, rx, exponent, power=weights) for m in (kernels, reference))
            assert_allclose(ours, theirs, rtol=1e-12, atol=1e-307)
        rx = tx[:150] + scale * rng.normal(size=(150, dimension)) * 10 ** rng.uniform(-9, 2, (150, 1))
        for threshold, q in [(1, 0.5), (1e-200, 1), (1e3, rng.random(150))]:
            ours, theirs = (m.link_success(tx[:150], rx, 3.7, threshold, q=q) for m in (kernels, reference))
            assert_allclose(ours, theirs, rtol=1e-11, atol=1e-307)


@pytest.mark.parametrize("exponent", [2.5, 3.7])
def test_small_failure_rates_keep_their_digits(exponent):
    tx, rx = random_links(np.random.default_rng(3), 131)
    logs = log_link_success(tx, rx, exponent, 1e-13, q=0.3)
    assert_allclose(logs[:9], exact_log_success(tx, rx[:9], exponent, 1e-13, 0.3), rtol=1e-14)


@pytest.mark.filterwarnings("ignore:.* a position")
@pytest.mark.parametrize("scale", [1e-165, 1, 1e145])
@pytest.mark.parametrize("exponent", [3.7, 4])
def test_deployments_agree_with_the_twin_at_any_scale(exponent, scale):
    """With one slot a block, controllability is q times the success of a link."""
    tx, rx = random_links(np.random.default_rng(4), 301)
    rx[0], rx[1], rx[2] = tx[0], tx[5], tx[6] + 1e-4  # no length, and two that are outside the table
    expected = 0.4 * reference.link_success(tx, rx, exponent, 1, q=0.4)
    arguments = Deployment(scale * tx, scale * rx, Radio(exponent, 0)), Loop("restless", 1, 1), 0.4
    assert_allclose(controllability(*arguments, protocol="classical"), expected, rtol=1e-10)
    for blocks in (4, 400):  # without and with a table of gains
        simulated = simulate(*arguments, blocks=blocks, protocol="classical", rng=5).controllability
        assert abs(simulated.mean() - expected.mean()) < 2 / np.sqrt(blocks * len(tx))
