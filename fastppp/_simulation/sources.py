"""Draws blocks of acknowledgements from either kind of network, a chunk at a time."""

from collections.abc import Callable
from threading import Event
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from fastppp import _checks
from fastppp._ext.medium import Layout, Medium
from fastppp._ext.scatter import TypicalLink
from fastppp._network import Deployment, Network, PoissonNetwork
from fastppp._network.radio import noise_exponent
from fastppp._simulation.scatter import Scatter
from fastppp._simulation.streams import State
from fastppp._types import AlohaProtocol

Fading: TypeAlias = Literal["averaged", "explicit"]

_MOST_LINKS_TABLED = 1500  # 18 MB of gains; past this, computing one is about as quick as fetching it
_CHUNK_WORK = 16_000_000  # in units of roughly a nanosecond
_WORK_PER_LINK = 100


class Source(NamedTuple):
    """`draw(state, blocks, stop)` gives bits of shape (blocks, links, words), and should be asked for `chunk` blocks.

    The chunk depends on the problem alone, since it decides which stream draws which block.
    """

    draw: Callable[[State, int, Event | None], NDArray[np.uint64]]
    chunk: int


def is_explicit(fading: Fading) -> bool:
    return _checks.choice("fading", fading, get_args(Fading)) == "explicit"


def layout_of(deployment: Deployment) -> Layout:
    radio = deployment.radio
    return Layout(
        deployment.controllers,
        deployment.actuators,
        radio.path_loss_exponent,
        radio.threshold,
        noise_exponent(radio, deployment.link_distances),
        tabled=len(deployment) <= _MOST_LINKS_TABLED,
    )


def sources(
    network: Network, protocol: AlohaProtocol, slots: int, *, explicit: bool, only: int | None = None
) -> Callable[[float], Source]:
    """The source for each q. On a deployment it follows every link, or `only` one."""
    if isinstance(network, PoissonNetwork):
        return lambda q: _poisson_source(Scatter.of(network, q, protocol, slots), slots, explicit)
    layout, links, held = layout_of(network), len(network), protocol == "block"
    followed = links if only is None else 1

    def source(q: float) -> Source:
        def draw(state: State, blocks: int, stop: Event | None) -> NDArray[np.uint64]:
            return Medium(layout, explicit, state, stop, -1 if only is None else only).blocks(blocks, slots, q, held)

        passes = 1 if held and not explicit else slots
        return Source(draw, _chunk(passes * links * (1 + q * q * followed) + followed * (_WORK_PER_LINK + slots)))

    return source


def _poisson_source(scatter: Scatter, slots: int, explicit: bool) -> Source:
    def draw(state: State, blocks: int, stop: Event | None) -> NDArray[np.uint64]:
        return TypicalLink(scatter, slots, explicit, state, stop).blocks(blocks)

    placing = scatter.interferers * scatter.block_access**2
    return Source(draw, _chunk(placing * (slots if explicit else 1) + _WORK_PER_LINK + slots))


def _chunk(work_per_block: float) -> int:
    return max(1, int(_CHUNK_WORK / work_per_block))
