"""A link that is given by how it loses packets, with no radio behind it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from threading import Event
from typing import Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, keyword
from fastppp._core.parallel import slices
from fastppp._core.streams import State
from fastppp._core.types import Bools, Floats, Ints
from fastppp._core.value import Value
from fastppp._ext.control import walk_chain
from fastppp._loop import Loop, Requirement
from fastppp._network.access import AccessRule
from fastppp._network.base import BlockSampler, CountLaws, Draws, LinkLaws, Network, OutcomeCurve, packed
from fastppp._network.laws import Chain, TwoLinks, binomial_pmf, with_idle_blocks

CHAIN_STATES = limits.Limit(64, "states of a chain")
_ROW_TOLERANCE = 1e-6
_MOST_FITTED_RUN = 8  # losses in a row, beyond which a fitted chain tells runs apart no further
_MOVES_AT_ONCE = 2_000_000


@dataclass(frozen=True, init=False, repr=False, eq=False)
class LossyLink(Network, Value):
    """One link that loses packets at a given rate: independently, in bursts, or by any hidden Markov chain.

    It goes wherever a network does, and its results have no axis of links. `q` and `protocol` may be left out, for a
    link that sends in every slot. With a `q` it also skips slots or, under ``"block"``, blocks. The chain starts in
    its stationary law and runs on across blocks, whether the link sends or not.

    Parameters
    ----------
    delivery : float
        The share of packets that arrive.
    mean_burst : float, optional
        The mean number of packets lost in a row. The chain then has two states, one that always delivers and one that
        never does. By default losses are independent, which gives ``1 / delivery``.

    Attributes
    ----------
    delivery, mean_burst : float
        In the long run. `mean_burst` is 0 if nothing is lost, and infinite if everything is.
    transitions : ndarray, shape (states, states)
    state_delivery : ndarray, shape (states,)
        The chain, as `markov` takes it.

    Examples
    --------
    The same 10% of losses are harmless one by one, and not in bursts:

    >>> import fastppp
    >>> loop, plant = fastppp.Feedback(2), fastppp.Plant(2, 1)
    >>> print(fastppp.mean_square_growth(fastppp.LossyLink(0.9), loop, plant).round(6))
    0.4
    >>> print(fastppp.mean_square_growth(fastppp.LossyLink(0.9, mean_burst=2), loop, plant).round(6))
    2.0
    """

    transitions: Floats
    state_delivery: Floats
    _needs_access: ClassVar[bool] = False
    _given: ClassVar[dict[str, float] | None] = None  # the constructor's arguments, which sweeps vary

    def __init__(self, delivery: float, *, mean_burst: float | None = None) -> None:
        chance = checks.probability("delivery", delivery)
        given = {"delivery": chance}
        self._store(transitions=np.ones((1, 1)), state_delivery=np.array([chance]), _given=given)
        if mean_burst is None:
            return
        burst = checks.real("mean_burst", mean_burst, at_least=1)
        given["mean_burst"] = burst
        if chance * burst < (1 - chance) * (1 - 1e-12):
            shortest = f"at least {(1 - chance) / chance:.6g}" if chance else "left out"
            raise InputError(
                argument("mean_burst") + f" must be {shortest} at a delivery of {chance:g}, not {burst:g}: at least "
                "one packet arrives between two bursts"
            )
        if chance < 1:
            self._store(transitions=burst_transitions(chance, burst), state_delivery=np.array([1.0, 0.0]))

    @classmethod
    def markov(cls, transitions: ArrayLike, delivery: ArrayLike) -> Self:
        """A link that is a hidden Markov chain, such as a Gilbert-Elliott channel.

        In state s a packet arrives with chance ``delivery[s]``, and then the state moves by ``transitions[s]``.

        Parameters
        ----------
        transitions : array_like, shape (states, states)
            Each row sums to 1. There are at most 64 states, and they must have only one stationary law.
        delivery : array_like, shape (states,)

        Returns
        -------
        LossyLink

        Examples
        --------
        >>> import fastppp
        >>> fastppp.LossyLink.markov([[0.99, 0.01], [0.09, 0.91]], delivery=[1, 0.5])
        <LossyLink of 2 states, delivery=0.95, mean_burst=1.83486>
        """
        moves = checks.rectangular("transitions", transitions)
        if moves.ndim != 2 or not 0 < len(moves) == moves.shape[1]:
            raise InputError(f"transitions must be a square matrix, not of shape {moves.shape}")
        CHAIN_STATES.check("transitions", len(moves), "merge states that are alike")
        moves = checks.probabilities("transitions", moves)
        chances = checks.probabilities("delivery", delivery)
        if chances.shape != (len(moves),):
            raise InputError(f"delivery must have shape ({len(moves)},), a chance for each state, not {chances.shape}")
        sums = moves.sum(axis=1)
        if np.abs(sums - 1).max() > _ROW_TOLERANCE:
            row = int(np.abs(sums - 1).argmax())
            raise InputError(
                f"each row of transitions must sum to 1, but row {row} sums to {sums[row]:.7g}: transitions[i][j] is "
                "the chance of moving from state i to state j"
            )
        if np.abs(sums - 1).max() > 1e-14:
            moves = moves / sums[:, None]
        link = cls.__new__(cls)
        link._store(transitions=moves, state_delivery=chances)
        link._lasting_states()
        return link

    @classmethod
    def from_trace(cls, acks: ArrayLike) -> Self:
        """The chain that best explains a log of packets, with exactly the log's delivery and mean burst.

        Its state is the number of packets just lost in a row. Runs of one loss and longer ones start out alike, as with
        `mean_burst`. Longer and longer runs are told apart, up to 8, as far as the Bayesian information criterion
        supports it. Beyond that a run ends at a steady rate, so the chain allows for longer bursts than the log holds.
        A log with few losses says little: the fit has no error bars.

        Parameters
        ----------
        acks : array_like of bool, shape (packets,) or (blocks, T)
            Whether each packet arrived, in order, as `read_trace` gives them.

        Returns
        -------
        LossyLink

        Examples
        --------
        >>> import fastppp
        >>> fastppp.LossyLink.from_trace([1, 1, 1, 0, 0, 0, 1, 1, 0, 1])
        LossyLink(0.6, mean_burst=2)
        """
        arrived = checks.bools("acks", acks)
        if arrived.ndim not in (1, 2) or not arrived.size:
            raise InputError(f"acks must have shape (packets,) or (blocks, T), and not be empty, not {arrived.shape}")
        arrived = arrived.ravel()
        deliveries = np.count_nonzero(arrived)
        if deliveries in (0, len(arrived)):
            return cls(deliveries / len(arrived))
        runs = _loss_runs(arrived)
        if len(runs) > deliveries:  # one packet parts each two runs, so the two at the ends must count as one
            runs = np.append(runs[1:-1], runs[0] + runs[-1])
        going_on = _chances_of_going_on(runs)
        if len(going_on) == 1:
            return cls(deliveries / len(arrived), mean_burst=float(runs.mean()))
        losing = np.append(len(runs) / deliveries, going_on)
        states = np.arange(len(losing))
        transitions = np.zeros((len(losing), len(losing)))
        transitions[:, 0] = 1 - losing
        transitions[states, np.minimum(states + 1, states[-1])] = losing
        return cls.markov(transitions, states == 0)

    @property
    def delivery(self) -> float:
        """The share of packets that arrive."""
        return self._given["delivery"] if self._given else float(self._chain.delivery[0])

    @property
    def mean_burst(self) -> float:
        """The mean number of packets lost in a row."""
        if self.delivery in (0, 1):
            return math.inf if self.delivery == 0 else 0.0
        if self._given and "mean_burst" in self._given:
            return self._given["mean_burst"]
        lost, delivered = self._chain.moves[0, 0].transpose(1, 0, 2)
        after_a_loss = self._chain.start[0] @ lost
        return float(after_a_loss.sum() / (after_a_loss @ delivered).sum())

    def __repr__(self) -> str:
        if self._given is None:
            figures = f"delivery={self.delivery:g}, mean_burst={self.mean_burst:g}"
            return f"<LossyLink of {len(self.transitions)} states, {figures}>"
        burst = f", mean_burst={self._given['mean_burst']:g}" if "mean_burst" in self._given else ""
        return f"LossyLink({self.delivery:g}{burst})"

    # The chain.

    def _lasting_states(self) -> Ints:
        """Those that the chain keeps coming back to. It never starts in the others, so they play no part."""
        # Each squaring doubles the steps in which one state may reach another.
        reaches = (self.transitions > 0) | np.eye(len(self.transitions), dtype=bool)
        for _ in range(len(reaches).bit_length()):
            reaches = reaches @ reaches
        lasting = np.flatnonzero(reaches.all(axis=0))
        if not len(lasting):
            raise InputError(
                "transitions has separate groups of states that never lead to one another, so its long run depends on "
                "where it starts: make a LossyLink of each group"
            )
        return lasting

    @cached_property
    def _chain(self) -> Chain:
        states = self._lasting_states() if len(self.transitions) > 1 else np.zeros(1, np.int64)
        delivery = self.state_delivery[states]
        if (delivery == delivery[0]).all():  # so the state does not matter
            return Chain.hidden(np.ones((1, 1)), delivery[:1], np.ones(1))
        transitions = self.transitions[np.ix_(states, states)]
        return Chain.hidden(transitions, delivery, _stationary_law(transitions))

    def _chains(self, slots: int, rule: AccessRule, q: Floats) -> Chain:
        """For each q."""
        block, slot = rule.chances(q)
        if slots == 1 or not rule.skips_blocks or (block == 1).all():
            return self._chain.thinned(block * slot)
        limits.RESULT_SIZE.check(
            "q", len(q) * slots * 4 * self._chain.moves.size, "use fewer values, or shorter blocks"
        )
        return self._chain.thinned(slot).with_idle_blocks(slots, block)

    def _in_batches(self, q: Floats, values: int) -> Iterator[tuple[slice, Floats]]:
        """For results that take `values` values for each q and state."""
        size = 1 + _MOVES_AT_ONCE // (values * self._chain.states + self._chain.moves.size)
        return ((rows, q[rows]) for rows in slices(len(q), size))

    # What any network gives.

    @property
    def _has_interchangeable_slots(self) -> bool:
        return self._chain.states == 1

    def _has_independent_slots(self, rule: AccessRule) -> bool:
        return self._has_interchangeable_slots and not rule.skips_blocks

    def _count_laws(self, slots: int, rule: AccessRule, workers: int) -> CountLaws:
        if not self._has_interchangeable_slots:
            raise InputError(
                "there is no exact result of this kind for a link that loses packets in bursts, since it needs the "
                f"slots of a block to be interchangeable: use LossyLink({self.delivery:g}) for it, and judge the "
                "outcome on the real link with mean_square_growth or controllability"
            )

        def laws(q: Floats) -> Floats:
            block, slot = rule.chances(q)
            lost = (1 - slot) + slot * (1 - self.delivery)
            return with_idle_blocks(binomial_pmf(slots, slot * self.delivery, lost), block)

        return laws

    def _count_pmfs(self, slots: int, rule: AccessRule, workers: int) -> CountLaws:
        if self._has_interchangeable_slots:
            return self._count_laws(slots, rule, workers)

        def pmfs(q: Floats) -> Floats:
            laws = np.empty((len(q), slots + 1))
            for rows, some in self._in_batches(q, slots + 1):
                block, slot = rule.chances(some)
                laws[rows] = with_idle_blocks(self._chain.thinned(slot).count_pmf(slots), block)
            return laws

        return pmfs

    def _link_laws(self, slots: int, rule: AccessRule, workers: int) -> LinkLaws:
        if self._has_interchangeable_slots:
            return super()._link_laws(slots, rule, workers)
        return lambda q: self._chains(slots, rule, q)

    def _outcome_curve(self, loop: Loop, rule: AccessRule, workers: int) -> OutcomeCurve:
        if self._has_interchangeable_slots:
            return super()._outcome_curve(loop, rule, workers)
        requirement = Requirement.of(loop)

        def curve(q: Floats) -> Floats:
            both = np.empty((2, len(q)))
            for rows, some in self._in_batches(q, requirement.successes + 1):
                block, slot = rule.chances(some)
                met, missed = self._chain.thinned(slot).chances_of(requirement, loop.block_length)
                both[:, rows] = block * met, (1 - block) + block * missed
            return np.where(both > 0.5, 1 - both[::-1], both)

        return curve

    def _static_laws(self, slots: int, rule: AccessRule, q: Floats, link: int, rng: np.random.Generator) -> Floats:
        return self._count_laws(slots, rule, 1)(q)

    def _poisson_model(self, link: int | None) -> dict[str, Any]:
        raise InputError("a LossyLink has no radio to model: learn with " + keyword("policy", "controllability"))

    def _samplers(self, draws: Draws, q: Floats) -> Iterator[BlockSampler]:
        def at(access: float) -> BlockSampler:
            block, slot = draws.rule.chances(access)
            walk: ChainWalk | None = None

            def draw(state: State, blocks: int, stop: Event | None) -> NDArray[np.uint64]:
                nonlocal walk
                rng = np.random.default_rng(state)
                if not draws.in_sequence:
                    acks = ChainWalk(self, blocks, rng).take(draws.slots, rng)
                else:
                    walk = walk or ChainWalk(self, 1, rng)
                    acks = walk.take(blocks * draws.slots, rng).reshape(blocks, draws.slots)
                if block < 1:
                    acks &= rng.random((blocks, 1)) < block
                if slot < 1:
                    acks &= rng.random(acks.shape) < slot
                return packed(acks[:, None])

            return BlockSampler(draw, 20 + draws.slots * (10 + 2 * self._chain.states))

        return map(at, q.tolist())

    def _description(self) -> str:
        link = f"one link that delivers {100 * self.delivery:.6g}% of its packets"
        if self.delivery in (0, 1):
            return link
        if self._has_interchangeable_slots:
            return f"{link}, and loses them independently"
        return f"{link}, and loses them in bursts of {self.mean_burst:.3g} on average"

    def _scenario_tables(self) -> dict[str, dict[str, Any]]:
        chain = {"transitions": self.transitions.tolist(), "delivery": self.state_delivery.tolist()}
        return {"network": dict(self._given or chain)}


Sensor: TypeAlias = LossyLink | Literal["reverse"] | None


class ChainWalk:
    """Independent walks of one link's chain, each from its stationary law."""

    def __init__(self, link: LossyLink, walks: int, rng: np.random.Generator) -> None:
        chain = link._chain
        cumulative = np.cumsum(chain.moves[0, 0].reshape(chain.states, -1), axis=1)
        self._thresholds = cumulative / cumulative[:, -1:]
        self._states = rng.choice(chain.states, walks, p=chain.start[0]).astype(np.int64)

    def take(self, steps: int, rng: np.random.Generator) -> Bools:
        """Whether each of the next packets arrives, with a row for each walk."""
        return walk_chain(self._thresholds, rng.random((len(self._states), steps)), self._states)


