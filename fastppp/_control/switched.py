"""A scheme in closed loop with its plant, as a switched linear system. Replay, growth and cost all read this."""

import math
from typing import NamedTuple, Self

import numpy as np

from fastppp._control.schemes.base import Scheme
from fastppp._core.types import Bools, Floats, Ints


class SwitchedSystem(NamedTuple):
    """Matrices that act on z = (state - target, memory, 1).

    The memory is the estimate, less the target, from which the current plan was made, and then any packet that
    the actuator holds.

    - `following`, (modes, 2): the next mode, after a loss and after a delivery;
    - `steps`, (modes, 2, len(z) - 1 + m, len(z)): the next z without its 1, and below it the input;
    - `estimates`, (modes, n, len(z)): the controller's estimate, less the target;
    - `plans`, (modes,): whether the mode makes a new plan.
    """

    following: Ints
    steps: Floats
    estimates: Floats
    plans: Bools

    @staticmethod
    def memory_size(scheme: Scheme) -> int:
        return len(scheme.target) + scheme.holds_packet * math.prod(scheme.packet_shape)

    @classmethod
    def entries(cls, scheme: Scheme) -> int:
        """The size of `steps`, known before it is made."""
        size = len(scheme.target) + cls.memory_size(scheme)
        return scheme.modes * 2 * (size + len(scheme.holding)) * (size + 1)

    @classmethod
    @np.errstate(all="ignore")  # whoever uses the matrices reports overflow
    def of(cls, scheme: Scheme) -> Self:
        (n, m), A, B = scheme.plant.B.shape, scheme.plant.A, scheme.plant.B
        z = np.eye(n + cls.memory_size(scheme) + 1)
        state, origin, held, one = z[:n], z[n : 2 * n], z[2 * n : -1], z[-1:]
        drift, basis = (A @ scheme.target - scheme.target)[:, None] * one, np.vstack([origin, one])
        earlier = held if len(held) else np.zeros((math.prod(scheme.packet_shape), len(z)))
        following, steps = np.empty((scheme.modes, 2), np.int64), np.empty((scheme.modes, 2, len(z) - 1 + m, len(z)))
        gains = [scheme.gain(mode) for mode in range(scheme.modes)]
        estimates, kept = np.empty((scheme.modes, n, len(z))), dict[int, tuple[Floats, Floats, Floats]]()
        for mode, gain in enumerate(gains):
            estimate, plan, last = kept.pop(mode) if gain is None else (origin, gain @ basis, earlier)
            estimates[mode], sent = estimate, scheme.sends(mode)
            for delivered in (0, 1):
                packet = plan[sent].reshape(last.shape) if delivered and sent is not None else last
                after, rule = scheme.step(mode, bool(delivered))
                local, known = rule[:, :n], rule[:, n:-1] @ packet + rule[:, -1:] * one
                applied, expected = local @ state + known, A @ estimate + B @ (local @ estimate + known) + drift
                if gains[after] is None and after > mode:
                    kept[after] = expected, plan, packet
                memory = (origin, held) if gains[after] is None else (expected, packet[: len(held)])
                following[mode, delivered] = after
                steps[mode, delivered] = np.concatenate([A @ state + B @ applied + drift, *memory, applied])
        return cls(following, steps, estimates, np.array([gain is not None for gain in gains]))

    def sensed(self) -> Self:
        """The same loop if every plan is made from the true state."""
        n, steps = self.estimates.shape[1], self.steps.copy()
        steps[self.plans, ..., :n] += steps[self.plans, ..., n : 2 * n]
        steps[self.plans, ..., n : 2 * n] = 0.0
        return self._replace(steps=steps)
