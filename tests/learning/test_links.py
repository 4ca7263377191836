import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import fastppp
from fastppp import Access, Deployment, GainNetwork, InputError, InputNotice, LinkLearner, Loop, Radio, learn_links
from fastppp._core.streams import Streams
from fastppp._ext.simulation import Medium
from fastppp._plots.canvas import new_figure
from support import PAPER_NETWORK, third_party_file
from support.gains import random_gains
from support.layouts import spoiling_odds

LOOP, RADIO = Loop("rested", 20, 4), Radio(3, 6)
CLASSICAL = {"protocol": "classical", "rng": 0}
# Each spoils the other's slot with probability 0.9, so no q gives both more than 1 / 3.6 of their slots.
RIVALS = GainNetwork(-60 + 10 * np.log10([[1, 9], [9, 1]]), 0)


def target_for(rate):
    return stats.binom.sf(3, 20, rate)


def slot_rates(site, q):
    odds = np.array([np.insert(spoiling_odds(site, link), link, 0) for link in range(len(site))])
    return q * (1 - q * odds / (1 + odds)).prod(axis=1)


def least_q(site, rate):
    return np.exp(optimize.fsolve(lambda x: np.log(slot_rates(site, np.exp(x)) / rate), np.log([rate] * len(site))))


def grid(columns, shift=0.0):
    controllers = np.array([(x, y) for x in range(columns) for y in range(3)]) * 3.0
    controllers[0] += shift
    return Deployment(controllers, controllers + np.array([1, 0.5]), RADIO)


def assert_settled(site, result, rate):
    assert slot_rates(site, result.access.q).min() > 0.9 * rate
    assert result.access.q.sum() < 1.05 * least_q(site, rate).sum()


def test_grenoble_at_nine_tenths_of_the_fairest_rate():
    site, rate = fastppp.read_layout(third_party_file("layouts/iotlab_grenoble.csv"), RADIO), 0.9 * 0.024894
    airtime = least_q(site, rate).sum()
    for seed in range(2):
        result = learn_links(site, LOOP, protocol="classical", target=target_for(rate), blocks=5000, rng=seed)
        assert slot_rates(site, result.access.q).min() > 0.9 * rate
        assert result.access.q.sum() < 1.05 * airtime
        assert result.feasible


@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize(
    ("system", "radio"),
    [
        *((system, radio) for system in ("restless", "rested", "buffered") for radio in ({}, {"channels": 3})),
        ("restless", {"nakagami_m": 3}),
        ("buffered", {"nakagami_m": 2.5}),
    ],
)
def test_each_link_reaches_its_own_target(system, protocol, radio):
    site, loop, target = random_gains(4, isolation_db=20, **radio), Loop(system, 8, 2), np.array([0.2, 0.3, 0.4, 0.5])
    result = learn_links(site, loop, protocol=protocol, target=target, blocks=15_000, rng=0)
    drawn = fastppp.simulate(site, loop, result.access, protocol=protocol, blocks=10_000, rng=1)
    np.testing.assert_allclose(drawn.controllability, target, rtol=0.12)
    np.testing.assert_allclose(result.controllability, drawn.controllability, atol=0.025)
    exact = radio.get("nakagami_m", 1) in ((1, 3) if protocol == "classical" else (1,))
    assert (result.feasible, result.stderr.any()) == ((True, False) if exact else (None, True))


@pytest.mark.parametrize("changed", [grid(5), grid(3, shift=2.0), grid(2)], ids=["join", "move", "leave"])
def test_it_recovers_from_a_change_however_long_it_had_run(changed):
    options = {"target": target_for(0.2), **CLASSICAL}
    before = learn_links(grid(3), LOOP, blocks=30_000, **options)
    at_once = learn_links(changed, LOOP, blocks=1, start=before, **options)
    np.testing.assert_allclose(at_once.access.q[:6], before.access.q[:6], rtol=0.002)
    assert_settled(changed, learn_links(changed, LOOP, blocks=3000, start=before, **options), 0.2)


def test_a_large_change_is_followed_within_a_few_hundred_blocks():
    learner, random = LinkLearner(LOOP, protocol="classical", target=target_for(0.2)), np.random.default_rng(0)
    for delivery, blocks in (0.8, 10_000), (0.3, 300), (0.9, 300):
        for draws in random.random((blocks, 20)):
            learner.observe(draws < delivery * learner.q)
        assert delivery * learner.q == pytest.approx(0.2, rel=0.1)
    assert learner.pauses == 0


def test_links_that_drove_each_other_to_the_top_come_down_again():
    result = learn_links(RIVALS, LOOP, target=target_for(0.22), blocks=3000, start=Access(1), **CLASSICAL)
    assert result.pauses.any()
    np.testing.assert_allclose(result.access.q, min(np.roots([0.9, -1, 0.22])), rtol=0.1)


@pytest.mark.parametrize("blocks", [1, 2000])
def test_a_target_that_cannot_be_met_is_reported(blocks):
    assert learn_links(RIVALS, LOOP, target=target_for(0.999 / 3.6), blocks=blocks, **CLASSICAL).feasible
    with pytest.warns(InputNotice, match="cannot be met .* 'C0' -> 'A0', 'C1' -> 'A1'"):
        result = learn_links(RIVALS, LOOP, target=target_for(1.001 / 3.6), blocks=blocks, **CLASSICAL)
    assert result.feasible is False
    assert "cannot all be met" in repr(result)