def burst_transitions(delivery: ArrayLike, mean_burst: ArrayLike) -> Floats:
    """Along two last axes, between a state that always delivers and one that never does."""
    chance, burst = np.broadcast_arrays(np.asarray(delivery, float), np.asarray(mean_burst, float))
    starts = np.minimum((1 - chance) / (chance * burst), 1.0)
    # On a perfect link no burst starts, and so none may last.
    ends = np.where(chance < 1, 1 / burst, 1.0)
    return np.stack([1 - starts, starts, ends, 1 - ends], axis=-1).reshape(*chance.shape, 2, 2)


def checked_sensor(sensor: object) -> Sensor:
    """None stands for a link that loses nothing."""
    if isinstance(sensor, LossyLink):
        return sensor if sensor._chain.possible[0, 0] else None
    if isinstance(sensor, str) and sensor == "reverse":
        return "reverse"
    if sensor is not None:
        raise InputError(f"sensor must be a LossyLink, 'reverse' or None, not {checks.shown(sensor)}")
    return None


def loop_laws(network: Network, slots: int, rule: AccessRule, workers: int, sensor: Sensor) -> LinkLaws:
    """As `Network._link_laws`, but with the way back too if the sensor uses that."""
    forward = network._link_laws(slots, rule, workers)
    if sensor != "reverse":
        return forward
    backward = network._reversed()._link_laws(slots, rule, workers)

    def laws(q: Floats) -> TwoLinks:
        there, back = forward(q), backward(q)
        # Two counts take work as the cube of a block's length, which many laws share. A chain's is linear, for each.
        if network._has_independent_slots(rule) and 3 * there.size < slots**2:
            return TwoLinks(there.as_independent(), back.as_independent())
        return TwoLinks(there, back)

    return laws


