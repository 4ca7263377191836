"""A scheme in closed loop with its plant, as a jump linear system. Replay, growth and cost all read this."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fastppp._control.planning import Basis
from fastppp._control.schemes import Scheme
from fastppp._core.types import Bools, Floats, Ints
from fastppp._ext.control import closure

_DISTURBANCES = "process_noise", "sensor_noise", "saturation"


class Wiring(NamedTuple):
    """What the loop has besides a lossy link to its actuator."""

    lossy_sensor: bool = False
    noisy_sensor: bool = False
    limited: bool = False  # whether inputs saturate

    @property
    def perfect_sensor(self) -> bool:
        return not (self.lossy_sensor or self.noisy_sensor)

    @property
    def outcomes(self) -> int:
        """Of a step: 1 is added if the packet arrives, and 2 if the reading does on a link that can lose it."""
        return 4 if self.lossy_sensor else 2


def _block_sizes(scheme: Scheme, wiring: Wiring) -> dict[str, int]:
    """The blocks of z, and after `constant` the disturbances. A block that the loop does not need is empty.

    The plant's state, less the goal, is the controller's belief plus `error`. Keeping the two apart means that neither
    is ever a small difference of large numbers.
    """
    size, inputs = scheme.B.shape
    compensator = scheme.compensator
    knows_state = scheme.senses_each_slot and scheme.outputs is None and wiring.perfect_sensor
    leaves_course = scheme.landed is not None and (wiring.limited or _stills_in_flight(scheme))
    holds_reading = compensator is not None and wiring.lossy_sensor and not compensator.skips
    return {
        # The estimate from which the current plan was made. A compensator has none, and this is then the state.
        "estimate": size,
        # How far the belief is from the course that the plan foresaw.
        "deviation": size if leaves_course else 0,
        "error": 0 if knows_state or compensator is not None else size,
        "packet": math.prod(scheme.packet_shape) if scheme.holds_packet else 0,
        "compensator": 0 if compensator is None else len(compensator.A),
        "reading": scheme.readings if holds_reading else 0,
        "constant": 1,
        "process_noise": len(scheme.target),
        "sensor_noise": scheme.readings if wiring.noisy_sensor else 0,
        # What saturation adds to the input.
        "saturation": inputs if wiring.limited else 0,
    }


def _size_of_z(sizes: dict[str, int]) -> int:
    return sum(size for name, size in sizes.items() if name not in _DISTURBANCES)


def _stills_in_flight(scheme: Scheme) -> bool:
    """Whether the actuator puts inputs in flight that the controller can only guess."""
    return scheme.stills_plant and scheme.plant.delay > 0


@dataclass(frozen=True, eq=False)
class JumpSystem:
    """For each mode and each outcome of a step, matrices that act on z and then the disturbances.

    - `blocks`: where each named part of those lies;
    - `following`, (modes, outcomes): the next mode;
    - `steps`, (modes, outcomes, size, columns): the next z;
    - `outputs`, (modes, outcomes, n + m, columns): the plant's state less the target, and the input that is taken;
    - `ends`, (modes, size, size): takes z from the end of a block to the start of the next, in `first_mode`.
    """

    blocks: dict[str, slice]
    following: Ints
    steps: Floats
    outputs: Floats
    ends: Floats
    first_mode: int
    block_length: int

    @classmethod
    @np.errstate(all="ignore")  # whoever uses the matrices reports overflow
    def of(cls, scheme: Scheme, basis: Basis, wiring: Wiring) -> "JumpSystem":
        return _Builder(scheme, basis, wiring).system()

    @staticmethod
    def entries(scheme: Scheme, wiring: Wiring) -> int:
        """The size of the matrices, known before they are made."""
        sizes = _block_sizes(scheme, wiring)
        rows = _size_of_z(sizes) + sum(scheme.plant.B.shape)  # of a step, and of its outputs
        return scheme.modes * wiring.outcomes * rows * sum(sizes.values())

    @staticmethod
    def memory_size(scheme: Scheme, wiring: Wiring) -> int:
        """At most how many coordinates pass from block to block, besides the constant."""
        sizes = _block_sizes(scheme, wiring)
        if scheme.observer is not None:  # which knows the inputs in flight
            sizes["error"] = len(scheme.target)
        elif wiring.perfect_sensor and not _stills_in_flight(scheme):
            sizes["error"] = 0
        return _size_of_z(sizes) - 1

    @property
    def size(self) -> int:
        return self.steps.shape[2]

    @property
    def constant(self) -> int:
        """The last coordinate of z, which is always 1."""
        return self.size - 1

    @property
    def noises(self) -> slice:
        return slice(self.blocks["process_noise"].start, self.blocks["sensor_noise"].stop)

    @cached_property
    def _step_pattern(self) -> Bools:
        return _pattern(self.steps)

    @cached_property
    def _end_pattern(self) -> Bools:
        return _pattern(self.ends)

    def start(self, scheme: Scheme, basis: Basis, wiring: Wiring, state: Floats) -> Floats:
        """z at the start of a run from `state`, with nothing held or in flight."""
        nothing = 0 * scheme.holding
        true = scheme.plant._with_in_flight(state, nothing)
        believed = true
        if scheme.compensator is None and (wiring.lossy_sensor or scheme.observer is not None):
            believed = scheme.plant._with_in_flight(scheme.target, nothing)
        z = np.zeros(self.size)
        z[self.blocks["estimate"]] = basis.inverse @ (believed - scheme.goal)
        if believed is not true:
            z[self.blocks["error"]] = basis.inverse @ (true - believed)
        z[self.constant] = self._uses_constant()
        return z

    def with_inputs_from(self, origin: Floats) -> Self:
        """The same with `origin` taken off the inputs among its outputs."""
        if not origin.any():
            return self
        outputs = self.outputs.copy()
        outputs[:, :, -len(origin) :, self.constant] -= origin
        return replace(self, outputs=outputs)

    def components(self, possible: Bools) -> list[Ints]:
        """Sets of coordinates that all feed one another, if only some outcomes are `possible`.

        The growth is the largest of theirs. One-way couplings leave it as it is, but in a cascade of like parts, such
        as a platoon, they would make the leading eigenvalue so ill-conditioned that not one digit of it was right.
        """
        steps = self._step_pattern
        ends = self._end_pattern
        if not possible.all():
            modes = self._reachable_modes(possible)
            steps = _pattern(self.steps[modes][:, possible])
            ends = _pattern(self.ends[modes])
        feeds = steps[:, : self.size] | ends
        reaches = closure(feeds)
        together = reaches & reaches.T
        # Only a set that lies on a cycle and passes from block to block can grow.
        lasting = _rows_used(together & feeds) & _rows_used(ends)
        lasting[self.constant] = False
        firsts = set(together[lasting].argmax(axis=1).tolist())  # each set is known by its first coordinate
        return [together[first].nonzero()[0] for first in sorted(firsts)]

    def driven(self) -> Ints:
        """The coordinates that pass from block to block, or follow from those, and that noise or the constant moves."""
        sources = self.disturbed_by(self.noises)
        sources[self.constant] = self._uses_constant()
        carried = self.moved_from(_rows_used(self._end_pattern), across_blocks=False)
        return (self.moved_from(sources) & carried).nonzero()[0]

    def disturbed_by(self, columns: slice | Ints) -> Bools:
        """Which coordinates these disturbances move within one step."""
        return _rows_used(self._step_pattern[:, columns])

    def moved_from(self, sources: Bools, *, across_blocks: bool = True) -> Bools:
        """Which coordinates `sources` feed, with themselves."""
        feeds = self._step_pattern[:, : self.size]
        if across_blocks:
            feeds = feeds | self._end_pattern
        return closure(feeds) @ sources

    def _uses_constant(self) -> bool:
        return bool(self._step_pattern[:-1, self.constant].any() or self.outputs[..., self.constant].any())

    def _reachable_modes(self, possible: Bools) -> Bools:
        reached = np.zeros(len(self.following), bool)
        new = np.array([self.first_mode])
        while len(new):
            reached[new] = True
            after = np.unique(self.following[new][:, possible])
            new = after[~reached[after]]
        return reached


def _pattern(matrices: Floats) -> Bools:
    """The entries that are not zero in all of a stack of matrices."""
    return np.asarray(matrices.any(axis=tuple(range(matrices.ndim - 2))))


def _rows_used(pattern: Bools) -> Bools:
    return np.asarray(pattern.any(axis=1))


class _Course(NamedTuple):
    """What follows from the estimate alone in one mode."""

    estimate: Floats  # as the plan foresaw it
    plan: Floats
    packet: Floats  # the last that arrived


class _Builder:
    """Writes one step of the loop. Each signal is a matrix, with a column for each coordinate and disturbance."""

    def __init__(self, scheme: Scheme, basis: Basis, wiring: Wiring) -> None:
        self._scheme = scheme
        self._basis = basis
        self._wiring = wiring
        sizes = _block_sizes(scheme, wiring)
        stops = list(itertools.accumulate(sizes.values()))
        self._blocks = {name: slice(stop - sizes[name], stop) for name, stop in zip(sizes, stops, strict=True)}
        self._size = self._blocks["constant"].stop
        self._columns = np.eye(stops[-1])
        self._has_error = sizes["error"] > 0

        n = len(scheme.target)
        size, inputs = scheme.B.shape
        self._estimate = self._signal("estimate", size)
        self._deviation = self._signal("deviation", size)
        self._error = self._signal("error", size)
        self._one = self._signal("constant", 1)
        self._holding = scheme.holding[:, None] * self._one
        self._process_noise = basis.inverse[:, :n] @ self._signal("process_noise", n)
        self._sensor_noise = self._signal("sensor_noise", scheme.readings)
        self._saturation = self._signal("saturation", inputs)

    def system(self) -> JumpSystem:
        scheme = self._scheme
        shape = scheme.modes, self._wiring.outcomes
        following = np.empty(shape, np.int64)
        steps = np.zeros((*shape, self._size, len(self._columns)))
        steps[:, :, -1] = self._one
        outputs = np.empty((*shape, sum(scheme.plant.B.shape), len(self._columns)))
        ends = np.tile(self._columns[: self._size], (scheme.modes, 1, 1))

        gains = [self._gain(mode) for mode in range(scheme.modes)]
        held = self._signal("packet", math.prod(scheme.packet_shape))
        about_estimate = np.vstack([self._estimate, self._one])
        courses: dict[int, _Course] = {}
        for mode, gain in enumerate(gains):
            # A mode with no gain goes on with the plan of the mode before.
            course = courses.pop(mode) if gain is None else _Course(self._estimate, gain @ about_estimate, held)
            belief = course.estimate + self._deviation
            state = self._basis.vectors[: len(scheme.target)] @ (belief + self._error)
            outputs[mode, :, : len(state)] = state
            self._put(ends[mode], estimate=belief, deviation=0.0)
            for outcome in range(self._wiring.outcomes):
                after, foreseen, taken = self._step(mode, outcome, course, state, gains, steps[mode, outcome])
                following[mode, outcome] = after
                outputs[mode, outcome, len(state) :] = taken
                if gains[after] is None and after > mode:
                    courses[after] = foreseen

        system = JumpSystem(self._blocks, following, steps, outputs, ends, 0, scheme.loop.block_length)
        if self._has_error and scheme.outputs is None:
            system = self._with_state_readings(system)
        return replace(system, ends=system.ends[..., : self._size])

    def _step(
        self, mode: int, outcome: int, course: _Course, state: Floats, gains: list[Floats | None], next_z: Floats
    ) -> tuple[int, _Course, Floats]:
        """Fills in `next_z`. Returns the next mode, the course that goes on if it keeps the plan, and the input."""
        scheme = self._scheme
        basis = self._basis
        delivered = bool(outcome & 1)
        heard = outcome > 1 or not self._wiring.lossy_sensor

        # The controller sends.
        plan = course.plan
        if scheme.compensator is not None:
            plan = plan - self._compensate(state, heard, next_z)
            delivered = delivered and (heard or not scheme.compensator.skips)
        sent = scheme.sends(mode)
        packet = course.packet
        if delivered and sent is not None:
            packet = plan[sent].reshape(packet.shape)

        # The actuator takes an input, and the plant moves: as foreseen, but for saturation and the estimate's error.
        after, rule = scheme.step(mode, delivered)
        size = len(basis.A)
        taken = rule[:, size:-1] @ packet + rule[:, -1:] * self._one
        dynamics = basis.A
        foreseen = basis.B @ (taken - self._holding)
        if scheme.stills_plant:
            local = rule[:, :size] @ basis.vectors
            dynamics = basis.A + basis.B @ local
            taken = taken + local @ (course.estimate + self._deviation + self._error)
        foreseen += dynamics @ course.estimate
        deviation = dynamics @ self._deviation + basis.B @ self._saturation
        error = dynamics @ self._error + self._process_noise
        if after == scheme.landed and mode != after:  # which is known exactly, and would otherwise be rounding
            foreseen[: basis.landed] = 0.0

        # The controller updates its estimate.
        if gains[after] is None:
            estimate = self._estimate
            if after == mode:
                deviation = deviation + foreseen - course.estimate
        else:
            estimate = foreseen + deviation
            deviation = 0 * deviation
        if not self._has_error:
            estimate = estimate + error
        elif scheme.observer is not None and heard:
            assert scheme.outputs is not None
            correction = scheme.observer @ (scheme.outputs @ self._error[: len(state)] + self._sensor_noise)
            estimate = estimate + correction
            error = error - correction

        self._put(next_z, estimate=estimate, deviation=deviation, error=error, packet=packet)
        return after, _Course(foreseen, plan, packet), taken + self._saturation

    def _compensate(self, state: Floats, heard: bool, next_z: Floats) -> Floats:
        """Steps the compensator, and returns its output."""
        assert self._scheme.compensator is not None
        assert self._scheme.outputs is not None
        A, B, C, D, skips = self._scheme.compensator
        own = self._signal("compensator", len(A))
        reading = self._signal("reading", self._scheme.readings)
        if heard:
            reading = self._scheme.outputs @ state + self._sensor_noise
        self._put(next_z, reading=reading, compensator=own if skips and not heard else A @ own + B @ reading)
        return C @ own + D @ reading

    def _with_state_readings(self, system: JumpSystem) -> JumpSystem:
        """A reading of the state moves the error into the estimate, and leaves only the sensor's noise."""
        n = len(self._scheme.target)
        correction = self._error + self._basis.inverse[:, :n] @ self._sensor_noise
        if _stills_in_flight(self._scheme):  # which the sensor does not see
            correction[n:] = 0.0
        read = self._columns.copy()
        self._put(read, estimate=self._estimate + correction, error=self._error - correction)

        if self._wiring.perfect_sensor:
            # Read between blocks, so that no error has to pass from one to the next.
            return replace(system, ends=read[: self._size, : self._size] @ system.ends)
        if self._scheme.senses_each_slot:
            reading_modes = slice(None)
        else:  # a mode of its own for a block's first slot
            modes = [*range(self._scheme.modes), 0]
            copies = {name: getattr(system, name)[modes] for name in ("following", "steps", "outputs", "ends")}
            system = replace(system, **copies, first_mode=self._scheme.modes)
            reading_modes = slice(-1, None)
        heard = slice(-2, None)
        system.steps[reading_modes, heard] = system.steps[reading_modes, heard] @ read
        system.outputs[reading_modes, heard, n:] = system.outputs[reading_modes, heard, n:] @ read
        return system

    def _gain(self, mode: int) -> Floats | None:
        gain = self._scheme.gain(mode)
        return gain if gain is None or self._basis.gain is None else self._basis.gain

    def _signal(self, name: str, size: int) -> Floats:
        """A block of z or of the disturbances, which is zero if the loop does not need it."""
        rows = self._columns[self._blocks[name]]
        return rows if len(rows) else np.zeros((size, len(self._columns)))

    def _put(self, rows: Floats, **signals: Floats | float) -> None:
        for name, signal in signals.items():
            block = self._blocks[name]
            if block.stop > block.start:
                rows[block] = signal
