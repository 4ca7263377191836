"""Link laws: which steps of a link succeed, as paths through the link's own states.

A law holds one case or an array of them. Its `layer` for a step lists the edges (state, outcome, next state) with
their chances. An outcome has a bit for each link, which is set if its packet arrives.

A state along the way is ``tally·states + state``. The `states` run on from one period to the next. A tally starts from
0 in each period, and paths are conditioned on its last value, whose chances are the law's `weights`. So cases that
differ only in their weights share all other work.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fastppp._core import limits
from fastppp._core.types import Bools, Floats, Ints
from fastppp._core.value import frozen
from fastppp._loop import Requirement

Cases: TypeAlias = slice | Ints  # of a law's cases, counted in their flat order

JOINT_STATES = limits.Limit(256, "states of the two links together")
_MOST_KEPT_EDGES = 1_000_000


class Layer(NamedTuple):
    edges: Ints  # (edges, 3), sorted
    chances: Floats  # (edges, cases), or (edges, 1) if all cases share them


class LinkLaw(ABC):
    shape: tuple[int, ...]
    period: int  # steps, after which the layers repeat
    edges: float  # in the layers of one period; those that share their products count for less
    start: Floats  # the stationary chances of the states: (cases, states), or (1, states) if all share their layers
    weights: Floats  # (cases, tallies)
    tallies = 1
    outcomes = 2
    counts_successes = False  # whether the state tells how many of the actuator's packets have arrived

    @abstractmethod
    def _layer(self, step: int) -> Layer: ...

    @property
    @abstractmethod
    def delivery(self) -> Floats:
        """For each case, the share of the actuator's packets that arrive."""

    @property
    @abstractmethod
    def loss(self) -> Floats:
        """1 - `delivery`, with its own digits."""

    @abstractmethod
    def count_pmf(self, slots: int) -> Floats:
        """(cases, slots + 1): the law of the number of the actuator's packets that arrive in a block."""

    @property
    @abstractmethod
    def is_interchangeable(self) -> bool:
        """Whether `count_pmf` says all about those packets: blocks are independent, and their slots interchangeable."""

    @abstractmethod
    def take(self, cases: Cases) -> Self:
        """Some cases, along one axis."""

    @property
    @abstractmethod
    def possible(self) -> Bools:
        """(cases, outcomes): whether the outcome ever happens."""

    @property
    @abstractmethod
    def shared(self) -> Hashable | None:
        """What tells these layers from others, or None if each case has its own."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def states(self) -> int:
        return self.start.shape[1]

    @cached_property
    def _layers(self) -> dict[int, Layer]:
        return {}

    def layer(self, step: int) -> Layer:
        step %= self.period
        if (layer := self._layers.get(step)) is None:
            layer = self._layer(step)
            if layer.chances.size * self.period <= _MOST_KEPT_EDGES:
                self._layers[step] = layer
        return layer

    def reshaped(self, shape: tuple[int, ...]) -> Self:
        same = copy.copy(self)
        same.shape = shape
        return same

    def __getitem__(self, index: Any) -> Self:
        """Some cases, chosen as from an array of this `shape`."""
        cases = np.asarray(np.arange(self.size).reshape(self.shape)[index])
        return self.take(cases.ravel()).reshaped(cases.shape)

    def as_independent(self) -> "Chain":
        """With the same chance for the actuator's packets, in steps that are all independent."""
        return Chain.of_cycle(self.delivery[:, None], self.loss[:, None]).reshaped(self.shape)

    @property
    def may_underflow(self) -> Bools:
        """Whether a weight of 0 may stand for a tiny one. Only a link that is all or nothing has true zeros."""
        return np.count_nonzero(self.weights[:, 1:-1], axis=-1) > 0

    @cached_property
    def standstill(self) -> Layer:
        """For a step of the loop that takes no time, in which the link stays as it is."""
        states = np.arange(self.tallies * self.states)
        return Layer(np.column_stack([states, 0 * states, states]), np.ones((len(states), len(self.start))))


