"""How far `schedule_links` falls short of the proved optimum on small random sites: python -m bench.schedule_gap"""

import itertools
import warnings
from collections.abc import Iterator

import numpy as np

from bench.peers.scheduling import least_worst_loss, slot_losses
from fastppp import Feedback, GainNetwork, Plant, schedule_links
from fastppp._control.problem import ControlProblem
from fastppp._network.laws import Chain


def random_site(links: int, channels: int, seed: int) -> GainNetwork:
    """Links in a square, with shadowing on each channel. Every other site has a gateway for three of them."""
    rng = np.random.default_rng(seed)
    senders = rng.uniform(0, 30, (links, 2))
    nodes = [(f"C{link}", f"A{link}") for link in range(links)]
    if seed % 2:
        senders[:3] = senders[0]
        nodes[:3] = [("gateway", f"A{link}") for link in range(3)]
    receivers = senders + rng.normal(0, 4, (links, 2))
    distances = 1 + np.linalg.norm(receivers[:, None] - senders, axis=2)
    levels = -45 - 30 * np.log10(distances) + rng.normal(0, 3, (channels, links, links))
    return GainNetwork(levels, 4, noise_dbm=-88, nodes=nodes)


def random_loops(links: int, seed: int) -> tuple[list[Feedback], list[Plant]]:
    rng = np.random.default_rng(seed)
    poles = rng.choice([0.9, 1.1, 1.4, 2.0], links)
    loops = [Feedback(0.7 * pole, on_loss="hold" if pole < 1.2 else "zero") for pole in poles]
    return loops, [Plant(pole, 1) for pole in poles]


def best_by_enumeration(
    network: GainNetwork, slots: int, loops: list[Feedback], plants: list[Plant], periods: list[int]
) -> tuple[int, float]:
    """The most stable loops, and then their least worst cost, over all schedules."""
    uses = slot_losses(network)
    frames = np.array(list(itertools.product(range(len(uses)), repeat=slots)))
    costs = []
    for link, (loop, plant, period) in enumerate(zip(loops, plants, periods, strict=True)):
        steps = uses[frames, link].reshape(len(frames), -1, period).prod(axis=2)
        lost, which = np.unique(steps.round(13), axis=0, return_inverse=True)
        costs.append(ControlProblem(plant, loop, 1.0).assess(Chain.of_cycle(1 - lost, lost)).cost[which])
    stable = np.isfinite(costs)
    counts = stable.sum(axis=0)
    return int(counts.max()), float(np.where(stable, costs, 0).max(axis=0)[counts == counts.max()].min())


def delivery_gaps(links: int, slots: int, channels: int, sites: int) -> Iterator[float]:
    """By what share the worst link's loss is above the least."""
    for seed in range(sites):
        network = random_site(links, channels, seed)
        yield (1 - schedule_links(network, slots, rng=0).delivery.min()) / least_worst_loss(network, slots) - 1


def cost_gaps(slots: int, channels: int, periods: list[int], sites: int) -> Iterator[float]:
    """The same for the worst cost. It is infinite if fewer loops are stable than could be."""
    for seed in range(sites):
        network = random_site(len(periods), channels, seed)
        loops, plants = random_loops(len(periods), seed)
        count, cost = best_by_enumeration(network, slots, loops, plants, periods)
        found = schedule_links(network, slots, loop=loops, plant=plants, period=periods, rng=0)
        assert found.stable is not None
        assert found.cost is not None
        yield found.cost[found.stable].max() / cost - 1 if found.stable.sum() == count else np.inf


def main() -> None:
    warnings.filterwarnings("ignore", "the schedule has no cell")
    studies = {
        "delivery, 5 links, 3 slots, 2 channels": delivery_gaps(5, 3, 2, 8),
        "cost, periods 1, 2, 2 and 4, 4 slots, 1 channel": cost_gaps(4, 1, [2, 4, 1, 2], 7),
    }
    for name, study in studies.items():
        gaps = np.array(list(study))
        print(f"{name}: optimal on {(gaps < 1e-6).sum()} of {len(gaps)} sites; largest gap {gaps.max():.2%}")


if __name__ == "__main__":
    main()
