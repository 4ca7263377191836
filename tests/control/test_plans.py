import re

import mpmath
import numpy as np
import pytest

from fastppp import InputError, Plant, read_plant
from support import third_party_file
from support.control import DOUBLE_INTEGRATOR, REACTOR, REACTOR_A, REACTOR_B, equilibrium, play

STUCK = Plant(np.diag([0.5, 0.9, 1.0]), [1, 1, 0])


def exact_plan(plant, state, target, horizon):
    with mpmath.workdps(120):
        A, B = mpmath.matrix(plant.A.tolist()), mpmath.matrix(plant.B.tolist())
        reach = mpmath.matrix(np.hstack([(A**k * B).tolist() for k in reversed(range(horizon))]).tolist())
        gap = mpmath.matrix(list(target)) - A**horizon * mpmath.matrix(list(state))
        return np.array((reach.T * mpmath.lu_solve(reach * reach.T, gap)).tolist(), float).reshape(horizon, -1)


def test_the_double_integrator():
    np.testing.assert_allclose(DOUBLE_INTEGRATOR.plan([1, 0], [0, 0], 2), [[-1], [1]], rtol=1e-14)


@pytest.mark.parametrize("horizon", [2, 3, 4, 20])
def test_the_plan_is_the_one_of_least_norm(horizon):
    state, target = np.random.default_rng(horizon).normal(size=(2, 4))
    plan = REACTOR.plan(state, target, horizon)
    np.testing.assert_allclose(plan, exact_plan(REACTOR, state, target, horizon), rtol=1e-10)
    assert np.linalg.norm(play(REACTOR, state, plan) - target) < 1e-12


def test_units_do_not_change_the_plan():
    units = np.array([1e-7, 1, 1e7, 1e3])
    plant = Plant(REACTOR.A * units[:, None] / units, REACTOR.B * units[:, None])
    np.testing.assert_allclose(plant.plan(units, 0, 4), REACTOR.plan(np.ones(4), 0, 4), rtol=1e-10)


@pytest.mark.parametrize("horizon", [2, 6])
def test_inputs_in_very_different_units(horizon):
    plant = Plant(REACTOR.A, REACTOR.B * [1e-9, 1e9])
    exact = exact_plan(plant, [1, 2, 3, 4], [0] * 4, horizon)
    np.testing.assert_allclose(plant.plan([1, 2, 3, 4], 0, horizon), exact, rtol=1e-6)


def test_the_jet_engine_lands():
    plant = read_plant(third_party_file("plants/j100_jet_engine.json"), 0.05)
    for state in np.eye(30)[::3]:
        assert np.linalg.norm(play(plant, state, plant.plan(state, 0, 60))) < 1e-9


def test_the_airliner_cannot_be_steered_from_everywhere():
    plant = read_plant(third_party_file("plants/b767_airplane.json"), 0.05)
    with pytest.raises(InputError, match=r"unreachable.*48 of its 55"):
        plant.plan(np.ones(55), 0, 60)


def test_an_uncontrollable_plant_reaches_what_it_can():
    np.testing.assert_allclose(play(STUCK, [1, 2, 3], STUCK.plan([1, 2, 3], [0, 0, 3], 2)), [0, 0, 3], atol=1e-13)


@pytest.mark.parametrize(
    ("plant", "state", "horizon", "message"),
    [
        (STUCK, [1, 1, 1], 5, "unreachable.*2 of its 3"),
        (STUCK, [1e9, 1e9, 1], 5, "unreachable"),
        (Plant(2, 0), [1], 5000, "unreachable"),
        (STUCK, [1, 1, 0], 1, "too short.*needs 2 slots"),
        (REACTOR, [1, 1, 1, 1], 1, "too short.*needs 2 slots, its controllability index"),
        (REACTOR, [1, 1, 1, 1], 500, "ill-conditioned.*horizon of 2 works"),
        (REACTOR, [1, 1, 1, 1], 10_000, "ill-conditioned.*overflows"),
        (Plant(np.diag(np.arange(1, 21)), np.ones(20)), np.ones(20), 20, "ill-conditioned.*No other horizon"),
        (REACTOR, [1, 1, 1], 4, r"state must have shape \(4,\)"),
        (REACTOR, [1, 1, 1, np.inf], 4, r"state\[3\] must be finite"),
        (REACTOR, [1, 1, 1, 1], 0, "horizon must be"),
        (REACTOR, [1, 1, 1, 1], 10**9, "over the limit"),
    ],
)
def test_a_failed_plan_says_why(plant, state, horizon, message):
    with pytest.raises(InputError, match=message):
        plant.plan(state, 0, horizon)


def test_a_longer_horizon_is_suggested_where_it_helps():
    plant = Plant(np.diag(np.linspace(0.9, 0.99, 9)), np.ones(9))
    with pytest.raises(InputError, match="ill-conditioned") as caught:
        plant.plan(np.arange(9) % 2, 0, 9)
    horizon = int(re.search(r"horizon of (\d+) works", str(caught.value))[1])
    assert np.abs(play(plant, np.arange(9) % 2, plant.plan(np.arange(9) % 2, 0, horizon))).max() < 1e-6


def test_input_gain_is_the_worst_plan():
    for horizon in (2, 4):
        plans = np.array([exact_plan(REACTOR, state, [0] * 4, horizon).ravel() for state in np.eye(4)])
        assert REACTOR.input_gain(horizon) == pytest.approx(np.linalg.norm(plans, 2), rel=1e-11)


@pytest.mark.parametrize("dt", [1e-5, 0.05, 1])
def test_the_holding_input_of_an_equilibrium(dt):
    plant = Plant.from_continuous(REACTOR_A, REACTOR_B, dt)
    np.testing.assert_allclose(plant.holding_input(equilibrium(REACTOR, [1, -2])), [1, -2], rtol=1e-8)


@pytest.mark.parametrize("dt", [1e-5, 0.05])
def test_a_target_that_cannot_be_held_comes_with_one_that_can(dt):
    plant = Plant.from_continuous(REACTOR_A, REACTOR_B, dt)
    with pytest.raises(InputError, match="no input can hold") as caught:
        plant.holding_input([1, 0, 0, 0])
    nearest = [float(word) for word in re.search(r"nearest is \[(.*)\]", str(caught.value))[1].split(",")]
    assert 0.9 < nearest[0] < 1
    np.testing.assert_allclose(play(plant, nearest, [plant.holding_input(nearest)]), nearest, atol=1e-11)


def test_a_far_position_does_not_hide_a_velocity():
    assert DOUBLE_INTEGRATOR.holding_input([1e9, 0]) == 0
    with pytest.raises(InputError, match="no input can hold"):
        DOUBLE_INTEGRATOR.holding_input([1e9, 1e-3])
