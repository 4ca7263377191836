"""Runs a loop slot by slot: by its two endpoints, or as a replay of given acknowledgements."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.jump_system import JumpSystem, Wiring
from fastppp._control.plant import LARGEST_ENTRY, Plant, checked_input_limit, checked_state, checked_vector
from fastppp._control.schemes import Scheme, scheme_of
from fastppp._core import checks, limits
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.types import Bools, Floats, Progress
from fastppp._ext.control import Player
from fastppp._loop import AnyLoop

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Past this growth, the sizes that the problem was posed in are lost in the rounding of the state.
_DIVERGED_GROWTH = 1e15
_MOST_MATRIX_ENTRIES = 2 * 10**7
_WORK_IN_A_CHUNK = 10**7  # a few milliseconds, between chances for Ctrl-C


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


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """What a plant did, slot by slot.

    Attributes
    ----------
    states : ndarray, shape (slots + 1, n)
        At the start of each slot, and at the end of the last.
    inputs : ndarray, shape (slots, m)
        What the actuator took. With a delay, each acts on the plant that much later.
    acks : ndarray of bool, shape (slots,)
        Which packets arrived.
    reached : ndarray of bool
        For each whole block, whether a whole plan was applied in it, or for feedback any packet.
    target : ndarray, shape (n,)
    loop : Loop, Feedback or OutputFeedback
    diverged : bool
        Whether the state ever grew to 1e15 times the largest of its start, the target and the noise. Once it passes
        1e100, it and the inputs are infinite from there on. Nothing is ever NaN.
    dt : float or None
        The plant's seconds in a slot.
    readings : ndarray of bool, shape (slots,), or None
        Which readings arrived, if the sensor has a link of its own.
    input_limit : ndarray of shape (m,), or None
        The largest size of each input.

    Examples
    --------
    >>> import fastppp
    >>> fastppp.replay(fastppp.Plant(2, 1), fastppp.Loop("restless", 3, 1), [0, 1, 0], state=1, target=0)
    <Replay: restless, 3 slots, 1 of 1 block reached, mean-square error 1.25>
    """

    states: Floats
    inputs: Floats
    acks: Bools
    reached: Bools
    target: Floats
    loop: AnyLoop
    diverged: bool
    dt: float | None = None
    readings: Bools | None = None
    input_limit: Floats | None = None

    @property
    def mean_square_error(self) -> float:
        """The mean of ``‖state - target‖²`` over all of `states`."""
        return float(np.square(self.states - self.target).sum(axis=1).mean())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the states, the inputs and the distance from the target, with lost slots and reached blocks marked.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Draw only one panel, there: the states or, for a long or diverging run, the distance.

        Returns
        -------
        matplotlib.axes.Axes
            The top panel.
        """
        from fastppp._plots.packets import plot_replay

        return plot_replay(self, ax)

    def __repr__(self) -> str:
        reached = f"{self.reached.sum():,} of {counted(len(self.reached), 'block')} reached"
        outcome = "diverged" if self.diverged else f"mean-square error {self.mean_square_error:.3g}"
        return f"<Replay: {self.loop._scheme}, {counted(len(self.acks), 'slot')}, {reached}, {outcome}>"


def replay(
    plant: Plant,
    loop: AnyLoop,
    acks: ArrayLike,
    state: ArrayLike,
    target: ArrayLike,
    *,
    readings: ArrayLike | None = None,
    input_limit: ArrayLike | None = None,
    progress: Progress | None = None,
) -> Replay:
    """Run a `Controller` and an `Actuator` on `plant`, without noise, from `state` towards `target`.

    `acks` says for each slot whether its packet arrived: a flat sequence, or one row for each block. A partial last
    block is played as far as it goes, but has no entry in `reached`. `progress` counts blocks.

    At the start no input is held or in flight, and a controller that has not read the state takes it to be the target.

    Parameters
    ----------
    plant : Plant
    loop : Loop, Feedback or OutputFeedback
    acks : array_like of bool, shape (slots,) or (blocks, T)
    state, target : array_like, shape (n,)
        The target must be an equilibrium. A lone 0 is the origin.
    readings : array_like of bool, optional
        Like `acks`, for the sensor's readings. By default all arrive.
    input_limit : array_like, optional
        The largest size of every input, or of each. The actuator cuts a larger one down to it, and the controller's
        estimate allows for that.
    progress : callable, optional

    Returns
    -------
    Replay

    Examples
    --------
    >>> import fastppp
    >>> played = fastppp.replay(fastppp.Plant(2, 1), fastppp.Loop("restless", 3, 1), [0, 1, 0], state=1, target=0)
    >>> played.states.ravel().tolist(), played.reached.tolist()
    ([1.0, 2.0, 0.0, 0.0], [True])
    """
    closed = ClosedLoop(plant, loop, state, target, input_limit)
    delivered = _checked_outcomes("acks", acks, closed)
    heard = None if readings is None else _checked_outcomes("readings", readings, closed)
    if heard is not None and len(heard) != len(delivered):
        raise InputError(f"readings must have one value for each of the {len(delivered):,} acks, not {len(heard):,}")
    return closed.run(Events(delivered, heard), progress)