class Counts(LinkLaw):
    """Independent blocks of interchangeable slots. `pmf`, of shape (..., T + 1), is the law of a block's successes."""

    counts_successes = True

    def __init__(self, pmf: Floats) -> None:
        self.pmf = pmf
        self.shape = pmf.shape[:-1]
        self.period = pmf.shape[-1] - 1
        self.edges = self.period * (self.period + 1)
        self.start = np.ones((1, 1))
        self.tallies = self.period + 1
        self.weights = pmf.reshape(-1, self.tallies)

    def _layer(self, step: int) -> Layer:
        return _counting_layer(step)

    @property
    def delivery(self) -> Floats:
        return self.weights @ np.linspace(0, 1, self.tallies)

    @property
    def loss(self) -> Floats:
        return self.weights[:, ::-1] @ np.linspace(0, 1, self.tallies)

    def count_pmf(self, slots: int) -> Floats:
        return self.weights

    @property
    def is_interchangeable(self) -> bool:
        return True

    def take(self, cases: Cases) -> Self:
        return type(self)(self.weights[cases])

    @property
    def possible(self) -> Bools:
        return np.column_stack([self.weights[:, :-1].any(axis=1), self.weights[:, 1:].any(axis=1)])

    @property
    def shared(self) -> Hashable:
        return self.period


@lru_cache(maxsize=128)
def _counting_layer(step: int) -> Layer:
    """Given k successes in t slots every arrangement is equally likely, so the last slot is one with chance k/t."""
    before, delivered = np.divmod(np.arange(2 * step + 2), 2)
    after = before + delivered
    chances = np.where(delivered, after, step + 1 - after) / (step + 1)
    return Layer(np.column_stack([before, delivered, after]), chances[:, None])


