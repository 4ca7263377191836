"""Control schemes: what a controller sends and what its actuator applies, as numbered modes with a matrix for each.

`Controller`, `Actuator` and the jump system, and so replay, growth and cost, all read these and nothing else.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.planning import Basis, Planner
from fastppp._control.plant import Plant, checked_state, covariance_factor
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import notice
from fastppp._core.types import Floats
from fastppp._loop import AnyLoop, Feedback, Loop, OutputFeedback, Requirement


class Step(NamedTuple):
    """One slot: the mode that follows, and the matrix that gives the input from (state - goal, packet, 1).

    The packet is the last one that arrived, dummies aside.
    """

    mode: int
    input: Floats


class Compensator(NamedTuple):
    """A controller with a state z of its own. It sends holding - (C·z + D·y), and z becomes A·z + B·y."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    skips: bool  # whether it waits for a missing reading, and does not use the last


class Scheme(ABC):
    """A controller and its actuator, as numbered modes with one `Step` for a loss and one for a delivery.

    Each block starts in mode 0. Acknowledgements are never lost, so both ends always know the mode. A mode that keeps
    its plan must be entered from a lower one, and its estimate must not depend on the route by which it was reached.

    The state here also holds any inputs in flight. `A` and `B` move it, and `goal` is its value at the target.
    """

    modes: int
    landed: int | None = None  # the mode in which a whole plan has been applied
    stills_plant = False  # whether the actuator measures the state, and keeps it still when no packet arrives
    holds_packet = False  # whether a packet can still be applied once the controller has planned again
    senses_each_slot = False
    suits_one_law = False  # whether the loop is likely to be judged only under the law that it was designed for
    outputs: Floats | None = None  # C, if the sensor reads that and not the state. One of the next two then uses it
    observer: Floats | None = None
    compensator: Compensator | None = None

    def __init__(self, plant: Plant, loop: Any, target: Floats) -> None:
        self.plant = plant
        self.loop = loop
        self.target = target
        self.holding = plant._holding_input(target)
        self.goal = plant._with_in_flight(target, self.holding)
        self.A = plant._undelayed.A
        self.B = plant._undelayed.B
        self.packet_shape: tuple[int, ...] = self.holding.shape

    @abstractmethod
    def step(self, mode: int, delivered: bool) -> Step: ...

    @abstractmethod
    def gain(self, mode: int) -> Floats | None:
        """The matrix, (slots, m, n + 1), that makes a plan from (estimate - goal, 1); None keeps the last plan."""

    @abstractmethod
    def sends(self, mode: int) -> int | slice | None:
        """The part of the plan that a packet holds, or None for a dummy."""

    def modes_at_once(self, counted: bool) -> int:
        """The most modes that are possible in one slot or, if successes are `counted`, with one count of them."""
        return self.modes

    def bases(self) -> list[Callable[[], Basis]]:
        """Makers of the bases in which to work, the likeliest to keep its digits first."""
        return [partial(Basis.own, self.A, self.B)]

    @property
    def requirement(self) -> Requirement:
        """What a block needs to end in a mode that has `reached`."""
        return Requirement.of(self.loop)

    @property
    def lands_exactly(self) -> bool:
        """Whether a whole plan brings all of the estimate to the goal."""
        return False

    @property
    def readings(self) -> int:
        """The values in one reading of the sensor."""
        return len(self.target if self.outputs is None else self.outputs)

    def reached(self, mode: int) -> bool:
        return mode == self.landed

    def check_plan(self) -> None:
        """Raise if the loop could not work at all."""
        self.gain(0)

    def check_start(self, state: Floats) -> None:  # noqa: B027
        """Raise if the loop could not work from the plant's `state`."""

    def sensor_noise_factor(self, sensor_noise: ArrayLike) -> Floats:
        return covariance_factor("sensor_noise", sensor_noise, self.readings)

    def applying(self, *, gain: Floats | None = None, row: int | None = None, constant: Floats | None = None) -> Floats:
        """The matrix of a `Step` whose input is gain·(state - goal) + packet[row] + constant."""
        n, m = self.B.shape
        matrix = np.zeros((m, n + math.prod(self.packet_shape) + 1))
        if gain is not None:
            matrix[:, :n] = gain
        if row is not None:
            np.fill_diagonal(matrix[:, n + row * m :], 1.0)
        if constant is not None:
            matrix[:, -1] = constant
        return matrix


