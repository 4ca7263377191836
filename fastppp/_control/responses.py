"""How the second moment and the cost of a jump system respond over one period of its link, and with what rounding."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from fastppp._control import moment_maps
from fastppp._control.jump_system import JumpSystem
from fastppp._control.linear_algebra import balancing_units
from fastppp._control.moment_maps import AppliedMap, Bounded, FormedMaps, Maps, packed_size
from fastppp._control.schemes import Scheme
from fastppp._core.errors import InputError
from fastppp._core.messages import argument
from fastppp._core.parallel import slices
from fastppp._core.types import Floats, Ints
from fastppp._ext.control import Moments, Steps
from fastppp._network.laws import LinkLaw

# The rounding of one step, relative to the sum of the sizes of its terms. To measure its effect, a second pass adds
# far more than that at every step, so that the difference between the two passes has digits of its own.
_ROUNDING = 8 * float(np.finfo(float).eps)
_INFLATION = 2.0**-40
_MOST_FORMED_AGAIN = 120  # packed entries, in a basis that may serve only one law
_ADAPTATIONS = 3
_MOST_STEPS_IN_A_BASIS = 8
_CACHED_VALUES = 200_000  # of the moments that are carried at once
_MOST_STORED_ENTRIES = 20_000_000
_LEAST_SAVING = 2  # for which a map is only applied, since that can take many more passes than is typical

_Found = TypeVar("_Found")


class Work(NamedTuple):
    """Roughly the multiplications that a scheme's maps take under one kind of law, and so whether to form them."""

    unknowns: int  # in the moment that passes from block to block
    one_pass: float
    is_formed: bool

    @classmethod
    def of(cls, scheme: Scheme, order: int, laws: LinkLaw) -> "Work":
        edges = laws.edges * math.lcm(laws.period, scheme.loop.block_length) / laws.period
        one_pass = 2 * edges * scheme.modes_at_once(laws.counts_successes) * moment_maps.product_work(order)
        unknowns = laws.states * packed_size(order)
        fits = unknowns <= moment_maps.MOST_FORMED and laws.tallies * unknowns**2 <= _MOST_STORED_ENTRIES
        if not fits or unknowns <= moment_maps.SMALL:
            return cls(unknowns, one_pass, fits)
        formed = cls(unknowns, one_pass, is_formed=True)
        applied = cls(unknowns, one_pass, is_formed=False)
        # The choice must not depend on how many laws come at once, since a search asks for one at a time.
        formings = 0 if laws.tallies > 1 and not scheme.suits_one_law else 1
        return formed if formed.total(1, formings) <= _LEAST_SAVING * applied.total(1, formings) else applied

    def total(self, laws: int, formings: int) -> float:
        if not self.is_formed:
            return laws * moment_maps.TYPICAL_PASSES * (self.one_pass + moment_maps.WORK_BETWEEN_PASSES)
        return formings * self.unknowns * self.one_pass + laws * (15 * self.unknowns + 2000) * self.unknowns**2


class _Block(NamedTuple):
    """The steps of some coordinates: within a block, from one block to the next, and at the end of the period."""

    size: int
    steps: Steps
    between: Steps | None
    last: Steps


class _ByTally:
    """Responses of shape (layers, tallies, ...). There is one set of layers, or one for each law."""

    def __init__(self, responses: Floats) -> None:
        self._shape = responses.shape[2:]
        self._flat = responses.reshape(*responses.shape[:2], -1)
        self._overflowed = None
        if not math.isfinite(self._flat.sum()):
            self._overflowed = ~np.isfinite(self._flat)
            self._flat = np.where(self._overflowed, 0.0, self._flat)

    def mean(self, laws: LinkLaw) -> Floats:
        """Under each law. An entry is infinite if it overflows for a tally that can happen."""
        mean = _weighed(laws.weights, self._flat)
        if self._overflowed is not None:
            infinite = _weighed(laws.weights > 0, self._overflowed)
            # An overflow early in an outage spreads to the higher tallies, so theirs proves nothing by itself.
            unknown = (laws.weights[:, 0] == 0) | ~infinite.any(axis=1)
            if (laws.may_underflow & self._overflowed.any(axis=(1, 2)) & unknown).any():
                raise too_long_a_block()
            mean[infinite] = np.inf
        return mean.reshape(len(mean), *self._shape)


