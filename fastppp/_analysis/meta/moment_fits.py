"""Approximations to P(P >= x) from a few moments of P."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from fastppp._analysis.meta.moment_bounds import tail_bounds
from fastppp._analysis.meta.moment_sequence import MomentSequence
from fastppp._core.types import Complexes, Floats
from fastppp._network.success import SuccessLaw, at_each_q

_CHEBYSHEV_MARKOV_MOMENTS = 10
_MOMENT_ROUNDING = 1e-14  # of a log moment, relative to 1 + its size
_LARGEST_SHAPE = 1e14  # the variance of a narrower beta law is lost in the rounding of the moments


class MomentFit(SuccessLaw):
    """A law with the moments of `exact`, and the tail that `fit` makes of them."""

    def __init__(self, exact: SuccessLaw, fit: Callable[[SuccessLaw, float, Floats], Floats]) -> None:
        super().__init__(exact.rule, 0)
        self._exact, self._fit = exact, fit

    def log_moments(self, q: Floats, orders: Complexes) -> Complexes:
        return self._exact.log_moments(q, orders)

    def tail(self, q: Floats, x: Floats) -> Floats:
        return at_each_q(partial(self._fit, self), q, x)


def beta_ccdf(law: SuccessLaw, q: float, x: Floats) -> Floats:
    """The tail of the beta law with the same mean and variance."""
    _, log_mean, log_square = _log_moments(law, q, 2).tolist()
    mean, miss = math.exp(log_mean), -math.expm1(log_mean)
    if mean == 0:
        return np.zeros(len(x))
    # a + b = (E[P] - E[P²]) / variance, with both divided by E[P²].
    spread = -math.expm1(2 * log_mean - log_square)
    room = math.expm1(min(log_mean - log_square, 700))
    if room >= _LARGEST_SHAPE * spread:
        return (x <= mean).astype(float)
    if room * min(mean, miss) <= 0:  # all the mass is at 0 and 1
        return np.full(len(x), mean)
    return special.betaincc(mean * room / spread, miss * room / spread, x)


def chebyshev_markov_ccdf(law: SuccessLaw, q: float, x: Floats) -> Floats:
    """The midpoint of the bounds from ten moments, or from as many of them as float64 can tell apart."""
    logs = _log_moments(law, q, _CHEBYSHEV_MARKOV_MOMENTS)
    moments = np.exp(logs)
    lower, upper = tail_bounds(MomentSequence(moments, _MOMENT_ROUNDING * (1 - logs[moments > 0].min())), x)
    return (lower + upper) / 2


def _log_moments(law: SuccessLaw, q: float, highest: int) -> Floats:
    """Of orders 0 ... `highest`, for a link picked at random."""
    logs = law.log_moments(np.full(highest + 1, q), np.arange(highest + 1.0)).real.reshape(highest + 1, -1)
    return np.minimum(special.logsumexp(logs, axis=1) - math.log(logs.shape[1]), 0)
