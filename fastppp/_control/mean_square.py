"""The growth and the cost of a closed loop, from the law of a block's success count."""

import copy
import itertools
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control import moment_maps
from fastppp._control.moment_maps import pack, packed_size, unpack
from fastppp._control.plant import Plant
from fastppp._control.scaling import balancing_units
from fastppp._control.schemes import scheme_of
from fastppp._control.switched import SwitchedSystem
from fastppp._control.weights import cost_weights, noise_factor
from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._core.parallel import slices
from fastppp._core.types import Bools, Floats
from fastppp._ext.second_moments import BlockRecursion
from fastppp._loop import AnyLoop

_ENTRIES_AT_ONCE = 2_000_000
_MOST_STORED_ENTRIES = 20_000_000
SMALLER_PROBLEM = "use a shorter block, a model with fewer states, or fewer links or values of q at once"

# For each count along the first axis: the packed moment at the block's end, and after it the block's cost.
_Response: TypeAlias = Floats


class _Coordinates(NamedTuple):
    """What is carried through a block, by the matrices of `BlockRecursion`."""

    steps: Floats
    weights: Floats
    ends: Floats


class MeanSquare:
    """One plant and loop, prepared once, for whoever needs growth and cost under many laws of the success count.

    `growth` and `growth_and_cost` take laws of shape (..., T + 1) and return shape (...). The cost is that of one slot,
    with the state measured from `target` and the input from the one that holds it there.

    The state at a block's start moves to the next block's by a map that is linear in the law. So the response to each
    count is found once: to the starting moment without noise, and to the noise from a start at rest.

    Figures that are not `asked_for` come beside other results, and may hold those up for a few seconds at most.
    """

    def __init__(
        self,
        plant: Plant,
        loop: AnyLoop,
        *,
        process_noise: ArrayLike = 0.0,
        Q: ArrayLike | None = None,
        R: ArrayLike | None = None,
        target: ArrayLike = 0,
        asked_for: bool = True,
    ) -> None:
        self._asked_for = asked_for
        self._scheme = scheme = scheme_of(plant, loop, target)
        self._weights, factor = cost_weights(plant, Q, R), noise_factor(plant, process_noise)
        self._noise, self.slots = factor @ factor.T, loop.block_length
        # What passes from block to block is the state, a held input and, off the origin, the constant 1.
        order, self._affine = SwitchedSystem.memory_size(scheme), bool(scheme.target.any())
        self._order, self._size, self._unknowns = order, packed_size(order), packed_size(order + self._affine)
        self._pass_work = 2 * self.slots * (self.slots + 1) * scheme.width * moment_maps.product_work(order)
        stored = (self.slots + 1) * self._unknowns**2
        self._formed = self._unknowns <= moment_maps.MOST_FORMED and stored <= _MOST_STORED_ENTRIES
        self.check_size(1)
        limits.RESULT_SIZE.check("the closed loop's matrices", 2 * SwitchedSystem.entries(scheme), SMALLER_PROBLEM)
        self._system = SwitchedSystem.of(scheme)

    def work(self, laws: int) -> float:
        """Roughly the multiplications that `laws` laws take in all; about 1e10 take a second."""
        if self._formed:
            return self._unknowns * self._pass_work + laws * (15 * self._unknowns + 2000) * self._unknowns**2
        return laws * moment_maps.KRYLOV_STEPS * self._pass_work

    def check_size(self, laws: int) -> None:
        check_work(self.work(laws), self._asked_for)

    def growth(self, pmfs: Floats) -> Floats:
        return self._evaluate(pmfs, with_cost=False)[0]

    def growth_and_cost(self, pmfs: Floats) -> tuple[Floats, Floats]:
        return self._evaluate(pmfs, with_cost=True)

    @np.errstate(all="ignore")  # overflow is reported as infinity
    def _evaluate(self, pmfs: Floats, *, with_cost: bool) -> tuple[Floats, Floats]:
        laws = pmfs.reshape(-1, self.slots + 1)
        self.check_size(len(laws))
        growth, cost = np.empty(len(laws)), np.full(len(laws), np.inf)
        for rows in slices(len(laws), _ENTRIES_AT_ONCE // self._unknowns**2 if self._formed else 1):
            growth[rows] = moment_maps.spectral_radius((self._uncoupled or self)._maps(laws[rows]), self._size)
            if with_cost and (stable := growth[rows] < 1).any():
                cost[rows][stable] = self._cost(laws[rows][stable])
        return growth.reshape(pmfs.shape[:-1]), np.where(np.isnan(cost), np.inf, cost).reshape(pmfs.shape[:-1])

    def _maps(self, laws: Floats) -> Floats | moment_maps.Operator:
        return _mixed(laws, self._free_responses) if self._formed else self._operator(laws)

    def _cost(self, laws: Floats) -> Floats:
        """The response to whatever drives the loop, and then the response to the steady moment that this builds up."""
        maps, driven, free = self._maps(laws), _mixed(laws, self._driven_responses), self._unknowns - self._affine
        if not callable(maps):
            steady = moment_maps.fixed_point(maps, driven[:, :free])
            carried = (maps[:, -1, :free] * steady).sum(axis=-1)
        elif np.isfinite(driven).all():
            carried = _mixed(laws, self._respond(moment_maps.fixed_point(maps, driven[0, :free])[None]))[:, -1, 0]
        else:
            carried = np.inf
        return np.maximum(driven[:, -1] + carried, 0.0) / self.slots

    def _operator(self, law: Floats) -> moment_maps.Operator:
        passes = itertools.count(1)

        def apply(moment: Floats) -> Floats:
            if not self._asked_for:  # it may take far more passes than is typical
                check_work(next(passes) * self._pass_work, self._asked_for)
            return _mixed(law, self._respond(moment[None]))[0, : len(moment), 0]

        return apply

    def _respond(self, starts: Floats) -> _Response:
        """Without noise, to each packed moment in `starts`, along a last axis. Entries that they lack are zero."""
        whole = np.zeros((len(starts), self._unknowns))
        whole[:, : starts.shape[1]] = starts
        return _stacked(*self._free_recursion(unpack(whole)))

    @cached_property
    def _free_responses(self) -> _Response:
        return self._respond(np.eye(self._unknowns))

    @cached_property
    def _driven_responses(self) -> _Response:
        """To the noise and, off the origin, to the constant."""
        responses = np.zeros((self.slots + 1, self._unknowns + 1))
        if self._noise.any():
            responses += self._noise_responses()
        if self._affine:
            responses += self._respond(np.eye(1, self._unknowns, self._unknowns - 1))[..., 0]
        return responses

    @cached_property
    def _units(self) -> Floats:
        """Of what passes between blocks, so that states of very different sizes all keep their accuracy."""
        n, order = len(self._noise), self._order
        typical = np.abs(self._system.steps[..., n : n + order, n : n + order]).mean(axis=(0, 1))
        units = balancing_units(typical) if np.isfinite(typical).all() else np.ones(order)
        return np.append(units, [1.0] * self._affine)

    @cached_property
    def _uncoupled(self) -> Self | None:
        """The same loop without its one-way couplings, if it has any.

        They leave the growth as it is. But in a cascade of like parts, such as a platoon, they make the leading
        eigenvalue so ill-conditioned that not one digit of it would be right.
        """
        free, order = self._free, self._order
        reaches = free.steps.any(axis=(0, 1)) | free.ends.any(axis=0) | np.eye(len(self._units), dtype=bool)
        for _ in range(0 if reaches.all() else order.bit_length()):
            reaches = reaches.astype(float) @ reaches > 0
        if (reaches == reaches.T)[:order, :order].all():
            return None
        steps, ends = (np.where(reaches & reaches.T, each, 0.0) for each in (free.steps, free.ends))
        twin = copy.copy(self)  # before any response is found
        vars(twin)["_free"] = free._replace(steps=steps, ends=ends)
        return twin

    @cached_property
    def _free_recursion(self) -> BlockRecursion:
        return self._recursion(self._free, None)

    @cached_property
    def _free(self) -> _Coordinates:
        """Without noise the state is the estimate, so the memory alone is carried, and a landing is exactly zero."""
        system, scheme, n, units = self._system, self._scheme, len(self._noise), self._units
        size = system.steps.shape[-1]
        kept = slice(n, n + len(units))
        lifts = np.tile(np.eye(size)[:, kept], (scheme.modes, 1, 1))
        lifts[:, :n] = system.estimates[..., kept]
        lifts *= units
        after = np.zeros((scheme.modes, 2, size, len(units)))
        after[:, :, :-1] = system.steps[:, :, : size - 1] @ lifts[:, None]
        after[:, :, -1] = lifts[:, None, -1]
        if scheme.landed is not None and scheme.plant.is_controllable:
            after[system.following == scheme.landed, n : 2 * n] = 0.0
        return self._coordinates(system, after[:, :, kept] / units[:, None], lifts)

    def _noise_responses(self) -> _Response:
        system = self._system.sensed() if self._scheme.senses_each_slot else self._system
        n, size = len(self._noise), system.steps.shape[-1]
        feeds = np.count_nonzero(system.steps[..., : size - 1, : size - 1], axis=(0, 1)) > 0
        moved = np.arange(size - 1) < n
        while (more := feeds[:, moved].any(axis=1) & feeds.any(axis=0) & ~moved).any():
            moved |= more
        kept = np.flatnonzero(moved)
        noise = np.zeros((len(kept), len(kept)))
        noise[:n, :n] = self._noise
        lifts = np.tile(np.eye(size)[:, kept], (self._scheme.modes, 1, 1))
        recursion = self._recursion(self._coordinates(system, system.steps[:, :, kept][..., kept], lifts), noise)
        return _stacked(*recursion(np.zeros_like(noise)[None]))[..., 0]

    def _recursion(self, coordinates: _Coordinates, noise: Floats | None) -> BlockRecursion:
        return BlockRecursion(self._system.following, *coordinates, noise, self.slots, self._scheme.width)

    def _coordinates(self, system: SwitchedSystem, steps: Floats, lifts: Floats) -> _Coordinates:
        """Those that move by `steps`, and that `lifts` turns into the whole of z in each mode."""
        (Q, R), n, size = self._weights, len(self._noise), system.steps.shape[-1]
        states = lifts[:, None, :n]
        inputs = system.steps[:, :, size - 1 :] @ lifts[:, None] - self._scheme.holding[:, None] * lifts[:, None, -1:]
        weights = states.mT @ Q @ states + inputs.mT @ R @ inputs
        ends = np.concatenate([lifts[:, :n], lifts[:, 2 * n : n + len(self._units)]], axis=1) / self._units[:, None]
        return _Coordinates(steps, weights, ends)


def check_work(work: float, asked_for: bool) -> None:
    limits.STABILITY_WORK.check("growth and cost", work, SMALLER_PROBLEM)
    if not asked_for:
        advice = 'to wait for them, set setting = "recommended" under [design], or call mean_square_growth'
        limits.UNASKED_STABILITY_WORK.check("growth and cost", work, advice)


def _stacked(moments: Floats, costs: Floats) -> _Response:
    return np.concatenate([pack(moments), costs[..., None]], axis=-1).transpose(1, 2, 0).copy()


def _mixed(laws: Floats, responses: _Response) -> Floats:
    """The mean response under each law. An entry is infinite if it overflows for a count that can happen."""
    flat = responses.reshape(len(responses), -1)
    overflowed = ~np.isfinite(flat)
    if not overflowed.any():
        return (laws @ flat).reshape(len(laws), *responses.shape[1:])
    mean, infinite = laws @ np.where(overflowed, 0.0, flat), (laws > 0) @ overflowed
    unknown = may_underflow(laws) & (overflowed.any(axis=0) & ~infinite).any(axis=1)
    # An infinite moment settles the matter, but an infinite cost says nothing of the growth.
    if (unknown & ~infinite[:, : -responses[0, -1].size].any(axis=1)).any():
        raise too_long_a_block()
    return np.where(infinite, np.inf, mean).reshape(len(laws), *responses.shape[1:])


def may_underflow(laws: Floats) -> Bools:
    """Whether a zero in a law may stand for a tiny chance. Only a link that is all or nothing has true zeros."""
    return np.count_nonzero(laws[..., 1:-1], axis=-1) > 0


def too_long_a_block() -> InputError:
    return InputError(
        "the block is too long for this plant: the state overflows in outages whose chance underflows, so their "
        "product is unknown. Use a shorter block_length or dt"
    )
