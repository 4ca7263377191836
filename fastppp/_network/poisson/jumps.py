"""The Laplace exponent of S = -log P - ν on a Poisson network, at any complex argument.

An interferer at t adds a jump s = -log(1 - w / (1 + t)) to S, so E[exp(-bS)] = exp(-ψ(b)) with
ψ(b) = k ∫ (1 - exp(-bs)) d(t^δ). For small b that is summed along the real axis. For large b, where it oscillates,
the path is bent into two rays, from the smallest jump and from the largest, along which exp(-bs) decays. Both are
trapezoid rules in a logarithmic variable, which resolve every scale alike and converge geometrically.
"""

import cmath
import math
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fastppp._core.errors import InputError
from fastppp._core.parallel import slices
from fastppp._core.types import Complexes, Floats
from fastppp._ext import axis_rule
from fastppp._network.access import Chances
from fastppp._network.poisson.reduced import Reduced

_DIGITS = 34  # the rays neglect what is below exp(-34)
_LARGEST_DELTA = 50  # past it t^δ turns so fast along a ray that the sum cancels
_LEAST_LOG_T = -600  # nearer interferers have one and the same jump in float64, unless w = 1
_LOG_COUNTLESS = 700
_TERMS_AT_ONCE = 200_000
_DOWNWARD = -1j


class _Nodes(NamedTuple):
    jumps: Floats
    gaps: Floats  # below the largest jump
    rates: Floats


def _sum_expm1(b: Complexes, jumps: Floats, rates: Floats) -> Complexes:
    """Σ rate·expm1(b·jump) for each b. On the imaginary axis one tangent replaces five elementary functions."""
    if b.real.any():
        return np.expm1(np.outer(b if b.imag.any() else b.real, jumps)) @ rates
    tangents = np.tan(np.outer(b.imag / 2, jumps))
    half_sines = tangents / (1 + tangents**2)
    return 2j * (half_sines @ rates) - 2 * ((half_sines * tangents) @ rates)


