"""What every control scheme gives."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from fastppp._control.plant import Plant
from fastppp._core.types import Floats
from fastppp._loop import Requirement


class Step(NamedTuple):
    """One slot: the mode that follows, and the matrix that gives the input from (state - target, packet, 1).

    The packet is the last one that arrived, dummies aside.
    """

    mode: int
    input: Floats


class Scheme(ABC):
    """A controller and its actuator, as numbered modes with one `Step` for a loss and one for a delivery.

    Each block starts in mode 0. Acknowledgements are never lost, so both ends always know the mode. A mode that keeps
    its plan must be entered from a lower one, and its estimate must not depend on the route by which it was reached.
    """

    modes: int
    packet_shape: tuple[int, ...]
    landed: int | None = None  # the mode in which a whole plan has been applied
    stills_plant = False  # whether the actuator measures the state, and keeps it still when no packet arrives
    holds_packet = False  # whether a packet can still be applied once the controller has planned again
    senses_each_slot = False

    def __init__(self, plant: Plant, loop: Any, target: Floats) -> None:
        self.plant, self.loop, self.target = plant, loop, target
        self.holding = plant.holding_input(target)
        self.packet_shape = self.holding.shape

    @abstractmethod
    def step(self, mode: int, delivered: bool) -> Step: ...

    @abstractmethod
    def gain(self, mode: int) -> Floats | None:
        """The matrix, (slots, m, n + 1), that makes a plan from (estimate - target, 1); None keeps the last plan."""

    @abstractmethod
    def sends(self, mode: int) -> int | slice | None:
        """The part of the plan that a packet holds, or None for a dummy."""

    @property
    def width(self) -> int:
        """The most modes that are possible after a given number of slots with a given number of successes."""
        return self.modes

    @property
    def requirement(self) -> Requirement:
        """What a block needs to end in a mode that has `reached`."""
        return Requirement.of(self.loop)

    def reached(self, mode: int) -> bool:
        return mode == self.landed

    def check_start(self, state: Floats) -> None:  # noqa: B027
        """Raise if the loop could not work from `state`."""

    def applying(self, *, gain: Floats | None = None, row: int | None = None, constant: Floats | None = None) -> Floats:
        """The matrix of a `Step` whose input is gain·(state - target) + packet[row] + constant."""
        n, m = self.plant.B.shape
        matrix = np.zeros((m, n + m * (self.packet_shape[0] if len(self.packet_shape) > 1 else 1) + 1))
        if gain is not None:
            matrix[:, :n] = gain
        if row is not None:
            np.fill_diagonal(matrix[:, n + row * m :], 1.0)
        if constant is not None:
            matrix[:, -1] = constant
        return matrix
