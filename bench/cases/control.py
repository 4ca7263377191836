"""Growth, cost, optimal gains and closed loops, on the batch reactor."""

import tomllib
from collections.abc import Iterator
from functools import partial
from importlib.resources import files
from pathlib import Path

import numpy as np

import fastppp
from bench.cases.analysis import LOOP, Q
from bench.harness import Case
from bench.peers import control as peers
from bench.peers.simulation import simulate_numba
from fastppp._control import mean_square
from fastppp._control.gains import lqr_gain, observer_gain

_MODEL = tomllib.loads((files("fastppp._examples") / "reactor.toml").read_text())["plant"]
REACTOR = fastppp.Plant.from_continuous(_MODEL["A"], _MODEL["B"], _MODEL["dt"])
NEAR = fastppp.PoissonNetwork(5e-3, 10, fastppp.Radio(2, -10), radius=100)
AIRLINER = Path(__file__).parents[3] / "shared" / "data" / "plants" / "b767_airplane.json"
CLASSICAL = {"protocol": "classical"}
OUTPUTS = [[1, 0, 1, -1], [0, 1, 0, 0]]
SLOTS = 1_000_000


def growth_and_cost(protocol: str) -> object:
    mean_square._latest.cache_clear()  # or only the first repeat would prepare the loop
    arguments = NEAR, LOOP, REACTOR, Q
    growth = fastppp.mean_square_growth(*arguments, protocol=protocol)
    return growth, fastppp.control_cost(*arguments, protocol=protocol, process_noise=1e-3)


def million_blocks() -> float:
    """Of the reactor's network, under block ALOHA at q = 0.5. The plant is not even run."""
    return simulate_numba(1_000_000, 5e-3, 10.0, 0.1, 100.0, 0.5, 20, 4, np.random.default_rng(0))


def agrees_with_simulation(_: object, simulated: float) -> None:
    np.testing.assert_allclose(fastppp.controllability(NEAR, LOOP, 0.5, protocol="block"), simulated, atol=0.002)


def same_gains(ours: fastppp.Feedback, theirs: np.ndarray) -> None:
    used = np.tril_indices(ours.block_length)
    np.testing.assert_allclose(ours.K[used], theirs[used], rtol=1e-6, atol=1e-8)


def optimal_case(name: str, q: float, slots: int, solvers: dict, goal: float | None) -> Case:
    def by(solver):
        return solver(REACTOR.A, REACTOR.B, fastppp.success_count_pmf(NEAR, q, slots, **CLASSICAL))

    ours = partial(fastppp.optimal_feedback, NEAR, REACTOR, q, slots, **CLASSICAL)
    return Case(name, ours, {label: partial(by, solver) for label, solver in solvers.items()}, goal, same_gains)


def same_run(ours: fastppp.Replay, theirs: tuple[np.ndarray, np.ndarray]) -> None:
    np.testing.assert_allclose(ours.states, theirs[0], rtol=1e-6, atol=1e-9)


def same_share_of_inputs(ours: fastppp.Replay, theirs: tuple[np.ndarray, np.ndarray]) -> None:
    np.testing.assert_allclose(ours.acks.mean(), theirs[1].any(axis=1).mean(), atol=0.005)


