"""How a closed loop's second moment and cost respond, in one block, to each count of successes."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from fastppp._control.moment_maps import pack, packed_size, unpack
from fastppp._control.scaling import balancing_units
from fastppp._control.schemes.base import Scheme
from fastppp._control.switched import SwitchedSystem
from fastppp._core.types import Floats, Ints
from fastppp._ext.second_moments import BlockRecursion

# For each count along the first axis: the packed moment at the block's end, and after it the block's cost.
Response: TypeAlias = Floats


class _Block(NamedTuple):
    """The arguments of `BlockRecursion`."""

    following: Ints
    steps: Floats
    weights: Floats
    ends: Floats
    noise: Floats | None
    block_length: int
    width: int


class FreeResponse:
    """To the moment at a block's start, without noise."""

    def __init__(self, block: _Block) -> None:
        self._block, self._recursion = block, BlockRecursion(*block)
        self._unknowns = packed_size(block.steps.shape[-1])

    def to(self, starts: Floats) -> Response:
        """To each packed moment in `starts`, along a last axis. Entries that they lack are zero."""
        whole = np.zeros((len(starts), self._unknowns))
        whole[:, : starts.shape[1]] = starts
        return _stacked(*self._recursion(unpack(whole)))

    @cached_property
    def to_each_entry(self) -> Response:
        return self.to(np.eye(self._unknowns))

    @cached_property
    def uncoupled(self) -> Self | None:
        """The same without its one-way couplings, if it has any.

        They leave the growth as it is. But in a cascade of like parts, such as a platoon, they make the leading
        eigenvalue so ill-conditioned that not one digit of it would be right.
        """
        steps, ends = self._block.steps, self._block.ends
        reaches = steps.any(axis=(0, 1)) | ends.any(axis=0) | np.eye(steps.shape[-1], dtype=bool)
        for _ in range(0 if reaches.all() else len(reaches).bit_length()):
            reaches = reaches.astype(float) @ reaches > 0
        if (reaches == reaches.T).all():
            return None
        steps, ends = (np.where(reaches & reaches.T, each, 0.0) for each in (steps, ends))
        return type(self)(self._block._replace(steps=steps, ends=ends))


@dataclass(unsafe_hash=True)
class Responses:
    """Of a scheme whose cost has the weights Q and R. They compare by value, so equal ones can share work."""

    scheme: Scheme = field(compare=False)
    Q: Floats = field(compare=False)
    R: Floats = field(compare=False)
    _value: tuple[object, ...] = field(init=False)

    def __post_init__(self) -> None:
        scheme = self.scheme
        self._value = scheme.plant, scheme.loop, scheme.target.tobytes(), self.Q.tobytes(), self.R.tobytes()

    @cached_property
    def free(self) -> FreeResponse:
        """Without noise the state is the estimate, so the memory alone is carried, and a landing is exactly zero."""
        system, scheme, n, units = self._system, self.scheme, len(self.Q), self._units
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
        return FreeResponse(self._block(system, after[:, :, kept] / units[:, None], lifts, None))

    def to_noise(self, covariance: Floats) -> Response:
        """From a start at rest."""
        system = self._system.sensed() if self.scheme.senses_each_slot else self._system
        n, size = len(self.Q), system.steps.shape[-1]
        feeds = np.count_nonzero(system.steps[..., : size - 1, : size - 1], axis=(0, 1)) > 0
        moved = np.arange(size - 1) < n
        while (more := feeds[:, moved].any(axis=1) & feeds.any(axis=0) & ~moved).any():
            moved |= more
        kept = np.flatnonzero(moved)
        noise = np.zeros((len(kept), len(kept)))
        noise[:n, :n] = covariance
        lifts = np.tile(np.eye(size)[:, kept], (self.scheme.modes, 1, 1))
        recursion = BlockRecursion(*self._block(system, system.steps[:, :, kept][..., kept], lifts, noise))
        return _stacked(*recursion(np.zeros_like(noise)[None]))[..., 0]

    @cached_property
    def _system(self) -> SwitchedSystem:
        return SwitchedSystem.of(self.scheme)

    @cached_property
    def _units(self) -> Floats:
        """Of what passes between blocks, so that states of very different sizes all keep their accuracy."""
        n, order = len(self.Q), SwitchedSystem.memory_size(self.scheme)
        typical = np.abs(self._system.steps[..., n : n + order, n : n + order]).mean(axis=(0, 1))
        units = balancing_units(typical) if np.isfinite(typical).all() else np.ones(order)
        return np.append(units, [1.0] * bool(self.scheme.target.any()))

    def _block(self, system: SwitchedSystem, steps: Floats, lifts: Floats, noise: Floats | None) -> _Block:
        """For coordinates that move by `steps`, and that `lifts` turns into the whole of z in each mode."""
        scheme, n, size = self.scheme, len(self.Q), system.steps.shape[-1]
        states = lifts[:, None, :n]
        inputs = system.steps[:, :, size - 1 :] @ lifts[:, None] - scheme.holding[:, None] * lifts[:, None, -1:]
        weights = states.mT @ self.Q @ states + inputs.mT @ self.R @ inputs
        ends = np.concatenate([lifts[:, :n], lifts[:, 2 * n : n + len(self._units)]], axis=1) / self._units[:, None]
        return _Block(system.following, steps, weights, ends, noise, scheme.loop.block_length, scheme.width)


def _stacked(moments: Floats, costs: Floats) -> Response:
    return np.concatenate([pack(moments), costs[..., None]], axis=-1).transpose(1, 2, 0).copy()
