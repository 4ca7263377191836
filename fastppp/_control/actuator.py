"""The receiving end of a control loop."""

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.endpoint import Endpoint
from fastppp._control.holding import holding_inputs
from fastppp._control.plant import Plant, checked_state
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Floats
from fastppp._loop import Loop


class Actuator(Endpoint):
    """Chooses the plant's input in each slot, from the packets that arrive and nothing else of the controller's.

    Call `start_block` when the controller does, and `step` in every slot.

    - ``"restless"`` applies each packet, and zero where there is none. After `horizon` in a row it holds the target.
    - ``"rested"`` applies the first `horizon` packets. In every other slot it stills the plant by the local feedback
      ``B⁺·(I - A)·state``.
    - ``"buffered"`` applies zero until a plan arrives, plays it, and then holds the target.

    A new block drops whatever the last one had begun.
    """

    def __init__(self, plant: Plant, loop: Loop, target: ArrayLike) -> None:
        super().__init__(plant, loop, target)
        self._feedback = holding_inputs(plant.A, plant.B, np.eye(len(plant.A))) if loop.system == "rested" else None
        self._zero = np.zeros_like(self._holding)
        self._buffer = np.empty(self._packet_shape)

    def start_block(self) -> None:
        """Begin a block."""
        self._begin()

    def step(self, packet: ArrayLike | None, state: ArrayLike | None = None) -> Floats:
        """The input for this slot, shape (m,). `packet` is None if none arrived; only ``"rested"`` needs `state`."""
        self._check_in_block()
        if packet is not None:
            packet = checks.finite("packet", packet).copy()
            if packet.shape != self._packet_shape:
                raise InputError(f"packet must have shape {self._packet_shape} or be None, not {packet.shape}")
        if self._feedback is None:
            return self._input(packet, self._target).copy()
        if state is None:
            raise InputError("a 'rested' actuator needs the plant's state in every slot, for its local feedback")
        return self._input(packet, checked_state(self._plant, "state", state))

    def _input(self, packet: Floats | None, state: Floats) -> Floats:
        if not self._count(packet is not None):
            if self._feedback is not None:
                return self._feedback.dot(state)
            return self._holding if self.reached else self._zero
        if packet is not None and self._loop.system != "buffered":
            return packet
        if packet is not None and self._applied == 1:
            self._buffer = packet
        return self._buffer[self._applied - 1]
