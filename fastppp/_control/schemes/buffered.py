"""Packetised predictive control: each packet holds a whole plan, and the actuator plays the first that arrives."""

from fastppp._control.plant import Plant
from fastppp._control.schemes.base import Step
from fastppp._control.schemes.deadbeat import Deadbeat
from fastppp._core.types import Floats
from fastppp._loop import Loop


class Buffered(Deadbeat):
    def __init__(self, plant: Plant, loop: Loop, target: Floats) -> None:
        super().__init__(plant, loop, target)
        self.packet_shape = (loop.horizon, len(self.holding))

    def step(self, mode: int, delivered: bool) -> Step:
        if mode == self.landed:
            return Step(mode, self.applying(constant=self.holding))
        return Step(mode + 1, self.applying(row=mode)) if delivered or mode else Step(0, self.applying())

    def sends(self, mode: int) -> slice | None:
        return None if mode else slice(None)


SCHEME = Buffered
