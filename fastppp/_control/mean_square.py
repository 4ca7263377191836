"""The growth and the cost of a closed loop, from the law of a block's success count."""

import itertools
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control import moment_maps
from fastppp._control.moment_maps import packed_size
from fastppp._control.plant import Plant
from fastppp._control.responses import FreeResponse, Response, Responses
from fastppp._control.schemes import scheme_of
from fastppp._control.switched import SwitchedSystem
from fastppp._control.weights import cost_weights, noise_factor
from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._core.parallel import slices
from fastppp._core.types import Bools, Floats
from fastppp._loop import AnyLoop

_ENTRIES_AT_ONCE = 2_000_000
_MOST_STORED_ENTRIES = 20_000_000
_MOST_KEPT_ENTRIES = 5_000_000  # from one call to the next
SMALLER_PROBLEM = "use a shorter block, a model with fewer states, or fewer links or values of q at once"


@lru_cache(maxsize=1)
def _latest(responses: Responses) -> Responses:
    """The growth, the cost and each point of a sweep tend to ask about one loop in turn, and so share its work."""
    return responses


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
        scheme = scheme_of(plant, loop, target)
        responses, factor = Responses(scheme, *cost_weights(plant, Q, R)), noise_factor(plant, process_noise)
        self._noise, self.slots = factor @ factor.T, loop.block_length
        # What passes from block to block is the state, a held input and, off the origin, the constant 1.
        order, self._affine = SwitchedSystem.memory_size(scheme), bool(scheme.target.any())
        self._size, self._unknowns = packed_size(order), packed_size(order + self._affine)
        self._pass_work = 2 * self.slots * (self.slots + 1) * scheme.width * moment_maps.product_work(order)
        stored = (self.slots + 1) * self._unknowns**2
        self._formed = self._unknowns <= moment_maps.MOST_FORMED and stored <= _MOST_STORED_ENTRIES
        self.check_size(1)
        limits.RESULT_SIZE.check("the closed loop's matrices", 2 * SwitchedSystem.entries(scheme), SMALLER_PROBLEM)
        small = stored * self._formed + 2 * SwitchedSystem.entries(scheme) <= _MOST_KEPT_ENTRIES
        responses = _latest(responses) if small else responses
        with np.errstate(all="ignore"):
            self._responses, self._free = responses, responses.free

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
        uncoupled = self._free.uncoupled or self._free
        for rows in slices(len(laws), _ENTRIES_AT_ONCE // self._unknowns**2 if self._formed else 1):
            growth[rows] = moment_maps.spectral_radius(self._maps(laws[rows], uncoupled), self._size)
            if with_cost and (stable := growth[rows] < 1).any():
                cost[rows][stable] = self._cost(laws[rows][stable])
        return growth.reshape(pmfs.shape[:-1]), np.where(np.isnan(cost), np.inf, cost).reshape(pmfs.shape[:-1])

    def _maps(self, laws: Floats, free: FreeResponse) -> Floats | moment_maps.Operator:
        if self._formed:
            return _mixed(laws, free.to_each_entry)
        passes = itertools.count(1)

        def apply(moment: Floats) -> Floats:
            if not self._asked_for:  # it may take far more passes than is typical
                check_work(next(passes) * self._pass_work, self._asked_for)
            return _mixed(laws, free.to(moment[None]))[0, : len(moment), 0]

        return apply

    def _cost(self, laws: Floats) -> Floats:
        """The response to whatever drives the loop, and then the response to the steady moment that this builds up."""
        maps = self._maps(laws, self._free)
        driven, free = _mixed(laws, self._driven_responses), self._unknowns - self._affine
        if not callable(maps):
            steady = moment_maps.fixed_point(maps, driven[:, :free])
            carried = (maps[:, -1, :free] * steady).sum(axis=-1)
        elif np.isfinite(driven).all():
            carried = _mixed(laws, self._free.to(moment_maps.fixed_point(maps, driven[0, :free])[None]))[:, -1, 0]
        else:
            carried = np.inf
        return np.maximum(driven[:, -1] + carried, 0.0) / self.slots

    @cached_property
    def _driven_responses(self) -> Response:
        """To the noise and, off the origin, to the constant."""
        responses = np.zeros((self.slots + 1, self._unknowns + 1))
        if self._noise.any():
            responses += self._responses.to_noise(self._noise)
        if self._affine:
            responses += self._free.to(np.eye(1, self._unknowns, self._unknowns - 1))[..., 0]
        return responses


def check_work(work: float, asked_for: bool) -> None:
    limits.STABILITY_WORK.check("growth and cost", work, SMALLER_PROBLEM)
    if not asked_for:
        advice = 'to wait for them, set setting = "recommended" under [design], or call mean_square_growth'
        limits.UNASKED_STABILITY_WORK.check("growth and cost", work, advice)


def _mixed(laws: Floats, responses: Response) -> Floats:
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
