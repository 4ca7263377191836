"""The paper's Algorithm 2: each input is sent until it arrives, and meanwhile local feedback stills the plant."""

import numpy as np

from fastppp._control.holding import holding_inputs
from fastppp._control.plant import Plant
from fastppp._control.schemes.base import Step
from fastppp._control.schemes.deadbeat import Deadbeat
from fastppp._core.errors import InputError
from fastppp._core.types import Floats
from fastppp._loop import Loop


class Rested(Deadbeat):
    stills_plant = True

    def __init__(self, plant: Plant, loop: Loop, target: Floats) -> None:
        feedback = holding_inputs(plant.A, plant.B, np.eye(len(plant.A)))
        if feedback is None:
            raise InputError(
                "system 'rested' needs a plant that can rest, one whose inputs can hold every state still: the column "
                "space of B must contain that of I - A, which for a controllable plant takes an input for each state. "
                "This plant cannot rest; use 'restless' or 'buffered', which only need the target to be an equilibrium"
            )
        super().__init__(plant, loop, target)
        self._still = self.applying(gain=feedback, constant=feedback @ target)

    @property
    def width(self) -> int:
        return 1

    def step(self, mode: int, delivered: bool) -> Step:
        return Step(mode + 1, self.applying(row=0)) if delivered and mode != self.landed else Step(mode, self._still)


SCHEME = Rested