class Deadbeat(Scheme):
    """Plays a deadbeat plan, which is made in mode 0. The mode is the number of planned inputs applied so far."""

    def __init__(self, plant: Plant, loop: Loop, target: Floats) -> None:
        super().__init__(plant, loop, target)
        self.landed = loop.horizon
        self.modes = loop.horizon + 1

    def gain(self, mode: int) -> Floats | None:
        return self._gain if mode in (0, self.landed) else None

    def sends(self, mode: int) -> int | slice | None:
        return None if mode == self.landed else mode

    def bases(self) -> list[Callable[[], Basis]]:
        own = partial(Basis.own, self.A, self.B, len(self.A) if self.lands_exactly else 0)
        if not self._planner.steers_anything:
            return [own]
        planned = partial(self._planner.basis, self.holding)
        return [own, planned] if self._planner.is_well_conditioned else [planned, own]

    @property
    def lands_exactly(self) -> bool:
        return self.plant._undelayed.is_controllable

    def check_start(self, state: Floats) -> None:
        if not self.plant.is_controllable:
            start = self.plant._with_in_flight(state, 0 * self.holding)
            self._planner.plan(start[:, None], self.goal[:, None])

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self.plant._undelayed, self.loop.horizon)

    @cached_property
    def _gain(self) -> Floats:
        # Plans are written about the target, so that near it they are not a difference of large numbers.
        gain = self._planner.gain()
        goal = self.goal[:, None]
        at_target = self._planner.plan(goal, goal) if goal.any() else np.zeros_like(gain[..., :1])
        return np.concatenate([gain, at_target], axis=-1)


class Restless(Deadbeat):
    """The paper's Algorithm 1: one input a packet. After a loss the input is zero and the controller plans again."""

    def step(self, mode: int, delivered: bool) -> Step:
        if mode == self.landed:
            return Step(mode, self.applying(constant=self.holding))
        if delivered:
            return Step(mode + 1, self.applying(row=0))
        return Step(0, self.applying())


class Buffered(Deadbeat):
    """Packetised predictive control: each packet holds a whole plan, and the actuator plays the first that arrives."""

    def __init__(self, plant: Plant, loop: Loop, target: Floats) -> None:
        super().__init__(plant, loop, target)
        self.packet_shape = (loop.horizon, len(self.holding))

    def step(self, mode: int, delivered: bool) -> Step:
        if mode == self.landed:
            return Step(mode, self.applying(constant=self.holding))
        if delivered or mode > 0:
            return Step(mode + 1, self.applying(row=mode))
        return Step(0, self.applying())

    def sends(self, mode: int) -> slice | None:
        return None if mode else slice(None)


class Rested(Deadbeat):
    """The paper's Algorithm 2: each input is sent until it arrives, and meanwhile local feedback stills the plant."""

    stills_plant = True

    def __init__(self, plant: Plant, loop: Loop, target: Floats) -> None:
        feedback = plant._stilling_gain
        if feedback is None:
            raise InputError(
                "system 'rested' needs a plant that can rest, one whose inputs can hold every state still: the column "
                "space of B must contain that of I - A, which for a controllable plant takes an input for each state. "
                "This plant cannot rest; use 'restless' or 'buffered', which only need the target to be an equilibrium"
            )
        super().__init__(plant, loop, target)
        self._still = self.applying(gain=feedback, constant=self.holding)

    def modes_at_once(self, counted: bool) -> int:
        return 1 if counted else self.modes

    def step(self, mode: int, delivered: bool) -> Step:
        if delivered and mode != self.landed:
            return Step(mode + 1, self.applying(row=0))
        return Step(mode, self._still)


class DelayedRested(Rested):
    """Inputs in flight cannot be stilled. So the plan steers, and the actuator stills, the state that they lead to."""

    def bases(self) -> list[Callable[[], Basis]]:
        return Scheme.bases(self)

    @property
    def lands_exactly(self) -> bool:
        return False

    def check_start(self, state: Floats) -> None:
        if not self.plant.is_controllable:
            self._planner.plan((state - self.target)[:, None], 0 * state[:, None])

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self.plant._predicted[0], self.loop.horizon)

    @cached_property
    def _gain(self) -> Floats:
        gain = self._planner.gain() @ self.plant._predicted[1]
        return np.concatenate([gain, np.broadcast_to(self.holding[:, None], (*gain.shape[:2], 1))], axis=-1)


class EverySlot(Scheme):
    """Every packet holds a fresh input. Without one the actuator applies zero, or holds the last.

    The mode says whether a packet has arrived in this block.
    """

    modes = 2

    def __init__(self, plant: Plant, loop: Feedback | OutputFeedback, target: Floats) -> None:
        super().__init__(plant, loop, target)
        self.holds_packet = loop.on_loss == "hold"
        self._on_loss = self.applying(row=0) if self.holds_packet else self.applying()
        self._on_delivery = self.applying(row=0)

    def modes_at_once(self, counted: bool) -> int:
        return 1 if counted else min(self.modes, self.loop.block_length)

    @property
    def requirement(self) -> Requirement:
        return Requirement(self.loop.block_length, 1, consecutive=False)

    def reached(self, mode: int) -> bool:
        return mode > 0

    def step(self, mode: int, delivered: bool) -> Step:
        return Step(1, self._on_delivery) if delivered else Step(mode, self._on_loss)

    def sends(self, mode: int) -> int:
        return 0


