"""Loops whose maps are only applied: against Kronecker products and formed maps, and in how many passes."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag, solve_discrete_are

import fastppp
from fastppp import Feedback, LossyLink, Plant
from fastppp._analysis.stability import FINE_SEARCH, ROUGH_SEARCH, affordable_search, failing_burst, needed_delivery
from fastppp._control import moment_maps
from fastppp._control.gains import NoStableController, OptimalControl, OptimalGains, lqr_gain
from fastppp._control.mean_square import MeanSquare
from fastppp._control.problem import ControlProblem
from fastppp._control.responses import Responses
from fastppp._network.laws import Chain, binomial_pmf
from support import third_party_file
from support.control import REACTOR


@pytest.fixture(autouse=True)
def nothing_shared(monkeypatch):
    monkeypatch.setattr("fastppp._control.mean_square._latest", lambda prepared: prepared)


def binomial(slots, p):
    return binomial_pmf(slots, p, 1 - np.asarray(p))


def random_plant(states, kind, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(states, states)) / np.sqrt(states)
    B = rng.normal(size=(states, 2))
    if kind == "rotation":  # all modes tie in size
        return Plant(np.linalg.qr(A)[0], B)
    if kind == "quickly sampled":  # all modes are slow
        return Plant(np.eye(states) + 1e-3 * A, 1e-3 * B)
    if kind == "defective":
        return Plant(np.eye(states) + 0.1 * np.eye(states, k=1), B)
    return Plant(0.9 * A, B)


@pytest.mark.parametrize("states", [9, 13, 20, 27, 35])  # each leaves another remainder in the products' tiles
def test_the_cost_is_that_of_kronecker_products(states):
    plant = random_plant(states, "general")
    gain = lqr_gain(plant, None, None)
    closed = plant.A - plant.B @ gain
    step = 0.2 * np.kron(plant.A, plant.A) + 0.8 * np.kron(closed, closed)
    moment = np.linalg.solve(np.eye(states**2) - step, np.eye(states).ravel()).reshape(states, states)
    found = MeanSquare(plant, Feedback(gain, 3, sensing="slot"), process_noise=1).assess(binomial(3, 0.8))
    assert found.cost == pytest.approx(np.trace(moment) + 0.8 * np.trace(gain @ moment @ gain.T), rel=1e-11)


@pytest.mark.parametrize("states", [13, 27])
def test_the_optimal_gain_with_no_losses_is_lqr(states):
    plant = random_plant(states, "rotation")
    value = solve_discrete_are(plant.A, plant.B, np.eye(states), np.eye(2))
    expected = np.linalg.solve(np.eye(2) + plant.B.T @ value @ plant.B, plant.B.T @ value @ plant.A)
    np.testing.assert_allclose(OptimalControl(plant, 2, None, None).gains(binomial(2, 1))[1, 1], expected, atol=1e-9)


LAWS = {
    "count": binomial(2, 0.3),
    "bursts": LossyLink(0.95, mean_burst=3)._chain,
    "cycle": Chain.of_cycle(np.array([0.0, 0.7, 1.0]), np.array([1.0, 0.3, 0.0])),
}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("on_loss", ["zero", "hold"])
@pytest.mark.parametrize("kind", ["rotation", "quickly sampled", "defective"])
def test_hard_maps_give_the_same_whether_formed_or_applied(kind, on_loss, law, monkeypatch):
    plant = random_plant(5, kind)
    loop = Feedback(lqr_gain(plant, None, None), 2, on_loss=on_loss)
    formed = MeanSquare(plant, loop, process_noise=1).assess(LAWS[law])
    monkeypatch.setattr(moment_maps, "MOST_FORMED", 0)
    applied = MeanSquare(plant, loop, process_noise=1).assess(LAWS[law])
    assert applied.doubt is None
    np.testing.assert_allclose(applied[:4], formed[:4], rtol=1e-9)


@pytest.mark.parametrize("factor", [0, 3, np.nan])
def test_no_result_rests_on_the_mean(factor, monkeypatch):
    plant = random_plant(6, "rotation")
    loop = Feedback(lqr_gain(plant, None, None), 2)
    formed = MeanSquare(plant, loop, process_noise=1).assess(LAWS["count"])
    monkeypatch.setattr(moment_maps, "MOST_FORMED", 0)
    monkeypatch.setattr(Responses, "_mean", lambda *_: factor * np.tri(6))
    applied = MeanSquare(plant, loop, process_noise=1).assess(LAWS["count"])
    np.testing.assert_allclose(applied[:6], formed[:6], rtol=1e-10)


def test_optimal_gains_are_the_same_whether_formed_or_applied(monkeypatch):
    laws = binomial(3, [0.9, 0.3, 0.19])  # the last is near the edge
    formed = ControlProblem(REACTOR, OptimalGains(3), 1).assess(laws)
    monkeypatch.setattr(moment_maps, "MOST_FORMED", 0)
    np.testing.assert_allclose(ControlProblem(REACTOR, OptimalGains(3), 1).assess(laws)[:4], formed[:4], rtol=1e-7)

    # One input and two unstable modes need a loss below 1/(1.2·1.5)², which is 0.309.
    control = OptimalControl(Plant(np.diag([1.2, 1.5, 0.5]), np.ones(3)), 1, None, None)
    assert np.isfinite(control.gains(binomial(1, 0.7))).all()
    with pytest.raises(NoStableController, match="no controller is mean-square stable"):
        control.gains(binomial(1, 0.68))


def test_the_airliner_takes_few_passes(monkeypatch):
    plant = fastppp.read_plant(third_party_file("plants/b767_airplane.json"), 0.01)
    passes = []
    monkeypatch.setattr(MeanSquare, "_on_pass", lambda *_: passes.append(1))
    found = MeanSquare(plant, Feedback(lqr_gain(plant, None, 0.1), 10), process_noise=1).assess(binomial(10, 0.3))
    assert found.stable
    assert found.doubt is None
    assert 0 < len(passes) <= moment_maps.TYPICAL_PASSES


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("most_formed", [0, 500])
def test_verdicts_alone_are_those_of_the_growth(law, most_formed, monkeypatch):
    monkeypatch.setattr(moment_maps, "MOST_FORMED", most_formed)
    rotation = random_plant(4, "rotation")
    loop = Feedback(lqr_gain(rotation, None, None), 2)
    seen = set()
    for scale in (0.5, 1.05, 1.15, 1.3, 2):
        closed = MeanSquare(Plant(scale * rotation.A, rotation.B), loop)
        quick, whole = closed.verdicts(LAWS[law]), closed.assess(LAWS[law])
        assert (quick.stable, quick.unstable) == (whole.stable, whole.unstable)
        seen.add(bool(quick.stable))
    assert seen == {True, False}
    assert not MeanSquare(rotation, Feedback(0 * loop.K, 2)).verdicts(LAWS[law]).stable  # its growth is exactly 1


@pytest.mark.parametrize("optimal", [False, True])
def test_threads_change_nothing(optimal):
    plant = random_plant(33, "general")
    loop = OptimalGains(2) if optimal else Feedback(lqr_gain(plant, None, None), 2)
    laws = binomial(2, [0.0, 0.5, 0.7, 0.9, 1.0])
    alone, together = (ControlProblem(plant, loop, 1).assess(laws, workers=workers) for workers in (1, 3))
    assert alone.stable[1:].all()
    np.testing.assert_array_equal(alone, together)


def test_a_large_loop_gets_its_margins_from_a_rough_search():
    # A state that doubles without its packet needs 3/4 of them, in bursts of under 4/3. The other states are stable.
    others = random_plant(27, "rotation")
    turn = random_plant(28, "rotation", seed=1).A
    plant = Plant(turn @ block_diag(2, 0.9 * others.A) @ turn.T, turn[:, 0])
    problem = ControlProblem(plant, Feedback(2 * turn[:, 0]))
    assert affordable_search(problem, in_bursts=False)[0] is ROUGH_SEARCH
    assert affordable_search(problem, in_bursts=True, failing_bursts=1)[0] is ROUGH_SEARCH
    assert 0.75 < needed_delivery(problem, None, ROUGH_SEARCH) < 0.75 + 1e-5
    assert 4 / 3 * 0.998 < failing_burst(problem, 0.9, ROUGH_SEARCH) < 4 / 3
    with pytest.raises(fastppp.InputError, match="too long for a loop of this size"):
        affordable_search(replace(problem, sensor="reverse"), in_bursts=True)


@pytest.mark.parametrize(("search", "gain"), [(ROUGH_SEARCH, 100), (FINE_SEARCH, 100)])
def test_a_margin_sees_a_loop_that_fails_only_at_low_deliveries(search, gain):
    # Three slow lags are stable with no feedback and with strong feedback, but not with weak feedback.
    dt = 0.1 / gain
    A = np.eye(3) + dt * np.array([[0, 1, 0], [0, 0, 1], [-1e-3, -3e-2, -0.3]])
    B = np.array([[0], [0], [dt]])
    K = gain * np.array([[1, 2, 1]])

    def growth(delivery):
        closed = A - B @ K
        return np.abs(np.linalg.eigvals(delivery * np.kron(closed, closed) + (1 - delivery) * np.kron(A, A))).max()

    least = needed_delivery(ControlProblem(Plant(A, B), Feedback(K)), None, search)
    assert growth(0) < 1 < growth(least - 2e-5)
    assert all(growth(delivery) < 1 for delivery in np.geomspace(least + 1e-7, 1, 50))


def test_a_growth_of_zero_is_not_in_doubt():
    # A deadbeat loop that never loses two packets in a row forgets its state every other slot.
    link = LossyLink(0.9, mean_burst=1)
    found = MeanSquare(Plant(1.2, 1), Feedback(1.2)).assess(link._chain, with_cost=False)
    assert found.upper <= 1e-4
    assert found.doubt is None


def test_optimal_gains_stay_finite_at_the_edge_of_stability():
    # With one unstable pole, the best gains need a delivery of 1 - 1/|pole|².
    plant = fastppp.read_plant(third_party_file("plants/ncsbench_robot.mat"), variables=["Ad_30", "Bd_30"])
    edge = 1 - 1 / np.abs(np.linalg.eigvals(plant.A)).max() ** 2
    problem = ControlProblem(plant, OptimalGains(1), R=0.1)
    with warnings.catch_warnings(action="ignore", category=fastppp.AccuracyWarning):
        assert edge < needed_delivery(problem) < edge + 1e-4
