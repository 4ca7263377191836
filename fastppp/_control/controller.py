"""The sending end of a control loop."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.endpoint import Endpoint
from fastppp._control.plant import Plant, checked_state
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Floats
from fastppp._loop import AnyLoop


class Controller(Endpoint):
    """Plans inputs from an estimate of the state, which the sensor corrects once a block.

    Call `start_block` with the measured state. Then, in every slot, send `packet` if the channel allows and call
    `acknowledge`, with False for an idle slot as for a lost packet.

    - ``"restless"`` (the paper's Algorithm 1) sends one input a slot, and plans afresh after each failure.
    - ``"rested"`` (Algorithm 2) sends each input of one plan until it arrives.
    - ``"buffered"`` sends a whole, fresh plan in each slot until one arrives.

    After that, packets are dummies, all ones. A loop that could not work is an `InputError`, as in `Plant.plan` and
    `Plant.holding_input`. With a `Feedback`, every packet is ``-K·estimate``.

    Parameters
    ----------
    plant : Plant
    loop : Loop or Feedback
    target : array_like, shape (n,)
        An equilibrium of the plant. A lone 0 is the origin.

    Examples
    --------
    >>> import fastppp
    >>> controller = fastppp.Controller(fastppp.Plant(2, 1), fastppp.Feedback(1.5, 3), target=0)
    >>> controller.start_block([1.0])
    >>> controller.acknowledge(False)
    >>> controller.estimate.item(), controller.packet().item()
    (2.0, -3.0)
    """

    def __init__(self, plant: Plant, loop: AnyLoop, target: ArrayLike) -> None:
        super().__init__(plant, loop, target)
        self._started = False
        self._take_estimate(self._target)

    @property
    def estimate(self) -> Floats:
        """The state that the controller expects at the start of this slot. It is the true one if there is no noise."""
        return self._estimate.copy()

    def start_block(self, state: ArrayLike) -> None:
        """Take the sensor's reading and begin a block.

        Parameters
        ----------
        state : array_like of shape (n,)
        """
        reading = checked_state(self._plant, "state", state)
        # Noise may later move what no input can; the plans then come as near as they can.
        if not self._started:
            self._scheme.check_start(reading)
        self._started = True
        self._begin()
        self._take_estimate(reading)

    def packet(self, state: ArrayLike | None = None) -> Floats:
        """What to send in this slot.

        Parameters
        ----------
        state : array_like of shape (n,), optional
            Only a `Feedback` with ``sensing="slot"`` reads it, and needs it in every slot after a block's first.

        Returns
        -------
        numpy.ndarray
            Of shape (m,), or (horizon, m) for ``"buffered"``.
        """
        self._check_in_block()
        if self._scheme.senses_each_slot:
            if state is not None:
                self._take_estimate(checked_state(self._plant, "state", state))
            elif self._slots_left < self._loop.block_length:
                raise InputError("with sensing='slot' the controller needs each slot's reading: call packet(state)")
        return self._packet()

    def acknowledge(self, delivered: bool) -> None:
        """End the slot, saying whether its packet arrived.

        Parameters
        ----------
        delivered : bool
            Whether the packet arrived. It is False for an idle slot.
        """
        self._check_in_block()
        if np.ndim(delivered) or delivered not in (0, 1):
            raise InputError(f"delivered must be True or False, not {checks.shown(delivered)}")
        landed = self._mode == self._scheme.landed
        applied = self._pass_slot(self._packet() if delivered else None, self._estimate)
        if not landed:
            self._take_estimate(self._plant.A.dot(self._estimate) + self._plant.B.dot(applied))

    def _packet(self) -> Floats:
        sent = self._scheme.sends(self._mode)
        return np.ones_like(self._buffer) if sent is None else self._plan[sent].copy()

    def _take_estimate(self, estimate: Floats) -> None:
        self._estimate = estimate
        if (gain := self._scheme.gain(self._mode)) is not None:
            self._plan = gain[..., -1] + gain[..., :-1].dot(estimate - self._target)
