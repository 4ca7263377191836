"""What the schemes that play a deadbeat plan have in common."""

from functools import cached_property

import numpy as np

from fastppp._control.planning import Planner
from fastppp._control.plant import Plant
from fastppp._control.schemes.base import Scheme
from fastppp._core.types import Floats
from fastppp._loop import Loop


class Deadbeat(Scheme):
    """The mode is the number of planned inputs applied so far. The controller plans in mode 0."""

    def __init__(self, plant: Plant, loop: Loop, target: Floats) -> None:
        super().__init__(plant, loop, target)
        self.landed, self.modes = loop.horizon, loop.horizon + 1

    def gain(self, mode: int) -> Floats | None:
        return self._gain if mode in (0, self.landed) else None

    def sends(self, mode: int) -> int | slice | None:
        return None if mode == self.landed else mode

    def check_start(self, state: Floats) -> None:
        if not self.plant.is_controllable:
            self._planner.plan(state[:, None], self.target[:, None])

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self.plant, self.loop.horizon)

    @cached_property
    def _gain(self) -> Floats:
        # Plans are written about the target, so that near it they are not a difference of large numbers.
        gain, target = self._planner.gain(), self.target[:, None]
        at_target = self._planner.plan(target, target) if target.any() else np.zeros_like(gain[..., :1])
        return np.concatenate([gain, at_target], axis=-1)
