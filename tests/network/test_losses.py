"""Measured delivery and half duplex, in the exact results, the simulator and the notes."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

import fastppp
from fastppp import Access, GainNetwork, InputError, InputNotice, Loop, Radio
from fastppp._analysis.diagnosis import diagnose
from support.gains import random_access, random_gains
from support.shared_nodes import enumerated_chances, lossy_network, plainly_simulated

LOOP, ONE_SLOT = Loop("restless", 6, 2), Loop("rested", 1, 1)
each_shape = pytest.mark.parametrize("shape", ["chain", "star", "pairs", "apart"])


def setting(network, kind):
    return Access(0.4) if kind == "shared" else random_access(network, assigned=kind == "assigned")


@each_shape
@pytest.mark.parametrize("kind", ["shared", "hopping", "assigned"])
@pytest.mark.parametrize(("protocol", "m", "matrices"), [("block", 1, 1), ("classical", 1, 2), ("classical", 2, 1)])
def test_exact_results_match_enumeration(shape, kind, protocol, m, matrices):
    network = lossy_network(shape, matrices, nakagami_m=m)
    access = setting(network, kind)
    given = 0.4 if kind == "shared" else access
    laws = fastppp.success_count_pmf(network, given, 6, protocol=protocol)
    moments = fastppp.success_moment(network, given, 2, protocol=protocol)
    tails = []
    for link, q in enumerate(np.broadcast_to(access.q, 4)):
        weights, chances = enumerated_chances(network, access, link)
        if protocol == "classical":
            weights, chances = np.ones(1), np.array([weights @ chances])
            expected = binom.pmf(range(7), 6, q * chances[0])
        else:
            expected = q * binom.pmf(np.c_[:7], 6, chances) @ weights + (1 - q) * np.eye(7)[0]
        assert laws[:, link] == pytest.approx(expected, rel=1e-9, abs=0)
        assert moments[link] == pytest.approx(weights @ chances**2, rel=1e-9)
        tails.append(weights @ (chances[:, None] >= [0.2, 0.5, 0.7]))
    found = fastppp.success_ccdf(network, given, [0.2, 0.5, 0.7], protocol=protocol)
    assert found == pytest.approx(np.mean(tails, axis=0), abs=2e-6)
    rested = fastppp.outage(network, Loop("rested", 6, 2), given, protocol=protocol)
    assert rested == pytest.approx(laws[:2].sum(axis=0), rel=1e-9)


@each_shape
@pytest.mark.parametrize("kind", ["hopping", "assigned"])
@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize(("m", "fading"), [(1, "averaged"), (2.5, "explicit")])
def test_the_simulator_matches_a_plain_one(shape, kind, protocol, m, fading):
    network, blocks = lossy_network(shape, 2, nakagami_m=m), 10_000
    access = setting(network, kind)
    counts = plainly_simulated(network, access, protocol, 3, blocks).sum(axis=1)
    expected = (counts == np.arange(4)[:, None, None]).mean(axis=1)
    ours = fastppp.simulate(
        network, Loop("rested", 3, 1), access, protocol=protocol, blocks=blocks, fading=fading, rng=0
    )
    assert (
        abs(ours.success_count_histogram / blocks - expected) <= 4.5 * np.sqrt(2 * (expected + 1e-3) / blocks)
    ).all()


@pytest.mark.parametrize("m", [1, 3])
def test_a_crowd_is_simulated_as_it_is_analysed(m):
    """With so many senders, the nearest decide most slots."""
    links = np.arange(400)
    levels = np.where(np.eye(400), -60, -75 - 3.0 * abs(links[:, None] - links))
    delivery = np.random.default_rng(0).uniform(0.5, 1, (2, 400))
    network = GainNetwork(levels, 3, nakagami_m=m, delivery=delivery, nodes=np.c_[links, links + 1])
    result = fastppp.simulate(network, ONE_SLOT, 0.6, protocol="classical", blocks=2000, rng=0)
    exact = fastppp.controllability(network, ONE_SLOT, 0.6, protocol="classical")
    assert (abs(result.controllability - exact) < 4.5 * result.stderr).all()


@pytest.fixture(params=["positions", "factory"])
def two_way(request):
    with pytest.warns(InputNotice, match="shares a position"):
        pair = fastppp.Deployment([[0, 0], [8, 0]], [[8, 0], [0, 0]], Radio(3, 3, channels=2))
    return pair if request.param == "positions" else fastppp.indoor_factory(pair, "SH", 2.4e9, rng=0)


@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_a_node_that_sends_receives_nothing(two_way, protocol):
    for access in 0.3, Access(0.3, channel=[0, 1]):
        assert fastppp.controllability(two_way, ONE_SLOT, access, protocol=protocol) == pytest.approx([0.21, 0.21])
    assert not fastppp.controllability(two_way, LOOP, 1, protocol=protocol).any()
    for fading in "averaged", "explicit":
        channel = fastppp.Channel(two_way, protocol=protocol, block_length=20, fading=fading, rng=0)
        assert not channel.block(Access(1, channel=[0, 1])).any()
        assert fading == "averaged" or not channel.sinr.any()
        assert pickle.loads(pickle.dumps(channel)).block(transmit=[True, False])[0].all()
    tuned = fastppp.tune_links(two_way, ONE_SLOT, protocol=protocol, rng=0)
    assert tuned.value == pytest.approx(0.25, rel=1e-6)


def test_nodes_that_move_together_become_one():
    apart = fastppp.Deployment([[0, 0], [9, 0]], [[8, 0], [20, 0]], Radio(3, 3, channels=2))
    channel = fastppp.Channel(apart, protocol="classical", block_length=1, rng=0)
    assert channel.step(Access(1, channel=[0, 1])).tolist() == [True, True]
    with pytest.warns(InputNotice):
        channel.move(controllers=[[0, 0], [8, 0]])
    assert channel.step(Access(1, channel=[0, 1])).tolist() == [False, True]


@pytest.mark.parametrize("kind", ["hopping", "assigned"])
def test_the_diagnosis_names_each_cause(kind):
    network = lossy_network("star", 2, nakagami_m=2)
    access = setting(network, kind)
    found = diagnose(network, access)
    q = access.q
    listening = [1 - q[2], 1, (1 - q[0]) * (1 - q[1]), (1 - q[0]) * (1 - q[1])]
    assert found.slots["half_duplex"] == pytest.approx(q * np.subtract(1, listening))
    assert sum(found.slots.values()) == pytest.approx(np.ones(4))
    assert (found.interferers[0, 0], found.spoils[0, 0]) == (2, q[2])
    for link in range(4):
        alone = replace(access, q=np.eye(4)[link])
        lossy, lossless = (np.dot(*enumerated_chances(n, alone, link)) for n in (network, replace(network, delivery=1)))
        assert found.slots["measured"][link] == pytest.approx(q[link] * listening[link] * (lossless - lossy))
        assert found.slots["delivered"][link] == pytest.approx(
            q[link] * np.dot(*enumerated_chances(network, access, link))
        )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"delivery": 80}, "delivery must be a probability"),
        ({"delivery": [1, np.nan]}, r"delivery\[1\] must be a probability"),
        ({"delivery": [1, 1, 1]}, r"shape \(2,\) or \(channels, 2\), not \(3,\)"),
        ({"delivery": np.ones((3, 2)), "channels": 2}, "a row for each of 3 channels, but the network has 2"),
        ({"nodes": [("a", "b")]}, "nodes must have length 2"),
        ({"nodes": [("a", "b"), ("c", "c")]}, "cannot send to itself"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(InputError, match=message):
        GainNetwork([[-60, -80], [-75, -70]], 3, **keywords)


def test_only_what_changes_a_result_changes_the_identity():
    plain = random_gains(2)
    old = GainNetwork.__new__(GainNetwork)
    old.__setstate__({name: value for name, value in plain.__getstate__().items() if name != "delivery"})
    assert old == plain
    assert list(old._identity()) == ["threshold_db", "noise_dbm", "nakagami_m", "channels", "layout", "links"]
    assert replace(plain, delivery=[1, 1], nodes=[("a", "b"), ("a", "c")])._identity() == old._identity()
    for changed in replace(plain, delivery=[1, 0.9]), replace(plain, nodes=[("a", "b"), ("b", "c")]):
        assert changed != plain
        assert changed._identity() != plain._identity()


def test_notes_on_nodes_that_need_several_radios():
    star = lossy_network("star")
    sends, receives = star._caveats(0.5)
    assert "node 'g' to send several packets" in sends
    assert "node 'g' to receive on several channels" in receives
    assert star._caveats(Access([0, 0.5, 0.5, 0.5], channel=[1, 0, 1, 1])) == []
    assert star._caveats(Access([0, 0.5, 0.5, 0.5], channel=[1, 0, 0, 1])) == [receives]
    (decodes,) = replace(star, threshold_db=-3)._caveats(Access([0, 0.5, 0.5, 0.5], channel=1))
    assert "below 0 dB, these figures let node 'g' decode" in decodes
    assert lossy_network("chain")._caveats(0.5) == []
    (unknown,) = replace(star, nodes=None)._caveats(0.5)
    assert "'a' is on both a controller and an actuator" in unknown


def test_notes_on_losses_that_a_survey_cannot_show():
    network = GainNetwork([[-60, -np.inf], [-np.inf, -60]], 3, delivery=[[1, 0.9], [1, 1]])
    vars(network).update(_packets=np.array([[300, 300], [0, 30]]))
    loss, outage = network._caveats(Access(1, channel=0), Loop("rested", 2, 1), "block")
    assert "for 1 link is below what the survey can support: it sent 300 packets" in loss
    assert "below 0.99%" in loss
    assert outage.endswith("it would be 9.9e-05.")
    assert network._caveats(Access([0, 1], channel=0)) == []
    assert "sent no packets on link 'C0' -> 'A0'" in network._caveats(Access([1, 0], channel=1))[0]


def test_links_learn_the_q_that_their_losses_call_for():
    """Link 1 needs q·0.8 = 0.3. Link 0 is lost whenever link 1 sends, so it needs q·(1 - 0.375) = 0.3."""
    chain = GainNetwork(np.where(np.eye(2), -60, -np.inf), 3, delivery=[1, 0.8], nodes=[("a", "b"), ("b", "c")])
    learnt = fastppp.learn_links(chain, ONE_SLOT, protocol="classical", target=0.3, blocks=200_000, rng=0)
    assert learnt.access.q == pytest.approx([0.48, 0.375], abs=0.02)
