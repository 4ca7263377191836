"""Per-link results, against enumeration of the active links in high precision."""

import dataclasses
import warnings

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from fastppp import Deployment, InputNotice, Loop, Radio, controllability, outage, success_count_pmf
from fastppp._analysis.controllability import outcomes
from support import reference_values, third_party_file
from support.layouts import count_pmf, enumerated_count_pmf, enumerated_outcomes, scattered, success_mixture

PROTOCOLS = ["block", "classical"]
LOOPS = [Loop("restless", 9, 3), Loop("rested", 9, 4), Loop("buffered", 9, 4), Loop("rested", 9, 9)]
Q = np.array([0, 1e-9, 0.3, 0.9, 1 - 2.0**-45, 1])
SMALL = {
    "plain": scattered(5, Radio(3.7, 0, noise_dbm=15)),
    "line": scattered(4, Radio(2, -3), dimension=1),
    "quiet": scattered(4, Radio(4, -10), dimension=3, length=1e-3),
    "faint noise": scattered(3, Radio(4, -140, noise_dbm=24)),
    "jammed": scattered(4, Radio(3, 45), length=1),
    "noisy": scattered(3, Radio(2.5, 0, noise_dbm=45)),
    "alone": scattered(1, Radio(3, 0, noise_dbm=24)),
}


def quietly(*arguments):
    with warnings.catch_warnings(action="ignore", category=InputNotice):
        return Deployment(*arguments)


def test_intel_lab_reference():
    nodes = np.loadtxt(third_party_file("layouts/intel_lab_mote_locs.txt"), skiprows=1)[:, 1:]
    for case in reference_values("intel_lab")["cases"]:
        arguments = Deployment.from_nodes(nodes, Radio(**case["radio"])), Loop(**case["loop"]), case["q"]
        assert_allclose(controllability(*arguments, protocol=case["protocol"]), case["controllability"], rtol=1e-12)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("name", SMALL)
def test_every_count_and_both_tails_match_enumeration(name, protocol):
    deployment = SMALL[name]
    laws = [[enumerated_count_pmf(deployment, link, q, 9, protocol) for link in range(len(deployment))] for q in Q]
    assert_allclose(count_pmf(deployment, Q, 9, protocol), np.array(laws, float), rtol=1e-12, atol=1e-300)
    for loop in LOOPS:
        expected = np.moveaxis([[enumerated_outcomes(law, loop) for law in row] for row in laws], -1, 0)
        assert_allclose(outcomes(deployment, loop, Q, protocol), expected, rtol=1e-12, atol=1e-300)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_cases_above_reach_far_into_both_tails(protocol):
    assert 0 < outage(SMALL["quiet"], LOOPS[3], 1, protocol=protocol).min() < 1e-12
    assert 0 < controllability(SMALL["jammed"], LOOPS[1], 1, protocol=protocol).min() < 1e-30


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("horizon", [1, 700, 1900])
def test_long_blocks(protocol, horizon):
    deployment, q = scattered(5, Radio(3, -3, noise_dbm=10), seed=3), 0.97
    with mpmath.workdps(30):
        mixture = success_mixture(deployment, 1, q, protocol)
    chances, p = np.array(mixture, float).T
    expected = chances @ stats.binom.sf(horizon - 1, 2000, p), chances @ stats.binom.cdf(horizon - 1, 2000, p)
    found = outcomes(deployment, Loop("rested", 2000, horizon), np.array([q]), protocol)
    assert_allclose(np.array(found)[:, 0, 1], expected, rtol=1e-10, atol=1e-300)


def test_a_long_count_law_keeps_its_rarest_terms():
    deployment = scattered(3, Radio(3, 0, noise_dbm=10), seed=3)
    expected = np.array(enumerated_count_pmf(deployment, 0, 0.6, 1000, "block"), float)
    assert_allclose(count_pmf(deployment, np.array([0.6]), 1000, "block")[0, 0], expected, rtol=1e-10, atol=1e-290)


def test_block_aloha_is_not_the_mean_success():
    """One interferer as near as the controller: slots succeed with 1 or 1/2, never with the mean of 3/4."""
    deployment = Deployment([1, -1], [0, -5], Radio(4, 0))
    found = controllability(deployment, Loop("rested", 4, 4), 0.5, protocol="block")[0]
    assert found == pytest.approx(0.5 * (0.5 + 0.5 / 16), rel=1e-14)


