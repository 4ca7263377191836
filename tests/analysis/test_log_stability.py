"""The verdict from a packet log, on logs from links whose true growth is known.

Run as a program, this prints the table of rates in docs/validation.md.
"""

import numpy as np
import pytest
from scipy.optimize import brentq

from fastppp import Feedback, LossyLink, Plant, mean_square_growth
from fastppp._analysis.log_stability import growth_on_log
from fastppp._control.problem import ControlProblem
from fastppp._network.lossy_link import ChainWalk


def drifting():
    moves = np.diag([0.002] * 5, 1) + np.diag([0.004] * 5, -1)
    return LossyLink.markov(moves + np.diag(1 - moves.sum(axis=1)), [0.999, 0.99, 0.97, 0.9, 0.75, 0.5])


SOURCES = {
    "independent": LossyLink(0.8),
    "bursts": LossyLink(0.95, mean_burst=2),
    "two kinds of burst": LossyLink.markov([[0.95, 0.045, 0.005], [0.8, 0.2, 0], [0.3, 0, 0.7]], [1, 0, 0]),
    "slow fades": LossyLink.markov([[0.999, 0.001], [0.005, 0.995]], [0.99, 0.5]),
    "drift": drifting(),
}


def scalar_loop(pole):
    return Feedback(pole - 0.3, on_loss="hold"), Plant(pole, 1)


def verdicts(source, growth, packets, logs):
    """How many of some logs say stable, and how many unstable, for the loop that has this growth on their link."""
    link = SOURCES[source]
    pole = brentq(lambda pole: mean_square_growth(link, *scalar_loop(pole)) - growth, 0.31, 20)
    loop, plant = scalar_loop(pole)
    rng = np.random.default_rng([packets, round(100 * growth)])
    drawn = ChainWalk(link, logs, rng).take(packets, rng).astype(bool)
    found = [growth_on_log(ControlProblem(plant, loop), acks, 0.95) for acks in drawn]
    return sum(each.stable for each in found), sum(each.unstable for each in found)


@pytest.mark.parametrize("source", ["independent", "bursts"])
def test_at_the_edge_it_is_wrong_no_more_often_than_its_confidence_says(source):
    assert verdicts(source, 1.02, 2000, 40)[0] <= 2
    assert verdicts(source, 0.98, 2000, 40)[1] <= 2


@pytest.mark.parametrize("source", ["two kinds of burst", "slow fades", "drift"])
def test_rare_long_runs_seldom_pass_for_stable(source):
    assert verdicts(source, 1.5, 300, 20)[0] + verdicts(source, 1.5, 3000, 20)[0] <= 2


def test_a_long_log_tells():
    assert verdicts("bursts", 0.6, 20_000, 10)[0] >= 8
    assert verdicts("bursts", 1.5, 20_000, 10)[1] >= 8


def test_a_log_with_no_loss_says_nothing_of_bursts():
    clean = np.ones(10_000, bool)
    found = growth_on_log(ControlProblem(Plant(1.5, 1), Feedback(1.5)), clean, 0.95)
    assert not found.stable
    assert not found.unstable
    assert growth_on_log(ControlProblem(Plant(0.9, 1), Feedback(0.5)), clean, 0.95).stable
    assert growth_on_log(ControlProblem(Plant(1.5, 1), Feedback(0.1)), clean, 0.95).unstable


def test_runs_of_one_length_are_not_taken_for_a_geometric_law():
    """A mean burst of 4 would be unstable, at 1.21² x 3/4. But no run is longer, and one packet mends all."""
    gaps = np.random.default_rng(0).geometric(1 / 96, 200)
    acks = np.concatenate([[True] * gap + [False] * 4 for gap in gaps])
    assert mean_square_growth(LossyLink(0.96, mean_burst=4), Feedback(1.21), Plant(1.21, 1)) > 1
    assert growth_on_log(ControlProblem(Plant(1.21, 1), Feedback(1.21)), acks, 0.95).stable


def test_the_growth_of_a_block_is_that_of_its_slots():
    acks = np.random.default_rng(0).random(3000) < 0.8
    one, five = (growth_on_log(ControlProblem(Plant(1.5, 1), Feedback(1.2, slots)), acks, 0.95) for slots in (1, 5))
    table = Feedback(np.full((5, 5, 1, 1), 1.2), 5)  # which cannot be judged slot by slot
    assert five[:3] == pytest.approx(np.power(one[:3], 5))
    assert growth_on_log(ControlProblem(Plant(1.5, 1), table), acks, 0.95)[:3] == pytest.approx(five[:3], rel=1e-4)


if __name__ == "__main__":
    for name in SOURCES:
        for true_growth in 0.8, 1.02, 1.5:
            counts = [verdicts(name, true_growth, packets, 50) for packets in (300, 3000, 30_000)]
            print(
                f"| {name} | {true_growth} |", *(f"{stable} / {unstable} |" for stable, unstable in counts), flush=True
            )
