"""The verdict from a packet log, on logs from links whose true growth is known.

Run as a program, this prints the table of rates in docs/validation.md.
"""

import numpy as np
import pytest
from scipy.optimize import brentq

from fastppp import Feedback, LossyLink, Plant, mean_square_growth
from fastppp._analysis.trace import growth_on_log
from fastppp._control.problem import ControlProblem
from fastppp._network.lossy_link import ChainWalk


def scalar_problem(link, growth, on_loss="hold"):
    """The loop, closed at 0.3, that has this growth on the link."""

    def excess(pole):
        return mean_square_growth(link, Feedback(pole - 0.3, on_loss=on_loss), Plant(pole, 1)) - growth

    pole = brentq(excess, 0.31, 20, xtol=1e-6)
    return ControlProblem(Plant(pole, 1), Feedback(pole - 0.3, on_loss=on_loss))


def judged(link, problem, packets, logs, rng):
    drawn = ChainWalk(link, logs, rng).take(packets, rng).astype(bool)
    return [growth_on_log(problem, acks, 0.95) for acks in drawn]


def verdicts(link, growth, packets, logs):
    """How many of some logs say stable, and how many unstable, for the loop that has this growth on their link."""
    rng = np.random.default_rng([packets, round(100 * growth)])
    found = judged(link, scalar_problem(link, growth), packets, logs, rng)
    return sum(each.stable for each in found), sum(each.unstable for each in found)


def two_kinds_of_burst(starting, long_share, short_going_on, long_going_on):
    from_delivery = [1 - starting, starting * (1 - long_share), starting * long_share]
    transitions = [from_delivery, [1 - short_going_on, short_going_on, 0], [1 - long_going_on, 0, long_going_on]]
    return LossyLink.markov(transitions, [1, 0, 0])


INDEPENDENT = LossyLink(0.8)
BURSTS = LossyLink(0.95, mean_burst=2)
SLOW_FADES = LossyLink.markov([[0.999, 0.001], [0.005, 0.995]], [0.99, 0.5])


@pytest.mark.parametrize("link", [INDEPENDENT, BURSTS])
def test_at_the_edge_it_is_wrong_no_more_often_than_its_confidence_says(link):
    assert verdicts(link, 1.02, 2000, 40)[0] <= 2
    assert verdicts(link, 0.98, 2000, 40)[1] <= 2


def test_a_long_kind_of_run_does_not_hide_among_short_ones():
    assert verdicts(two_kinds_of_burst(0.05, 0.1, 0.2, 0.7), 1.02, 3000, 50)[0] <= 2


def test_a_few_dozen_single_losses_do_not_rule_out_a_fade():
    acks = np.arange(3000) % 83 != 40
    assert not growth_on_log(scalar_problem(SLOW_FADES, 1.5), acks, 0.95).stable


def test_one_short_fade_does_not_stand_for_all():
    """The plant is stable by itself, and a held input makes it unstable only in a fade deeper than this one."""
    rng = np.random.default_rng(0)
    acks = rng.random(1500) < np.repeat([0.99, 0.75, 0.99], [700, 150, 650])
    loop, plant = Feedback(0.55, on_loss="hold"), Plant(0.85, 1)
    assert mean_square_growth(LossyLink(0.6), loop, plant) < 1 < mean_square_growth(LossyLink(0.25), loop, plant)
    found = growth_on_log(ControlProblem(plant, loop), acks, 0.95)
    assert found.has_spells
    assert not found.stable
    # Nor does a short log that met none.
    assert not growth_on_log(ControlProblem(plant, loop), acks[:700], 0.95).stable
    assert growth_on_log(ControlProblem(plant, loop), np.arange(20_000) % 2000 > 0, 0.95).stable


def test_a_long_log_tells():
    assert verdicts(INDEPENDENT, 0.8, 20_000, 10)[0] >= 8
    assert verdicts(BURSTS, 0.6, 20_000, 10)[0] >= 8
    assert verdicts(BURSTS, 1.5, 20_000, 10)[1] >= 8


