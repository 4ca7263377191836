"""Networks whose links share nodes and lose packets, with an enumeration and a plain simulation of them."""

from itertools import product

import numpy as np

import fastppp
from support.gains import _arrival_chance, random_gains

SHAPES = {
    "chain": ["ab", "bc", "cd", "de"],
    "star": ["ga", "gb", "ag", "cg"],
    "pairs": ["ab", "ba", "cd", "dc"],
    "apart": ["ab", "cd", "ef", "gh"],
}


def lossy_network(shape, matrices=1, channels=2, *, seed=0, **radio):
    nodes = [tuple(link) for link in SHAPES[shape]]
    levels = random_gains(len(nodes), matrices, seed=seed).received_dbm
    delivery = np.random.default_rng(seed).choice([0.6, 0.8, 0.95, 1], (channels, len(nodes)))
    return fastppp.GainNetwork(levels, 3, **{"noise_dbm": -85} | radio, delivery=delivery, nodes=nodes)


def _arrays(network, access):
    """Each link's q, the odds and the noise exponents on each channel, and the delivery there."""
    links = len(network)
    levels = np.broadcast_to(network.received_dbm + access.power_db, (network.channels, links, links))
    tolerated = levels.diagonal(axis1=1, axis2=2) - network.threshold_db
    odds = 10 ** ((levels - tolerated[..., None]) / 10) * (1 - np.eye(links))
    noise = 10 ** ((network.noise_dbm - tolerated) / 10)
    return np.broadcast_to(access.q, links), odds, noise, np.broadcast_to(network.delivery, noise.shape)


def enumerated_chances(network, access, link):
    """Probabilities, and the chance with each that a packet arrives, over every link's channel or silence."""
    q, odds, noise, delivery = _arrays(network, access)
    choices = []
    for each in range(len(network)):
        channels = range(network.channels) if access.channel is None else [access.channel[each]]
        sends = 1 if each == link else q[each]
        choices.append([(None, 1 - sends), *((channel, sends / len(channels)) for channel in channels)])
    found = []
    for choice in product(*choices):
        channels, chances = zip(*choice, strict=True)
        if np.prod(chances) == 0:
            continue
        own = channels[link]
        sending = {network.nodes[each][0] for each, channel in enumerate(channels) if channel is not None}
        heard = [odds[own, link, each] for each, channel in enumerate(channels) if channel == own]
        arrives = delivery[own, link] * float(_arrival_chance(heard, noise[own, link], int(network.nakagami_m)))
        found.append((np.prod(chances), 0 if network.nodes[link][1] in sending else arrives))
    return np.transpose(found)


def plainly_simulated(network, access, protocol, slots, blocks):
    """Acknowledgements of shape (blocks, slots, links), with every fade drawn."""
    q, odds, noise, delivery = _arrays(network, access)
    random, links, m = np.random.default_rng(1), np.arange(len(network)), network.nakagami_m
    decisions = (blocks, 1 if protocol == "block" else slots, len(links))
    sends = random.random(decisions) < q
    channel = random.integers(network.channels, size=decisions) if access.channel is None else access.channel
    channel = np.broadcast_to(channel, decisions)
    fades = random.gamma(m, 1 / m, (blocks, slots, len(links), len(links)))
    heard = sends[..., None, :] & (channel[..., None] == channel[..., None, :])
    decoded = fades[..., links, links] > noise[channel, links] + (heard * odds[channel, links] * fades).sum(axis=-1)
    same_node = np.array([[receiver == sender for sender, _ in network.nodes] for _, receiver in network.nodes])
    busy = (sends[..., None, :] & same_node).any(axis=-1)
    return sends & decoded & ~busy & (random.random(decoded.shape) < delivery[channel, links])
