"""A link that is a Markov chain, against every pattern of a block and against its own draws."""

import copy
import itertools
import pickle
from pathlib import Path

import numpy as np
import pytest

import fastppp
from fastppp import Channel, Feedback, InputError, Loop, LossyLink, Plant
from fastppp._analysis.stable_access import StabilitySearch
from fastppp._control.problem import ControlProblem
from fastppp._loop import Requirement
from fastppp._simulation.monte_carlo import draw_acks

TRANSITIONS = np.array([[0.8, 0.15, 0.05], [0.3, 0.6, 0.1], [0.1, 0.3, 0.6]])
DELIVERY = np.array([0.99, 0.7, 0.1])
LINK = LossyLink.markov(TRANSITIONS, DELIVERY)
SYSTEMS = ["restless", "rested", "buffered"]


def chance_of(pattern, q, protocol):
    chances, sends = np.linalg.matrix_power(TRANSITIONS, 200)[0], q if protocol == "classical" else 1
    for delivered in pattern:
        chances = chances * (sends * DELIVERY if delivered else 1 - sends * DELIVERY) @ TRANSITIONS
    return chances.sum() if protocol == "classical" else q * chances.sum() + (1 - q) * (not any(pattern))


@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_a_block_s_laws_are_those_of_every_pattern(protocol):
    patterns, q = np.array(list(itertools.product([False, True], repeat=6))), [0, 0.7, 1]
    chances = np.array([[chance_of(pattern, each, protocol) for pattern in patterns] for each in q])
    counts = patterns.sum(axis=1)[:, None] == np.arange(7)
    np.testing.assert_allclose(fastppp.success_count_pmf(LINK, q, 6, protocol=protocol), chances @ counts, rtol=1e-12)
    for loop in (Loop(system, 6, 3) for system in SYSTEMS):
        met = Requirement.of(loop).met_by(patterns)
        np.testing.assert_allclose(fastppp.controllability(LINK, loop, q, protocol=protocol), chances @ met, rtol=1e-12)
        np.testing.assert_allclose(fastppp.outage(LINK, loop, q, protocol=protocol), chances @ ~met, rtol=1e-12)


def test_slots_are_not_interchangeable():
    alternating = LossyLink(0.5, mean_burst=1)
    assert fastppp.controllability(alternating, Loop("restless", 20, 4)) == 0
    assert fastppp.success_count_pmf(alternating, block_length=20)[10] == 1


def test_a_tiny_outage_keeps_its_digits():
    outage = fastppp.outage(LossyLink(0.999, mean_burst=1.1), Loop("rested", 60, 1))
    assert outage == pytest.approx(0.001 * (1 - 1 / 1.1) ** 59, rel=1e-10, abs=0)


@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_bursts_as_long_as_independent_losses_make_are_independent(protocol):
    loop, plant, q = Loop("restless", 7, 2), Plant([[1.1, 1], [0, 0.9]], [0, 1]), [0, 0.95, 1]
    results = [
        [
            fastppp.controllability(link, loop, q, protocol=protocol),
            fastppp.mean_square_growth(link, loop, plant, q, protocol=protocol),
            fastppp.control_cost(link, loop, plant, q, protocol=protocol, process_noise=1),
            fastppp.stable_fraction(link, loop, plant, q, protocol=protocol),
        ]
        for link in (LossyLink(0.8), LossyLink(0.8, mean_burst=1.25))
    ]
    np.testing.assert_allclose(*results, rtol=1e-10)
    assert results[0][3].tolist() == [0, 1, 1]


def test_the_best_setting_is_searched_for():
    link, loop = LossyLink(0.9, mean_burst=1.5), Feedback(1.2, 3)
    best = StabilitySearch(link, ControlProblem(Plant(1.2, 1), loop, 1), "mean", 1).best()
    assert (best.q, best.growth) == (1, pytest.approx(fastppp.mean_square_growth(link, loop, Plant(1.2, 1))))


def test_a_state_that_the_chain_never_returns_to_plays_no_part():
    link = LossyLink.markov([[0.99, 0.01], [0, 1]], [0, 0.9])
    assert (link.delivery, link.mean_burst) == pytest.approx((0.9, 1 / 0.9))
    assert fastppp.mean_square_growth(link, Feedback(2), Plant(2, 1)) == pytest.approx(0.4)
    assert fastppp.mean_square_growth(LossyLink(1, mean_burst=9), Feedback(2), Plant(2, 1)) == 0


@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize("loop", [Loop("restless", 6, 3), Loop("rested", 70, 40)])
def test_simulation_agrees(protocol, loop):
    runs = [fastppp.simulate(LINK, loop, 0.8, protocol=protocol, blocks=30_000, rng=0, workers=each) for each in (1, 2)]
    assert runs[0].controllability == runs[1].controllability
    exact = fastppp.controllability(LINK, loop, 0.8, protocol=protocol)
    assert runs[0].controllability == pytest.approx(exact, abs=4 * runs[0].stderr)


