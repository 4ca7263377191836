"""The fewest channels with which the search meets a requirement."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fastppp._network import Access, FixedNetwork
from fastppp._network.fixed.variant import Variant
from fastppp._studies.tuning.judge import Outcome


class Fewest(NamedTuple):
    """`access` is that of `outcome`, with its channels numbered as in the whole network."""

    channels: list[int]
    outcome: Outcome
    access: Access


def fewest_channels(
    network: FixedNetwork,
    tuned: Outcome,
    outcomes: Callable[[FixedNetwork], Iterator[Outcome]],
    meets: Callable[[Outcome], bool],
) -> Fewest | None:
    """`tuned` uses all the channels. More are tried if they are all alike; otherwise the least lossy come first."""
    alike = network._gain_channels == 1
    order = np.argsort(
        [-np.log(1e-3 + layer.delivery * np.exp(-layer.noise)).sum() for layer in network._layers()], kind="stable"
    )

    def attempt(count: int) -> Fewest | None:
        used = list(range(count)) if alike else sorted(order[:count].tolist())
        for outcome in filter(meets, outcomes(Variant(network, channels=used))):  # hopping would use all the channels
            access = outcome.access
            if access.channel is not None or count == 1:
                channel = np.take(used, 0 if access.channel is None else access.channel)
                return Fewest(used, outcome, Access(access.q, power_db=access.power_db, channel=channel))
        return None

    too_few, count = 0, network._channels
    best = Fewest(list(range(count)), tuned, tuned.access) if meets(tuned) else None
    while best is None:
        if not alike or count >= len(network):
            return None
        too_few, count = count, min(2 * count, len(network))
        best = attempt(count)
    while len(best.channels) - too_few > 1:
        count = min((too_few + len(best.channels)) // 2, max(len(network), too_few + 1))
        if found := attempt(count):
            best = found
        else:
            too_few = count
    return best
