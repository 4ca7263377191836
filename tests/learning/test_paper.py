"""Recomputes the exact numbers of docs/paper.md."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

import fastppp
from fastppp import Loop, controllability, optimal_access
from support import PAPER_NETWORK, PAPER_RADIO
from support.command import example_file

RESTLESS, RESTED = Loop("restless", 20, 4), Loop("rested", 20, 4)
PLANE = fastppp.PoissonNetwork(5e-4, 10, fastppp.Radio(4, 0))


def printed_sum(moment, slots, horizon):
    """The alternating sum of Theorems 1 and 2, in float64."""

    def expanded(power, failures):
        return sum(math.comb(failures, k) * (-1) ** k * moment(power + k) for k in range(failures + 1))

    total = 0
    for n in range(1, (slots + 1) // (horizon + 1) + 1):
        left = slots - n * horizon
        bracket = expanded(n * horizon + 1, n - 1) + (left + 1) / n * expanded(n * horizon, n)
        total += (-1) ** (n + 1) * math.comb(left, n - 1) * bracket
    return total


@pytest.mark.parametrize(
    ("changes", "loop", "protocol", "q", "value"),
    [
        ({}, RESTED, "classical", 0.649, 0.858),
        ({}, RESTED, "block", 1, 0.808),
        ({"density": 0.01}, RESTED, "block", 0.611, 0.424),
        ({}, RESTLESS, "block", 0.557, 0.335),
        ({}, RESTLESS, "classical", 1, 0.214),
        ({"radius": 200}, RESTLESS, "classical", 0.933, 0.111),
    ],
)
def test_the_four_curves(changes, loop, protocol, q, value):
    best = optimal_access(replace(PAPER_NETWORK, **changes), loop, protocol=protocol)
    assert (best.q, best.value) == pytest.approx((q, value), abs=5e-4)


@pytest.mark.parametrize(("density", "peak", "arm"), [(1e-4, 0.345, 0.4), (5e-4, 0.28, 0.3)])
def test_the_restless_optimum_needs_the_scripts_weighting(density, peak, arm):
    q = np.arange(1, 1001) / 1000
    exact = controllability(replace(PAPER_NETWORK, density=density), Loop("restless", 20, 5), q, protocol="block")
    weighted = exact / q * (1 - (1 - q) ** 20)
    assert (q[exact.argmax()], q[weighted.argmax()], q[99::100][weighted[99::100].argmax()]) == (1, peak, arm)


def test_the_rested_meta_distribution():
    network = replace(PAPER_NETWORK, link_distance=15, radio=replace(PAPER_RADIO, threshold_db=-15))
    fractions = fastppp.meta_distribution(network, RESTED, [0.7, 0.8], 0.9, protocol="classical")
    assert fractions == pytest.approx([0.8366, 0.8376], abs=5e-5)
    best = [optimal_access(network, Loop("rested", 20, v), protocol="classical", reliability=0.9).q for v in (4, 6)]
    assert best == pytest.approx([0.76, 1], abs=5e-3)


def test_without_the_area_element_theorem_1_describes_a_line():
    def moment(order):
        integral = integrate.quad(lambda z: 1 - (1 - 1 / (1 + (z / 10) ** 4)) ** order, 0, np.inf, epsrel=1e-12)[0]
        return math.exp(-2 * math.pi * 5e-4 * 0.5 * integral)

    line = replace(PLANE, dimension=1, density=math.pi * 5e-4)
    assert 0.5 * printed_sum(moment, 20, 4) == pytest.approx(controllability(line, RESTLESS, 0.5, protocol="block"))
    values = [controllability(network, RESTLESS, 0.5, protocol="block") for network in (line, PLANE)]
    assert values == pytest.approx([0.4920, 0.4572], abs=5e-5)


def test_exponent_2_has_no_limit():
    values = [controllability(replace(PAPER_NETWORK, radius=r), RESTLESS, 0.5, protocol="block") for r in (1e3, 1e4)]
    assert values == pytest.approx([0.154, 0.050], abs=5e-4)


def test_theorem_2_needs_the_classical_moments():
    def theorem(protocol):
        return printed_sum(lambda b: 0.5**b * fastppp.success_moment(PAPER_NETWORK, 0.5, b, protocol=protocol), 20, 4)

    assert (theorem("block"), theorem("classical")) == pytest.approx((0.1103, 0.0990), abs=5e-5)
    assert theorem("classical") == pytest.approx(controllability(PAPER_NETWORK, RESTLESS, 0.5, protocol="classical"))


def test_the_alternating_sum_cancels():
    moments = fastppp.success_moment(PLANE, 0.5, np.arange(203), protocol="block").tolist()
    exact = [controllability(PLANE, Loop("restless", slots, 4), 0.5, protocol="block") for slots in (100, 200)]
    assert exact == pytest.approx([0.47216, 0.47572], abs=5e-6)
    assert abs(0.5 * printed_sum(moments.__getitem__, 200, 4)) > 1e10


def test_throughput_and_controllability_peak_apart():
    arms = [0.6, 0.9, 1]
    throughput = fastppp.success_count_pmf(PAPER_NETWORK, arms, 20, protocol="block") @ np.arange(21)
    assert throughput == pytest.approx([6.26, 6.78, 6.76], abs=5e-3)
    assert controllability(PAPER_NETWORK, RESTLESS, arms, protocol="block") == pytest.approx(
        [0.333, 0.252, 0.214], abs=5e-4
    )


def test_de_moivres_sum_cancels():
    terms = ((-1) ** (n + 1) * (1 + (501 - 2 * n) / n) * math.comb(500 - 2 * n, n - 1) / 8**n for n in range(1, 168))
    assert abs(sum(terms)) > 100
    assert fastppp.no_run_probability(0.5, 500, 2) == pytest.approx(1.115e-46, rel=1e-3, abs=0)


def test_the_restless_meta_distribution_is_a_threshold_on_p():
    exact = fastppp.meta_distribution(PAPER_NETWORK, RESTLESS, 0.8, 0.2, protocol="classical")
    random = np.random.default_rng(0)
    p = [np.prod(1 - 0.8 / (1 + 1000 * random.random(count))) for count in random.poisson(50 * np.pi, 20_000)]
    assert exact == pytest.approx(0.429, abs=5e-4)
    assert np.mean(fastppp.run_probability(0.8 * np.array(p), 20, 4) >= 0.2) == pytest.approx(exact, abs=0.01)


def test_an_actuator_that_counts_all_successes_misses_the_target():
    plant, acks = fastppp.Plant([[1, 1], [0, 1]], [[0], [1]]), [1, 0, 1, 0, 1, 1]
    state = np.array([1.0, 0])
    for slot, ack in enumerate(acks):
        listens = ack and sum(acks[: slot + 1]) <= 2  # and each success that it hears starts a new plan
        state = plant.A @ state + (plant.B @ plant.plan(state, [0, 0], 2)[0] if listens else 0)
    assert state == pytest.approx([2, 1])
    assert fastppp.replay(plant, Loop("restless", 6, 2), acks, [1, 0], [0, 0]).states[-1] == pytest.approx([0, 0])
    assert not plant.can_rest


def test_the_reactor_needs_half_the_papers_horizon(tmp_path):
    plant = fastppp.read_scenario(example_file(tmp_path, "reactor")).plant
    assert (plant.controllability_index, plant.minimal_polynomial_degree, plant.can_rest) == (2, 4, False)
    sizes = [np.linalg.norm(plant.plan(np.ones(4), np.zeros(4), horizon)) for horizon in (2, 4)]
    assert sizes == pytest.approx([35.0, 13.7], abs=0.05)