def test_a_run_s_bursts_go_on_across_blocks_and_chunks(monkeypatch):
    monkeypatch.setattr("fastppp._simulation.monte_carlo._NANOSECONDS_A_CHUNK", 1000)
    acks = draw_acks(LossyLink(0.5, mean_burst=1), None, protocol=None, block_length=3, blocks=500, rng=0)
    assert np.diff(acks.ravel()).all()


def test_a_channel_steps_the_chain():
    channel = Channel(LossyLink(0.8, mean_burst=4), block_length=5, rng=0)
    assert np.ndim(channel.step()) == np.ndim(channel.transmitted) == 0
    copies = pickle.loads(pickle.dumps(channel)), copy.copy(channel)
    acks = [channel.step() for _ in range(9_999)]
    for other in copies:
        assert [other.step() for _ in range(99)] == acks[:99]
    fitted = LossyLink.from_trace(acks)
    assert (fitted.delivery, fitted.mean_burst) == pytest.approx((0.8, 4), rel=0.1)
    assert channel.block().shape == (5,)
    assert not channel.step(transmit=False)
    assert not channel.step(0)


def test_a_log_gives_its_own_delivery_and_bursts():
    acks = draw_acks(LossyLink(0.95, mean_burst=4), None, protocol=None, block_length=20, blocks=5000, rng=1)
    fitted, lost = LossyLink.from_trace(acks), ~acks.ravel()
    assert len(fitted.transitions) == 2
    assert fitted.delivery == acks.mean()
    assert fitted.mean_burst == pytest.approx(lost.sum() / np.count_nonzero(lost & ~np.append(False, lost[:-1])))
    for short in [1], [0], [0, 1, 0], [1, 0]:
        assert LossyLink.from_trace(short).delivery == pytest.approx(np.mean(short))


def test_rare_long_outages_in_a_log_are_not_averaged_away():
    source = LossyLink.markov([[0.998, 0.002], [0.1, 0.9]], [0.9, 0])
    acks = draw_acks(source, None, protocol=None, block_length=1, blocks=200_000, rng=2)
    fitted = LossyLink.from_trace(acks)
    assert fitted.delivery == pytest.approx(acks.mean(), rel=1e-12)
    links = source, fitted, LossyLink(fitted.delivery, mean_burst=fitted.mean_burst)
    true, found, averaged = (fastppp.mean_square_growth(link, Feedback(1.1), Plant(1.1, 1)) for link in links)
    assert found == pytest.approx(true, rel=0.02)
    assert averaged < 1 < true


def test_the_bursty_log_is_unstable():
    acks = fastppp.read_trace(Path(__file__).parents[1] / "data" / "inputs" / "bursty.txt")
    plant, loop = Plant.from_continuous([[5, 5.5], [0, -5]], [0, 1], 0.1), Feedback([10.1818, 5], on_loss="hold")
    assert fastppp.mean_square_growth(LossyLink.from_trace(acks), loop, plant) == pytest.approx(2.039, rel=0.1)


def test_a_link_is_a_value():
    links = [LINK, LossyLink(0.9), LossyLink(0.9, mean_burst=2), LossyLink(0.9, mean_burst=3)]
    again = pickle.loads(pickle.dumps(links))
    assert again == links
    assert len({*links, *again}) == 4
    assert repr(again[2]) == "LossyLink(0.9, mean_burst=2)"
    assert not again[0].transitions.flags.writeable


def ring(states):
    return LossyLink.markov(np.roll(np.eye(states), 1, axis=1), np.arange(states) > 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LossyLink(90), "delivery must be"),
        (lambda: LossyLink(0.9, mean_burst=0.5), "mean_burst must be"),
        (lambda: LossyLink(0.2, mean_burst=2), "at least 4"),
        (lambda: LossyLink(0, mean_burst=2), "left out"),
        (lambda: LossyLink.markov([0.5, 0.5], [1, 0]), "square"),
        (lambda: LossyLink.markov(TRANSITIONS.T, DELIVERY), "row 2 sums to 0.75"),
        (lambda: LossyLink.markov(TRANSITIONS, [1, 0]), r"shape \(3,\)"),
        (lambda: LossyLink.markov(np.eye(2), [1, 0]), "separate groups"),
        (lambda: ring(65), "over the limit of 64"),
        (lambda: fastppp.mean_square_growth(ring(20), Feedback(2), Plant(2, 1), sensor=ring(20)), "limit of 256"),
        (lambda: LossyLink.from_trace([]), "not be empty"),
        (lambda: LossyLink.from_trace([1, 2]), "0 or 1"),
        (lambda: Channel(LINK, fading="explicit"), "no fades"),
        (lambda: Channel(LINK).step(fastppp.Access(1)), "plain q"),
        (lambda: fastppp.controllability(LINK, Loop("rested", 2, 1), fastppp.Access(1)), "plain q"),
        (lambda: fastppp.meta_distribution(LINK, Loop("rested", 2, 1), 1, 0.9, protocol="block"), "LossyLink has no"),
        (lambda: fastppp.learn(LINK, Loop("rested", 2, 1), protocol="block", blocks=5), "in bursts"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
