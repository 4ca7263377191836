"""State feedback: every packet holds -K·estimate. Without one the actuator applies zero, or holds the last."""

import math

import numpy as np

from fastppp._control.plant import Plant
from fastppp._control.schemes.base import Scheme, Step
from fastppp._core.errors import InputError
from fastppp._core.types import Floats
from fastppp._loop import Feedback, Requirement


class StateFeedback(Scheme):
    """With one gain, the mode says whether a packet has arrived. With a table, it is t·(t + 1)/2 + k after k of t."""

    def __init__(self, plant: Plant, loop: Feedback, target: Floats) -> None:
        (n, m), slots = plant.B.shape, loop.block_length
        if loop.K.shape[-2:] != (m, n):
            raise InputError(
                f"K must have shape ({m}, {n}) or ({slots}, {slots}, {m}, {n}), with a row for each input of the plant "
                f"and a column for each state, not {loop.K.shape}"
            )
        super().__init__(plant, loop, target)
        self.senses_each_slot, self.holds_packet = loop.sensing == "slot", loop.on_loss == "hold"
        self._table = loop.K.ndim == 4
        self.modes = (slots + 1) * (slots + 2) // 2 if self._table else 2
        self._inputs = self.applying(row=0 if self.holds_packet else None), self.applying(row=0)

    @property
    def width(self) -> int:
        return 1

    @property
    def requirement(self) -> Requirement:
        return Requirement(self.loop.block_length, 1, consecutive=False)

    def reached(self, mode: int) -> bool:
        return self._slot_and_count(mode)[1] > 0 if self._table else mode > 0

    def step(self, mode: int, delivered: bool) -> Step:
        if not self._table:
            return Step(max(mode, int(delivered)), self._inputs[delivered])
        slot = self._slot_and_count(mode)[0]
        return Step(mode + slot + 1 + delivered if slot < self.loop.block_length else mode, self._inputs[delivered])

    def gain(self, mode: int) -> Floats:
        K, last = self.loop.K, self.loop.block_length - 1
        if self._table:
            slot, count = self._slot_and_count(mode)
            K = K[min(slot, last), min(count, last)]
        return np.column_stack([-K, self.holding])[None]

    def sends(self, mode: int) -> int:
        return 0

    @staticmethod
    def _slot_and_count(mode: int) -> tuple[int, int]:
        slot = (math.isqrt(8 * mode + 1) - 1) // 2
        return slot, mode - slot * (slot + 1) // 2


SCHEME = StateFeedback
