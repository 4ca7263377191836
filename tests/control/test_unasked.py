"""A scenario that only happens to have a large plant is not held up by its stability."""

from dataclasses import replace

import numpy as np
import pytest

import fastppp
from fastppp._core import limits

NETWORK = fastppp.PoissonNetwork(5e-3, 10, fastppp.Radio(4, 0))


def scenario(states: int, slots: int) -> fastppp.Scenario:
    """Every mode decays equally fast, which is the slowest case for a large plant."""
    rng = np.random.default_rng(0)
    plant = fastppp.Plant(0.99 * np.linalg.qr(rng.normal(size=(states, states)))[0], rng.normal(size=(states, 30)))
    return fastppp.Scenario(NETWORK, fastppp.Loop("restless", slots, 2), plant)


def test_a_sweep_leaves_out_slow_figures_and_says_how_to_get_them():
    columns = fastppp.sweep(scenario(60, 60), {"threshold_db": [0]}).columns
    assert 0 < columns["controllability"][0] < 1
    assert "setting='recommended'" in columns["plant_problem"][0]


def test_slow_convergence_is_cut_short_unless_stability_was_asked_for(monkeypatch):
    unasked, law = scenario(32, 2), np.array([0.5, 0.3, 0.2])
    monkeypatch.setattr("fastppp._control.moment_maps.TYPICAL_PASSES", 1)
    monkeypatch.setattr(limits, "UNASKED_STABILITY_WORK", limits.Limit(10_000_000, "multiplications"))
    assert unasked._control_problem.work(1) < 10_000_000
    with pytest.raises(fastppp.InputError, match="to wait for them"):
        unasked._control_problem.growth_and_cost(law)
    assert 0 < replace(unasked, setting="recommended")._control_problem.growth_and_cost(law)[0] < np.inf
