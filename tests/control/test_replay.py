import itertools
import pickle
from pathlib import Path

import numpy as np
import pytest

from fastppp import Actuator, Controller, InputError, Loop, Plant, replay
from fastppp._control import playback
from fastppp._control.playback import ClosedLoop, Events
from fastppp._loop import Requirement
from support.control import DOUBLE_INTEGRATOR, FULLY_ACTUATED, REACTOR, equilibrium

CASES = [
    ("restless", REACTOR, 2, equilibrium(REACTOR, [1, -2])),
    ("restless", DOUBLE_INTEGRATOR, 3, [5, 0]),
    ("restless", FULLY_ACTUATED, 1, [1, 2]),
    ("rested", FULLY_ACTUATED, 1, [1, 2]),
    ("rested", FULLY_ACTUATED, 3, [1, 2]),
    ("buffered", REACTOR, 4, equilibrium(REACTOR, [1, -2])),
    ("buffered", DOUBLE_INTEGRATOR, 7, [5, 0]),
]


def arrival(system, horizon, acks):
    """After how many slots the plan is complete, by the definitions; None if not within the block."""
    word = "".join(map(str, acks))
    for slots in range(horizon, len(acks) + 1):
        done = {
            "restless": "1" * horizon in word[:slots],
            "rested": word[:slots].count("1") >= horizon,
            "buffered": "1" in word[: slots - horizon + 1],
        }
        if done[system]:
            return slots
    return None


@pytest.mark.parametrize(("system", "plant", "horizon", "target"), CASES)
def test_every_pattern_reaches_the_target_exactly_when_the_block_is_controllable(system, plant, horizon, target):
    loop, state = Loop(system, 7, horizon), np.arange(len(plant.A)) - 3.0
    closed = ClosedLoop(plant, loop, state, target)  # which makes its plan only once
    for acks in itertools.product((0, 1), repeat=7):
        result, slots = closed.run(Events(np.array(acks, bool))), arrival(system, horizon, acks)
        assert result.reached.tolist() == [slots is not None] == [Requirement.of(loop).met_by(np.array(acks, bool))]
        there = np.abs(result.states - target).max(axis=1) < 1e-11
        assert there.tolist() == [slots is not None and slot >= slots for slot in range(8)]
        np.testing.assert_allclose(
            result.states[1:], result.states[:-1] @ plant.A.T + result.inputs @ plant.B.T, atol=1e-12
        )


@pytest.mark.parametrize(("system", "plant", "horizon", "target"), CASES)
def test_stepping_by_hand_gives_the_replay_and_an_exact_estimate(system, plant, horizon, target):
    loop, state = Loop(system, 8, horizon), np.ones(len(plant.A))
    acks = np.random.default_rng(1).random((30, 8)) < 0.55
    expected = replay(plant, loop, acks, state, target)
    controller, actuator = Controller(plant, loop, target), Actuator(plant, loop, target)
    states = [state]
    for block, reached in zip(acks, expected.reached, strict=True):
        controller.start_block(state)
        actuator.start_block()
        for delivered in block:
            np.testing.assert_allclose(controller.estimate, state, atol=1e-9)
            packet = controller.packet()
            assert (packet == 1).all() or not controller.reached
            state = plant.A @ state + plant.B @ actuator.step(packet if delivered else None, state)
            packet[...] = np.nan
            controller.acknowledge(delivered)
            states.append(state)
        assert controller.reached == actuator.reached == reached
    np.testing.assert_allclose(states, expected.states, atol=1e-9)
    assert np.array_equal(expected.reached, Requirement.of(loop).met_by(acks))


def test_restless_applies_zero_and_plans_again_after_a_loss():
    result = replay(DOUBLE_INTEGRATOR, Loop("restless", 5, 2), [1, 0, 1, 1, 1], [1, 0], [0, 0])
    np.testing.assert_allclose(result.inputs.ravel(), [-1, 0, 2, -1, 0], atol=1e-14)


def test_acks_may_be_a_table_of_mixed_columns():
    mixed = np.array([[True, 1], [False, 1.0]], object)  # as pandas gives for columns of different types
    assert replay(DOUBLE_INTEGRATOR, Loop("restless", 2, 2), mixed, [1, 0], 0).reached.tolist() == [True, False]


def test_rested_stands_still_through_a_loss():
    result = replay(FULLY_ACTUATED, Loop("rested", 5, 3), [1, 0, 0, 1, 1], [1, -1], [2, 2])
    np.testing.assert_allclose(result.states[2:4], result.states[[1, 1]], rtol=1e-14)
    np.testing.assert_allclose(result.inputs[[0, 3, 4]], FULLY_ACTUATED.plan([1, -1], [2, 2], 3), rtol=1e-12)


def test_buffered_plays_the_first_plan_until_the_block_ends():
    result = replay(DOUBLE_INTEGRATOR, Loop("buffered", 3, 2), [0, 0, 1, 0, 1, 0], [1, 0], [0, 0])
    np.testing.assert_allclose(result.inputs.ravel(), [0, 0, -1, 0, 2, -1], atol=1e-14)
    assert result.reached.tolist() == [False, True]