class Chain(LinkLaw):
    """A hidden Markov chain, which runs on across blocks and may differ from one step of its period to the next.

    `moves`, of shape (..., period, states, 2, states), has the chance of a loss or a delivery together with the next
    state. `start`, of shape (..., states), is the stationary law at the period's first step.
    """

    def __init__(self, moves: Floats, start: Floats) -> None:
        self.shape = moves.shape[:-4]
        self.period = moves.shape[-4]
        self.moves = moves.reshape(-1, *moves.shape[-4:])
        self.start = np.broadcast_to(start, (*self.shape, moves.shape[-1])).reshape(-1, moves.shape[-1]).copy()
        self.weights = np.ones((len(self.moves), 1))
        used = np.asarray(self.moves.any(axis=0))
        self.edges = float(used.any(axis=-1).sum() + used.sum() / 16)

    @classmethod
    def hidden(cls, transitions: Floats, delivery: Floats, start: Floats) -> Self:
        """In state s a packet arrives with chance delivery[s], and then the state moves by transitions[..., s, :]."""
        outcomes = np.column_stack([1 - delivery, delivery])
        return cls(outcomes[:, :, None] * transitions[..., None, :, None, :], start)

    @classmethod
    def of_cycle(cls, delivery: Floats, loss: Floats) -> Self:
        """Independent steps whose chances, along the last axis, repeat. `loss` is 1 - `delivery`, with its digits."""
        return cls(np.stack([loss, delivery], axis=-1)[..., None, :, None], np.ones(1))

    def thinned(self, chances: Floats) -> "Chain":
        """If the link sends in each step only with one of these chances: one for each case, or several for one."""
        sends = chances[:, None, None, None]
        lost, delivered = self.moves[..., 0, :], self.moves[..., 1, :]
        return Chain(np.stack([lost + (1 - sends) * delivered, sends * delivered], axis=-2), self.start)

    def with_idle_blocks(self, slots: int, active: Floats) -> "Chain":
        """If each case takes part in a block only with its chance. The states are doubled, with the idle ones first."""
        period = math.lcm(self.period, slots)
        own = self.moves[:, np.arange(period) % self.period]
        idle, busy = slice(self.states), slice(self.states, None)
        moves = np.zeros((self.size, period, 2 * self.states, 2, 2 * self.states))
        moves[:, :, idle, 0, idle] = own.sum(axis=-2)
        moves[:, :, busy, :, busy] = own
        # A block's last step decides afresh.
        either = np.repeat(np.column_stack([1 - active, active]), self.states, axis=1)
        last = moves[:, slots - 1 :: slots]
        last[...] = np.tile(last[..., idle] + last[..., busy], 2) * either[:, None, None, None]
        return Chain(moves, np.tile(self.start, 2) * either)

    @property
    def delivery(self) -> Floats:
        return self.count_pmf(1)[:, 1]

    @property
    def loss(self) -> Floats:
        return self.count_pmf(1)[:, 0]

    @property
    def is_interchangeable(self) -> bool:
        return self.states == 1 and bool((self.moves == self.moves[:, :1]).all())

    def count_pmf(self, slots: int) -> Floats:
        return self._progress(Requirement(slots, slots, consecutive=False), slots)

    def chances_of(self, requirement: Requirement, slots: int) -> tuple[Floats, Floats]:
        """That a block of this many slots meets the requirement, and that it does not, each with its own digits."""
        law = self._progress(requirement, slots)
        return law[:, -1], law[:, :-1].sum(axis=1)

    def _progress(self, requirement: Requirement, slots: int) -> Floats:
        """The law of the successes that count at a block's end, up to those required, over the blocks of a period."""
        counted, required, consecutive = requirement
        blocks = math.lcm(self.period, slots) // slots
        work = self.size * blocks * slots * (required + 1) * self.states**2
        limits.STABILITY_WORK.check("a block of this chain", work, "use a shorter block, or fewer states")
        law = np.zeros((self.size, required + 1))
        at_start = self.start
        for block in range(blocks):
            chances = np.zeros((self.size, required + 1, self.states))  # of the successes so far, and the state
            chances[:, 0] = at_start
            for slot in range(slots):
                moves = self.moves[:, (block * slots + slot) % self.period]
                lost, delivered = chances @ moves[:, :, 0], chances @ moves[:, :, 1]
                if slot >= counted:
                    chances = lost + delivered
                    continue
                chances = lost
                if consecutive:
                    chances[:, 0] = lost[:, :-1].sum(axis=1)
                    chances[:, 1:-1] = 0.0
                chances[:, 1:] += delivered[:, :-1]
                chances[:, -1] += delivered[:, -1]
            law += chances.sum(axis=2) / blocks
            at_start = chances.sum(axis=1)
        return law

    def _layer(self, step: int) -> Layer:
        moves = self.moves[:, step]
        used = moves.any(axis=0)
        return Layer(np.ascontiguousarray(np.argwhere(used)), np.ascontiguousarray(moves[:, used].T))

    def take(self, cases: Cases) -> Self:
        return type(self)(self.moves[cases], self.start[cases])

    @property
    def possible(self) -> Bools:
        return np.asarray(self.moves.any(axis=(1, 2, 4)))

    @property
    def shared(self) -> Hashable | None:
        return (self.moves.shape, self.moves.tobytes(), self.start.tobytes()) if len(self.moves) == 1 else None