def test_a_short_log_with_many_losses_and_no_bursts_tells():
    """It has the runs of a real log of 301 packets."""
    runs = np.random.default_rng(0).permutation(np.repeat(range(5), [182, 49, 4, 1, 1]))
    acks = np.concatenate([[False] * run + [True] for run in runs])
    assert growth_on_log(ControlProblem(Plant(1.2, 1), Feedback(1.2)), acks, 0.95).stable


def test_a_log_with_no_loss_says_nothing_of_bursts():
    clean = np.ones(10_000, bool)
    found = growth_on_log(ControlProblem(Plant(1.5, 1), Feedback(1.5)), clean, 0.95)
    assert not found.stable
    assert not found.unstable
    assert growth_on_log(ControlProblem(Plant(0.9, 1), Feedback(0.5)), clean, 0.95).stable
    assert growth_on_log(ControlProblem(Plant(1.5, 1), Feedback(0.1)), clean, 0.95).unstable


@pytest.mark.parametrize(("acks", "pole"), [([1], 1.2), ([0], 1.2), ([1] * 50, 1.005), ([0] * 20_000, 1.00001)])
def test_a_tiny_log_or_a_dead_link_is_not_called_stable(acks, pole):
    problem = ControlProblem(Plant(pole, 1), Feedback(1.0))
    assert not growth_on_log(problem, np.array(acks, bool), 0.95).stable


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


# The table of rates. Every log is of a link of its own, drawn at random.


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_mixture(rng, least_share, most_share):
    starting = log_uniform(rng, 0.01, 0.1)
    short_going_on = rng.uniform(starting, 0.4)
    long_going_on = rng.uniform(short_going_on + 0.15, 0.9)
    return two_kinds_of_burst(starting, log_uniform(rng, least_share, most_share), short_going_on, long_going_on)


def random_fades(rng):
    ending = 1 / log_uniform(rng, 10, 500)
    starting = ending * log_uniform(rng, 0.05, 0.4)
    delivery = [1 - log_uniform(rng, 0.003, 0.05), rng.uniform(0.2, 0.7)]
    return LossyLink.markov([[1 - starting, starting], [ending, 1 - ending]], delivery)


def random_drift(rng):
    levels = int(rng.integers(3, 8))
    worsening = np.full(levels - 1, log_uniform(rng, 0.001, 0.03))
    moves = np.diag(worsening, 1) + np.diag(worsening * rng.uniform(1, 2.5), -1)
    losses = np.geomspace(log_uniform(rng, 0.002, 0.03), rng.uniform(0.3, 0.8), levels)
    return LossyLink.markov(moves + np.diag(1 - moves.sum(axis=1)), 1 - losses)


RANDOM_LINKS = {
    "independent": lambda rng: LossyLink(1 - log_uniform(rng, 0.02, 0.3)),
    "bursts": lambda rng: LossyLink(1 - log_uniform(rng, 0.02, 0.2), mean_burst=log_uniform(rng, 1.5, 6)),
    "two kinds of burst": lambda rng: random_mixture(rng, 0.1, 0.4),
    "rare long bursts": lambda rng: random_mixture(rng, 0.02, 0.1),
    "slow fades": random_fades,
    "drift": random_drift,
}


def print_rates(seed=2026, logs=50, lengths=(300, 3000, 30_000)):
    rng = np.random.default_rng(seed)
    for name, random_link in RANDOM_LINKS.items():
        for growth in 0.6, 1.02, 1.5:
            counts = np.zeros((len(lengths), 2), int)
            for log in range(logs):
                link = random_link(rng)
                # With a held input, long bursts rule out a growth far below 1.
                on_loss = "hold" if growth > 1 and log % 2 else "zero"
                problem = scalar_problem(link, growth, on_loss)
                for column, packets in enumerate(lengths):
                    (found,) = judged(link, problem, packets, 1, rng)
                    counts[column] += found.stable, found.unstable
            print(f"| {name} | {growth} |", *(f"{stable} / {unstable} |" for stable, unstable in counts), flush=True)


if __name__ == "__main__":
    print_rates()
