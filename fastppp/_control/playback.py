"""A plant in closed loop, over given acknowledgements."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.actuator import Actuator
from fastppp._control.controller import Controller
from fastppp._control.plant import LARGEST_ENTRY, Plant, checked_state
from fastppp._control.schemes import scheme_of
from fastppp._control.switched import SwitchedSystem
from fastppp._core import checks, limits
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.types import Bools, Floats, Progress
from fastppp._ext.player import Player
from fastppp._loop import AnyLoop
from fastppp._plots.trajectory import Trajectory, draw_trajectory, trajectory_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Past this growth, the sizes that the problem was posed in are lost in the rounding of the state.
_DIVERGED_GROWTH = 1e15
_MOST_MATRIX_ENTRIES = 10**7
_WORK_IN_A_CHUNK = 10**7  # a few milliseconds, between chances for Ctrl-C

# Fills in the states after the first and the inputs, from acknowledgements and noise. Returns the largest state.
_Play = Callable[[Bools, Floats | None, Floats, Floats], float]


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """What a plant did, slot by slot.

    Attributes
    ----------
    states : ndarray, shape (slots + 1, n)
        At the start of each slot, and at the end of the last.
    inputs : ndarray, shape (slots, m)
        What the actuator applied.
    acks : ndarray of bool, shape (slots,)
        Which packets arrived.
    reached : ndarray of bool
        For each whole block, whether a whole plan was applied in it, or for a `Feedback` any packet.
    target : ndarray, shape (n,)
    loop : Loop or Feedback
    diverged : bool
        Whether the state ever grew to 1e15 times the largest of its start, the target and the noise. Once it passes
        1e100, it and the inputs are infinite from there on. Nothing is ever NaN.
    dt : float or None
        The plant's seconds in a slot.

    Examples
    --------
    >>> import fastppp
    >>> fastppp.replay(fastppp.Plant(2, 1), fastppp.Loop("restless", 3, 1), [0, 1, 0], state=1, target=0)
    <Replay: restless, 3 slots, 1 of 1 block reached, mean-square error 1.25>
    """

    states: Floats
    inputs: Floats
    acks: Bools
    reached: Bools
    target: Floats
    loop: AnyLoop
    diverged: bool
    dt: float | None = None

    @property
    def mean_square_error(self) -> float:
        """The mean of ``‖state - target‖²`` over all of `states`."""
        return float(np.square(self.states - self.target).sum(axis=1).mean())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the states, the inputs and the distance from the target, with lost slots and reached blocks marked.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Draw only one panel, there: the states or, for a long or diverging run, the distance.

        Returns
        -------
        matplotlib.axes.Axes
            The top panel.
        """
        if ax is None:
            return trajectory_figure(self._trajectory(), shown=True).axes[0]
        return draw_trajectory(ax, self._trajectory())

    def __repr__(self) -> str:
        reached = f"{self.reached.sum():,} of {counted(len(self.reached), 'block')} reached"
        outcome = "diverged" if self.diverged else f"mean-square error {self.mean_square_error:.3g}"
        return f"<Replay: {self.loop._scheme}, {counted(len(self.acks), 'slot')}, {reached}, {outcome}>"

    def _trajectory(self) -> Trajectory:
        return Trajectory(*(getattr(self, name) for name in Trajectory._fields))


def replay(
    plant: Plant,
    loop: AnyLoop,
    acks: ArrayLike,
    state: ArrayLike,
    target: ArrayLike,
    *,
    progress: Progress | None = None,
) -> Replay:
    """Run a `Controller` and an `Actuator` on `plant`, without noise, from `state` towards `target`.

    `acks` says for each slot whether its packet arrived: a flat sequence, or one row for each block. A partial last
    block is played as far as it goes, but has no entry in `reached`. `progress` counts blocks.

    Parameters
    ----------
    plant : Plant
    loop : Loop or Feedback
    acks : array_like of bool, shape (slots,) or (blocks, T)
    state, target : array_like, shape (n,)
        The target must be an equilibrium. A lone 0 is the origin.
    progress : callable, optional

    Returns
    -------
    Replay

    Examples
    --------
    >>> import fastppp
    >>> played = fastppp.replay(fastppp.Plant(2, 1), fastppp.Loop("restless", 3, 1), [0, 1, 0], state=1, target=0)
    >>> played.states.ravel().tolist(), played.reached.tolist()
    ([1.0, 2.0, 0.0, 0.0], [True])
    """
    closed = ClosedLoop(plant, loop, state, target)
    return closed.run(_checked_acks(acks, closed), None, progress)