class StateFeedback(EverySlot):
    """Each packet is -K·estimate."""

    def __init__(self, plant: Plant, loop: Feedback, target: Floats) -> None:
        n, m = plant.B.shape
        size = len(plant._undelayed.A)
        if loop.K.shape[-2:] not in ((m, n), (m, size)):
            slots = loop.block_length
            raise InputError(
                f"K must have shape ({m}, {n}) or ({slots}, {slots}, {m}, {n}), with a row for each input of the plant "
                f"and a column for each state, not {loop.K.shape}"
            )
        super().__init__(plant, loop, target)
        self.senses_each_slot = loop.sensing == "slot" or loop.observer is not None
        self._gains = np.zeros((*loop.K.shape[:-1], size + 1))
        self._gains[..., : loop.K.shape[-1]] = -loop.K
        self._gains[..., -1] = self.holding
        if loop.observer is not None:
            self.outputs = plant._outputs()
            if loop.observer.shape != (n, len(self.outputs)):
                raise InputError(
                    f"observer must have shape ({n}, {len(self.outputs)}), with a row for each state of the plant and "
                    f"a column for each row of its C, not {loop.observer.shape}"
                )
            self.observer = np.vstack([loop.observer, np.zeros((size - n, len(self.outputs)))])

    def gain(self, mode: int) -> Floats:
        return self._gains[None]


class TabledFeedback(StateFeedback):
    """The gain depends on the slot t and on the k successes so far, and the mode is t·(t + 1)/2 + k."""

    suits_one_law = True

    def __init__(self, plant: Plant, loop: Feedback, target: Floats) -> None:
        super().__init__(plant, loop, target)
        self.modes = (loop.block_length + 1) * (loop.block_length + 2) // 2

    def reached(self, mode: int) -> bool:
        return self._slot_and_count(mode)[1] > 0

    def step(self, mode: int, delivered: bool) -> Step:
        slot = self._slot_and_count(mode)[0]
        after = mode + slot + 1 + delivered if slot < self.loop.block_length else mode
        return Step(after, self._on_delivery if delivered else self._on_loss)

    def gain(self, mode: int) -> Floats:
        slot, count = self._slot_and_count(mode)
        last = self.loop.block_length - 1
        return self._gains[None, min(slot, last), min(count, last)]

    @staticmethod
    def _slot_and_count(mode: int) -> tuple[int, int]:
        slot = (math.isqrt(8 * mode + 1) - 1) // 2
        return slot, mode - slot * (slot + 1) // 2


class Compensated(EverySlot):
    """Each packet comes from a compensator. It has no model of the plant, and its gain is only the holding input."""

    senses_each_slot = True

    def __init__(self, plant: Plant, loop: OutputFeedback, target: Floats) -> None:
        self.outputs = plant._outputs()
        expected = plant.B.shape[1], len(self.outputs)
        if loop.D.shape != expected:
            raise InputError(
                f"the controller takes {loop.D.shape[1]} readings to {len(loop.D)} inputs, but the plant has "
                f"{expected[1]} outputs and {expected[0]} inputs: give the plant the C that the controller is for"
            )
        super().__init__(plant, loop, target)
        self.compensator = Compensator(*_at_period(loop, plant.dt), skips=loop.on_missing == "skip")

    def gain(self, mode: int) -> Floats:
        return np.column_stack([np.zeros(self.B.shape[::-1]), self.holding])[None]


def _at_period(loop: OutputFeedback, dt: float | None) -> tuple[Floats, Floats, Floats, Floats]:
    """The controller's matrices for one step of the plant."""
    if loop.dt != 0:
        if loop.dt is not None and dt is not None and abs(loop.dt - dt) > 1e-6 * dt:
            raise InputError(
                f"the controller is for a period of {loop.dt:g} s, but the plant takes a step every {dt:g} s: sample "
                "both at the same dt"
            )
        return loop.A, loop.B, loop.C, loop.D
    if dt is None:
        raise InputError("the controller is in continuous time, and the plant has no dt at which to sample it")
    from scipy.signal import cont2discrete

    notice(
        f"the controller is in continuous time, and is sampled every {dt:g} s by Tustin's rule: if it will run by "
        "another rule, give it in discrete time"
    )
    try:
        return cont2discrete((loop.A, loop.B, loop.C, loop.D), dt, "bilinear")[:4]
    except np.linalg.LinAlgError:
        raise InputError(f"Tustin's rule cannot sample a controller with a pole at 2/dt = {2 / dt:g}") from None


_PLANNING_SCHEMES: dict[str, type[Deadbeat]] = {"restless": Restless, "rested": Rested, "buffered": Buffered}


def scheme_class(plant: Plant, loop: AnyLoop) -> type[Scheme]:
    checks.instance("plant", plant, Plant)
    checks.instance("loop", loop, Loop, Feedback, OutputFeedback)
    if isinstance(loop, OutputFeedback):
        return Compensated
    if isinstance(loop, Feedback):
        return TabledFeedback if loop.K.ndim == 4 else StateFeedback
    if loop.system == "rested" and plant.delay:
        return DelayedRested
    return _PLANNING_SCHEMES[loop.system]


def scheme_of(plant: Plant, loop: AnyLoop, target: ArrayLike) -> Scheme:
    return scheme_class(plant, loop)(plant, loop, checked_state(plant, "target", target))
