"""Loops whose digits cancel: results against high precision, their bounds, and the verdict where those fail."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import block_diag

import fastppp
from fastppp import AccuracyWarning, Actuator, Controller, Feedback, InputError, Loop, Plant
from fastppp._analysis.stable_access import StabilitySearch
from fastppp._control.gains import OptimalGains, lqr_gain
from fastppp._control.moment_maps import FormedMaps
from fastppp._control.problem import ControlProblem
from fastppp._network.laws import Chain, binomial_pmf
from support import third_party_file
from support.control import PENDULUM_A, PENDULUM_B, REACTOR_A, REACTOR_B, PreciseLoop

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "fast_sampling.json").read_text())
ALONE = fastppp.PoissonNetwork(0, 10, fastppp.Radio(4, 0))  # every slot succeeds with chance q
CLASSICAL = {"protocol": "classical"}


def pendulum(dt):
    return Plant.from_continuous(PENDULUM_A, PENDULUM_B, dt)


def binomial(slots, p):
    return binomial_pmf(slots, p, 1 - np.asarray(p))


def rotation(size, rng):
    return np.linalg.qr(rng.normal(size=(size, size)))[0]


def changed(plant, change):
    """The plant whose state is change·x."""
    return Plant(change @ plant.A @ np.linalg.inv(change), change @ plant.B)


@pytest.mark.parametrize("case", REFERENCE)
def test_the_reference_values(case):
    arguments = ALONE, Loop(**case["loop"]), Plant(case["A"], case["B"]), case["delivery"]
    growth = fastppp.mean_square_growth(*arguments, **CLASSICAL)
    cost = fastppp.control_cost(*arguments, **CLASSICAL, process_noise=case["process_noise"])
    np.testing.assert_allclose([growth, cost], [case["growth"], case["cost"] or np.inf], rtol=1e-9)


def deadbeat_feedback(plant, slots):
    """The first row of the shortest plan puts every pole at zero."""
    return Feedback(-np.transpose([plant.plan(state, 0, 4)[0] for state in np.eye(4)]), slots)


SLOW = Plant.from_continuous(np.diag([-1.0, -2, -3, -4]), np.ones(4), 0.004)
HARD = {
    "restless": (pendulum(0.005), Loop("restless", 6, 4)),
    "buffered and rotated": (changed(pendulum(0.01), rotation(4, np.random.default_rng(0))), Loop("buffered", 6, 5)),
    "stable by itself": (SLOW, Loop("restless", 5, 4)),
    "large gains": (pendulum(0.02), deadbeat_feedback(pendulum(0.02), 5)),
    "sampled slowly": (Plant.from_continuous(REACTOR_A, REACTOR_B, 1.5), Loop("restless", 5, 3)),
}


@pytest.mark.parametrize(("plant", "loop"), HARD.values(), ids=HARD)
def test_at_any_chance_the_truth_is_found_and_lies_within_the_bounds(plant, loop):
    chances = np.array([0, 1e-14, 1e-7, 0.5, 0.99, 1 - 1e-7])
    growth, cost = PreciseLoop(plant, loop).growth_and_cost(chances)
    found = ControlProblem(plant, loop, 1).assess(binomial(loop.block_length, chances))
    assert np.all((found.lower <= growth * (1 + 1e-11)) & (growth <= found.upper * (1 + 1e-11)))
    assert found.stable.tolist() == (growth < 1).tolist()
    assert found.unstable.tolist() == (growth >= 1).tolist()
    np.testing.assert_allclose(found.growth, growth, rtol=1e-6)
    np.testing.assert_allclose(found.cost, cost, rtol=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_rotation_and_a_change_of_units_change_no_result(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 5), rng.integers(1, 3)
    plant = Plant.from_continuous(rng.normal(size=(n, n)), rng.normal(size=(n, m)), 10 ** rng.uniform(-2, -0.5))
    change = np.diag(10 ** rng.uniform(-3, 3, n)) @ rotation(n, rng)
    back = np.linalg.inv(change)
    other = changed(plant, change)
    laws = binomial(12, [0.3, 0.9, 0.999])
    gain = lqr_gain(plant, None, 1e-8)
    horizon = plant.controllability_index
    plans = [Loop("restless", 12, horizon), Loop("buffered", 12, horizon + 1), OptimalGains(12)]
    feedback = Feedback(gain, 12, on_loss="hold"), Feedback(gain @ back, 12, on_loss="hold")
    for loop, same_loop in [*zip(plans, plans, strict=True), feedback]:
        found = ControlProblem(plant, loop, 1).assess(laws)
        again = ControlProblem(other, same_loop, change @ change.T, Q=back.T @ back).assess(laws)
        assert found.doubt is again.doubt is None
        np.testing.assert_allclose(again[:4], found[:4], rtol=1e-6)
        if not isinstance(loop, OptimalGains):
            acks, state = rng.random(24) < 0.8, rng.normal(size=n)
            states = fastppp.replay(plant, loop, acks, state, 0).states
            restored = fastppp.replay(other, same_loop, acks, change @ state, 0).states @ back.T
            np.testing.assert_allclose(restored, states, atol=1e-6 * np.abs(states).max())


def test_a_rotation_does_not_change_the_stable_fraction():
    network, loop = fastppp.PoissonNetwork(1e-4, 10, fastppp.Radio(4, 0)), Loop("restless", 20, 4)
    plants = SLOW, changed(SLOW, rotation(4, np.random.default_rng(1)))
    fractions = [fastppp.stable_fraction(network, loop, plant, 1, **CLASSICAL) for plant in plants]
    assert 0.1 < fractions[0] < 0.9
    assert fractions[1] == pytest.approx(fractions[0], abs=1e-6)


@pytest.mark.parametrize("system", ["restless", "buffered"])
@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize("stuck", [0.5, 1.001])
def test_a_mode_that_no_input_moves_only_adds_its_own_growth(system, rotated, stuck):
    moved, loop, rng = pendulum(0.02), Loop(system, 20, 4), np.random.default_rng(2)
    A = block_diag(moved.A, stuck)
    A[:4, 4] = 0.02
    plant = changed(Plant(A, np.vstack([moved.B, 0])), rotation(5, rng) if rotated else np.eye(5))
    chances = [0.5, 0.9, 0.97, 0.99]
    expected = np.maximum(fastppp.mean_square_growth(ALONE, loop, moved, chances, **CLASSICAL), stuck**40)
    np.testing.assert_allclose(
        fastppp.mean_square_growth(ALONE, loop, plant, chances, **CLASSICAL), expected, rtol=1e-6
    )


@pytest.mark.parametrize("system", ["restless", "buffered"])
@pytest.mark.parametrize("dt", [0.01, 0.2])
def test_a_plan_treats_what_no_input_moves_alike_in_any_coordinates(system, dt):
    moved, loop, rng = pendulum(dt), Loop(system, 8, 5), np.random.default_rng(7)
    A = block_diag(moved.A, [[0.9, 0.1], [0, 0.7]])
    A[:4, 4:] = dt * rng.normal(size=(4, 2))
    plant, results = Plant(A, np.vstack([moved.B, 0, 0])), []
    for change in np.eye(6), rotation(6, rng), np.diag(10 ** rng.uniform(-3, 3, 6)):
        back, other = np.linalg.inv(change), changed(plant, change)
        cost = fastppp.control_cost(
            fastppp.LossyLink(1 - 1e-9), loop, other, process_noise=change @ change.T, Q=back.T @ back
        )
        controller = Controller(other, loop, 0)
        controller.start_block(0)
        controller.start_block(change @ np.ones(6))
        results.append([cost, controller.packet().flat[0]])
    assert results[0][0] < np.inf
    np.testing.assert_allclose(results[1:], [results[0]] * 2, rtol=1e-6)


@pytest.mark.parametrize("dt", [1e-4, 1e-3])
@pytest.mark.parametrize("p", [0.7, 0.99])
def test_the_best_gains_of_a_quickly_sampled_plant_are_lqr_s_or_better(dt, p):
    turn = rotation(4, np.random.default_rng(3))
    plants = pendulum(dt), changed(pendulum(dt), turn)
    best = [fastppp.optimal_feedback(ALONE, plant, p, 8, **CLASSICAL) for plant in plants]
    np.testing.assert_allclose(best[1].K @ turn, best[0].K, rtol=1e-7)
    loops = best[0], Feedback(lqr_gain(plants[0], None, None), 8)
    costs = [fastppp.control_cost(ALONE, loop, plants[0], p, **CLASSICAL, process_noise=1) for loop in loops]
    assert costs[0] < costs[1] < np.inf


@pytest.mark.parametrize("system", ["restless", "buffered"])
def test_replay_and_the_endpoints_follow_high_precision(system):
    plant, loop, state = pendulum(0.005), Loop(system, 10, 4), np.array([0.1, 0, -0.2, 0.3])
    acks = np.array([[0, 1, 0, 0, 0, 0, 0, 0, 1, 0], [0, 1, 0, 1, 0, 1, 1, 1, 0, 1], [1, 0, 1, 1, 1, 1, 0, 1, 1, 1]])
    acks[0, 1] = system == "restless"
    expected = PreciseLoop(plant, loop).replay(acks, state)
    played = fastppp.replay(plant, loop, acks, state, 0)
    sizes = np.maximum.accumulate(np.abs(expected).max(axis=1, keepdims=True))
    assert np.all(np.abs(played.states - expected) <= 1e-12 * sizes)
    assert not played.states[-1].any()

    # A real controller works with rounded states, and its plans magnify that rounding.
    controller, actuator, states = Controller(plant, loop, 0), Actuator(plant, loop, 0), [state]
    for block in acks:
        controller.start_block(states[-1])
        actuator.start_block()
        for delivered in block:
            states.append(plant.A @ states[-1] + plant.B @ actuator.step(controller.packet() if delivered else None))
            controller.acknowledge(delivered)
    assert np.all(np.abs(states - expected) <= 1e-6 * sizes)


# Its eigenvalues are all 0.9999 but for rounding, which moves them further than that is from 1.
DEFECTIVE = changed(Plant(0.9999 * np.eye(6) + np.eye(6, k=1), np.ones(6)), rotation(6, np.random.default_rng(4)))
IDLE = Feedback(np.zeros(6), 2)


def test_where_rounding_hides_the_verdict_nothing_is_called_stable():
    found = ControlProblem(DEFECTIVE, IDLE, 1).assess(binomial(2, 0.5))
    assert (found.stable, found.unstable, found.cost) == (False, False, np.inf)
    assert found.lower < 1 <= found.growth <= found.upper
    arguments = ALONE, IDLE, DEFECTIVE, 0.5
    with pytest.warns(AccuracyWarning, match="hides whether the loop is stable: its growth lies between"):
        assert fastppp.mean_square_growth(*arguments, **CLASSICAL) >= 1
    with pytest.warns(AccuracyWarning, match="hides whether"):
        assert fastppp.control_cost(*arguments, **CLASSICAL, process_noise=1) == np.inf
    search = StabilitySearch(ALONE, ControlProblem(DEFECTIVE, IDLE), "mean", 1)
    assert (search.at("classical", 0.5).stable_links, search.met_doubt) == (0, True)


def test_a_link_in_doubt_does_not_count_as_stable():
    with pytest.warns(AccuracyWarning, match="count as not stable"):
        assert fastppp.stable_fraction(fastppp.GainNetwork([[-50]], 0), IDLE, DEFECTIVE, 0.5, **CLASSICAL) == 0


def test_repeated_poles_get_a_warning_only_if_they_cost_many_digits():
    link, cart = fastppp.LossyLink(1), Plant([[1, 1], [0, 1]], [0.5, 1])
    assert fastppp.mean_square_growth(link, Feedback([0.25, 0.875]), cart) == pytest.approx(0.5**2, rel=1e-6)
    fourfold = changed(Plant(0.5 * np.eye(4) + np.eye(4, k=1), np.ones(4)), rotation(4, np.random.default_rng(6)))
    with pytest.warns(AccuracyWarning, match=r"leaves the growth in doubt: it lies between 0\.2\d* and 0\.2"):
        assert fastppp.mean_square_growth(link, Feedback(np.zeros(4)), fourfold) == pytest.approx(0.5**2, rel=1e-2)


@pytest.mark.parametrize("wrong", [0.5, 2.0])
@pytest.mark.parametrize("p", [0.7, 0.8])
def test_the_bounds_do_not_rest_on_the_eigenvalue(wrong, p, monkeypatch):
    monkeypatch.setattr("fastppp._control.mean_square._latest", lambda prepared: prepared)
    monkeypatch.setattr(FormedMaps, "_spectral_radius", lambda maps: np.full(1, wrong))
    found = ControlProblem(Plant(2, 1), Feedback(2, 1)).assess(binomial(1, p))
    assert found.lower <= 4 * (1 - p) <= found.upper
    assert (found.stable, found.growth < 1, found.unstable) == (p > 0.75, p > 0.75, p < 0.75)


@pytest.mark.parametrize("dt", [0.002, 0.5])
def test_a_rotation_does_not_change_the_jet_engine(dt):
    plant = fastppp.read_plant(third_party_file("plants/j100_jet_engine.json"), dt)
    turn, gain = block_diag(rotation(16, np.random.default_rng(5)), np.eye(14)), lqr_gain(plant, None, None)
    found = ControlProblem(plant, Feedback(gain, 2), 1).assess(binomial(2, 0.9))
    again = ControlProblem(changed(plant, turn), Feedback(gain @ turn.T, 2), 1).assess(binomial(2, 0.9))
    assert found.doubt is None
    np.testing.assert_allclose(again[:4], found[:4], rtol=1e-6)


def test_a_plan_that_no_real_controller_could_carry_out_is_refused():
    with pytest.raises(InputError, match="too ill-conditioned"):
        fastppp.mean_square_growth(ALONE, Loop("restless", 20, 4), pendulum(1e-4), 0.9, **CLASSICAL)


def test_a_moment_that_underflows_and_grows_again_is_not_called_stable():
    delivery = np.repeat([1.0, 0.0], [100, 700])  # the mean square falls by 1e-400, and then rises by 1e421
    found = ControlProblem(Plant(2, 1), Feedback(1.99)).assess(Chain.of_cycle(delivery, 1 - delivery))
    assert not found.stable
    assert found.lower <= 1e-4 ** (1 / 8) * 4 ** (7 / 8) <= found.upper


def test_a_stable_loop_is_not_called_unstable_for_an_overflow_in_a_rare_outage():
    with pytest.raises(InputError, match="block is too long"):  # the truth is 0.409 a slot
        fastppp.mean_square_growth(fastppp.LossyLink(0.9), Feedback(1.9, 600), Plant(2, 1))
