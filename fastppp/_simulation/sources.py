"""Splits the drawing of blocks, on either kind of network, into chunks that each have their own random stream."""

from collections.abc import Callable, Iterator
from threading import Event
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from fastppp._core import checks
from fastppp._core.parallel import slices
from fastppp._core.streams import State, Streams
from fastppp._core.types import AlohaProtocol, Floats
from fastppp._ext.gains import Gains
from fastppp._ext.medium import Medium
from fastppp._ext.scatter import TypicalLink
from fastppp._network import Deployment, Network, PoissonNetwork
from fastppp._network.radio import noise_exponent
from fastppp._simulation.scatter import Scatter

Fading: TypeAlias = Literal["averaged", "explicit"]
_Bits: TypeAlias = NDArray[np.uint64]
_Sampler: TypeAlias = Callable[[State, int, Event | None], _Bits]

# Work is in units of roughly a nanosecond. Changing these changes which stream draws which block.
_CHUNK_WORK = 16_000_000
_WORK_PER_LINK = 100
_SHARE_IN_DOUBT = 0.05  # of the draws, after a look at the nearest neighbours


def is_explicit(fading: Fading) -> bool:
    return checks.choice("fading", fading, get_args(Fading)) == "explicit"


def gains_of(deployment: Deployment) -> Gains:
    radio = deployment.radio
    noise = noise_exponent(radio, deployment.link_distances)
    return Gains(deployment.controllers, deployment.actuators, radio.path_loss_exponent, radio.threshold, noise)


class Chunk(NamedTuple):
    """The blocks numbered `rows`, at the q numbered `point`."""

    point: int
    rows: slice
    sampler: _Sampler
    state: State

    def draw(self, stop: Event | None = None) -> _Bits:
        """Acknowledgements as bits, lowest first, with shape (blocks, links, words)."""
        return self.sampler(self.state, self.rows.stop - self.rows.start, stop)


class Job(NamedTuple):
    """What to draw. On a deployment it follows every link, or `only` one."""

    network: Network
    protocol: AlohaProtocol
    slots: int
    blocks: int
    explicit: bool = False
    only: int = -1

    def chunks(self, access: Floats, streams: Streams) -> Iterator[Chunk]:
        if isinstance(self.network, PoissonNetwork):
            samplers = self._poisson_samplers(self.network, access)
        else:
            samplers = self._deployment_samplers(self.network, access)
        for point, (sampler, work_per_block) in enumerate(samplers):
            for number, rows in enumerate(slices(self.blocks, max(1, int(_CHUNK_WORK / work_per_block)))):
                yield Chunk(point, rows, sampler, streams.state(number))

    def _poisson_samplers(self, network: PoissonNetwork, access: Floats) -> Iterator[tuple[_Sampler, float]]:
        def at(q: float) -> tuple[_Sampler, float]:
            scatter = Scatter.of(network, q, self.protocol, self.slots)

            def sampler(state: State, blocks: int, stop: Event | None) -> _Bits:
                return TypicalLink(scatter, self.slots, self.explicit, state, stop).blocks(blocks)

            draws = scatter.interferers * scatter.block_access**2 * (self.slots if self.explicit else 1)
            return sampler, draws + _WORK_PER_LINK + self.slots

        return map(at, map(float, access))

    def _deployment_samplers(self, deployment: Deployment, access: Floats) -> Iterator[tuple[_Sampler, float]]:
        gains, links, held = gains_of(deployment), len(deployment), self.protocol == "block"
        followed = links if self.only < 0 else 1
        passes = 1 if held and not self.explicit else self.slots
        gains.prepare_for(float(access @ access) * self.blocks * passes * links * followed, self.explicit)

        def at(q: float) -> tuple[_Sampler, float]:
            def sampler(state: State, blocks: int, stop: Event | None) -> _Bits:
                return Medium(gains, self.explicit, state, stop, self.only).blocks(blocks, self.slots, q, held)

            pairs = q * q * followed
            per_link = pairs if self.explicit else min(pairs, _WORK_PER_LINK + pairs * _SHARE_IN_DOUBT)
            return sampler, passes * links * (1 + per_link) + followed * (_WORK_PER_LINK + self.slots)

        return map(at, map(float, access))