def closed_loop_cases() -> Iterator[Case]:
    # A state that settles becomes subnormal, which slows the peer tenfold. So the loop is a lossless rotation, with a
    # gain too small to settle it: the arithmetic is the reactor's, four states and two inputs.
    rng, start = np.random.default_rng(0), np.ones(4)
    plant = fastppp.Plant(np.linalg.qr(rng.normal(size=(4, 4)))[0], REACTOR.B)
    gain, acks = 1e-4 * plant.B.T @ plant.A, rng.random(SLOTS) < 0.6
    loop, peer = fastppp.Feedback(gain, 20), partial(peers.closed_loop_numba, plant.A, plant.B, gain)
    yield Case(
        "replay, a million slots, 4 states",
        partial(fastppp.replay, plant, loop, acks, start, 0),
        {"Numba": partial(peer, acks, start)},
        goal=1,
        compare=same_run,
        on_baseline=True,
    )
    draw = partial(peers.classical_acks_numba, SLOTS // 20, 5e-3, 10.0, 0.1, 100.0, 0.5, 20, rng)
    settings = CLASSICAL | {"blocks": SLOTS // 20, "state": start, "target": 0, "rng": 0}
    yield Case(
        "simulate_plant, a million slots with their networks, 4 states",
        partial(fastppp.simulate_plant, NEAR, loop, plant, 0.5, **settings),
        {"Numba": lambda: peer(draw(), start)},
        goal=1,
        compare=same_share_of_inputs,
    )


def loss_rates_case(on_loss: str) -> Case:
    plant, deliveries = fastppp.Plant(REACTOR.A, REACTOR.B, C=OUTPUTS), np.linspace(0.01, 1, 100)
    gain, observer = lqr_gain(plant, None, None), observer_gain(plant, 1, 0.1)
    loop = fastppp.Feedback(gain, observer=observer, on_loss=on_loss)

    def ours() -> tuple[np.ndarray, np.ndarray]:
        mean_square._latest.cache_clear()
        arguments, sensor = (fastppp.LossyLink(1), loop, plant, deliveries), fastppp.LossyLink(0.9)
        growth = fastppp.mean_square_growth(*arguments, sensor=sensor)
        return growth, fastppp.control_cost(*arguments, sensor=sensor, process_noise=1, sensor_noise=0.1)

    matrices = plant.A, plant.B, plant.C, gain, observer
    peer = partial(peers.observer_growth_and_cost_numpy, *matrices, on_loss == "hold", deliveries, 0.9, 1, 0.1)
    return Case(
        f"growth and cost, 100 loss rates, reactor with an observer, {on_loss} on a loss",
        ours,
        {"batched NumPy": peer},
        goal=20,
        compare=partial(np.testing.assert_allclose, rtol=1e-8),
    )


def observer_replay_case() -> Case:
    # As above, a rotation with gains too small to settle it, so that the peer meets no subnormal numbers.
    rng, start = np.random.default_rng(0), np.ones(4)
    plant = fastppp.Plant(np.linalg.qr(rng.normal(size=(4, 4)))[0], REACTOR.B, C=OUTPUTS)
    slow = 1e-4 * plant.B.T @ plant.A, 1e-5 * plant.A @ plant.C.T
    acks, readings = rng.random((2, SLOTS)) < 0.8
    return Case(
        "replay, a million slots, 4 states and an observer, both links lossy",
        partial(fastppp.replay, plant, fastppp.Feedback(slow[0], observer=slow[1]), acks, start, 0, readings=readings),
        {"Numba": partial(peers.observer_loop_numba, plant.A, plant.B, plant.C, *slow, acks, readings, start)},
        goal=1,
        compare=same_run,
        on_baseline=True,
    )


def airliner_case() -> Case:
    plant = fastppp.read_plant(AIRLINER, 0.05)
    gain, pmf = lqr_gain(plant, None, None), fastppp.success_count_pmf(NEAR, 0.5, 20, **CLASSICAL)
    return Case(
        "growth of the 55-state B767, LQR gain, T=20",
        partial(fastppp.mean_square_growth, NEAR, fastppp.Feedback(gain, 20), plant, 0.5, **CLASSICAL),
        {"NumPy and ARPACK": partial(peers.growth_numpy, plant.A, plant.B, gain, pmf)},
        compare=partial(np.testing.assert_allclose, rtol=1e-7),
    )


def cases() -> Iterator[Case]:
    for protocol in ("block", "classical"):
        yield Case(
            f"growth and cost, 100 values of q, reactor, T=20, {protocol}",
            partial(growth_and_cost, protocol),
            {"Numba, a million blocks at one q": million_blocks},
            goal=100,
            compare=agrees_with_simulation,
        )
    numpy = {"batched NumPy": peers.optimal_gains_numpy}
    yield optimal_case("optimal_feedback, reactor, T=20", 0.541, 20, numpy, 10)
    yield optimal_case("optimal_feedback, reactor, T=20, near the edge", 0.24, 20, numpy, 10)
    yield optimal_case("optimal_feedback, reactor, T=3", 0.541, 3, {"LQMarkov": peers.optimal_gains_quantecon}, None)
    yield from closed_loop_cases()
    yield from map(loss_rates_case, ["hold", "zero"])
    yield observer_replay_case()
    if AIRLINER.exists():  # it is not ours to ship
        yield airliner_case()
