"""A new kind of network is one short class, and gets the analysis, the simulation and the design."""

import numpy as np
import pytest
from scipy.stats import binom

import fastppp
from fastppp._network import AccessRule, FixedNetwork
from fastppp._network.access import Chances
from fastppp._network.base import BlockSampler, Network
from fastppp._network.coupling import MatrixCoupling


class CollisionChannel(Network):
    """Three other links, any of which destroys the packet if it sends in the same slot."""

    def _count_laws(self, slots, rule, workers):
        def laws(q):
            block, slot = rule.chances(q[:, None, None])
            active, counts = np.arange(4)[:, None], np.arange(slots + 1)
            sending = (binom.pmf(active, 3, block) * binom.pmf(counts, slots, slot * (1 - slot) ** active)).sum(axis=1)
            return block[:, 0] * sending + (1 - block[:, 0]) * (counts == 0)

        return laws

    def _samplers(self, draws, q):
        for block, slot in map(draws.rule.chances, q):

            def draw(state, blocks, stop, block=block, slot=slot):
                rng = np.random.default_rng(state)
                sends = (rng.random((blocks, 4, 1)) < block) & (rng.random((blocks, 4, draws.slots)) < slot)
                acks = sends[:, :1] & ~sends[:, 1:].any(axis=1, keepdims=True)
                return acks @ 2 ** np.arange(draws.slots, dtype=np.uint64)[:, None]

            yield BlockSampler(draw, nanoseconds=1000)

    def _description(self):
        return "four links on a collision channel"


class FixedCollisionChannel(FixedNetwork):
    """The same four links, by their odds alone."""

    labels = tuple(zip("abcd", "ABCD", strict=True))

    def _coupling(self, channel=0):
        return MatrixCoupling(np.where(np.eye(4), 0, np.inf), noise=np.zeros(4))

    def _description(self):
        return "four links on a collision channel"


class HalfTheBlocks(AccessRule):
    name = "half the blocks"

    def chances(self, q):
        return Chances(block=0.5 * q**0, slot=q)


LOOP = fastppp.Loop("rested", 10, 1)
each_network = pytest.mark.parametrize("network", [CollisionChannel(), FixedCollisionChannel()])


@each_network
def test_controllability_and_its_optimum(network):
    assert fastppp.controllability(network, LOOP, 0.5, protocol="block") == pytest.approx(1 / 16, rel=1e-12)
    best = fastppp.optimal_access(network, LOOP)
    assert (best.protocol, best.q) == ("classical", pytest.approx(0.25, rel=1e-5))
    assert best.value == pytest.approx(1 - (1 - 27 / 256) ** 10, rel=1e-10)


@each_network
@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_simulation(network, protocol):
    result = fastppp.simulate(network, LOOP, [0.2, 0.5], protocol=protocol, blocks=20_000, rng=0)
    exact = fastppp.controllability(network, LOOP, [0.2, 0.5], protocol=protocol)
    assert (abs(result.controllability - exact) < 4 * result.stderr).all()


@each_network
def test_design(network, tmp_path):
    design = fastppp.design(fastppp.Scenario(network, LOOP))
    assert design.best == fastppp.optimal_access(network, LOOP)
    assert "Network: four links on a collision channel" in str(design)
    assert {path.name for path in design.save(tmp_path) if path.stat().st_size} >= {"curves.csv", "design.png"}


def test_what_it_does_not_give_is_refused():
    with pytest.raises(fastppp.InputError, match="a CollisionChannel has no law of a link's success probability"):
        fastppp.meta_distribution(CollisionChannel(), LOOP, 0.5, 0.5, protocol="block")


def test_a_new_access_rule_gets_count_laws():
    networks, q = (CollisionChannel(), FixedCollisionChannel()), np.array([0.3, 1])
    typical, each_link = (network._count_laws(10, HalfTheBlocks(), 1)(q) for network in networks)
    np.testing.assert_allclose(each_link[:, 0], typical, rtol=1e-12)
