"""Growth and cost for a given law of the success count, against every pattern of a block played in full."""

import itertools
import math
import pickle

import numpy as np
import pytest

from fastppp import Actuator, Controller, Feedback, InputError, Loop, Plant, replay
from fastppp._control import moment_maps
from fastppp._control.mean_square import MeanSquare
from fastppp._network.laws import binomial_pmf
from support.control import DOUBLE_INTEGRATOR, FULLY_ACTUATED, REACTOR, equilibrium

SLOTS = 4
LAW = np.array([0.03, 0.07, 0.1, 0.3, 0.5])
GAIN = np.array([[0.7, 0.2], [-0.1, 0.3]])
TABLE = GAIN * np.random.default_rng(0).uniform(0.6, 1.2, (SLOTS, SLOTS, 1, 1))
STUCK = Plant([[1.1, 1], [0, 0.8]], [1, 0])
CASES = [
    (REACTOR, Loop("restless", SLOTS, 3), equilibrium(REACTOR, [1, -2])),
    (DOUBLE_INTEGRATOR, Loop("buffered", SLOTS, 2), [5, 0]),
    (FULLY_ACTUATED, Loop("buffered", SLOTS, 3), [1, 2]),
    (FULLY_ACTUATED, Loop("rested", SLOTS, 2), [1, 2]),
    *(
        (FULLY_ACTUATED, Feedback(gain, SLOTS, on_loss=on_loss, sensing=sensing), [1, 2])
        for gain, on_loss, sensing in itertools.product([GAIN, TABLE], ["zero", "hold"], ["block", "slot"])
    ),
]


def patterns():
    for acks in itertools.product((0, 1), repeat=SLOTS):
        yield acks, LAW[sum(acks)] / math.comb(SLOTS, sum(acks))


def binomial(slots, p):
    return binomial_pmf(slots, p, 1 - np.asarray(p))


def stepped(plant, ends, target, acks, start, noise):
    """The deviations of the states and inputs in a block, and what it passes on, from `start` = (state, held input)."""
    n, holding = len(plant.A), plant.holding_input(target)
    controller, actuator = ends
    state, rows = target + start[:n], []
    if len(start) > n:
        controller._buffer = actuator._buffer = start[n:]
    controller.start_block(state)
    actuator.start_block()
    for delivered, kick in zip(acks, noise, strict=True):
        packet = controller.packet(state)
        applied = actuator.step(packet if delivered else None, state)
        controller.acknowledge(delivered)
        rows += [state - target, applied - holding]
        state = plant.A @ state + plant.B @ applied + kick
    return np.concatenate([*rows, state - target, applied[: len(start) - n]])


@pytest.mark.parametrize(("plant", "loop", "target"), CASES)
def test_growth_and_cost_are_those_of_every_pattern_stepped_by_hand(plant, loop, target):
    (n, m), target, rng = plant.B.shape, np.asarray(target, float), np.random.default_rng(1)
    mixing, Q, R = rng.normal(size=(n, n)), np.diag(rng.uniform(1, 2, n)), np.eye(m) + 0.3
    carried = n + m * (getattr(loop, "on_loss", None) == "hold")
    weight = np.kron(np.eye(SLOTS), np.block([[Q, np.zeros((n, m))], [np.zeros((m, n)), R]]))
    ends = Controller(plant, loop, target), Actuator(plant, loop, target)
    blocks = []
    for acks, chance in patterns():
        # The block is affine in its start and its noise, so unit probes give its matrices.
        probes = np.eye(carried + SLOTS * n + 1, carried + SLOTS * n)
        runs = [stepped(plant, ends, target, acks, x[:carried], x[carried:].reshape(-1, n) @ mixing.T) for x in probes]
        slopes = np.transpose(runs[:-1] - runs[-1])
        free = np.vstack([np.column_stack([slopes[:, :carried], runs[-1]]), np.eye(carried + 1)[-1]])
        blocks.append((chance, free, np.vstack([slopes[:, carried:], np.zeros(SLOTS * n)])))
    moment, played = np.diag([0.0] * carried + [1.0]), len(weight)
    for _ in range(300):
        whole = sum(chance * (free @ moment @ free.T + forced @ forced.T) for chance, free, forced in blocks)
        moment = whole[played:, played:]
    block_map = sum(chance * np.kron(*[free[played:-1, :-1]] * 2) for chance, free, _ in blocks)
    closed = MeanSquare(plant, loop, process_noise=mixing @ mixing.T, Q=Q, R=R, target=target)
    growth, cost = closed.growth_and_cost(LAW)
    assert growth == pytest.approx(np.abs(np.linalg.eigvals(block_map)).max(), rel=1e-9)
    assert cost == pytest.approx(np.sum(weight * whole[:played, :played]) / SLOTS, rel=1e-9)


@pytest.mark.parametrize(("plant", "loop"), [case[:2] for case in CASES if getattr(case[1], "on_loss", "") != "hold"])
def test_growth_is_that_of_every_pattern_replayed(plant, loop):
    def block_matrix(acks):
        return np.transpose([replay(plant, loop, acks, start, 0).states[-1] for start in np.eye(len(plant.A))])

    block_map = sum(chance * np.kron(*[block_matrix(acks)] * 2) for acks, chance in patterns())
    assert MeanSquare(plant, loop).growth(LAW) == pytest.approx(np.abs(np.linalg.eigvals(block_map)).max(), rel=1e-10)


