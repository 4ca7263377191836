"""Approximations to P(P >= x) from a few moments of P."""

import math

import numpy as np
from scipy import special

from fastppp._analysis.meta.moment_bounds import tail_bounds
from fastppp._analysis.meta.moment_sequence import MomentSequence
from fastppp._analysis.meta.moments import log_moments
from fastppp._core.types import AlohaProtocol, Floats
from fastppp._network import Deployment, Network

_CHEBYSHEV_MARKOV_MOMENTS = 10
_MOMENT_ROUNDING = 1e-14  # of a log moment, relative to 1 + its size
_LARGEST_SHAPE = 1e14  # the variance of a narrower beta law is lost in the rounding of the moments


def beta_ccdf(network: Network, q: float, x: Floats, protocol: AlohaProtocol) -> Floats:
    """The tail of the beta law with the same mean and variance."""
    _, log_mean, log_square = _log_moments(network, q, 2, protocol).tolist()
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


def chebyshev_markov_ccdf(network: Network, q: float, x: Floats, protocol: AlohaProtocol) -> Floats:
    """The midpoint of the bounds from ten moments, or from as many of them as float64 can tell apart."""
    logs = _log_moments(network, q, _CHEBYSHEV_MARKOV_MOMENTS, protocol)
    moments = np.exp(logs)
    lower, upper = tail_bounds(MomentSequence(moments, _MOMENT_ROUNDING * (1 - logs[moments > 0].min())), x)
    return (lower + upper) / 2


def _log_moments(network: Network, q: float, highest: int, protocol: AlohaProtocol) -> Floats:
    """Of orders 0 ... `highest`, for a link picked at random."""
    logs = log_moments(network, np.full(highest + 1, q), np.arange(highest + 1.0), protocol).real
    if isinstance(network, Deployment):
        logs = special.logsumexp(logs, axis=1) - math.log(len(network))
    return np.minimum(logs, 0)
