"""A scenario in plain words."""

import math

from fastppp._core.digits import amount, q_words
from fastppp._loop import Loop, Requirement
from fastppp._network import Deployment, Network


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def density_words(density: float, dimension: int) -> str:
    return f"{density:.3g} controllers per {('metre', 'square metre', 'cubic metre')[dimension - 1]}"


def network_words(network: Network) -> str:
    if isinstance(network, Deployment):
        shortest, longest = amount(network.link_distances.min()), amount(network.link_distances.max())
        lengths = shortest if shortest == longest else f"{shortest} to {longest}"
        return f"{counted(len(network), 'link')} of {lengths} m, in {network.dimension}-D"
    reach = "" if math.isinf(network.radius) else f" out to {network.radius:g} m"
    return f"a {network.link_distance:g} m link among {density_words(network.density, network.dimension)}{reach}"


def loop_words(loop: Loop) -> str:
    slots, successes, consecutive = Requirement.of(loop)
    packets = counted(successes, "packet") + (" in a row" if consecutive and successes > 1 else "")
    early = "" if slots == loop.block_length else f"the first {slots} of "
    return f"{loop.system}, needing {packets} in {early}each block of {counted(loop.block_length, 'slot')}"


def heading(network: Network, loop: Loop) -> str:
    return f"Network: {network_words(network)}\nLoop: {loop_words(loop)}"


def access_words(protocol: str, q: float) -> str:
    return "q = 1 (where the two protocols are the same)" if q == 1 else f"{protocol} ALOHA with q = {q_words(q)}"