@pytest.mark.parametrize(("plant", "loop", "target"), CASES[:1] + CASES[6:8])
def test_a_map_that_is_only_applied_gives_the_same(plant, loop, target, monkeypatch):
    laws = np.stack([LAW, LAW[::-1]])
    expected = MeanSquare(plant, loop, process_noise=0.3, target=target).growth_and_cost(laws)
    monkeypatch.setattr("fastppp._control.mean_square._latest", lambda prepared: prepared)
    monkeypatch.setattr(moment_maps, "MOST_FORMED", 0)
    monkeypatch.setattr("fastppp._control.responses.FormedMaps", None)
    applied = MeanSquare(plant, loop, process_noise=0.3, target=target).growth_and_cost(laws)
    np.testing.assert_allclose(applied, expected, rtol=1e-9)


def test_a_tiny_growth_keeps_its_digits():
    law = binomial(20, 0.99)
    assert MeanSquare(Plant(1.5, 1), Loop("restless", 20, 1)).growth(law) == pytest.approx(law[0] * 1.5**40, rel=1e-12)


def test_a_mode_that_no_input_moves_sets_the_growth():
    assert MeanSquare(STUCK, Loop("restless", SLOTS, 1)).growth(binomial(SLOTS, 1)) == pytest.approx(0.8**8)


@pytest.mark.parametrize(("plant", "system"), [(DOUBLE_INTEGRATOR, "restless"), (FULLY_ACTUATED, "rested")])
def test_a_marginal_loop_is_not_stable(plant, system):
    closed = MeanSquare(plant, Loop(system, SLOTS, 2), process_noise=1)
    assert closed.growth_and_cost(binomial(SLOTS, 0)) == (1, np.inf)


def test_overflow_is_infinite_unless_it_cannot_happen_and_is_refused_if_its_chance_is_unknown():
    closed = MeanSquare(Plant(1e10, 1), Feedback(1e10, 100, sensing="slot"), process_noise=1)
    growth, cost = closed.growth_and_cost(binomial(100, [0, 0.5, 1]))
    assert growth.tolist() == [np.inf, np.inf, 0]
    assert cost.tolist() == [np.inf, np.inf, pytest.approx(1e20)]
    with pytest.raises(InputError, match="block is too long"):  # the truth is (0.3·4)^1000
        MeanSquare(Plant(2, 1), Loop("restless", 1000, 1)).growth(np.where(np.arange(1001) < 5, 0, binomial(1000, 0.7)))


@pytest.mark.parametrize(("plant", "loop", "target"), CASES[4:])
def test_feedback_replays_by_its_definition(plant, loop, target):
    acks, state, held, states = np.random.default_rng(2).random((6, SLOTS)) < 0.6, np.ones(2), np.zeros(2), []
    acks[2] = False
    for block in acks:
        for slot, delivered in enumerate(block):
            gain = loop.K if loop.K.ndim == 2 else loop.K[slot, block[:slot].sum()]
            held = (
                plant.holding_input(target) - gain @ (state - target) if delivered else held * (loop.on_loss == "hold")
            )
            state = plant.A @ state + plant.B @ held
            states.append(state)
    played = replay(plant, loop, acks, np.ones(2), target)
    np.testing.assert_allclose(played.states[1:], states, atol=1e-12)
    assert np.array_equal(played.reached, acks.any(axis=1))


def test_a_feedback_is_a_value():
    loop = Feedback(TABLE, SLOTS, on_loss="hold")
    assert len({loop, pickle.loads(pickle.dumps(loop)), Feedback(TABLE, SLOTS), Feedback(GAIN, SLOTS)}) == 3
    assert not loop.K.flags.writeable


def test_sensing_by_slot_needs_each_reading():
    controller = Controller(FULLY_ACTUATED, Feedback(GAIN, SLOTS, sensing="slot"), 0)
    controller.start_block([1, 0])
    np.testing.assert_allclose(controller.packet(), -GAIN[:, 0])
    controller.acknowledge(True)
    with pytest.raises(InputError, match=r"packet\(state\)"):
        controller.packet()


def test_work_is_shared_only_between_equal_problems():
    same = {"plant": Plant(1, 1), "loop": Feedback(0.5, SLOTS), "process_noise": 1}
    changes = [
        {"plant": Plant(1, 0.9)}, {"loop": Feedback(0.4, SLOTS)}, {"loop": Feedback(0.5, SLOTS, on_loss="hold")},
        {"loop": Feedback(0.5, SLOTS, sensing="slot")}, {"Q": 2}, {"R": 2}, {"process_noise": 2},
    ]  # fmt: skip
    for change in changes:
        costs = [MeanSquare(**same | each).growth_and_cost(LAW)[1] for each in ({}, change, {})]
        assert costs[0] == costs[2] != costs[1]


@pytest.mark.parametrize("cars", [8, 20])
@pytest.mark.parametrize("on_loss", ["zero", "hold"])
def test_a_platoon_of_like_cars_has_the_growth_of_one(cars, on_loss):
    A, B, K = np.array([[1, 0.2], [-0.1, 0.9]]), np.array([[0.02], [0.2]]), np.array([[0.5, 1.0]])
    each, follows, law = np.eye(cars), np.eye(cars, k=-1), binomial(2, 0.7)
    platoon = Plant(np.kron(each, A) + np.kron(follows, 0.1 * np.eye(2)), np.kron(each, B))
    loop = Feedback(np.kron(each - follows / 2, K), 2, on_loss=on_loss)
    alone = MeanSquare(Plant(A, B), Feedback(K, 2, on_loss=on_loss)).growth(law)
    growth, cost = MeanSquare(platoon, loop, process_noise=1).growth_and_cost(law)
    assert growth == pytest.approx(alone, rel=1e-10)
    assert 0 < cost < np.inf