def test_a_run_never_spans_blocks_and_a_partial_block_is_played_but_not_judged():
    result = replay(DOUBLE_INTEGRATOR, Loop("restless", 4, 3), [0, 0, 1, 1, 1, 1, 0, 0, 1, 1, 1], [1, 0], 0)
    assert result.reached.tolist() == [False, False]
    assert result.states.shape == (12, 2)
    np.testing.assert_allclose(result.states[-1], 0, atol=1e-14)
    assert replay(DOUBLE_INTEGRATOR, Loop("restless", 4, 3), [], [1, 0], 0).mean_square_error == 1


@pytest.mark.parametrize("system", ["restless", "buffered"])
def test_overflow_is_divergence_and_blocks_are_still_judged(system):
    result = replay(REACTOR, Loop(system, 100, 4), [0] * 9000 + [1] * 100, np.ones(4), 0)
    assert result.diverged
    assert result.mean_square_error == np.inf
    assert not np.isnan(result.states).any()
    assert not np.isnan(result.inputs).any()
    assert result.reached.tolist() == [False] * 90 + [True]


@pytest.mark.parametrize(("slots", "diverged"), [(49, False), (50, True)])
def test_divergence_is_growth_by_1e15(slots, diverged):
    result = replay(Plant(2, 1), Loop("restless", 10, 1), [0] * slots, 1e-30, 0)
    assert result.diverged is diverged
    assert result.states[-1] == 1e-30 * 2**slots


def test_an_uncontrollable_plant_runs_only_towards_what_it_can_reach():
    plant, loop = Plant(np.diag([0.5, 1]), [1, 0]), Loop("restless", 3, 1)
    np.testing.assert_allclose(replay(plant, loop, [0, 1, 0], [1, 7], [2, 7]).states[-1], [2, 7])
    with pytest.raises(InputError, match="unreachable"):
        replay(plant, loop, [0, 1, 0], [1, 7], [2, 6])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"loop": Loop("rested", 4, 2)}, "column space.*'restless' or 'buffered'"),
        ({"loop": Loop("restless", 4, 1), "state": 0}, "too short"),
        ({"target": [0, 1]}, "no input can hold"),
        ({"acks": [0, 2]}, r"acks\[1\] must be 0 or 1"),
        ({"acks": [[0, 1]]}, r"\(blocks, 4\)"),
        ({"acks": np.broadcast_to(True, 10**10)}, "over the limit"),
        ({"plant": "reactor"}, "plant must be a Plant"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    good = {"plant": DOUBLE_INTEGRATOR, "loop": Loop("restless", 4, 2), "acks": [1], "state": [1, 0], "target": 0}
    with pytest.raises(InputError, match=message):
        replay(**good | arguments)


def test_the_endpoints_refuse_to_be_stepped_wrongly():
    loop = Loop("rested", 1, 1)
    controller, actuator = Controller(FULLY_ACTUATED, loop, 0), Actuator(FULLY_ACTUATED, loop, 0)
    with pytest.raises(InputError, match="start_block"):
        controller.packet()
    controller.start_block([1, 1])
    actuator.start_block()
    with pytest.raises(InputError, match="delivered must be"):
        controller.acknowledge(0.5)
    with pytest.raises(InputError, match="needs the plant's state"):
        actuator.step(None)
    with pytest.raises(InputError, match=r"packet must have shape \(2,\)"):
        actuator.step([1], [1, 1])
    actuator.step(None, [1, 1])
    with pytest.raises(InputError, match="start_block"):
        actuator.step(None, [1, 1])


@pytest.mark.parametrize("stored", range(3))
@pytest.mark.parametrize("copy", [lambda end: end, lambda end: pickle.loads(pickle.dumps(end))])
def test_released_endpoints_go_on_from_the_middle_of_a_block(stored, copy):
    """The first release stored each pair after three slots, beside its replay of two blocks."""
    path = Path(__file__).parents[1] / "data" / "endpoints_v1.pickle"
    plant, loop, played, controller, actuator = map(copy, pickle.loads(path.read_bytes())[stored])
    again = replay(plant, loop, played.acks, played.states[0], played.target)
    np.testing.assert_allclose(again.states, played.states, atol=1e-13)
    for slot in range(3, 16):
        state, delivered = played.states[slot], played.acks[slot]
        if slot == 8:
            assert controller.reached == actuator.reached == played.reached[0]
            controller.start_block(state)
            actuator.start_block()
        np.testing.assert_allclose(controller.estimate, state, atol=1e-13)
        applied = actuator.step(controller.packet() if delivered else None, state)
        np.testing.assert_allclose(applied, played.inputs[slot], atol=1e-13)
        controller.acknowledge(delivered)


@pytest.mark.parametrize(("system", "plant", "horizon", "target"), CASES)
@pytest.mark.parametrize("setting", [("_MOST_MATRIX_ENTRIES", 0), ("_WORK_IN_A_CHUNK", 1)])
def test_noisy_runs_agree_by_matrices_by_endpoints_and_in_chunks(system, plant, horizon, target, setting, monkeypatch):
    rng, closed = np.random.default_rng(2), playback.ClosedLoop(plant, Loop(system, 8, horizon), target, target)
    acks, noise = rng.random(100) < 0.7, rng.normal(size=(100, len(plant.A)))
    expected = closed.run(playback.Events(acks, None, noise))
    monkeypatch.setattr(playback, *setting)
    other = closed.run(playback.Events(acks, None, noise))
    np.testing.assert_allclose(other.states, expected.states, atol=1e-8)
    np.testing.assert_allclose(other.inputs, expected.inputs, atol=1e-8)
