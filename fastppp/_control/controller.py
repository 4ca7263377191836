"""The sending end of a control loop."""

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.endpoint import Endpoint
from fastppp._control.plant import Plant, checked_state
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Floats
from fastppp._loop import Loop


class Controller(Endpoint):
    """Plans inputs from an estimate of the state, which the sensor corrects once a block.

    Call `start_block` with the measured state. Then, in every slot, send `packet` if the channel allows and call
    `acknowledge`, with False for an idle slot as for a lost packet.

    - ``"restless"`` (the paper's Algorithm 1) sends one input a slot, and plans afresh after each failure.
    - ``"rested"`` (Algorithm 2) sends each input of one plan until it arrives.
    - ``"buffered"`` sends a whole, fresh plan in each slot until one arrives.

    After that, packets are dummies, all ones. A loop that could not work is an `InputError`, as in `Plant.plan` and
    `Plant.holding_input`.
    """

    def __init__(self, plant: Plant, loop: Loop, target: ArrayLike) -> None:
        super().__init__(plant, loop, target)
        self._started = False
        self._take_estimate(self._target)

    @property
    def estimate(self) -> Floats:
        """The state that the controller expects at the start of this slot. It is the true one if there is no noise."""
        return self._estimate.copy()

    def start_block(self, state: ArrayLike) -> None:
        """Take the sensor's reading, shape (n,), and begin a block."""
        reading = checked_state(self._plant, "state", state)
        # Noise may later move what no input can; the plans then come as near as they can.
        if not self._started:
            self._scheme.check_start(reading)
        self._started = True
        self._begin()
        self._take_estimate(reading)

    def packet(self) -> Floats:
        """What to send in this slot: shape (m,), or (horizon, m) for ``"buffered"``."""
        self._check_in_block()
        sent = self._scheme.sends(self._mode)
        return np.ones_like(self._buffer) if sent is None else self._plan[sent].copy()

    def acknowledge(self, delivered: bool) -> None:
        """End the slot, saying whether its packet arrived."""
        self._check_in_block()
        if np.ndim(delivered) or delivered not in (0, 1):
            raise InputError(f"delivered must be True or False, not {checks.shown(delivered)}")
        landed = self._mode == self._scheme.landed
        applied = self._pass_slot(Controller.packet(self) if delivered else None, self._estimate)
        if not landed:
            self._take_estimate(self._plant.A.dot(self._estimate) + self._plant.B.dot(applied))

    def _take_estimate(self, estimate: Floats) -> None:
        self._estimate = estimate
        if (gain := self._scheme.gain(self._mode)) is not None:
            self._plan = gain[..., -1] + gain[..., :-1].dot(estimate - self._target)