def _stationary_law(transitions: Floats) -> Floats:
    """By folding each state into those before it, which never subtracts, so that rare states keep their digits."""
    moves = transitions.copy()
    for last in range(len(moves) - 1, 0, -1):
        moves[:last, last] /= moves[last, :last].sum()
        moves[:last, :last] += np.outer(moves[:last, last], moves[last, :last])
    law = np.ones(len(moves))
    for state in range(1, len(moves)):
        law[state] = law[:state] @ moves[:state, state]
    return law / law.sum()


def _loss_runs(arrived: Bools) -> Ints:
    starts, ends = np.flatnonzero(np.diff(arrived, prepend=True, append=True)).reshape(-1, 2).T
    return ends - starts


def _chances_of_going_on(runs: Ints) -> Floats:
    """That a run goes on after 1, 2, ... losses. The last chance holds from there on."""
    from scipy.special import xlogy

    best = np.zeros(1)
    best_score = -math.inf
    # The last state must have seen a run go on, or the chain would rule out any longer run than the log's longest.
    for states in range(1, max(min(int(runs.max()) - 1, _MOST_FITTED_RUN), 1) + 1):
        visits = np.array([np.count_nonzero(runs >= length) for length in range(1, states + 1)])
        ended = np.append(-np.diff(visits), visits[-1])
        visits[-1] = np.maximum(runs - states + 1, 0).sum()
        going_on = 1 - ended / visits
        likelihood = (xlogy(visits - ended, going_on) + xlogy(ended, ended / visits)).sum()
        score = likelihood - states * math.log(max(len(runs), 2)) / 2  # the Bayesian information criterion
        if score > best_score:
            best = going_on
            best_score = score
    return best
