"""The receiving end of a control loop."""

from __future__ import annotations

from numpy.typing import ArrayLike

from fastppp._control.endpoint import Endpoint
from fastppp._control.plant import checked_state
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Floats


class Actuator(Endpoint):
    """Chooses the plant's input in each slot, from the packets that arrive and nothing else of the controller's.

    Call `start_block` when the controller does, and `step` in every slot.

    - ``"restless"`` applies each packet, and zero where there is none. After `horizon` in a row it holds the target.
    - ``"rested"`` applies the first `horizon` packets. In every other slot it stills the plant by the local feedback
      ``B⁺·(I - A)·state``.
    - ``"buffered"`` applies zero until a plan arrives, plays it, and then holds the target.
    - A `Feedback` applies each packet, and where there is none zero or the last one, which at first is zero.

    A new block drops whatever plan the last one had begun.

    Parameters
    ----------
    plant : Plant
    loop : Loop or Feedback
    target : array_like, shape (n,)
        An equilibrium of the plant. A lone 0 is the origin.

    Examples
    --------
    >>> import fastppp
    >>> actuator = fastppp.Actuator(fastppp.Plant(2, 1), fastppp.Feedback(1.5, 3, on_loss="hold"), target=0)
    >>> actuator.start_block()
    >>> [actuator.step(packet).item() for packet in (None, [-3.0], None)]
    [0.0, -3.0, -3.0]
    """

    def start_block(self) -> None:
        """Begin a block."""
        self._begin()

    def step(self, packet: ArrayLike | None, state: ArrayLike | None = None) -> Floats:
        """The input for this slot.

        Parameters
        ----------
        packet : array_like or None
            What arrived, if anything.
        state : array_like of shape (n,), optional
            The plant's state, which only ``"rested"`` needs.

        Returns
        -------
        numpy.ndarray of shape (m,)
        """
        self._check_in_block()
        if packet is not None:
            packet = checks.finite("packet", packet).copy()
            if packet.shape != self._buffer.shape:
                raise InputError(f"packet must have shape {self._buffer.shape} or be None, not {packet.shape}")
        if not self._scheme.stills_plant:
            return self._pass_slot(packet, self._target)
        if state is None:
            raise InputError(
                f"a {self._loop._scheme!r} actuator needs the plant's state in every slot, for its local feedback"
            )
        return self._pass_slot(packet, checked_state(self._plant, "state", state))