CROWDED = {
    "steep": scattered(150, Radio(4, 0, noise_dbm=10)),
    "far field": scattered(200, Radio(2, -3)),
    "clusters": scattered(150, Radio(2.5, -5), clusters=6, length=0.2),
    "all alike": scattered(150, Radio(0.05, -13.5), dimension=3),
}


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("name", CROWDED)
def test_rtol_holds_for_both_tails(name, protocol):
    q = np.array([1e-4, 0.05, 0.5, 0.95, 1 - 1e-12, 1])
    for loop in [Loop("restless", 20, 4), Loop("rested", 20, 20), Loop("buffered", 20, 1)]:
        exact = outcomes(CROWDED[name], loop, q, protocol)
        for rtol in [0.1, 1e-3, 1e-6, 1e-9]:
            loose = dataclasses.replace(CROWDED[name], rtol=rtol)
            assert_allclose(outcomes(loose, loop, q, protocol), exact, rtol=rtol)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_threads_and_other_values_of_q_change_no_bit(protocol):
    deployment, loop, q = scattered(260, Radio(3, 0)), Loop("restless", 20, 4), np.linspace(0, 1, 151)
    together = controllability(deployment, loop, q, protocol=protocol)
    assert_array_equal(controllability(deployment, loop, q, protocol=protocol, workers=3), together)
    for row in [1, 40, 149, 150]:
        assert_array_equal(controllability(deployment, loop, q[row], protocol=protocol), together[row])


def test_links_with_too_many_strong_interferers_to_keep():
    """600 controllers at one point and their actuators at another, so that each interferer halves the success."""
    deployment, q = Deployment(np.zeros(600), np.ones(600), Radio(3, 0)), 0.002
    found = controllability(deployment, Loop("rested", 3, 3), q, protocol="block")
    assert_allclose(found, q * (1 - q + q / 8) ** 599, rtol=1e-12)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_shared_positions(protocol):
    """Link 0 has length zero, link 1 is under controller 2, and link 3 is both, under controller 4."""
    deployment = quietly([0, 3, 4, 9, 9], [0, 4, 6, 9, 10], Radio(3, 0, noise_dbm=10))
    laws = [[enumerated_count_pmf(deployment, link, q, 9, protocol) for link in range(5)] for q in Q]
    assert_allclose(count_pmf(deployment, Q, 9, protocol), np.array(laws, float), rtol=1e-12)
    one_slot = controllability(deployment, Loop("rested", 1, 1), Q, protocol=protocol)
    assert_allclose(one_slot[:, [0, 3]].T, [Q, Q * (1 - Q)], rtol=1e-13)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("scale", [2.0**-900, 2.0**480])
def test_the_unit_of_length_does_not_matter_without_noise(protocol, scale):
    unit = SMALL["line"]
    scaled = Deployment(unit.controllers * scale, unit.actuators * scale, unit.radio)
    assert_array_equal(outcomes(scaled, LOOPS[0], Q, protocol), outcomes(unit, LOOPS[0], Q, protocol))


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("exponent", [1e-300, 0.01, 300, 1e300])
@pytest.mark.parametrize("threshold_db", [-500, 0, 500])
def test_extreme_radios_give_probabilities(protocol, exponent, threshold_db):
    q = np.array([5e-324, *Q])
    for noise_dbm in [-np.inf, 0]:
        deployment = scattered(20, Radio(exponent, threshold_db, noise_dbm=noise_dbm), length=1)
        controllable, failed = outcomes(deployment, LOOPS[0], q, protocol)
        assert min(controllable.min(), failed.min()) >= 0
        assert_allclose(controllable + failed, 1, rtol=1e-13)
        assert_allclose(count_pmf(deployment, q, 9, protocol).sum(axis=-1), 1, rtol=1e-13)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_no_values_of_q(protocol):
    assert outage(SMALL["plain"], LOOPS[0], [], protocol=protocol).shape == (0, 5)
    assert success_count_pmf(SMALL["plain"], [], 9, protocol=protocol).size == 0