@pytest.mark.parametrize(("protocol", "m"), [("block", 1), ("classical", 1), ("classical", 1.5)])
def test_a_link_that_noise_defeats_is_named_and_the_other_is_served(protocol, m):
    site = GainNetwork([[-60, -99], [-99, -96]], 0, noise_dbm=-90, nakagami_m=m)
    with pytest.warns(InputNotice, match=r"enough for link 'C1' -> 'A1'\."):
        result = learn_links(site, LOOP, protocol=protocol, target=0.5, blocks=5000, rng=0)
    assert result.pauses[0] == 0 < result.pauses[1]
    assert result.controllability[0] == pytest.approx(0.5, abs=0.04)


def test_powers_and_channels_are_kept():
    site, start = replace(RIVALS, channels=2), Access(0.1, power_db=[0, -3], channel=[1, 0])
    first = learn_links(site, LOOP, target=target_for(0.5), blocks=1000, start=start, **CLASSICAL)
    result = learn_links(site, LOOP, target=target_for(0.5), blocks=1000, start=first, **CLASSICAL)
    assert replace(result.access, q=0.1) == start
    np.testing.assert_allclose(result.access.q, 0.5, rtol=0.03)
    with pytest.raises(InputError, match="assigns channels, but none to link 'C2'"):
        learn_links(random_gains(3, channels=2), LOOP, target=0.5, blocks=10, start=first, **CLASSICAL)


@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_learners_that_see_only_their_own_acks_make_the_same_choices(protocol):
    site, loop = grid(1), Loop("restless", 70, 3)
    learners = [LinkLearner(loop, protocol=protocol, target=0.3) for _ in range(3)]
    medium = Medium(site._gains(), False, Streams(5).state())
    for block in range(300):
        words = medium.blocks(1, 70, np.array([each.q for each in learners]), protocol == "block")[0]
        for learner, acks in zip(learners, np.unpackbits(words.view(np.uint8), 1, 70, "little"), strict=True):
            learner.observe(acks)
        if block == 150:
            learners = pickle.loads(pickle.dumps(learners))
    done = []
    result = learn_links(site, loop, protocol=protocol, target=0.3, blocks=300, rng=5, progress=done.append)
    assert result.access.q.tolist() == [each.q for each in learners]
    assert sum(done) == 300


@pytest.mark.parametrize("target", [0.5, [0.2, 0.4]])
def test_the_plot_ends_at_the_result(target):
    result = pickle.loads(pickle.dumps(learn_links(RIVALS, LOOP, target=target, blocks=500, **CLASSICAL)))
    worst = {line.get_label(): line for line in result.plot(new_figure()[1][0]).lines}["worst link"]
    expected = result.controllability / (1 if target == 0.5 else result.target)
    assert worst.get_xydata()[-1].tolist() == [500, expected.min()]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"network": PAPER_NETWORK}, "must be a Deployment or a GainNetwork"),
        ({"loop": "rested"}, "loop must be a Loop"),
        ({"target": 1}, "above 0 and below 1"),
        ({"target": [0.5, np.nan]}, "above 0 and below 1"),
        ({"target": [0.1] * 3}, "one for each of 2 links"),
        ({"blocks": 0}, "blocks must be"),
        ({"start": 0.5}, "start must be an Access"),
        ({"start": Access([0.1] * 3)}, "3 values of q"),
        ({"progress": True}, "progress must be a function"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        learn_links(**{"network": RIVALS, "loop": LOOP, "target": 0.5, "blocks": 10, **CLASSICAL} | change)


def test_a_learner_takes_one_block_of_one_link():
    with pytest.raises(InputError, match=r"shape \(20,\), not \(2, 20\)"):
        LinkLearner(LOOP, protocol="block", target=0.5).observe(np.ones((2, 20), bool))


@pytest.mark.parametrize("channel", [None, [0, 1, 0]])
def test_feasibility_under_block_aloha_turns_at_what_powers_and_channels_allow(channel):
    levels = np.random.default_rng(0).uniform(-70, -60, (2, 3, 3))
    network, loop = fastppp.GainNetwork(levels, 3, noise_dbm=-80), fastppp.Loop("restless", 6, 2)
    start = fastppp.Access(1, power_db=[0, -3, -1], channel=channel)

    def worst(q):
        access = fastppp.Access(np.clip(q, 0, 1), power_db=start.power_db, channel=channel)
        return fastppp.controllability(network, loop, access, protocol="block")

    q = np.ones(3)
    for _ in range(60):  # equal figures, with the largest q at 1
        q = q / worst(q)
        q /= q.max()
    settings = {"protocol": "block", "blocks": 10, "start": start, "rng": 0}
    assert learn_links(network, loop, target=0.99 * worst(q).min(), **settings).feasible
    with pytest.warns(fastppp.InputNotice, match="cannot be met"):
        assert learn_links(network, loop, target=1.01 * worst(q).min(), **settings).feasible is False


def test_a_start_with_longer_steps_is_refused():
    network = GainNetwork([[-60, -70], [-66, -65]], 3)
    with pytest.raises(InputError, match="period of 1"):
        learn_links(
            network, Loop("rested", 4, 1), protocol="classical", target=0.5, blocks=5, start=Access(0, period=2)
        )
