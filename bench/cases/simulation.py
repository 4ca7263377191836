"""Monte Carlo and stepping."""

from dataclasses import replace
from functools import partial

import numpy as np

import fastppp
from bench.harness import Bound, Case
from bench.peers import simulation as peers
from fastppp._core.streams import Streams
from fastppp._ext import simulation

DENSITY, DISTANCE, THRESHOLD, RADIUS, Q, SLOTS, HORIZON = peers.PAPER
NETWORK = fastppp.PoissonNetwork(DENSITY, DISTANCE, fastppp.Radio(2, 10 * np.log10(THRESHOLD)), radius=RADIUS)
LOOP = fastppp.Loop("restless", SLOTS, HORIZON)
INTERFERERS = DENSITY * np.pi * RADIUS**2
RANDOM = np.random.default_rng(0)


def agree_within_chance(blocks):
    def compare(ours, theirs):
        pooled = (ours + theirs) / 2
        np.testing.assert_array_less(np.abs(ours - theirs), 5 * np.sqrt(2 * pooled * (1 - pooled) / blocks) + 1e-12)

    return compare


def drawing(interferers, slots):
    """The time to draw a uniform into the cache for every two interferers and every slot, and nothing else."""
    state, batch = Streams(0).state(0), 50_000
    return Bound(
        "the uniform draws alone",
        partial(simulation.sample, state, "uniforms", batch),
        (interferers / 2 + slots) / batch,
    )


def simulated(network, blocks, protocol="block", rng=1, **options):
    return lambda: (
        fastppp.simulate(network, LOOP, Q, protocol=protocol, blocks=blocks, rng=rng, **options).controllability
    )


def monte_carlo(name, blocks, peer, *arguments, ours=simulated, **case):
    theirs = {"Numba": partial(peer, blocks, *arguments, RANDOM)}
    return Case(f"simulate, {name}", ours(blocks), theirs, compare=agree_within_chance(blocks), **case)


def poisson_cases():
    blocks = 1_000_000
    yield Case(
        "simulate, paper scenario, radius 200, q = 0.5, 1e6 blocks",
        simulated(NETWORK, blocks),
        {"Numba": peers.paper_million_blocks, "NumPy": partial(peers.simulate_numpy, blocks, *peers.PAPER, RANDOM)},
        goal=5,
        compare=agree_within_chance(blocks),
        bound=drawing(blocks * Q * Q * INTERFERERS, blocks * Q * SLOTS),
        on_baseline=True,
    )
    yield Case(
        "simulate, the same, 4e6 blocks on 2 workers",
        simulated(NETWORK, 4 * blocks, workers=2),
        {"1 worker": simulated(NETWORK, 4 * blocks)},
        goal=1.7,
        compare=np.testing.assert_equal,
    )
    short = partial(simulated, NETWORK, rng=RANDOM)
    yield monte_carlo(
        "the same, 10 blocks with a Generator", 10, peers.simulate_numba, *peers.PAPER, ours=short, goal=0.5
    )
    yield monte_carlo(
        "classical ALOHA, 1e5 blocks",
        100_000,
        peers.classical_numba,
        *peers.PAPER,
        ours=partial(simulated, NETWORK, protocol="classical"),
        bound=drawing(100_000 * INTERFERERS, 100_000 * SLOTS),
    )
    yield monte_carlo(
        "exponent 3.7, 1e5 blocks",
        100_000,
        peers.any_exponent_numba,
        *peers.PAPER,
        3.7,
        ours=partial(simulated, replace(NETWORK, radio=replace(NETWORK.radio, path_loss_exponent=3.7))),
        on_baseline=True,
    )
    for protocol in ("block", "classical"):
        yield monte_carlo(
            f"explicit fading, {protocol} ALOHA, 1e4 blocks",
            10_000,
            peers.explicit_numba,
            *peers.PAPER,
            protocol == "classical",
            ours=partial(simulated, NETWORK, protocol=protocol, fading="explicit"),
            goal=2,
            on_baseline=protocol == "block",
        )


def scattered_links(links):
    """Links of 10 m, one to every 1,000 m², and their gains for the peers."""
    random = np.random.default_rng(links)
    actuators, angles = random.uniform(0, np.sqrt(1000 * links), (links, 2)), random.uniform(0, 2 * np.pi, links)
    controllers = actuators + 10 * np.column_stack([np.cos(angles), np.sin(angles)])
    return fastppp.Deployment(controllers, actuators, fastppp.Radio(4, 0)), peers.gain_table(
        controllers, actuators, 4, 1
    )


def deployment_cases():
    for links, protocol, blocks in [(30, "block", 50_000), (30, "classical", 10_000), (1000, "classical", 200)]:
        deployment, gains = scattered_links(links)
        yield monte_carlo(
            f"{links:,} links, {protocol} ALOHA, {blocks:,} blocks",
            blocks,
            peers.deployment_numba,
            *(gains, Q, SLOTS, HORIZON, protocol == "classical"),
            ours=partial(simulated, deployment, protocol=protocol),
        )


def nakagami_cases(m=4.5):
    network = replace(NETWORK, radio=replace(NETWORK.radio, nakagami_m=m))
    name, peer = f"Nakagami m = {m}, paper scenario, 1e4 blocks", peers.poisson_nakagami_numba
    yield monte_carlo(name, 10_000, peer, *peers.PAPER, m, ours=partial(simulated, network), goal=2)
    for links, protocol, blocks in [(30, "block", 2_000), (30, "classical", 2_000), (500, "classical", 20)]:
        deployment, gains = scattered_links(links)
        yield monte_carlo(
            f"Nakagami m = {m}, {links:,} links, {protocol} ALOHA, {blocks:,} blocks",
            blocks,
            peers.nakagami_numba,
            *(gains.T.copy(), m, Q, SLOTS, HORIZON, protocol == "classical"),
            ours=partial(simulated, replace(deployment, radio=fastppp.Radio(4, 0, nakagami_m=m)), protocol=protocol),
            goal=2,
        )


def stepping_case(links, fading):
    deployment, gains = scattered_links(links)
    ours = partial(fastppp.Channel(deployment, protocol="classical", block_length=SLOTS, fading=fading, rng=1).step, Q)
    peer = peers.ChannelNumpy(gains, RANDOM)
    theirs = partial(peer.step if fading == "averaged" else peer.step_explicit, Q)

    def compare(*_):
        steps = 100_000 // links
        agree_within_chance(steps * links)(*(np.mean([step() for _ in range(steps)]) for step in (ours, theirs)))

    return Case(f"Channel.step, {links:,} links, {fading} fading", ours, {"NumPy": theirs}, compare=compare)


def cases():
    yield from poisson_cases()
    yield from deployment_cases()
    yield from nakagami_cases()
    yield from (stepping_case(links, fading) for links in (10, 1000) for fading in ("averaged", "explicit"))
