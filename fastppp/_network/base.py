"""What analysis, simulation, learning and reports may ask of a network."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from threading import Event
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastppp._core import checks
from fastppp._core.errors import AccuracyWarning, InputError
from fastppp._core.messages import keyword, notice
from fastppp._core.parallel import slices
from fastppp._core.streams import State
from fastppp._core.types import AlohaProtocol, Bools, Complexes, Floats, Ints
from fastppp._loop import AnyLoop, Loop, least_success, outcomes_given_count
from fastppp._network.access import Access, AccessRule, Schedule
from fastppp._network.laws import Counts, LinkLaw

TOLERANCE = 1e-6

_EPSILON = np.finfo(np.float64).eps

# Each takes a 1-D array of q, which becomes the first axis of the result.
CountLaws: TypeAlias = Callable[[Floats], Floats]
LinkLaws: TypeAlias = Callable[[Floats], LinkLaw]
OutcomeCurve: TypeAlias = Callable[[Floats], Floats]

NANOSECONDS_A_LINK = 100
_PROBABILITIES_AT_ONCE = 4_000_000


class SuccessLaw(ABC):
    """Arguments are flat arrays of one length. `error` is the largest estimated error in what has been returned."""

    def __init__(self, rule: AccessRule, least_noise_exponent: float) -> None:
        self.rule = rule
        self.greatest = float(np.exp(-least_noise_exponent))
        self.tolerance = TOLERANCE / 2
        self.error = 0.0

    @abstractmethod
    def log_moments(self, q: Floats, orders: Complexes) -> Complexes:
        """log E[P^order], with the network's link axis."""

    def log_moment(self, q: float, order: float) -> float | Floats:
        """`log_moments` of one pair, which a law may have a quicker way to."""
        return self.log_moments(np.array([q]), np.array([order]))[0]

    @abstractmethod
    def tail(self, q: Floats, x: Floats) -> Floats:
        """P(P >= x) for a link picked at random, where 0 < x <= 1."""

    def reliable_ranges(self, needed: float) -> Floats | None:
        """If each link has q·P >= `needed` on one range of q: the (2, ranges) starts and ends of those not empty."""
        return None

    def ccdf(self, q: Floats, x: Floats) -> Floats:
        """`tail` for any x >= 0."""
        chances = (x == 0).astype(float)
        inside = np.flatnonzero((x > 0) & (x <= 1))
        if len(inside):
            chances[inside] = self.tail(q[inside], x[inside])
            for _, members in distinct_values(q[inside]):  # errors, however small, must not make a tail rise with x
                falling = inside[members[np.argsort(-x[inside[members]], kind="stable")]]
                chances[falling] = np.maximum.accumulate(chances[falling])
        return chances

    def reliable_fraction(self, loop: Loop, q: Floats, reliability: Floats) -> Floats:
        return self.ccdf(q, needed_success(loop, self.rule, q, reliability))

    def warn_if_inaccurate(self) -> None:
        if not self.error <= TOLERANCE:
            message = f"the distribution may be off by {self.error:.1e}, which is over the tolerance of {TOLERANCE:g}"
            notice(message, AccuracyWarning, stacklevel=3)


def needed_success(loop: Loop, rule: AccessRule, q: Floats, reliability: Floats) -> Floats:
    """The least P at which a link reaches the reliability, block·F(slot·P); above 1 where none does."""
    block, slot = rule.chances(q)
    needed = np.full(len(q), math.inf)
    possible = (reliability <= block) & (q > 0)
    share = block[possible]
    level = reliability[possible]
    with np.errstate(over="ignore"):
        needed[possible] = least_success(loop, level / share, (share - level) / share) / slot[possible]
    return np.where(reliability == 0, 0, needed)


