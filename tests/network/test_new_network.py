"""A new kind of network is one short class, and gets the analysis, the simulation and the design."""

import numpy as np
import pytest
from scipy.stats import binom

import fastppp
from fastppp._network.base import BlockSampler, Network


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


NETWORK, LOOP = CollisionChannel(), fastppp.Loop("rested", 10, 1)


def test_controllability_and_its_optimum():
    assert fastppp.controllability(NETWORK, LOOP, 0.5, protocol="block") == pytest.approx(1 / 16, rel=1e-12)
    best = fastppp.optimal_access(NETWORK, LOOP)
    assert (best.protocol, best.q) == ("classical", pytest.approx(0.25, rel=1e-5))
    assert best.value == pytest.approx(1 - (1 - 27 / 256) ** 10, rel=1e-10)


@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_simulation(protocol):
    result = fastppp.simulate(NETWORK, LOOP, [0.2, 0.5], protocol=protocol, blocks=20_000, rng=0)
    exact = fastppp.controllability(NETWORK, LOOP, [0.2, 0.5], protocol=protocol)
    assert (abs(result.controllability - exact) < 4 * result.stderr).all()


def test_design(tmp_path):
    design = fastppp.design(fastppp.Scenario(NETWORK, LOOP))
    assert design.best == fastppp.optimal_access(NETWORK, LOOP)
    assert "Network: four links on a collision channel" in str(design)
    assert [path.name for path in design.save(tmp_path) if path.stat().st_size][:2] == ["curves.csv", "design.png"]


def test_what_it_does_not_give_is_refused():
    with pytest.raises(fastppp.InputError, match="a CollisionChannel has no law of a link's success probability"):
        fastppp.meta_distribution(NETWORK, LOOP, 0.5, 0.5, protocol="block")
