"""A Poisson network as the few numbers on which the law of a link's successes depends."""

import math
from typing import NamedTuple

from fastppp._core import limits
from fastppp._core.errors import NoExactLaw

THIN_OUT = "lower the density or the radius"
_UNIT_BALL_VOLUME = {1: 2.0, 2: math.pi, 3: 4 * math.pi / 3}


def log_mean_count(density: float, dimension: int, log_radius: float) -> float:
    if density == 0:
        return -math.inf
    return math.log(density * _UNIT_BALL_VOLUME[dimension]) + dimension * log_radius


def exp_or_inf(exponent: float) -> float:
    return math.exp(exponent) if exponent < 709 else math.inf


class Reduced(NamedTuple):
    """An interferer at distance r has t = (r / link_distance)^α / threshold.

    When active, it spoils a slot with probability 1 / (1 + t). The mean number with t below x is κ·x^δ, up to `t_max`,
    where δ = dimension / α. Logarithms are kept because κ and t_max leave the range of float64 at extreme exponents.
    """

    dimension: int
    alpha: float
    nu: float
    log_kappa: float
    log_t_max: float
    log_count: float  # of the mean number within the radius
    channels: int = 1
    nakagami_m: float = 1

    @property
    def delta(self) -> float:
        return self.dimension / self.alpha

    @property
    def kappa(self) -> float:
        return exp_or_inf(self.log_kappa)

    @property
    def log_significant_count(self) -> float:
        """log of how many interferers count against the limit.

        Where δ <= 1, far ones add so little that only those near enough to spoil half their slots are counted.
        """
        return self.log_kappa + self.delta * (self.log_t_max if self.delta > 1 else min(self.log_t_max, 0))

    def require_exact_law(self) -> None:
        if self.nakagami_m != 1:
            raise NoExactLaw(f"a Poisson network with nakagami_m = {self.nakagami_m:g}", "nakagami_m = 1")

    def drawn_count(self) -> float:
        """The mean count within the radius or, with none, κ. Refused if there are too many to draw."""
        count = self.kappa if math.isinf(self.log_t_max) else exp_or_inf(self.log_count)
        limits.INTERFERERS.check("density", count, THIN_OUT)
        return count
