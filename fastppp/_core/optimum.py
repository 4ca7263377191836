"""The result of a search for the best q."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np

from fastppp._core.types import AlohaProtocol, Floats

Interval: TypeAlias = tuple[float, float]

_Candidate = TypeVar("_Candidate")

_TIE = 1e-9  # at q = 1 the protocols are one and the same, and rounding must not choose between them


@dataclass(frozen=True)
class OptimalAccess:
    """What `optimal_access` returns.

    Attributes
    ----------
    protocol : {"block", "classical"}
        The ALOHA protocol that was asked for, or else the better one.
    q : float
        The best access probability.
    value : float
        What was maximised: the controllability or, given a reliability, the fraction of links that reach it.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(5e-3, 10, fastppp.Radio(2, -10), radius=100)
    >>> best = fastppp.optimal_access(network, fastppp.Loop("rested", 20, 4))
    >>> best.protocol, round(best.q, 2), round(best.value, 3)
    ('classical', 0.65, 0.858)
    """

    protocol: AlohaProtocol
    q: float
    value: float


@dataclass(frozen=True, eq=False)
class Optimum(OptimalAccess):
    """One protocol's best q, with the curve that was searched for it."""

    shortfall: float  # 1 - value
    grid: Floats
    values: Floats
    shortfalls: Floats
    interval: Interval | None = None  # where the value is simulated

    def without_curve(self) -> OptimalAccess:
        return OptimalAccess(self.protocol, self.q, self.value)


def better_of(optima: Iterable[Optimum]) -> Optimum:
    """A simulated value counts at the low end of its interval, so that chance does not put it above an exact one."""

    def merit(optimum: Optimum) -> Floats:
        if optimum.interval is None:
            return log_odds(optimum.value, optimum.shortfall)
        return log_odds(optimum.interval[0], 1 - optimum.interval[0])

    return first_best(optima, lambda other, best: merit(other) > merit(best) + _TIE)


def first_best(candidates: Iterable[_Candidate], beats: Callable[[_Candidate, _Candidate], object]) -> _Candidate:
    """A later candidate is taken only if it beats the best so far, so ties go to the earlier."""
    best, *others = candidates
    for other in others:
        if beats(other, best):
            best = other
    return best


def log_odds(value: Floats | float, shortfall: Floats | float) -> Floats:
    """Rises with the value, and still tells values apart where they round to 1."""
    tiny = np.finfo(np.float64).smallest_subnormal
    return np.log(np.maximum(value, tiny)) - np.log(np.maximum(shortfall, tiny))