class ClosedLoop:
    """A plant with its controller and actuator. Building one checks all that does not depend on the radio."""

    def __init__(self, plant: Plant, loop: AnyLoop, state: ArrayLike, target: ArrayLike) -> None:
        self.plant, self.loop, self._scheme = plant, loop, scheme_of(plant, loop, target)
        self._scheme.gain(0)
        self._start = checked_state(plant, "state", state)
        self._scheme.check_start(self._start)

    def check_size(self, subject: str, slots: int) -> None:
        limits.RESULT_SIZE.check(subject, slots * sum(self.plant.B.shape), "use fewer blocks")

    def run(self, acks: Bools, noise: Floats | None, progress: Progress | None) -> Replay:
        """Play flat `acks`, adding a row of `noise` to the state in each slot."""
        (n, m), length, target = self.plant.B.shape, self.loop.block_length, self._scheme.target
        states, inputs = np.empty((len(acks) + 1, n)), np.empty((len(acks), m))
        states[0], peak = self._start, float(np.abs(self._start).max())
        scale = max(peak, np.abs(target).max(), 0.0 if noise is None else max(noise.max(), -noise.min()))
        compiled = SwitchedSystem.entries(self._scheme) <= _MOST_MATRIX_ENTRIES
        play = self._compiled(noisy=noise is not None) if compiled else self._stepped()
        chunk = length * max(_WORK_IN_A_CHUNK // (length * (n + m) ** 2), 1)
        for first in range(0, len(acks), chunk):
            part = slice(first, first + chunk)
            if peak <= LARGEST_ENTRY:
                kicks = None if noise is None else noise[part]
                peak = max(peak, play(acks[part], kicks, states[first : first + chunk + 1], inputs[part]))
            if progress is not None:
                progress(-(-len(acks[part]) // length))
        if peak > LARGEST_ENTRY:
            _mark_overflow(states, inputs)
        reached = self._scheme.requirement.met_by(acks[: len(acks) // length * length].reshape(-1, length))
        diverged = bool(peak > _DIVERGED_GROWTH * scale)
        return Replay(states, inputs, acks, reached, target, self.loop, diverged, self.plant.dt)

    def _compiled(self, *, noisy: bool) -> _Play:
        system = SwitchedSystem.of(self._scheme)
        # Without noise the estimate is the state. Tracking it apart would only let the two roundings diverge.
        system = system if noisy and not self._scheme.senses_each_slot else system.sensed()
        return Player(
            system.following, system.steps, self._start, self._scheme.target, self.loop.block_length, LARGEST_ENTRY
        ).play

    def _stepped(self) -> _Play:
        """The same by the two endpoints, which need no matrix for each mode."""
        plant, ends = self.plant, (self.plant, self.loop, self._scheme.target)
        controller, actuator = Controller(*ends), Actuator(*ends)

        @np.errstate(all="ignore")
        def play(acks: Bools, noise: Floats | None, states: Floats, inputs: Floats) -> float:
            for slot, delivered in enumerate(acks.tolist()):
                if slot % self.loop.block_length == 0:
                    controller.start_block(states[slot])
                    actuator.start_block()
                inputs[slot] = actuator._pass_slot(controller.packet(states[slot]) if delivered else None, states[slot])
                controller.acknowledge(delivered)
                states[slot + 1] = (
                    plant.A @ states[slot] + plant.B @ inputs[slot] + (0 if noise is None else noise[slot])
                )
                if not np.abs(states[slot + 1]).max() <= LARGEST_ENTRY:
                    return np.inf
            return float(np.abs(states).max())

        return play


def _mark_overflow(states: Floats, inputs: Floats) -> None:
    """Make everything infinite from the first state that is out of range."""
    first = int((np.abs(states) <= LARGEST_ENTRY).argmin()) // states.shape[1]
    states[first:] = inputs[first:] = np.inf
    inputs[np.isnan(inputs)] = np.inf


def _checked_acks(acks: ArrayLike, closed: ClosedLoop) -> Bools:
    array, length = checks.rectangular("acks", acks), closed.loop.block_length
    if array.ndim != 1 and array.shape[1:] != (length,):
        raise InputError(f"acks must have shape (slots,) or (blocks, {length}), not {array.shape}")
    closed.check_size("acks", array.size)
    return checks.bools("acks", array).ravel()
