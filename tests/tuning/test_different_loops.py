"""Tuning links that run different loops, whole loops, and powers in steps, against direct searches."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy import optimize

import fastppp
from fastppp import Access, Feedback, GainNetwork, InputError, Loop, Plant, Radio, control_cost, tune_links
from support.gains import random_gains
from support.layouts import scattered

ONE_SLOT = Loop("restless", 1, 1)
TANK, PENDULUM = Plant(0.99, 1), Plant(1.5, 1)


def least_worst(figures, start):
    """A local search for the q at which the worst of some figures is least."""
    limits = {
        "bounds": [(0, 1)] * len(start) + [(0, None)],
        "constraints": {"type": "ineq", "fun": lambda x: x[-1] - figures(x[:-1].clip(0, 1)).clip(max=1e9)},
    }
    found = optimize.minimize(lambda x: x[-1], [*start, figures(start).max()], **limits).x
    return figures(found[:-1].clip(0, 1)).max()


def scalar_costs(network, a, noise, period, q, channel=None):
    """A deadbeat loop keeps a² of its variance in each step with no packet. Its input costs next to nothing here."""
    rates = fastppp.controllability(network, ONE_SLOT, Access(q, channel=channel), protocol="classical")
    kept = a**2 * (1 - rates) ** period
    return np.where(kept < 1, noise**2 / np.maximum(1 - kept, 1e-300), np.inf)


def test_a_tank_yields_to_a_pendulum():
    """Any two packets collide. Equal shares, of a quarter each, leave the pendulum unstable."""
    network = GainNetwork([[-60, 200], [200, -60]], 3)
    tuned = tune_links(network, ONE_SLOT, plant=[TANK, PENDULUM], R=1e-9, rng=0)
    tank, pendulum = np.meshgrid(*[np.linspace(0, 1, 1001)] * 2)
    kept = np.maximum(0.99**2 * (1 - tank * (1 - pendulum)), 1.5**2 * (1 - pendulum * (1 - tank)))
    assert tuned.access.q[0] < 0.3 < 0.7 < tuned.access.q[1]
    assert tuned.value == pytest.approx(1 / (1 - kept.min()), rel=2e-3)


@pytest.mark.parametrize("channels", [1, 2])
def test_plants_noises_and_periods_of_their_own_reach_the_optimum(channels):
    network = scattered(4, Radio(3, 6, channels=channels), seed=1, length=0.7)
    a, noise, period = np.array([1.25, 0.9, 1.1, 1.25]), np.array([1, 1.2, 0.8, 1]), np.array([1, 1, 2, 3])
    plants = [Plant(each, 1) for each in a]
    tuned = tune_links(network, ONE_SLOT, plant=plants, process_noise=list(noise), R=1e-9, period=period, rng=0)
    assert tuned.access.period.tolist() == period.tolist()
    found = scalar_costs(network, a, noise, period, tuned.access.q, tuned.access.channel)
    assert tuned.cost == pytest.approx(found, rel=1e-6)
    direct = min(
        least_worst(lambda q, each=each: scalar_costs(network, a, noise, period, q, (0, *each)), np.full(4, 0.5))
        for each in product(range(channels), repeat=3)
    )
    assert tuned.value <= 1.003 * direct < np.inf


def test_different_loops_reach_the_optimum_where_there_is_little_fading():
    network = scattered(4, Radio(3, 6, nakagami_m=40), seed=1, length=0.7)
    a = np.array([1.15, 0.9, 1.1, 1.15])
    period = np.array([1, 1, 2, 3])
    tuned = tune_links(network, ONE_SLOT, plant=[Plant(each, 1) for each in a], R=1e-9, period=period, rng=0)
    direct = least_worst(lambda q: scalar_costs(network, a, 1, period, q), np.full(4, 0.4))
    assert tuned.value <= 1.003 * direct < np.inf


@pytest.mark.parametrize("seed", range(2))
def test_as_many_different_loops_are_stable_as_any_subset_allows(seed):
    network, a = scattered(6, Radio(3, 6), seed=seed, length=0.7), np.array([1.1, 2, 1.4, 1.1, 2, 1.4])

    def can_be_stable(links):
        """Each in turn takes the q that it needs, until that settles or passes 1."""
        needed, q = np.zeros((2, 6))
        needed[links] = q[links] = 1 - 1 / a[links] ** 2
        for _ in range(60):
            rates = fastppp.controllability(network, ONE_SLOT, Access(q), protocol="classical")
            q[links] *= needed[links] / rates[links]
            if q.max() > 1:
                return False
        return True

    subsets = (list(links) for size in range(6, 0, -1) for links in combinations(range(6), size))
    most = len(next(filter(can_be_stable, subsets)))
    tuned = tune_links(network, ONE_SLOT, plant=[Plant(each, 1) for each in a], rng=0)
    assert np.count_nonzero(tuned.growth < 1) == most < 6


def test_no_time_is_spent_forcing_in_a_link_that_fails_even_alone(monkeypatch):
    monkeypatch.setattr("fastppp._evaluation.stable_tuning.with_one_more", None)
    network = fastppp.SharedChannel(2, delivery=[0.5, 1], channels=2)
    tuned = tune_links(network, Feedback(2.0), plant=Plant(2, 1), protocol="classical", rng=0)
    assert (tuned.growth < 1).tolist() == [False, True]


def test_a_loop_that_is_never_stable_does_not_hold_the_others_back():
    plants = [Plant(1.3, 1), Plant(3, 1), Plant(1.2, 1)]
    tuned = tune_links(random_gains(3, isolation_db=9), Feedback(1.0), plant=plants, rng=0)
    assert (tuned.growth < 1).tolist() == [True, False, True]
    assert tuned.access.q[1] == 0


@pytest.mark.parametrize("delivery", [0, 1e-6])
def test_a_calm_loop_on_a_dead_link_does_not_hold_the_others_back(delivery):
    levels = np.array([[-60, -70, -66], [-68, -60, -65], [-70, -70, -60]])
    plants = [Plant(1.3, 1), Plant(1.1, 1), Plant(0.1, 1)]
    tuned = tune_links(GainNetwork(levels, 3, delivery=[1, 1, delivery]), ONE_SLOT, plant=plants, rng=0)
    without = tune_links(GainNetwork(levels[:2, :2], 3), ONE_SLOT, plant=plants[:2], rng=0)
    assert tuned.value == pytest.approx(without.value, rel=1e-3)


def test_different_loops_under_block_aloha():
    network, period = random_gains(3, seed=1, isolation_db=6), [1, 2, 1]
    loops, plants = [Feedback(0.9, 4), Feedback(0.5, 2), Loop("restless", 4, 2)], [Plant(1.05, 1), TANK, Plant(1.02, 1)]
    tuned = tune_links(network, loops, plant=plants, period=period, protocol="block", rng=0)

    def costs(q):
        return control_cost(network, loops, plants, Access(q, period=period), protocol="block", process_noise=1)

    assert tuned.cost == pytest.approx(costs(tuned.access.q))
    assert tuned.value < 1.005 * least_worst(costs, np.full(3, 0.7))


@pytest.mark.parametrize("sensor", [fastppp.LossyLink(0.9, mean_burst=2), "reverse"])
@pytest.mark.parametrize("system", ["observer", "controller"])
def test_whole_loops(system, sensor):
    network = random_gains(3, seed=2, isolation_db=9)
    if system == "observer":
        plant, loop = Plant(1.05, 1, C=1, delay=1), Feedback([[0.4, 0.3]], observer=0.7)
    else:
        plant, loop = Plant(1.05, 1, C=1), fastppp.OutputFeedback((0.1, 1, 0.05, 0.3))
    options = {"plant": plant, "process_noise": 1, "sensor": sensor, "sensor_noise": 0.1}
    tuned = tune_links(network, loop, rng=0, **options)

    def costs(q):
        return control_cost(network, loop, q=Access(q), protocol=tuned.protocol, **options)

    assert tuned.cost == pytest.approx(costs(tuned.access.q))
    assert tuned.value < 1.005 * least_worst(costs, np.full(3, 0.8)) < np.inf


def test_without_plants_the_links_become_equally_controllable():
    network, period = random_gains(3, isolation_db=3), [1, 1, 2]
    loops = [Loop("restless", 10, 4), Loop("rested", 6, 1), Loop("restless", 10, 4)]
    tuned = tune_links(network, loops, period=period, rng=0)

    def outages(q):
        return 1 - fastppp.controllability(network, loops, Access(q, period=period), protocol="classical")

    assert tuned.controllability == pytest.approx(1 - outages(tuned.access.q))
    assert 1 - tuned.value == pytest.approx(least_worst(outages, np.full(3, 0.5)), rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_powers_on_steps_are_as_good_as_any_choice_of_steps(seed):
    network, levels = random_gains(3, seed=seed, isolation_db=3), [0, -3, -7, -15]
    tuned = tune_links(network, ONE_SLOT, power_steps_db=levels, protocol="classical", rng=0)
    assert set(tuned.access.power_db) <= set(levels)

    def with_powers(power_db):
        radio = {"threshold_db": network.threshold_db, "noise_dbm": network.noise_dbm}
        return tune_links(GainNetwork(network.received_dbm + power_db, **radio), ONE_SLOT, protocol="classical").value

    assert tuned.value == pytest.approx(with_powers(tuned.access.power_db), rel=1e-6)
    assert tuned.value >= 0.99 * max(with_powers(np.array(each)) for each in product(levels, repeat=3))


def test_the_demanding_loop_is_given_the_higher_power():
    """The two links are alike, so only the loops' needs can set their powers apart."""
    levels = np.array([[-60, -66], [-66, -60]])
    options = {"plant": [Plant(1.8, 1), Plant(1.1, 1)], "R": 1e-9, "protocol": "classical"}
    tuned = tune_links(GainNetwork(levels, 3), ONE_SLOT, power_range_db=20, rng=0, **options)
    a = np.array([1.8, 1.1])
    on_a_grid = [
        scalar_costs(GainNetwork(levels + np.array([0, power_db]), 3), a, 1, 1, np.ones(2)).max()
        for power_db in np.arange(-12, 0, 0.25)
    ]
    assert tuned.value <= 1.01 * min(on_a_grid) < np.inf