def _weighed(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.dot(weights, values[0]) if len(values) == 1 else np.einsum("lk,lkj->lj", weights, values)


class _Formed(NamedTuple):
    """For each law's layers and each last tally, the response to each packed entry of the starting moment."""

    moments: _ByTally
    costs: _ByTally
    rounding: _ByTally  # of both, and only to entries on a diagonal
    total_rounding: _ByTally  # the trace of that of the moments, to the identity


class Responses:
    """Of the coordinates `kept` of a jump system, in a `basis` of their own. A step costs outputsᵀ·weight·outputs.

    A response is the moment at the period's end and, after it, the period's cost. Laws that share their layers share
    the response to each tally, which is found once.
    `on_pass` is told how many passes a map that is only applied has taken.
    """

    def __init__(
        self, scheme: Scheme, system: JumpSystem, kept: Ints, weight: Floats, basis: Floats | None = None
    ) -> None:
        self._scheme = scheme
        self._system = system
        self._kept = kept
        self._weight = weight
        self._has_constant = system.constant in kept
        self._basis = self._balancing() if basis is None else basis
        self._is_adapted = basis is not None
        self._latest: dict[str, tuple[Hashable, Any]] = {}

    def takes_many(self, laws: LinkLaw) -> bool:
        """Whether the maps are formed. If not, they are applied, to one law at a time."""
        work = Work.of(self._scheme, len(self._kept), laws)
        return work.is_formed and not (self._is_adapted and work.unknowns > _MOST_FORMED_AGAIN)

    def growth(self, laws: LinkLaw, on_pass: Callable[[int], None]) -> Bounded:
        """For one block."""
        found = self._maps(laws, on_pass).bounded_growth(self._total_rounding(laws))
        blocks = self._steps_in_period(laws) // self._system.block_length
        return found if blocks == 1 else Bounded(*(column ** (1 / blocks) for column in found))

    def verdict(self, laws: LinkLaw, on_pass: Callable[[int], None]) -> Bounded:
        """In place of the growth: 0 if it is proved to be below 1, infinite if it is proved not to be, or unknown."""
        sides = self._maps(laws, on_pass).sides_of_one(self._total_rounding(laws))
        upper = np.where(sides > 0, 0.0, np.inf)
        return Bounded(upper.copy(), np.where(sides < 0, np.inf, 0.0), upper)

    def cost(self, laws: LinkLaw, on_pass: Callable[[int], None], covariance: Floats) -> Bounded:
        """For one step, of a stable loop: that of the noise, and that of the steady moment that it builds up."""
        maps = self._maps(laws, on_pass)
        driven, driven_rounding = self._to_noise(laws, covariance)
        offsets = driven[:, :-1].copy()
        if self._has_constant:
            offsets[:, self._constant_entries] = laws.start
        steady = maps.fixed_point(offsets)
        image, steady_cost, steady_rounding = self._to_moments(laws, maps, steady)
        cost = driven[:, -1] + steady_cost
        # Rounding drives the loop as more noise would, and so does whatever the fixed point left over.
        rounding = driven_rounding + steady_rounding
        built_up = maps.fixed_point(rounding[:, :-1] + (offsets + image - steady), tolerance=1e-4)
        error = np.abs(rounding[:, -1]) + np.abs(self._cost_of(laws, built_up))
        error = np.fmin(error, np.inf)  # which replaces NaN
        found = np.fmax([cost, cost - error, cost + error], 0.0) / self._steps_in_period(laws)
        return Bounded(*np.where(np.isfinite(cost), found, np.inf))

    def adaptations(self, law: LinkLaw, on_pass: Callable[[int], None]) -> Iterator[Self]:
        """The same in bases that may suit one law better, each found with the help of the last."""
        moving = self._kept[: len(self._kept) - self._has_constant]
        for from_steps in (False, True):
            adapted = self
            if from_steps:
                adapted = self._in_basis_of_steps(moving)
                yield adapted
            for _ in range(_ADAPTATIONS):
                basis = adapted._basis[: len(moving), : len(moving)]
                # The constant never decays, and keeps its own unit.
                alone = adapted
                if self._has_constant:
                    alone = type(self)(self._scheme, self._system, moving, self._weight, basis)
                change = alone._maps(law, on_pass).natural_basis(alone._total_rounding(law))
                if change is None:
                    break
                adapted = self._with_basis(basis @ change)
                yield adapted

    def _in_basis_of_steps(self, moving: Ints) -> Self:
        """One in which no single step magnifies much. Large gains can cancel within a block, and leave no trace in it.

        It is a square root of the sum of the moments over a few steps, in which all outcomes are equally likely.
        """
        order = len(moving)
        steps = _entries(self._system.steps, moving, moving).reshape(-1, order, order)
        root = total = self._basis[:order, :order]
        for _ in range(min(order, _MOST_STEPS_IN_A_BASIS)):
            root = _square_root(np.hstack(list(steps @ root))) / math.sqrt(len(steps))
            total = _square_root(np.hstack([total, root]))
        return self._with_basis(total)

    def _with_basis(self, of_moving: Floats) -> Self:
        basis = np.eye(len(self._kept))
        basis[: len(of_moving), : len(of_moving)] = of_moving
        return type(self)(self._scheme, self._system, self._kept, self._weight, basis)

    # The response to a moment at the period's start, without noise.

    def _maps(self, laws: LinkLaw, on_pass: Callable[[int], None]) -> Maps:
        if (formed := self._formed(laws)) is not None:
            return FormedMaps(formed.moments.mean(laws), len(self._kept))
        passes = itertools.count(1)

        def apply(moment: Floats) -> Floats:
            on_pass(next(passes))
            return _ByTally(self._carry(self._free, laws, moment[None])[:, :, :-1, 0]).mean(laws)[0]

        return AppliedMap(apply, self._mean(laws), laws.start[0])

    def _mean(self, law: LinkLaw) -> Floats:
        """Of the matrix that takes the coordinates through one period."""
        possible = law.weights[0] > 0
        mean = np.tensordot(law.weights[0, possible], self._shared(self._means_by_tally, law)[possible], 1)
        if self._has_constant:  # whose own moment is no part of the map, and must not seem to last for ever
            mean[-1, -1] = 0.0
        return mean

    def _means_by_tally(self, law: LinkLaw) -> Floats:
        order = len(self._kept)
        starts = np.outer(law.start[0], moment_maps.identity(order, 1))[None]
        link_states = law.tallies * law.states
        moments = Moments(starts, np.zeros(1), law.start, order, self._system.first_mode, link_states, one_sided=True)
        self._advance(moments, self._free, law)
        return moments.means().reshape(law.tallies, law.states, order, order).sum(axis=1)

    def _to_moments(self, laws: LinkLaw, maps: Maps, moments: Floats) -> tuple[Floats, Floats, Floats]:
        """For each law's own moment: its image, its cost, and the rounding of both."""
        if (formed := self._formed(laws)) is None:
            both = self._with_rounding(self._free, laws, moments, [0])
            response, rounding = (_ByTally(each[..., 0]).mean(laws) for each in both)
            return response[:, :-1], response[:, -1], rounding
        # A semidefinite matrix is less than a small multiple of its diagonal, so only that has its rounding formed.
        diagonal = moments[:, None, moment_maps.identity(len(self._kept), laws.states) > 0]
        rounding = np.vecdot(formed.rounding.mean(laws), np.abs(diagonal))
        return maps.apply(moments), self._cost_of(laws, moments), rounding

    def _cost_of(self, laws: LinkLaw, moments: Floats) -> Floats:
        if (formed := self._formed(laws)) is not None:
            return np.vecdot(formed.costs.mean(laws), moments)
        return _ByTally(self._carry(self._free, laws, moments)[:, :, -1, 0]).mean(laws)

    def _total_rounding(self, laws: LinkLaw) -> Floats:
        """The trace of the rounding in the response to the identity."""
        if (formed := self._formed(laws)) is not None:
            return formed.total_rounding.mean(laws)
        return self._shared(self._applied_rounding, laws).mean(laws)

    def _applied_rounding(self, laws: LinkLaw) -> _ByTally:
        identity = moment_maps.identity(len(self._kept), laws.states)
        return _trace_of_rounding(self._with_rounding(self._free, laws, identity[None], [0])[1], identity)

    def _formed(self, laws: LinkLaw) -> _Formed | None:
        """None for a map that is only applied, which needs a single law."""
        if laws.size == 1 and not self._shared(self.takes_many, laws):
            return None
        return self._shared(self._form, laws)

    def _form(self, laws: LinkLaw) -> _Formed:
        identity = moment_maps.identity(len(self._kept), laws.states)
        responses, rounding = self._with_rounding(self._free, laws, np.eye(len(identity)), np.flatnonzero(identity))
        return _Formed(
            moments=_ByTally(responses[:, :, :-1].copy()),
            costs=_ByTally(responses[:, :, -1]),
            rounding=_ByTally(rounding),
            total_rounding=_trace_of_rounding(rounding, identity),
        )

    def _shared(self, find: Callable[..., _Found], laws: LinkLaw, *arrays: Floats) -> _Found:
        """`find(laws, *arrays)`, which depends on the laws' layers and not on their weights. The latest is kept."""
        key = laws.shared or laws, *(array.tobytes() for array in arrays)
        latest = self._latest.get(find.__name__)
        if latest is None or latest[0] != key:
            latest = key, find(laws, *arrays)
            self._latest[find.__name__] = latest
        return latest[1]

    @cached_property
    def _free(self) -> _Block:
        return self._block(self._kept, None, repeats=True)

    # The response to the noise, from a start at rest.

    def _to_noise(self, laws: LinkLaw, covariance: Floats) -> tuple[Floats, Floats]:
        """With its rounding."""
        if not covariance.any():
            nothing = np.zeros((laws.size, laws.states * packed_size(len(self._kept)) + 1))
            return nothing, nothing
        mean = self._shared(self._noise_by_tally, laws, covariance).mean(laws)
        return mean[..., 0], mean[..., 1]

    def _noise_by_tally(self, laws: LinkLaw, covariance: Floats) -> _ByTally:
        repeats = self._steps_in_period(laws) > self._system.block_length
        reached = self._system.moved_from(self._system.disturbed_by(self._system.noises), across_blocks=repeats)
        if reached[self._kept].any():  # the basis mixes all that are kept
            reached[self._kept] = True
        moved = reached.nonzero()[0]
        at_rest = np.zeros((1, laws.states * packed_size(len(moved))))
        both = self._with_rounding(self._block(moved, covariance, repeats=repeats), laws, at_rest, [0])
        return _ByTally(np.concatenate(both, axis=-1))

    # Passes over the period.

    def _with_rounding(
        self, block: _Block, laws: LinkLaw, starts: Floats, checked: Ints | list[int]
    ) -> tuple[Floats, Floats]:
        """The responses to `starts`, and the rounding of those that are `checked`."""
        inflation = np.zeros(len(starts) + len(checked))
        inflation[len(starts) :] = _INFLATION
        responses = self._carry(block, laws, np.concatenate([starts, starts[checked]]), inflation)
        plain = responses[..., : len(starts)]
        inflated = responses[..., len(starts) :]
        return plain, (inflated - plain[..., checked]) * (_ROUNDING / _INFLATION)

    def _carry(self, block: _Block, laws: LinkLaw, starts: Floats, inflation: Floats | None = None) -> Floats:
        """[layers, last tally, entry, start]."""
        system = self._system
        link_states = laws.tallies * laws.states
        inflation = np.zeros(len(starts)) if inflation is None else inflation
        starts = np.ascontiguousarray(starts).reshape(len(starts), laws.states, -1)
        at_once = max(_CACHED_VALUES // (link_states * len(laws.start) * (block.size + 2) ** 2), 4)
        passes = [
            Moments(starts[some], inflation[some], laws.start, block.size, system.first_mode, link_states)
            for some in slices(len(starts), at_once)
        ]
        parts = []
        while passes:  # each is dropped once it is done, which frees its memory
            moments = passes.pop(0)
            self._advance(moments, block, laws)
            parts.append(moments.totals())
        # The moments of the link's states go end to end, and their costs are summed.
        totals = np.concatenate(parts, axis=-1).reshape(len(laws.start), laws.tallies, laws.states, -1, len(starts))
        ends = totals[:, :, :, :-1].reshape(len(laws.start), laws.tallies, -1, len(starts))
        if self._has_constant:  # its own moment is known, and is no part of the map
            ends[:, :, self._constant_entries] = 0.0
        return np.concatenate([ends, totals[:, :, :, -1:].sum(axis=2)], axis=2)

    def _advance(self, moments: Moments, block: _Block, laws: LinkLaw) -> None:
        steps = self._steps_in_period(laws)
        for step in range(1, steps + 1):
            moments.advance(block.steps, *laws.layer(step - 1))
            if step % self._system.block_length == 0 and step < steps:
                assert block.between is not None
                moments.advance(block.between, *laws.standstill)
        moments.advance(block.last, *laws.standstill)

    def _steps_in_period(self, laws: LinkLaw) -> int:
        return math.lcm(laws.period, self._system.block_length)

    @property
    def _constant_entries(self) -> slice:
        entries = packed_size(len(self._kept))
        return slice(entries - 1, None, entries)

    # The system's matrices in the basis.

    def _balancing(self) -> Floats:
        """Units in which coordinates of very different sizes all keep their accuracy."""
        moving = self._kept[: len(self._kept) - self._has_constant]
        units = np.ones(len(self._kept))
        steps = _entries(self._system.steps, moving, moving)
        typical = np.abs(steps).sum(axis=(0, 1)) / self._system.following.size
        if len(moving) > 1 and np.isfinite(typical).all():
            units[: len(moving)] = balancing_units(typical)
        return np.diag(units)

    def _block(self, moved: Ints, covariance: Floats | None, *, repeats: bool) -> _Block:
        """For the coordinates `moved`, which hold all that are kept or none of them."""
        system = self._system
        basis, inverse = self._basis_of(moved)
        outputs = system.outputs.take(moved, axis=-1) @ basis
        weights = outputs.mT @ self._weight @ outputs
        noise = noise_costs = None
        if covariance is not None:
            kicks = inverse @ system.steps[..., system.noises].take(moved, axis=-2)
            direct = system.outputs[..., system.noises]
            noise = kicks @ covariance @ kicks.mT
            noise_costs = ((self._weight @ direct) * (direct @ covariance)).sum(axis=(2, 3))
        matrices, magnitudes = self._in_basis(_entries(system.steps, moved, moved), basis, inverse)
        steps = Steps(system.following, matrices, magnitudes, weights, noise, noise_costs)
        last = self._ends(self._kept, moved, basis)
        between = None
        if repeats:
            between = last if moved is self._kept else self._ends(moved, moved, basis)
        return _Block(len(moved), steps, between, last)

    def _ends(self, rows: Ints, columns: Ints, basis: Floats) -> Steps:
        ends = _entries(self._system.ends, rows, columns)[:, None]
        following = np.full((len(ends), 1), self._system.first_mode)
        return Steps(following, *self._in_basis(ends, basis, self._basis_of(rows)[1]))

    def _basis_of(self, coordinates: Ints) -> tuple[Floats, Floats]:
        """With its inverse."""
        if coordinates is self._kept:
            return self._basis, self._inverse
        basis = np.eye(len(coordinates))
        inverse = np.eye(len(coordinates))
        if self._kept[0] in coordinates:
            places = np.searchsorted(coordinates, self._kept)
            basis[places[:, None], places] = self._basis
            inverse[places[:, None], places] = self._inverse
        return basis, inverse

    @cached_property
    def _inverse(self) -> Floats:
        from scipy.linalg.lapack import dtrtri

        return dtrtri(self._basis, lower=True)[0]

    def _in_basis(self, matrices: Floats, basis: Floats, inverse: Floats) -> tuple[Floats, Floats]:
        """The matrices, and the sizes to which their rounding is proportional."""
        changed = inverse @ matrices @ basis
        if not self._is_adapted:
            return changed, np.abs(changed)
        # The change magnifies the rounding that they came with, which is at least that of the step with no packet.
        doubt = np.abs(inverse) @ ((np.abs(matrices) + np.abs(matrices[:, :1])) * (matrices != 0)) @ np.abs(basis)
        # An error in one factor of F·X·Fᵀ counts as the geometric mean of its size and the other factor's.
        sizes = np.abs(changed).max(axis=(2, 3), keepdims=True)
        ratio = np.sqrt(doubt.max(axis=(2, 3), keepdims=True) / sizes)
        return changed, np.where(sizes > 0, (np.abs(changed) * ratio + doubt / ratio) / 2, 0.0)


def _trace_of_rounding(rounding: Floats, identity: Floats) -> _ByTally:
    """Of the moments, summed over the starts."""
    return _ByTally(np.abs(rounding[:, :, :-1][:, :, identity > 0]).sum(axis=(2, 3)))


def _entries(matrices: Floats, rows: Ints, columns: Ints) -> Floats:
    """Of each matrix of a stack. Indexing would lay them out in an order that makes their products slow."""
    if _is_unbroken(rows) and _is_unbroken(columns):  # which needs no copy
        return matrices[..., rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    return matrices.take(rows, axis=-2).take(columns, axis=-1)


def _is_unbroken(ascending: Ints) -> bool:
    return len(ascending) > 0 and ascending[-1] - ascending[0] < len(ascending)


def _square_root(factor: Floats) -> Floats:
    """The lower triangle L with L·Lᵀ = factor·factorᵀ, found without that product."""
    return np.transpose(np.linalg.qr(factor.T, mode="r"))


def too_long_a_block() -> InputError:
    return InputError(
        "the block is too long for this plant: the state overflows in outages whose chance underflows, so their "
        "product is unknown. Use a shorter " + argument("block_length") + " or " + argument("dt")
    )