class Events(NamedTuple):
    """What happens in each slot, along the first axis. None stands for a perfect link, or for no noise."""

    acks: Bools
    readings: Bools | None = None
    process_noise: Floats | None = None
    sensor_noise: Floats | None = None

    def during(self, slots: slice) -> Events:
        return Events._make(None if values is None else values[slots] for values in self)

    @property
    def noises(self) -> list[Floats]:
        return [noise for noise in (self.process_noise, self.sensor_noise) if noise is not None]


class ClosedLoop:
    """A plant with its controller and actuator. Building one checks all that does not depend on the radio."""

    def __init__(
        self, plant: Plant, loop: AnyLoop, state: ArrayLike, target: ArrayLike, input_limit: ArrayLike | None = None
    ) -> None:
        self.plant = plant
        self.loop = loop
        self.scheme = scheme_of(plant, loop, target)
        self.scheme.check_plan()
        self._start = checked_state(plant, "state", state)
        self.scheme.check_start(self._start)
        self._limit = checked_input_limit(plant, input_limit)

    def check_size(self, subject: str, slots: int) -> None:
        limits.RESULT_SIZE.check(subject, slots * sum(self.plant.B.shape), "use fewer blocks")

    def run(self, events: Events, progress: Progress | None = None) -> Replay:
        n, m = self.plant.B.shape
        length = self.loop.block_length
        slots = len(events.acks)
        states = np.empty((slots + 1, n))
        inputs = np.empty((slots, m))
        player = self._player(events)
        peak = 0.0
        chunk = length * max(_WORK_IN_A_CHUNK // (length * (len(self.scheme.goal) + m) ** 2), 1)
        for first in range(0, slots, chunk):
            part = slice(first, min(first + chunk, slots))
            if peak <= LARGEST_ENTRY:
                peak = max(peak, player.play(events.during(part), states[part], inputs[part]))
            if progress is not None:
                progress(-(-(part.stop - first) // length))
        if peak <= LARGEST_ENTRY:
            states[-1] = player.state()
            peak = max(peak, np.nan_to_num(np.abs(states[-1]), nan=np.inf).max())
        states[0] = self._start  # as it was given, and not after a change of basis
        if peak > LARGEST_ENTRY:
            _mark_overflow(states, inputs)

        target = self.scheme.target
        scale = max(max(values.max(), -values.min()) for values in [self._start, target, *events.noises])
        diverged = bool(peak > _DIVERGED_GROWTH * scale)
        return Replay(
            states, inputs, events.acks, self._reached(events), target, self.loop, diverged, self.plant.dt,
            events.readings, self._limit,
        )  # fmt: skip

    def _reached(self, events: Events) -> Bools:
        arrived = events.acks
        if events.readings is not None and self.scheme.compensator is not None and self.scheme.compensator.skips:
            arrived = arrived & events.readings
        length = self.loop.block_length
        return self.scheme.requirement.met_by(arrived[: len(arrived) // length * length].reshape(-1, length))

    def _player(self, events: Events) -> _MatrixPlayer | _EndpointPlayer:
        wiring = Wiring(events.readings is not None, events.sensor_noise is not None, self._limit is not None)
        # A controller can only guess how far local feedback saturates, which no one matrix can follow.
        saturates_locally = wiring.limited and self.scheme.stills_plant
        if saturates_locally or JumpSystem.entries(self.scheme, wiring) > _MOST_MATRIX_ENTRIES:
            return _EndpointPlayer(self.scheme, self._start, self._limit)
        return _MatrixPlayer(self.scheme, self._start, self._limit, wiring, events.process_noise is not None)


class _MatrixPlayer:
    """Plays the jump system, with only the coordinates that ever move."""

    def __init__(self, scheme: Scheme, state: Floats, limit: Floats | None, wiring: Wiring, noisy: bool) -> None:
        basis = scheme.bases()[0]()
        system = JumpSystem.of(scheme, basis, wiring)
        start = system.start(scheme, basis, wiring, state)

        disturbances = ["process_noise", "sensor_noise", "saturation"] if noisy else ["sensor_noise", "saturation"]
        disturbed = np.r_[tuple(system.blocks[name] for name in disturbances)]
        sources = (start != 0) | system.disturbed_by(disturbed)
        sources[system.blocks["estimate"]] = True
        kept = np.flatnonzero(system.moved_from(sources))
        columns = np.concatenate([kept, disturbed])
        states, inputs = np.split(system.outputs[..., columns], [len(state)], axis=2)
        rows = [system.steps[:, :, kept[:, None], columns], inputs]
        if (states != np.eye(*states.shape[2:])).any():
            rows.append(states)
        ends = system.ends[:, kept[:, None], kept]
        self._target = scheme.target
        self._states = states[:, 0, :, : len(kept)]
        self._player = Player(
            system.following,
            np.concatenate(rows, axis=2),
            None if (ends == np.eye(len(kept))).all() else ends,
            system.first_mode,
            start[kept],
            inputs.shape[2],
            scheme.target,
            limit,
            system.block_length,
            LARGEST_ENTRY,
        )

    def play(self, events: Events, states: Floats, inputs: Floats) -> float:
        """Go on from the start of a block, and fill in each slot's state and input. Returns the largest state."""
        outcomes = events.acks.view(np.uint8)
        if events.readings is not None:
            outcomes = outcomes + 2 * events.readings.view(np.uint8)
        noise = np.hstack(events.noises) if events.noises else None
        return self._player.play(np.ascontiguousarray(outcomes), noise, states, inputs)

    @np.errstate(all="ignore")
    def state(self) -> Floats:
        mode, z = self._player.position()
        return self._target + self._states[mode] @ z


class _EndpointPlayer:
    """The same by the two endpoints, which need no matrix for each mode."""

    def __init__(self, scheme: Scheme, state: Floats, limit: Floats | None) -> None:
        self._scheme = scheme
        self._controller = Controller(scheme.plant, scheme.loop, scheme.target, input_limit=limit)
        self._controller._started = True  # the start has been checked, without the sensor's noise
        self._actuator = Actuator(scheme.plant, scheme.loop, scheme.target, input_limit=limit)
        self._state = scheme.plant._with_in_flight(state, 0 * scheme.holding)

    @np.errstate(all="ignore")
    def play(self, events: Events, states: Floats, inputs: Floats) -> float:
        scheme = self._scheme
        for slot, delivered in enumerate(events.acks.tolist()):
            states[slot] = self.state()
            if not np.abs(states[slot]).max() <= LARGEST_ENTRY:
                return np.inf
            reading = self._reading(events, slot)
            if slot % scheme.loop.block_length == 0:
                self._controller.start_block(reading)
                self._actuator.start_block()
            packet = self._controller.packet(reading, missing=reading is None)
            inputs[slot] = self._actuator._pass_slot(packet if delivered else None, self._state)
            self._controller.acknowledge(delivered)
            self._state = scheme.A @ self._state + scheme.B @ inputs[slot]
            if events.process_noise is not None:
                self._state[: len(scheme.target)] += events.process_noise[slot]
        return float(np.abs(states).max())

    def state(self) -> Floats:
        return self._state[: len(self._scheme.target)]

    def _reading(self, events: Events, slot: int) -> Floats | None:
        if events.readings is not None and not events.readings[slot]:
            return None
        outputs = self._scheme.outputs
        reading = self.state() if outputs is None else outputs @ self.state()
        if events.sensor_noise is not None:
            reading = reading + events.sensor_noise[slot]
        return np.clip(reading, -LARGEST_ENTRY, LARGEST_ENTRY)


def _mark_overflow(states: Floats, inputs: Floats) -> None:
    """Make everything infinite from the first state that is out of range."""
    first = int((np.abs(states) <= LARGEST_ENTRY).argmin()) // states.shape[1]
    states[first:] = inputs[first:] = np.inf
    inputs[np.isnan(inputs)] = np.inf


def _checked_outcomes(name: str, outcomes: ArrayLike, closed: ClosedLoop) -> Bools:
    array = checks.rectangular(name, outcomes)
    length = closed.loop.block_length
    if array.ndim != 1 and array.shape[1:] != (length,):
        raise InputError(f"{name} must have shape (slots,) or (blocks, {length}), not {array.shape}")
    closed.check_size(name, array.size)
    return checks.bools(name, array).ravel()
