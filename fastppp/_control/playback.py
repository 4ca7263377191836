"""A plant in closed loop, over given acknowledgements."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.actuator import Actuator
from fastppp._control.controller import Controller
from fastppp._control.plant import LARGEST_ENTRY, Plant, checked_state
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.types import Bools, Floats, Progress
from fastppp._loop import Loop

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Past this growth, the sizes that the problem was posed in are lost in the rounding of the state.
_DIVERGED_GROWTH = 1e15


@dataclass(frozen=True, eq=False)
class Replay:
    """What a plant did, slot by slot.

    - `states`, shape (slots + 1, n): at the start of each slot, and at the end of the last;
    - `inputs`, shape (slots, m): what the actuator applied;
    - `acks`, shape (slots,): which packets arrived;
    - `reached`, one for each whole block: whether a whole plan was applied in it;
    - `target`, shape (n,), and `loop`: as given;
    - `diverged`: whether the state ever grew to 1e15 times the largest of its start, the target and the noise. Once it
      passes 1e100, it and the inputs are infinite from there on. Nothing is ever NaN.
    """

    states: Floats = field(repr=False)
    inputs: Floats = field(repr=False)
    acks: Bools = field(repr=False)
    reached: Bools = field(repr=False)
    target: Floats
    loop: Loop
    diverged: bool

    @property
    def mean_square_error(self) -> float:
        """The mean of ``‖state - target‖²`` over all of `states`."""
        return float(np.square(self.states - self.target).sum(axis=1).mean())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the states, or for a long or diverging run their distance from the target, with lost slots marked."""
        from fastppp._plots.trajectory import draw_trajectory

        return draw_trajectory(ax, self)


def replay(
    plant: Plant, loop: Loop, acks: ArrayLike, state: ArrayLike, target: ArrayLike, *, progress: Progress | None = None
) -> Replay:
    """Run a `Controller` and an `Actuator` on `plant`, without noise, from `state` towards `target`.

    `acks` says for each slot whether its packet arrived: a flat sequence, or one row for each block. A partial last
    block is played as far as it goes, but has no entry in `reached`. `progress` counts blocks.
    """
    closed = ClosedLoop(plant, loop, state, target)
    return closed.run(_checked_acks(acks, closed), None, progress)


class ClosedLoop:
    """A plant with its controller and actuator. Building one checks all that does not depend on the radio."""

    def __init__(self, plant: Plant, loop: Loop, state: ArrayLike, target: ArrayLike) -> None:
        self._controller, self._actuator = Controller(plant, loop, target), Actuator(plant, loop, target)
        self.plant, self.loop = plant, loop
        self._start, self._target = checked_state(plant, "state", state), checked_state(plant, "target", target)
        self._controller.start_block(self._start)

    def check_size(self, subject: str, slots: int) -> None:
        limits.RESULT_SIZE.check(subject, slots * sum(self.plant.B.shape), "use fewer blocks")

    def run(self, acks: Bools, noise: Floats | None, progress: Progress | None) -> Replay:
        """Play flat `acks`, adding a row of `noise` to the state in each slot."""
        (n, m), length = self.plant.B.shape, self.loop.block_length
        states, inputs = np.zeros((len(acks) + 1, n)), np.empty((len(acks), m))
        states[0] = self._start
        if noise is not None:
            states[1:] = noise
        scale = max(states.max(), -states.min(), np.abs(self._target).max())
        reached = []
        with np.errstate(all="ignore"):
            for first in range(0, len(acks), length):
                last = first + length
                reached.append(self._play_block(acks[first:last], states[first : last + 1], inputs[first:last]))
                if progress is not None:
                    progress(1)
        peak = _mark_overflow(states, inputs)
        whole = np.array(reached[: len(acks) // length], bool)
        return Replay(states, inputs, acks, whole, self._target, self.loop, bool(peak > _DIVERGED_GROWTH * scale))

    def _play_block(self, acks: Bools, states: Floats, inputs: Floats) -> bool:
        """Fill in `inputs`, and add the plant's motion to `states`. These are the public steps, less checks."""
        controller, actuator = self._controller, self._actuator
        drift, push = self.plant.A.dot, self.plant.B.dot
        state = states[0]
        controller._sense(state)
        actuator.start_block()
        for slot, (delivered, following) in enumerate(zip(acks.tolist(), states[1:], strict=True)):
            inputs[slot] = applied = actuator._input(controller._packet() if delivered else None, state)
            controller._advance(delivered)
            following += drift(state) + push(applied)
            state = following
        return actuator.reached


def _mark_overflow(states: Floats, inputs: Floats) -> float:
    """Make everything infinite from the first state that is out of range, and return the largest state."""
    sizes = np.abs(states).max(axis=1)
    out_of_range = ~(sizes <= LARGEST_ENTRY)
    if not out_of_range.any():
        return float(sizes.max())
    first = int(out_of_range.argmax())
    states[first:] = inputs[first:] = np.inf
    inputs[np.isnan(inputs)] = np.inf
    return np.inf


def _checked_acks(acks: ArrayLike, closed: ClosedLoop) -> Bools:
    array, length = checks.rectangular("acks", acks), closed.loop.block_length
    if array.ndim != 1 and array.shape[1:] != (length,):
        raise InputError(f"acks must have shape (slots,) or (blocks, {length}), not {array.shape}")
    closed.check_size("acks", array.size)
    return checks.bools("acks", array).ravel()
