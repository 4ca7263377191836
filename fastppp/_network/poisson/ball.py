"""How the kernels place interferers."""

import math
from typing import NamedTuple

from fastppp._network.poisson.reduced import Reduced

_LOG_LARGEST = 700
_LOG_LARGEST_T = 69  # just inside FP_LARGEST_T


class Ball(NamedTuple):
    """An interferer with the share u of the ball inside it has t = scale·(stretch·u)^exponent."""

    scale: float
    stretch: float
    exponent: float

    @classmethod
    def out_to(cls, log_t: float, network: Reduced) -> "Ball":
        exponent = network.alpha / network.dimension
        # Where u^exponent could underflow while t still matters, the factor goes inside the power.
        inside = log_t > _LOG_LARGEST_T and exponent > 1
        factor = math.exp(min(log_t / exponent if inside else log_t, _LOG_LARGEST))
        return cls(1.0, factor, exponent) if inside else cls(factor, 1.0, exponent)
