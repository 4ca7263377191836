"""What the two ends of a link have in common."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.plant import Plant
from fastppp._control.schemes import scheme_of
from fastppp._core.errors import InputError
from fastppp._core.types import Floats
from fastppp._loop import AnyLoop


class Endpoint:
    """Both ends know the plant, the loop, the target, the time, the mode and the last packet that arrived."""

    def __init__(self, plant: Plant, loop: AnyLoop, target: ArrayLike) -> None:
        self._scheme = scheme_of(plant, loop, target)
        self._plant, self._loop, self._target = plant, loop, self._scheme.target
        self._slots_left = self._mode = 0
        self._buffer = np.zeros(self._scheme.packet_shape)

    @property
    def reached(self) -> bool:
        """Whether a whole plan has been applied in this block; for a `Feedback`, whether any packet has arrived."""
        return self._scheme.reached(self._mode)

    def __repr__(self) -> str:
        slots, name = self._loop.block_length, f"{type(self).__name__}: {self._loop._scheme}"
        place = f"at slot {slots - self._slots_left} of {slots}" if self._slots_left else "between blocks"
        return f"<{name}, {place}{', reached' if self.reached else ''}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_scheme"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Endpoint.__init__(self, state["_plant"], state["_loop"], state["_target"])
        if "_applied" in state:  # the first format, in which only a whole plan was buffered
            whole = state.get("_buffer", state.get("_plan")) if self._buffer.ndim > 1 and state["_applied"] else None
            state = state | {"_mode": state["_applied"], "_buffer": self._buffer if whole is None else whole}
            state = {name: state[name] for name in {*vars(self), "_estimate", "_plan", "_started"} & set(state)}
        vars(self).update(state)

    def _begin(self) -> None:
        self._slots_left, self._mode = self._loop.block_length, 0

    def _check_in_block(self) -> None:
        if not self._slots_left:
            raise InputError(f"call start_block first, and again after every {self._loop.block_length} slots")

    def _pass_slot(self, packet: Floats | None, state: Floats) -> Floats:
        """Move to the next mode, and return the input that is applied if the plant is at `state`."""
        if packet is not None and self._scheme.sends(self._mode) is not None:
            self._buffer = packet
        self._mode, rule = self._scheme.step(self._mode, packet is not None)
        self._slots_left -= 1
        return rule.dot(np.concatenate([state - self._target, self._buffer.ravel(), [1.0]]))