def distinct_values(values: Floats) -> list[tuple[float, Ints]]:
    """Each distinct value of a flat array, with the indices that hold it."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return list(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))


def at_each_q(tail: Callable[[float, Floats], Floats], q: Floats, x: Floats) -> Floats:
    chances = np.empty(len(x))
    for access, members in distinct_values(q):
        chances[members] = tail(access, x[members])
    return chances


def log_rounding(x: Floats, loss: Floats) -> Floats:
    """How far -log x may be from a `loss` that gave x as exp(-loss)."""
    return np.where(x < 1, _EPSILON * (2 + 8 * np.minimum(loss, 1000)), 0)


def tolerable_interference(x: Floats, nu: Floats) -> Floats:
    """-log x - ν, and exactly 0 where x is exp(-ν) to within rounding, so that the atom there counts."""
    room = -np.log(x) - nu
    return np.where((room < 0) & (room >= -log_rounding(x, nu)), 0, room)


def log_power(log_base: Floats, orders: Complexes) -> Complexes:
    """log(base^order), where 0^order is 1 at order 0, inf at a negative real part, and otherwise 0."""
    vanishes = np.isinf(log_base)
    at_zero = np.where(orders == 0, 0, np.where(orders.real < 0, math.inf, -math.inf))
    with np.errstate(over="ignore"):
        return np.where(vanishes, at_zero, orders * np.where(vanishes, 0, log_base))


def with_noise(log_moments: Complexes, nu: Floats, orders: Complexes) -> Complexes:
    with np.errstate(invalid="ignore"):
        total = log_moments + log_power(-nu, orders)
    # Only an overflow gives NaN, and it is toward inf if the real part of the order is negative.
    return np.where(np.isnan(total.real), np.where(orders.real < 0, math.inf, -math.inf), total)


class Draws(NamedTuple):
    """What a simulation asks for: `blocks` blocks of every link, or of `only` one. `explicit` draws each fade.

    Blocks are independent, unless they are `in_sequence`: a link with a memory then runs on from one to the next.
    """

    rule: AccessRule
    slots: int
    blocks: int
    explicit: bool = False
    only: int = -1
    in_sequence: bool = False


class BlockSampler(NamedTuple):
    """`draw(state, blocks, stop)` gives acknowledgements as bits, lowest first, with shape (blocks, links, words)."""

    draw: Callable[[State, int, Event | None], NDArray[np.uint64]]
    # Roughly, for one block. It sets the size of a chunk, so changing it changes which stream draws which block.
    nanoseconds: float


def unpacked(words: NDArray[np.uint64], slots: int) -> Bools:
    """Acknowledgements from their bits, along the last axis."""
    octets = np.ascontiguousarray(words, "<u8").view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=slots, bitorder="little").view(np.bool_)


def packed(acks: Bools) -> NDArray[np.uint64]:
    """Acknowledgements along the last axis, as a `BlockSampler` gives them."""
    slots = acks.shape[-1]
    octets = np.zeros((*acks.shape[:-1], 8 * math.ceil(slots / 64)), np.uint8)
    octets[..., : math.ceil(slots / 8)] = np.packbits(acks, axis=-1, bitorder="little")
    return octets.view("<u8").astype(np.uint64, copy=False)


class Network(ABC):
    """A new kind of network gives the three abstract methods. The rest follow from them, or refuse.

    Callers check the arguments. The names start with an underscore because subclasses are public.
    """

    _has_density: ClassVar[bool] = False
    _needs_access: ClassVar[bool] = True  # whether q and the protocol must be given

    @abstractmethod
    def _count_laws(self, slots: int, rule: AccessRule, workers: int) -> CountLaws:
        """Do the work that is the same for any q. Laws have shape (q, *link axis, slots + 1); idle slots fail.

        Callers take blocks to be independent and their slots interchangeable. A network on which they are not must
        refuse, and give its own `_count_pmfs`, `_link_laws` and `_outcome_curve`.
        """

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

    def _has_independent_slots(self, rule: AccessRule) -> bool:
        """Whether the slots of a block succeed independently, so that one chance for each link settles its law."""
        return False

    @property
    def _has_interchangeable_slots(self) -> bool:
        """Whether it has `_count_laws`."""
        return True

    def _count_pmfs(self, slots: int, rule: AccessRule, workers: int) -> CountLaws:
        """As `_count_laws`, for a caller that wants only the count."""
        return self._count_laws(slots, rule, workers)

    def _link_laws(self, slots: int, rule: AccessRule, workers: int) -> LinkLaws:
        """All that a closed loop needs to know of each link, with shape (q, *link axis)."""
        laws = self._count_laws(slots, rule, workers)
        return lambda q: Counts(laws(q))

    def _reversed(self) -> "Network":
        """The same links with their ends exchanged, and reciprocal gains."""
        raise InputError(
            keyword("sensor", "reverse") + f" needs links that stay in place, and a {type(self).__name__} has no way "
            "back: give the sensor a LossyLink of its own"
        )

    def _outcome_curve(self, loop: Loop, rule: AccessRule, workers: int) -> OutcomeCurve:
        """Controllability and outage, stacked to shape (2, q, *link axis)."""
        laws = self._count_laws(loop.block_length, rule, workers)
        weights = outcomes_given_count(loop)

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
        self, setting: float | Access | Schedule, loop: AnyLoop | None = None, protocol: AlohaProtocol | None = None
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
            "network must be a PoissonNetwork, a Deployment or a GainNetwork, or a SharedChannel or a LossyLink, not "
            + checks.shown(network)
        )
    return network


def checked_rule(network: Network, protocol: AlohaProtocol | None) -> AccessRule:
    """Where the protocol may be left out, the link decides slot by slot."""
    if protocol is None and not checked_network(network)._needs_access:
        protocol = "classical"
    return AccessRule.named(protocol)
