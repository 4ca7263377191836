"""Proved optima of small schedules under Rayleigh fading, from the model's formulas alone."""

import itertools

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from fastppp import GainNetwork

LEAST_LOSS = 1e-12


def slot_losses(network: GainNetwork) -> np.ndarray:
    """[use, link]: each link's chance to get nothing in a slot, for every use of one that the nodes' radios allow."""
    links = len(network)
    gains = np.broadcast_to(10 ** (network.received_dbm / 10), (network.channels, links, links))
    delivery = np.broadcast_to(network.delivery, (network.channels, links))
    threshold = 10 ** (network.threshold_db / 10)
    losses = []
    for channels in itertools.product(range(-1, network.channels), repeat=links):
        sending = [link for link in range(links) if channels[link] >= 0]
        nodes = [node for link in sending for node in network.nodes[link]] if network.nodes else []
        if len(set(nodes)) < len(nodes):
            continue
        lost = np.ones(links)
        for link in sending:
            heard = gains[channels[link], link] * threshold / gains[channels[link], link, link]
            others = [other for other in sending if other != link and channels[other] == channels[link]]
            noise = threshold * 10 ** (network.noise_dbm / 10) / gains[channels[link], link, link]
            lost[link] = 1 - delivery[channels[link], link] * np.exp(-noise) / np.prod(1 + heard[others])
        losses.append(lost)
    return np.maximum(np.unique(losses, axis=0), LEAST_LOSS)


def least_worst_loss(network: GainNetwork, slots: int) -> float:
    """Where a step is the whole frame, only the number of slots with each use matters. That is an integer program."""
    gains = -np.log(slot_losses(network))
    uses, links = gains.shape
    constraints = [
        LinearConstraint(np.column_stack([gains.T, -np.ones(links)]), 0, np.inf),
        LinearConstraint(np.append(np.ones(uses), 0), slots, slots),
    ]
    objective = np.append(np.zeros(uses), -1)
    integrality = np.append(np.ones(uses), 0)
    found = milp(
        objective, constraints=constraints, integrality=integrality, bounds=Bounds(0), options={"mip_rel_gap": 1e-6}
    )
    assert found.success
    return float(np.exp(-(np.rint(found.x[:-1]) @ gains).min()))
