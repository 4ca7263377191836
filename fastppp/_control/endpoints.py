"""The two ends of a control loop, stepped slot by slot: the controller and the actuator."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.plant import Plant, checked_state, checked_vector
from fastppp._control.schemes import scheme_of
from fastppp._control.weights import checked_input_limit
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Floats
from fastppp._loop import AnyLoop


class Endpoint:
    """Both ends know the plant, the loop, the target, the time, the mode and the last packet that arrived."""

    def __init__(self, plant: Plant, loop: AnyLoop, target: ArrayLike, *, input_limit: ArrayLike | None = None) -> None:
        self._scheme = scheme_of(plant, loop, target)
        self._plant = plant
        self._loop = loop
        self._target = self._scheme.target
        self._limit = checked_input_limit(plant, input_limit)
        self._slots_left = 0
        self._mode = 0
        self._buffer = np.zeros(self._scheme.packet_shape)

    @property
    def reached(self) -> bool:
        """Whether a whole plan has been applied in this block; for feedback, whether any packet has arrived."""
        return self._scheme.reached(self._mode)

    def __repr__(self) -> str:
        slots = self._loop.block_length
        place = f"at slot {slots - self._slots_left} of {slots}" if self._slots_left else "between blocks"
        return f"<{type(self).__name__}: {self._loop._scheme}, {place}{', reached' if self.reached else ''}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_scheme"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Whatever an older format lacks keeps its first value.
        type(self).__init__(self, state["_plant"], state["_loop"], state["_target"])
        if "_applied" in state:  # the first format, in which only a whole plan was buffered
            whole = None
            if self._buffer.ndim > 1 and state["_applied"]:
                whole = state.get("_buffer", state.get("_plan"))
            state = state | {"_mode": state["_applied"], "_buffer": self._buffer if whole is None else whole}
            state = {name: state[name] for name in set(vars(self)) & set(state)}
        vars(self).update(state)

    def _begin(self) -> None:
        self._slots_left = self._loop.block_length
        self._mode = 0

    def _check_in_block(self) -> None:
        if not self._slots_left:
            raise InputError(f"call start_block first, and again after every {self._loop.block_length} slots")

    def _pass_slot(self, packet: Floats | None, state: Floats) -> Floats:
        """Move to the next mode, and return the input that is taken at `state`, which includes any in flight."""
        if packet is not None and self._scheme.sends(self._mode) is not None:
            self._buffer = packet
        self._mode, rule = self._scheme.step(self._mode, packet is not None)
        self._slots_left -= 1
        taken = rule.dot(np.concatenate([state - self._scheme.goal, self._buffer.ravel(), [1.0]]))
        return taken if self._limit is None else np.clip(taken, -self._limit, self._limit)


class Controller(Endpoint):
    """Turns the sensor's readings into packets.

    Call `start_block`. Then, in every slot, send `packet` if the channel allows and call `acknowledge`, with False for
    an idle slot as for a lost packet.

    - ``"restless"`` (the paper's Algorithm 1) sends one input a slot, and plans afresh after each failure.
    - ``"rested"`` (Algorithm 2) sends each input of one plan until it arrives.
    - ``"buffered"`` sends a whole, fresh plan in each slot until one arrives.

    After that, packets are dummies, all ones. A loop that could not work is an `InputError`, as in `Plant.plan` and
    `Plant.holding_input`. With a `Feedback`, every packet is ``-K·estimate``. With an observer or an `OutputFeedback`,
    a reading is the plant's outputs ``C·x``, and otherwise its state.

    Parameters
    ----------
    plant : Plant
    loop : Loop, Feedback or OutputFeedback
    target : array_like, shape (n,)
        An equilibrium of the plant. A lone 0 is the origin.
    input_limit : array_like, optional
        That of the `Actuator`, so that the estimate moves with the inputs that are really taken.

    Examples
    --------
    >>> import fastppp
    >>> controller = fastppp.Controller(fastppp.Plant(2, 1), fastppp.Feedback(1.5, 3), target=0)
    >>> controller.start_block([1.0])
    >>> controller.acknowledge(False)
    >>> controller.estimate.item(), controller.packet().item()
    (2.0, -3.0)
    """

    def __init__(self, plant: Plant, loop: AnyLoop, target: ArrayLike, *, input_limit: ArrayLike | None = None) -> None:
        super().__init__(plant, loop, target, input_limit=input_limit)
        compensator = self._scheme.compensator
        self._estimate: Floats
        self._started = False
        self._reading: Floats | None = None  # of the outputs, in this slot
        self._last_reading = np.zeros(self._scheme.readings)  # less the target's
        self._compensator_state = np.zeros(0 if compensator is None else len(compensator.A))
        self._take_estimate(plant._with_in_flight(self._target, 0 * self._scheme.holding))

    @property
    def estimate(self) -> Floats:
        """The state that the controller expects at the start of this slot. With no noise, a reading of the state
        makes it the true one. An `OutputFeedback` has none.
        """
        if self._scheme.compensator is not None:
            raise InputError("an OutputFeedback keeps no estimate of the state: use a Feedback with an observer")
        return self._estimate[: len(self._target)].copy()

    def start_block(self, state: ArrayLike | None) -> None:
        """Take the sensor's reading and begin a block.

        Parameters
        ----------
        state : array_like or None
            The reading, or None if there is none. Without one the estimate goes on as it was, at first from the target.
        """
        reading = self._checked_reading(state)
        # Noise may later move what no input can; the plans then come as near as they can.
        if not self._started and reading is not None:
            self._scheme.check_start(reading)
        self._started = True
        self._begin()
        self._take_reading(reading)

    def packet(self, state: ArrayLike | None = None, *, missing: bool = False) -> Floats | None:
        """What to send in this slot.

        Parameters
        ----------
        state : array_like, optional
            This slot's reading, for a loop that reads the sensor in every slot. In a block's first slot it may have
            been given to `start_block`.
        missing : bool
            Whether this slot's reading was lost. Such a loop needs one of the two.

        Returns
        -------
        numpy.ndarray or None
            Of shape (m,), or (horizon, m) for ``"buffered"``. It is None if an `OutputFeedback` skips this slot.
        """
        self._check_in_block()
        if missing and state is not None:
            raise InputError("give packet a reading or missing=True, not both")
        if self._scheme.senses_each_slot:
            if state is not None:
                self._take_reading(self._checked_reading(state))
            elif self._slots_left < self._loop.block_length and not missing:
                raise InputError(
                    "this controller needs each slot's reading: call packet(state), or packet(missing=True) if it "
                    "was lost"
                )
        return self._packet()

    def acknowledge(self, delivered: bool) -> None:
        """End the slot, saying whether its packet arrived.

        Parameters
        ----------
        delivered : bool
            Whether the packet arrived. It is False for an idle slot. It does not change what an `OutputFeedback` sends.
        """
        self._check_in_block()
        if np.ndim(delivered) or delivered not in (0, 1):
            raise InputError(f"delivered must be True or False, not {checks.shown(delivered)}")
        scheme = self._scheme
        # An unstable plant would magnify the rounding of an estimate that is known to stay at the target.
        stays = self._mode == scheme.landed and scheme.lands_exactly and self._limit is None
        taken = self._pass_slot(self._packet() if delivered else None, self._estimate)
        if scheme.compensator is not None:
            self._step_compensator()
        elif not stays:
            self._take_estimate(scheme.A.dot(self._estimate) + scheme.B.dot(taken) + self._correction())
        self._reading = None

    def _checked_reading(self, reading: ArrayLike | None) -> Floats | None:
        if reading is None:
            return None
        if self._scheme.outputs is None:
            return checked_state(self._plant, "state", reading)
        return checked_vector("the reading", reading, self._scheme.readings, "output")

    def _take_reading(self, reading: Floats | None) -> None:
        if self._scheme.outputs is not None:
            self._reading = reading
        elif reading is not None:
            self._estimate = np.concatenate([reading, self._estimate[len(reading) :]])
        self._take_estimate(self._estimate)

    def _take_estimate(self, estimate: Floats) -> None:
        self._estimate = estimate
        if (gain := self._scheme.gain(self._mode)) is not None:
            self._plan = gain[..., -1] + gain[..., :-1].dot(estimate - self._scheme.goal)

    def _packet(self) -> Floats | None:
        sent = self._scheme.sends(self._mode)
        if sent is None:
            return np.ones_like(self._buffer)
        compensator = self._scheme.compensator
        if compensator is None:
            return self._plan[sent].copy()
        if (reading := self._compensator_reading()) is None:
            return None
        return self._plan[sent] - compensator.C.dot(self._compensator_state) - compensator.D.dot(reading)

    def _correction(self) -> Floats | float:
        """What an observer learns from this slot's reading."""
        observer, outputs = self._scheme.observer, self._scheme.outputs
        if observer is None or outputs is None or self._reading is None:
            return 0.0
        return observer.dot(self._reading - outputs.dot(self._estimate[: len(self._target)]))

    def _compensator_reading(self) -> Floats | None:
        """Less the target's; None if the compensator skips this slot."""
        compensator, outputs = self._scheme.compensator, self._scheme.outputs
        assert compensator is not None
        assert outputs is not None
        if self._reading is not None:
            return self._reading - outputs.dot(self._target)
        return None if compensator.skips else self._last_reading

    def _step_compensator(self) -> None:
        compensator = self._scheme.compensator
        if compensator is not None and (reading := self._compensator_reading()) is not None:
            self._compensator_state = compensator.A.dot(self._compensator_state) + compensator.B.dot(reading)
            self._last_reading = reading


class Actuator(Endpoint):
    """Chooses the plant's input in each slot, from the packets that arrive and nothing else of the controller's.

    Call `start_block` when the controller does, and `step` in every slot.

    - ``"restless"`` applies each packet, and zero where there is none. After `horizon` in a row it holds the target.
    - ``"rested"`` applies the first `horizon` packets. In every other slot it stills the plant by the local feedback
      ``B⁺·(I - A)·state``.
    - ``"buffered"`` applies zero until a plan arrives, plays it, and then holds the target.
    - A `Feedback` or an `OutputFeedback` applies each packet, and where there is none zero or the last one, which at
      first is zero.

    A new block drops whatever plan the last one had begun. Any delay is the plant's, and comes after the actuator.

    Parameters
    ----------
    plant : Plant
    loop : Loop, Feedback or OutputFeedback
    target : array_like, shape (n,)
        An equilibrium of the plant. A lone 0 is the origin.
    input_limit : array_like, optional
        The largest size of every input, or of each. A larger one is cut down to it.

    Examples
    --------
    >>> import fastppp
    >>> actuator = fastppp.Actuator(fastppp.Plant(2, 1), fastppp.Feedback(1.5, 3, on_loss="hold"), target=0)
    >>> actuator.start_block()
    >>> [actuator.step(packet).item() for packet in (None, [-3.0], None)]
    [0.0, -3.0, -3.0]
    """

    def __init__(self, plant: Plant, loop: AnyLoop, target: ArrayLike, *, input_limit: ArrayLike | None = None) -> None:
        super().__init__(plant, loop, target, input_limit=input_limit)
        self._in_flight = np.zeros(len(self._scheme.goal) - len(self._target))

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
            return self._pass_slot(packet, self._scheme.goal)
        if state is None:
            raise InputError(
                f"a {self._loop._scheme!r} actuator needs the plant's state in every slot, for its local feedback"
            )
        taken = self._pass_slot(packet, np.concatenate([checked_state(self._plant, "state", state), self._in_flight]))
        self._in_flight = np.concatenate([taken, self._in_flight])[: len(self._in_flight)]
        return taken
