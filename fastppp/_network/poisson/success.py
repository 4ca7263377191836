"""The law of the typical link's success probability, over the positions of the others."""

import math

import numpy as np

from fastppp._core.types import Complexes, Floats
from fastppp._network.access import AccessRule
from fastppp._network.poisson.inversion import distribution
from fastppp._network.poisson.jumps import Jumps
from fastppp._network.poisson.reduced import Reduced
from fastppp._network.success import SuccessLaw, at_each_q, groups, tolerable_interference, with_noise

_NOISE_FLOOR = 1e-9  # the inversion cannot tell smaller chances from 0


class PoissonSuccess(SuccessLaw):
    def __init__(self, network: Reduced, rule: AccessRule) -> None:
        network.require_exact_law()
        super().__init__(rule, network.nu)
        self._network = network

    def log_moments(self, q: Floats, orders: Complexes) -> Complexes:
        logs = np.zeros(len(q), complex)
        for access, members in groups(q):
            if (jumps := self._jumps(access)) is None:
                continue
            b = orders[members].astype(complex)
            diverges = (b.real <= -jumps.delta) & (jumps.w == 1)
            with np.errstate(over="ignore", invalid="ignore"):
                logs[members[~diverges]] = -jumps.exponent(b[~diverges])
            logs[members[diverges]] = math.inf
        return with_noise(logs if np.iscomplexobj(orders) else logs.real, np.array(self._network.nu), orders)

    def log_moment(self, q: float, order: float) -> float | Floats:
        """A small positive order cannot diverge, and needs only the rule on the real axis."""
        if (jumps := self._jumps(q)) and 0 < order <= jumps.reach:
            return -order * self._network.nu - jumps.rule.exponent(order)
        return super().log_moment(q, order)

    def tail(self, q: Floats, x: Floats) -> Floats:
        return at_each_q(self._invert, q, x)

    def _jumps(self, q: float) -> Jumps | None:
        """None where no interferer ever sends."""
        network, others = self._network, q / self._network.channels
        return None if others == 0 or network.log_kappa == -math.inf else Jumps.of(network, self.rule.chances(others))

    def _invert(self, q: float, x: Floats) -> Floats:
        room = tolerable_interference(x, np.array(self._network.nu))
        if (jumps := self._jumps(q)) is None:
            return (room >= 0).astype(float)
        chances, error = distribution(jumps, room)
        self.error = max(self.error, error)
        chances[chances > 1 - _NOISE_FLOOR] = 1
        return np.where(chances < _NOISE_FLOOR, np.minimum(chances, math.exp(-jumps.count)), chances)
