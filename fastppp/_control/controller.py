"""The sending end of a control loop."""

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.endpoint import Endpoint
from fastppp._control.planning import Planner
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
        self._planner = Planner(plant, loop.horizon)
        self._gain = self._planner.gain()
        # Plans are written about the target, so that near it they are not a difference of large numbers.
        self._plan_at_target = self._planner.plan(self._target[:, None], self._target[:, None])[..., 0]
        self._estimate, self._plan = self._target, self._plan_at_target
        self._started = False

    @property
    def estimate(self) -> Floats:
        """The state that the controller expects at the start of this slot. It is the true one if there is no noise."""
        return self._estimate.copy()

    def start_block(self, state: ArrayLike) -> None:
        """Take the sensor's reading, shape (n,), and begin a block."""
        reading = checked_state(self._plant, "state", state)
        # Noise may later move what no input can; the plans then come as near as they can.
        if not self._started and not self._plant.is_controllable:
            self._planner.plan(reading[:, None], self._target[:, None])
        self._started = True
        self._sense(reading)

    def packet(self) -> Floats:
        """What to send in this slot: shape (m,), or (horizon, m) for ``"buffered"``."""
        self._check_in_block()
        return self._packet().copy()

    def acknowledge(self, delivered: bool) -> None:
        """End the slot, saying whether its packet arrived."""
        self._check_in_block()
        if np.ndim(delivered) or delivered not in (0, 1):
            raise InputError(f"delivered must be True or False, not {checks.shown(delivered)}")
        self._advance(bool(delivered))

    def _sense(self, state: Floats) -> None:
        self._begin()
        self._estimate = state
        self._replan()

    def _replan(self) -> None:
        self._plan = self._plan_at_target + self._gain.dot(self._estimate - self._target)

    def _packet(self) -> Floats:
        buffered = self._loop.system == "buffered"
        if self.reached or (buffered and self._applied):
            return np.ones(self._packet_shape)
        return self._plan if buffered else self._plan[self._applied]

    def _advance(self, delivered: bool) -> None:
        if self._count(delivered):
            self._estimate = self._plant.A.dot(self._estimate) + self._plant.B.dot(self._plan[self._applied - 1])
        elif not self.reached and self._loop.system != "rested":
            self._estimate = self._plant.A.dot(self._estimate)
            self._replan()