class TwoLinks(LinkLaw):
    """The actuator's link and an independent one for the sensor, which has the same cases or one for them all."""

    outcomes = 4

    def __init__(self, actuator: LinkLaw, sensor: LinkLaw) -> None:
        JOINT_STATES.check("sensor", actuator.states * sensor.states, "merge states that are alike")
        self.actuator = actuator
        self.sensor = sensor
        self.shape = actuator.shape
        self.period = math.lcm(actuator.period, sensor.period)
        # A tally starts again in each period, so its link must set the period.
        assert all(link.period == self.period for link in (actuator, sensor) if link.tallies > 1)
        self.edges = actuator.edges / actuator.period * sensor.edges / sensor.period * self.period
        self.start = _each_pair(actuator.start, sensor.start)
        self.tallies = actuator.tallies * sensor.tallies
        self.counts_successes = actuator.counts_successes

    @cached_property
    def weights(self) -> Floats:  # type: ignore[override]
        return _each_pair(self.actuator.weights, self.sensor.weights)

    @property
    def delivery(self) -> Floats:
        return self.actuator.delivery

    @property
    def loss(self) -> Floats:
        return self.actuator.loss

    def count_pmf(self, slots: int) -> Floats:
        return self.actuator.count_pmf(slots)

    @property
    def is_interchangeable(self) -> bool:
        return self.actuator.is_interchangeable

    def _layer(self, step: int) -> Layer:
        first, second = self.actuator.layer(step), self.sensor.layer(step)
        ours, theirs = first.edges[:, None], second.edges[None]
        sources = self._joint_state(ours[..., 0], theirs[..., 0])
        outcomes = (ours[..., 1] + 2 * theirs[..., 1]).ravel()
        targets = self._joint_state(ours[..., 2], theirs[..., 2])
        chances = (first.chances[:, None] * second.chances[None]).reshape(len(sources), -1)
        order = np.lexsort((outcomes, sources))
        return Layer(np.column_stack([sources, outcomes, targets])[order], chances[order])

    def take(self, cases: Cases) -> Self:
        return type(self)(self.actuator.take(cases), self.sensor if self.sensor.size == 1 else self.sensor.take(cases))

    @property
    def possible(self) -> Bools:
        return _each_pair(self.sensor.possible, self.actuator.possible)

    @property
    def shared(self) -> Hashable | None:
        both = self.actuator.shared, self.sensor.shared
        return None if None in both else both

    @property
    def may_underflow(self) -> Bools:
        return self.actuator.may_underflow | self.sensor.may_underflow

    def _joint_state(self, ours: Ints, theirs: Ints) -> Ints:
        our_tally, our_state = np.divmod(ours, self.actuator.states)
        their_tally, their_state = np.divmod(theirs, self.sensor.states)
        tally = our_tally * self.sensor.tallies + their_tally
        return (tally * self.states + our_state * self.sensor.states + their_state).ravel()


def _each_pair(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The products of the entries of each row with those of the other's, as a row."""
    products = first[:, :, None] * second[:, None, :]
    return products.reshape(len(products), first.shape[1] * second.shape[1])


def as_law(laws: Floats | LinkLaw) -> LinkLaw:
    """A plain array stands for the laws of a block's success count."""
    return laws if isinstance(laws, LinkLaw) else Counts(laws)


def with_idle_blocks(laws: Floats, active: Floats) -> Floats:
    """Turn, in place, the count laws of blocks in which a link is active into those of all its blocks."""
    laws *= active[..., None]
    laws[..., 0] += 1 - active
    return laws


@lru_cache(maxsize=16)
def log_binomial_coefficients(trials: int) -> Floats:
    log_factorials = scipy.special.gammaln(np.arange(trials + 1.0) + 1)
    return frozen(log_factorials[-1] - log_factorials - log_factorials[::-1])


def binomial_pmf(trials: int, p: ArrayLike, complement: ArrayLike) -> Floats:
    """The binomial law along a new last axis. `complement` is 1 - p, given apart so that it keeps its digits."""
    counts = np.arange(trials + 1.0)
    success, failure = np.asarray(p, np.float64)[..., None], np.asarray(complement, np.float64)[..., None]
    log_one_way = scipy.special.xlogy(counts, success) + scipy.special.xlogy(trials - counts, failure)
    return np.exp(log_binomial_coefficients(trials) + log_one_way)
