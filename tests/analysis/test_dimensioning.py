import math
from dataclasses import replace

import numpy as np
import pytest

import fastppp
from fastppp import InputError, Loop, PoissonNetwork, Radio, max_density, meta_distribution, optimal_access
from support import PAPER_NETWORK

LOOP = Loop("rested", 20, 4)
PLANE = PoissonNetwork(1e-3, 10, Radio(4, 0))
NOISY = replace(PLANE, radio=Radio(4, 0, noise_dbm=-14))


@pytest.mark.parametrize("network", [PAPER_NETWORK, PLANE])
@pytest.mark.parametrize("protocol", [None, "block", "classical"])
@pytest.mark.parametrize("target", [1e-4, 0.5, 0.99, 1 - 1e-9])
def test_the_target_is_met_there_and_at_no_greater_density(network, protocol, target):
    most = max_density(network, LOOP, target, protocol=protocol)
    full = replace(network, density=most.density)
    assert fastppp.controllability(full, LOOP, most.q, protocol=most.protocol) >= target
    beyond = replace(network, density=most.density * (1 + 1e-6))
    best = optimal_access(beyond, LOOP, protocol=protocol)
    assert fastppp.outage(beyond, LOOP, best.q, protocol=best.protocol) > 1 - target


def test_one_slot_blocks_have_a_closed_form():
    """Controllability is q·exp(-λ·q·π²r²/2), which is best at λ·q·π²r²/2 = 1 while that leaves q <= 1."""
    area = math.pi**2 * 100 / 2
    most = max_density(PLANE, Loop("rested", 1, 1), 0.1)
    assert (most.protocol, most.q) == ("block", pytest.approx(0.1 * math.e, rel=1e-4))
    assert most.density == pytest.approx(1 / (area * 0.1 * math.e), rel=1e-8)
    assert max_density(PLANE, Loop("rested", 1, 1), 0.9).density == pytest.approx(-math.log(0.9) / area, rel=1e-9)


def test_a_reliable_fraction_as_the_target():
    most = max_density(PAPER_NETWORK, LOOP, 0.95, reliability=0.9)
    full = replace(PAPER_NETWORK, density=most.density)
    assert 0.95 <= meta_distribution(full, LOOP, most.q, 0.9, protocol=most.protocol) < 0.95 + 1e-8
    assert optimal_access(replace(full, density=most.density * (1 + 1e-5)), LOOP, reliability=0.9).value < 0.95


def test_perfect_reliability_needs_an_empty_ball():
    most = max_density(replace(PLANE, radius=30), LOOP, 0.5, reliability=1)
    assert (most.density, most.q) == (pytest.approx(math.log(2) / (math.pi * 900), rel=1e-9), 1)
    assert max_density(PLANE, LOOP, 0.5, reliability=1).density == 0


@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize("network", [PAPER_NETWORK, replace(PLANE, density=4e-2, radius=4)])
def test_no_q_on_a_grid_has_more_reliable_links_than_the_optimum(network, protocol):
    best = optimal_access(network, LOOP, protocol=protocol, reliability=0.6)
    assert meta_distribution(network, LOOP, np.linspace(0.2, 1, 41), 0.6, protocol=protocol).max() <= best.value + 1e-9


def test_noise_alone_can_rule_a_target_out():
    alone = fastppp.controllability(replace(NOISY, density=0), LOOP, 1, protocol="block")
    with pytest.raises(InputError, match=f"target 0.9 is unreachable.*noise alone.* {alone:.6g}"):
        max_density(NOISY, LOOP, 0.9)
    with pytest.raises(InputError, match=r"reliability 0.9 is unreachable.*noise alone"):
        max_density(NOISY, LOOP, 0.1, reliability=0.9)
    with pytest.raises(InputError, match=r"noise alone limits controllability to 1 - \d"):
        max_density(PAPER_NETWORK, LOOP, 1)
    assert 0 < max_density(NOISY, LOOP, alone * 0.999).density < 1e-5
    assert optimal_access(NOISY, LOOP, reliability=0.9).value == 0


def test_a_vast_radius_holds_the_same_density_as_none():
    vast, endless = (max_density(replace(PLANE, radius=radius), LOOP, 0.9) for radius in (1e9, math.inf))
    assert vast.density == pytest.approx(endless.density, rel=1e-8)


def test_a_target_of_one_leaves_no_room():
    assert max_density(PLANE, LOOP, 1) == fastppp.MaxDensity(0, "block", 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"target": 0}, "target must be above 0"),
        ({"reliability": 0}, "reliability must be above 0"),
        ({"target": 99}, "target must be"),
        ({"network": fastppp.Deployment([0], [1], Radio(4, 0))}, "Deployment has fixed positions"),
        ({"target": 1e-10, "loop": Loop("rested", 1, 1)}, "still met at a density of"),
        ({"loop": None}, "loop must be"),
    ],
)
def test_questions_without_an_answer_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        max_density(**{"network": PLANE, "loop": LOOP, "target": 0.9} | change)