class Jumps:
    """The jumps of S, for k > 0 and w > 0: those with t below x arrive at rate k·x^δ."""

    def __init__(self, delta: float, log_k: float, w: float, log_t_max: float) -> None:
        self.delta, self.log_k, self.w, self.log_t_max = delta, log_k, w, log_t_max
        self.rule = axis_rule.AxisRule(delta, log_k, w, log_t_max)
        # The |b| at which the rays take over. Below it they would pass a singularity, or cancel each other.
        self.reach = self.rule.reach

    @classmethod
    def of(cls, network: Reduced, others: Chances) -> Self:
        delta, log_t_max = network.delta, network.log_t_max
        if delta > _LARGEST_DELTA:
            least = network.dimension / _LARGEST_DELTA
            raise InputError(f"path_loss_exponent must be at least {least:g} for moments and meta distributions")
        log_k, w = network.log_kappa + math.log(others.block), others.slot
        if w < 1 and log_t_max < _LEAST_LOG_T:
            log_k, log_t_max = log_k + delta * (log_t_max - _LEAST_LOG_T), _LEAST_LOG_T
        return cls(delta, log_k, w, log_t_max)

    @cached_property
    def count(self) -> float:
        """The mean number of jumps."""
        return math.exp(min(self.log_k + self.delta * self.log_t_max, _LOG_COUNTLESS))

    @cached_property
    def largest(self) -> float:
        return -math.log1p(-self.w) if self.w < 1 else math.inf

    @cached_property
    def smallest(self) -> float:
        return axis_rule.jump(self.w, self.log_t_max)

    @cached_property
    def width(self) -> float:
        """`largest` - `smallest`, to full relative accuracy."""
        return axis_rule.gap(self.w, self.log_t_max)

    @cached_property
    def mean(self) -> float:
        """E[S]."""
        return float(self._nodes.rates @ self._nodes.jumps) + self.rule.drift

    def exponent(self, b: Complexes) -> Complexes:
        """ψ(b) for a flat array. Where w = 1 it exists only for Re b > -δ."""
        upper = b.real + 1j * np.abs(b.imag)
        size = np.abs(upper)
        # Arguments of like size and direction share one rule.
        sector = np.clip(np.rint(np.angle(upper) / (math.pi / 4)), 1, 3)
        groups = np.where(size <= self.reach, 0, sector + 4 * np.frexp(size / self.reach)[1])
        psi = np.empty_like(upper)
        for group in np.unique(groups).tolist():
            members = np.flatnonzero(groups == group)
            for rows in slices(len(members), 1 + _TERMS_AT_ONCE // len(self._nodes.jumps)):
                chosen = upper[members[rows]]
                if group == 0:
                    psi[members[rows]] = self.along_axis(chosen)
                else:
                    psi[members[rows]] = self._along_rays(chosen, cmath.exp(-0.25j * math.pi * (group % 4)))
        return np.where(b.imag == 0, psi.real, np.where(b.imag < 0, psi.conj(), psi))

    def along_axis(self, b: Complexes) -> Complexes:
        """ψ(b) for |b| up to `reach`."""
        return self.rule.beyond_nodes(b) - _sum_expm1(-b, self._nodes.jumps, self._nodes.rates)

    def about_largest(self, u: Floats) -> Complexes:
        """C with ψ(iu) = count - exp(-iu·largest)·C, for u up to `reach`, where all jumps are close to the largest."""
        _, gaps, rates = self._nodes
        return np.exp(1j * np.outer(u, gaps)) @ rates + rates[0] / math.expm1(self.delta * self.rule.step)

    def from_smallest(self, b: Complexes, direction: complex = _DOWNWARD) -> Complexes:
        """A with ψ(b) = count - exp(-b·smallest)·A - exp(-b·largest)·B, for |b| beyond `reach`."""
        return self.count - self._ray(b, direction, self.smallest, self.width)

    def from_largest(self, b: Complexes, direction: complex = _DOWNWARD) -> Complexes:
        """B in `from_smallest`."""
        return self._ray(b, direction, self.largest, 0.0)

    def without_largest(self, b: Complexes, direction: complex = _DOWNWARD) -> Complexes:
        """ψ(b) + exp(-b·largest)·B, for |b| beyond `reach`. Unlike `from_smallest`, it needs no radius."""
        log_t_end, drift = axis_rule.cut_off(self.delta, self.log_k, self.w, self.log_t_max, np.abs(b).max())
        smallest, count = axis_rule.jump(self.w, log_t_end), math.exp(self.log_k + self.delta * log_t_end)
        ray = self._ray(b, direction, smallest, axis_rule.gap(self.w, log_t_end))
        return b * drift - count * np.expm1(-b * smallest) + np.exp(-b * smallest) * ray

    def _along_rays(self, b: Complexes, direction: complex) -> Complexes:
        psi = self.without_largest(b, direction)
        return psi if self.w == 1 else psi - np.exp(-b * self.largest) * self.from_largest(b, direction)

    @cached_property
    def _nodes(self) -> _Nodes:
        return _Nodes(*self.rule.nodes())

    def _ray(self, b: Complexes, direction: complex, start: float, gap: float) -> Complexes:
        """b ∫ exp(-br)·k·t(start + r)^δ dr, out along `direction`. The jump `start` is `gap` below the largest."""
        rates = b * direction
        size = np.abs(b)
        upright = direction == _DOWNWARD and not b.real.any()
        step = (0.28 if upright else 0.11) / math.sqrt(1 + self.delta / 2)
        first = math.log(min(1 / size.max(), start)) - _DIGITS / 2 - math.log1p(self.delta)
        last = math.log(min(3, (1.2 * _DIGITS + 3 * self.delta) / rates.real.min()))
        log_lengths = step * np.arange(math.floor(first / step), last / step)
        lengths = np.exp(log_lengths)
        s = start + direction * lengths
        log_t = -s - np.log(-np.expm1(-s))
        if self.w < 1:
            log_t += np.log(-np.expm1(direction * lengths - gap))
        weights = step * np.exp(self.log_k + self.delta * log_t + log_lengths + math.log(size.max()))
        weights[0] /= -math.expm1(-step * (1 if gap else 1 + self.delta))
        return rates / size.max() * (np.exp(np.outer(-rates.real if upright else -rates, lengths)) @ weights)
