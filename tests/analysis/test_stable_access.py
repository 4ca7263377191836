"""The search for the cheapest stable setting, against a fine grid of the public functions."""

from dataclasses import replace

import numpy as np
import pytest

from fastppp import Feedback, Loop, Plant, PoissonNetwork, Radio, control_cost, mean_square_growth
from fastppp._analysis.stability import edge_of_stability
from fastppp._analysis.stable_access import COARSE, StabilitySearch
from fastppp._control.problem import ControlProblem
from support import PAPER_NETWORK
from support.control import REACTOR

LAYOUT = PoissonNetwork(2e-3, 10, Radio(4, -5), radius=30).sample(rng=2)
GRID = np.union1d(np.linspace(0, 1, 401), np.geomspace(1e-4, 0.1, 300))[None]
CASES = {
    "reactor": (PAPER_NETWORK, REACTOR, Loop("restless", 20, 4)),
    "dense": (replace(PAPER_NETWORK, density=1), Plant(1.0001, 1), Loop("restless", 10, 1)),
    "narrow": (replace(PAPER_NETWORK, density=0), Plant(1.2, 1), Feedback(1.862, 4)),
    "stable by itself": (PAPER_NETWORK, Plant(0.5, 1), Feedback(2.5, 3)),
    "layout": (LAYOUT, Plant(1.02, 1), Loop("buffered", 6, 1)),
}


@pytest.mark.parametrize("steps", [None, COARSE])
@pytest.mark.parametrize(("noise", "objective"), [(1, "mean"), (1, "worst"), (0, "mean")])
@pytest.mark.parametrize("case", CASES)
def test_no_point_of_a_fine_grid_is_better(case, noise, objective, steps):
    network, plant, loop = CASES[case]
    search = StabilitySearch(network, ControlProblem(plant, loop, noise), objective, 1, steps)

    def measure(q, protocol):
        if not noise:
            return mean_square_growth(network, loop, plant, q, protocol=protocol).reshape(np.size(q), -1).max(axis=1)
        costs = control_cost(network, loop, plant, q, protocol=protocol, process_noise=noise).reshape(np.size(q), -1)
        return costs.max(axis=1) if objective == "worst" else costs.mean(axis=1)

    best = search.best()
    found = best.cost if noise else best.growth
    assert best.growth < 1
    assert found == pytest.approx(measure(best.q, best.protocol)[0], rel=1e-10)
    assert found <= min(measure(GRID, each).min() for each in ("block", "classical")) * (1 + 1e-8)


def test_the_stable_range_of_a_scalar_plant():
    # With slots that succeed with chance q, the growth in one is (1 - q)·a² + q·(a - K)².
    alone = replace(PAPER_NETWORK, density=0, radio=Radio(2, 0))
    for a, gain, ends in (2, 2, [0.75, 1]), (0.5, 2.5, [0, 0.2]):
        search = StabilitySearch(alone, ControlProblem(Plant(a, 1), Feedback(gain, 3)), "mean", 1)
        assert search.stable_ranges("classical") == [pytest.approx(ends, abs=1e-5)]


def test_a_stable_range_between_two_points_of_the_grid_is_found():
    plant, loop = Plant(1.1454, 1), Loop("restless", 20, 1)
    search = StabilitySearch(PAPER_NETWORK, ControlProblem(plant, loop, 1), "mean", 1, 3)
    assert mean_square_growth(PAPER_NETWORK, loop, plant, [1 / 3, 2 / 3], protocol="classical").min() > 1
    assert search.best().growth < 1


def test_where_some_link_is_lost_the_most_links_are_served():
    plant, loop = Plant(1.3, 1), Loop("restless", 4, 1)
    counts = [
        (mean_square_growth(LAYOUT, loop, plant, GRID, protocol=each) < 1).sum(axis=-1).max()
        for each in ("block", "classical")
    ]
    assert 0 < StabilitySearch(LAYOUT, ControlProblem(plant, loop, 1), "mean", 1).best().stable_links == max(counts)
    assert max(counts) < len(LAYOUT)


def test_on_many_links_block_aloha_keeps_to_the_grid_and_to_its_stable_side(monkeypatch):
    def search():
        found = StabilitySearch(LAYOUT, ControlProblem(*CASES["layout"][1:], 1), "mean", 1, COARSE)
        return found.best("block").q, found.stable_ranges("block")[0][0]

    q, edge = search()
    monkeypatch.setattr("fastppp._analysis.stable_access._MANY_LINKS", 0)
    on_grid = search()
    assert abs(on_grid[0] - q) < 0.025
    assert 0 < on_grid[1] - edge < 0.025


@pytest.mark.parametrize(
    ("growth", "most_stable_calls"),
    [
        (lambda q: max(0.999, np.exp(0.3 - q)), 1),  # flat until very near the edge
        (lambda q: 0.3 / q, 5),
        (lambda q: np.inf if q <= 0.3 else 0.0, 35),
        (lambda q: 1.0 if q <= 0.3 else 0.5, 35),  # where rounding hides the verdict
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_an_edge_is_given_from_its_stable_side(growth, most_stable_calls, direction):
    tried = []

    def counted(place):
        tried.append(place)
        return growth(direction * place)

    edge = direction * edge_of_stability(counted, {direction * q: growth(q) for q in (0.1, 0.9)}, 1e-9)
    assert growth(edge) < 1
    assert edge == pytest.approx(0.3, abs=1e-9)
    assert sum(growth(direction * place) < 1 for place in tried) <= most_stable_calls  # which are the costly ones