def test_steps_hold_with_channels_and_plants():
    network = scattered(7, Radio(3, 6, channels=2), length=0.9)
    options = {"plant": [PENDULUM] * 5 + [Plant(1.1, 1)] * 2, "protocol": "classical", "rng": 0}
    tuned = tune_links(network, ONE_SLOT, power_range_db=13, power_steps_db=[0, -4, -8, -12, -16], **options)
    assert {0} < set(tuned.access.power_db) <= {0, -4, -8, -12}
    growth = fastppp.mean_square_growth(network, ONE_SLOT, options["plant"], tuned.access, protocol="classical")
    assert tuned.growth == pytest.approx(growth)


@pytest.mark.parametrize("steps", [4, -4, [], [8, 4, 0], [-4, -8], [[0, -4]]])
def test_power_steps_are_a_list_with_0_as_the_highest_everywhere(steps):
    for call in (
        lambda: tune_links(random_gains(3), ONE_SLOT, power_range_db=10, power_steps_db=steps),
        lambda: fastppp.schedule_links(random_gains(3), 3, power_steps_db=steps),
        lambda: fastppp.Scenario(random_gains(3), ONE_SLOT, power_steps_db=steps),
    ):
        with pytest.raises(InputError, match="power_steps_db must list the radio's powers"):
            call()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"period": [1, 2]}, "one for each of 3 links"),
        ({"period": [1, 2, 1], "protocol": "block"}, "last equally long"),
        ({"plant": [TANK, TANK]}, "list of 3"),
        ({"sensor": "reverse"}, "give plant"),
    ],
)
def test_what_does_not_fit_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        tune_links(random_gains(3), ONE_SLOT, **options)
