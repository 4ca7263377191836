"""Thompson sampling on the paper scenario. Peers are given the arms' exact laws; `learn` keeps them between calls."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

import fastppp
from bench.harness import Bound, Case
from bench.peers import learning as peers
from bench.regret import PAPER
from fastppp._core.streams import Streams
from fastppp._ext import simulation
from fastppp._learning.link_learning import LinkGoal
from fastppp._loop import outcomes_given_count

LOOP = fastppp.Loop("restless", 20, 4)
ARMS = fastppp.ThompsonSampler().arms
CHANCE = outcomes_given_count(LOOP)[0]
LAWS = fastppp.success_count_pmf(PAPER, ARMS, 20, protocol="block")
VALUES = LAWS @ CHANCE
GAPS = VALUES.max() - VALUES
RANDOM = np.random.Generator(np.random.SFC64(0))  # the fastest that Numba takes
RUNS, BLOCKS = 40, 5000
MABWISER_BLOCKS = 1000


def learnt(policy, runs=RUNS, blocks=BLOCKS, rng=1):
    return lambda: fastppp.learn(PAPER, LOOP, protocol="block", policy=policy, runs=runs, blocks=blocks, rng=rng).regret


def beta_sampling(per_slot, runs=RUNS, blocks=BLOCKS):
    arguments = LAWS.cumsum(axis=1), CHANCE, GAPS, per_slot, runs, blocks, RANDOM
    return {"Numba": partial(peers.beta_sampling_numba, *arguments)}


def density_sampling():
    networks = (replace(PAPER, density=density) for density in np.geomspace(1e-5, 5e-2, 200))
    laws = np.array([fastppp.success_count_pmf(network, ARMS, 20, protocol="block") for network in networks])
    tables = LAWS.cumsum(axis=1), laws.transpose(1, 2, 0).copy(), (laws @ CHANCE).argmax(axis=1), GAPS
    return {"Numba": partial(peers.density_sampling_numba, *tables, RUNS, BLOCKS, RANDOM)}


def same_regret(ours, theirs):
    """The peer's mean regret lies within chance of ours, judged by the spread of our runs."""
    ours, theirs = ours[:, theirs.shape[1] - 1], theirs[:, -1]
    assert abs(ours.mean() - theirs.mean()) < 5 * ours.std() * np.sqrt(1 / len(ours) + 1 / len(theirs))


def both_learn(ours, theirs):
    ours, theirs = ours[:, -1].mean(), theirs[:, -1].mean()
    assert max(ours, theirs) < 10
    return f"regret {ours:.1f} against {theirs:.1f}"


def like_our_runs(*regrets):
    """For single runs, which cannot be compared with each other."""
    many = learnt("controllability", 200, regrets[0].shape[1])()
    for regret in regrets:
        same_regret(many, regret)


def mabwiser():
    return GAPS[peers.mabwiser_choices(VALUES.tolist(), MABWISER_BLOCKS, RANDOM)].cumsum()[None]


def online():
    sampler, values, choices = (
        fastppp.ThompsonSampler(rng=1),
        dict(zip(ARMS.tolist(), VALUES.tolist(), strict=True)),
        [],
    )
    for level in RANDOM.random(MABWISER_BLOCKS).tolist():
        choices.append(q := sampler.select())
        sampler.update(q, int(level < values[q]), 1)
    return GAPS[np.searchsorted(ARMS, choices)].cumsum()[None]


def link_learning(links, protocol, target):
    """Nodes at random in a square, in closest pairs. Only ours also works out whether the target can be met."""
    site = fastppp.Deployment.from_nodes(np.random.default_rng(0).random((2 * links, 2)), fastppp.Radio(3, 6))
    loop, per_block = fastppp.Loop("rested", 20, 4), protocol == "block"
    goal = LinkGoal.checked(loop, protocol, target, 1)
    successes, trials = (outcomes_given_count(loop)[0], 1) if per_block else (np.arange(21.0), 20)

    def ours():
        return fastppp.learn_links(site, loop, protocol=protocol, target=target, blocks=BLOCKS, rng=1).access.q

    def numba():
        odds = site.radio.threshold * (site.link_distances[:, None] / cdist(site.actuators, site.controllers)) ** 3
        np.fill_diagonal(odds, 0)
        return peers.link_learning_numba(1 / (1 + odds), goal.need[0], successes, trials, per_block, BLOCKS, RANDOM)

    name = f"learn_links, {links:,} links, {BLOCKS:,} blocks, {protocol}"
    return Case(name, ours, {"Numba": numba}, goal=1, compare=same_airtime)


def same_airtime(ours, theirs):
    np.testing.assert_allclose(ours.sum(), theirs.sum(), rtol=0.1)


def cases():
    yield link_learning(125, "classical", 1e-3)
    yield link_learning(125, "block", 0.02)
    yield link_learning(1000, "classical", 1e-6)
    size = f"{RUNS} runs of {BLOCKS:,} blocks"
    normals = partial(simulation.sample, Streams(0).state(0), "normal", 50_000)
    bound = Bound("the normal draws alone", normals, 2 * len(ARMS) * RUNS * BLOCKS / 50_000)
    for policy in "acks", "controllability":
        theirs = beta_sampling(policy == "acks")
        name = f'learn, "{policy}", {size}'
        yield Case(name, learnt(policy), theirs, goal=1, compare=same_regret, bound=bound, on_baseline=policy == "acks")
    yield Case(
        f'learn, "controllability", {size}, against MABWiser',
        learnt("controllability"),
        {"MABWiser": mabwiser},
        goal=100,
        compare=same_regret,
        peer_scale=RUNS * BLOCKS / MABWISER_BLOCKS,
    )
    name = f"ThompsonSampler, {MABWISER_BLOCKS:,} rounds of select and update in Python"
    yield Case(name, online, {"MABWiser": mabwiser}, goal=100, compare=like_our_runs)
    name = f'learn, "model", {size}, against a density grid with no fallback'
    yield Case(name, learnt("model"), density_sampling(), compare=both_learn)
    # The peer is handed a generator, and making one from a seed takes about as long as its whole run.
    for seeding, rng in ("a Generator", RANDOM), ("a seed", 1):
        tiny = learnt("controllability", 1, 10, rng), beta_sampling(False, 1, 10)
        name = f'learn, "controllability", one run of 10 blocks with {seeding}'
        yield Case(name, *tiny, goal=0.2, compare=like_our_runs)
