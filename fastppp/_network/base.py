"""What analysis, simulation, learning and reports may ask of a network."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from threading import Event
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastppp._blocks import outcomes_given_count
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.parallel import slices
from fastppp._core.streams import State
from fastppp._core.types import AlohaProtocol, Floats
from fastppp._loop import AnyLoop, Loop
from fastppp._network.access import AccessRule
from fastppp._network.settings import Access
from fastppp._network.success import SuccessLaw

# Both take a 1-D array of q, which becomes the first axis of the result.
CountLaws: TypeAlias = Callable[[Floats], Floats]
OutcomeCurve: TypeAlias = Callable[[Floats], Floats]

NANOSECONDS_A_LINK = 100
_PROBABILITIES_AT_ONCE = 4_000_000


class Draws(NamedTuple):
    """What a simulation asks for: `blocks` blocks of every link, or of `only` one. `explicit` draws each fade."""

    rule: AccessRule
    slots: int
    blocks: int
    explicit: bool = False
    only: int = -1


class BlockSampler(NamedTuple):
    """`draw(state, blocks, stop)` gives acknowledgements as bits, lowest first, with shape (blocks, links, words)."""

    draw: Callable[[State, int, Event | None], NDArray[np.uint64]]
    # Roughly, for one block. It sets the size of a chunk, so changing it changes which stream draws which block.
    nanoseconds: float


class Network(ABC):
    """A new kind of network gives the three abstract methods. The rest follow from them, or refuse.

    Callers check the arguments. The names start with an underscore because subclasses are public.
    """

    _has_density: ClassVar[bool] = False

    @abstractmethod
    def _count_laws(self, slots: int, rule: AccessRule, workers: int) -> CountLaws:
        """Do the work that is the same for any q. Laws have shape (q, *link axis, slots + 1); idle slots fail."""

    @abstractmethod
    def _samplers(self, draws: Draws, q: Floats) -> Iterator[BlockSampler]:
        """One for each q. They use none of the exact mathematics, so that each checks the other."""

    @abstractmethod
    def _description(self) -> str:
        """A phrase for the heading of a report."""

    @property
    def _link_axis(self) -> tuple[int, ...]:
        """What the shape of a per-link result ends in: nothing, where one typical link stands for all."""
        return ()

    @property
    def _links(self) -> int:
        return math.prod(self._link_axis)

    @property
    def _channels(self) -> int:
        return 1

    @property
    def _nakagami_m(self) -> float:
        return 1

    def _outcome_curve(self, loop: Loop, rule: AccessRule, workers: int) -> OutcomeCurve:
        """Controllability and outage, stacked to shape (2, q, *link axis)."""
        laws, weights = self._count_laws(loop.block_length, rule, workers), outcomes_given_count(loop)

        def curve(q: Floats) -> Floats:
            both = np.empty((2, len(q), *self._link_axis))
            for rows in slices(len(q), 1 + _PROBABILITIES_AT_ONCE // self._links // (loop.block_length + 1)):
                law = laws(q[rows])
                both[:, rows] = [(law * side).sum(axis=-1) for side in weights]
            # The smaller side carries the less rounding, so the larger is made from it.
            return np.where(both > 0.5, 1 - both[::-1], both)

        return curve

    def _success_law(self, rule: AccessRule) -> SuccessLaw:
        raise self._lacks("law of a link's success probability")

    def _static_laws(self, slots: int, rule: AccessRule, q: Floats, link: int, rng: np.random.Generator) -> Floats:
        """The (q, slots + 1) count laws of one link that keeps its neighbours. `rng` draws them, if they are random."""
        raise self._lacks("links that keep their neighbours")

    def _poisson_model(self, link: int | None) -> dict[str, Any]:
        """The arguments of `PoissonNetwork`, but for the density, that best describe a link, or the median one."""
        raise self._lacks("path-loss model")

    def _link_columns(self) -> dict[str, Any]:
        """Columns that name and describe each link in a table."""
        return {}

    def _link_ends(self) -> Floats | None:
        """The positions of the controllers and the actuators, shape (2, links, d), if they are known."""
        return None

    def _speed_advice(self) -> str | None:
        """What a user could do to avoid a long wait."""
        return None

    def _caveats(
        self, setting: float | Access, loop: AnyLoop | None = None, protocol: AlohaProtocol | None = None
    ) -> list[str]:
        """Sentences on what the results at this setting take for granted. A loop and its protocol may add one."""
        return []

    def _scenario_tables(self) -> dict[str, dict[str, Any]]:
        """The [radio] and [network] tables of a scenario that builds this network."""
        raise self._lacks("scenario keys to sweep")

    def _identity(self) -> dict[str, Any]:
        """All that results depend on, as JSON values. Saved sweeps hold these, so they must not change."""
        return {key: value for table in self._scenario_tables().values() for key, value in table.items()}

    def _lacks(self, what: str) -> InputError:
        return InputError(f"a {type(self).__name__} has no {what}")


def checked_network(network: object) -> Network:
    if not isinstance(network, Network):
        raise InputError(
            f"network must be a PoissonNetwork, a Deployment or a GainNetwork, not {checks.shown(network)}"
        )
    return network
