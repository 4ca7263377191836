"""The law of P on a fixed network, where each sender adds its jump to -log P at a link whenever it is active."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from fastppp._core.parallel import slices
from fastppp._core.types import Complexes, Floats
from fastppp._ext.subset_sums import chances_within
from fastppp._loop import Loop
from fastppp._network.access import AccessRule
from fastppp._network.fixed.counts import outcome_curve
from fastppp._network.fixed.coupling import Coupling
from fastppp._network.fixed.reliable_ranges import concave_ranges
from fastppp._network.success import SuccessLaw, groups, log_power, log_rounding, tolerable_interference, with_noise

_LINK_VALUES_AT_ONCE = 4_000_000
_MOST_PAIRS_KEPT = 30_000_000
_LINKS_BETWEEN_SIGNALS = 16
_TIE = 1e-14  # a sum of jumps that equals its limit must count, whatever order it was added in


class _FixedSuccess(SuccessLaw):
    def __init__(self, coupling: Coupling, rule: AccessRule) -> None:
        super().__init__(rule, coupling.noise.min())
        self._coupling = coupling

    def _ranked_jumps(self) -> Iterator[tuple[slice, Floats]]:
        """The jumps at a few links at a time, each row in falling order."""
        return ((rows, 0 - np.sort(-self._coupling.jumps(rows))) for rows in self._coupling.row_blocks())

    def _log_moments_over_active_sets(self, q: Floats, orders: Complexes) -> Complexes:
        logs = np.zeros_like(orders, shape=(len(q), len(self._coupling)))
        for rows in self._coupling.row_blocks():
            jumps = self._coupling.jumps(rows)
            for case in np.flatnonzero((q > 0) & (orders != 0)):
                order = orders[case] if orders[case].imag else orders[case].real
                logs[case, rows] = _log_factors(jumps, q[case], order)
        return with_noise(logs, self._coupling.noise, orders[:, None])


class SteadySuccess(_FixedSuccess):
    """Where senders are drawn afresh in each slot, every link has one P."""

    def log_moments(self, q: Floats, orders: Complexes) -> Complexes:
        levels, inverse = np.unique(q, return_inverse=True)
        logs = self._coupling.log_success(levels)
        # A small power of an underflowed P need not be small. P is also the mean over the active sets.
        if (lost := np.isinf(logs).any(axis=1)).any():
            logs[lost] = self._log_moments_over_active_sets(levels[lost], np.ones(lost.sum())).real
        return log_power(logs[inverse], orders[:, None])

    def tail(self, q: Floats, x: Floats) -> Floats:
        return self._share_of_links(self._coupling.log_success, q, np.log(x) - log_rounding(x, -np.log(x)))

    def reliable_fraction(self, loop: Loop, q: Floats, reliability: Floats) -> Floats:
        curve = outcome_curve(self._coupling, loop, self.rule, workers=1)
        return self._share_of_links(lambda access: curve(access)[0], q, reliability)

    def reliable_ranges(self, needed: float) -> Floats:
        levels = np.log(needed) + self._coupling.noise
        return np.hstack([concave_ranges(-np.expm1(-row), levels[rows], needed) for rows, row in self._ranked_jumps()])

    def _share_of_links(self, per_link: Callable[[Floats], Floats], q: Floats, levels: Floats) -> Floats:
        """The share of the links whose value at each q is at least its level."""
        shares, cases, links = np.empty(len(q)), groups(q), len(self._coupling)
        for rows in slices(len(cases), 1 + _LINK_VALUES_AT_ONCE // links):
            values = np.sort(per_link(np.array([access for access, _ in cases[rows]])))
            for ranked, (_, members) in zip(values, cases[rows], strict=True):
                shares[members] = (links - np.searchsorted(ranked, levels[members])) / links
        return shares


class ActiveSetSuccess(_FixedSuccess):
    """Where senders are drawn for a whole block, a link's P depends on which are active."""

    def log_moments(self, q: Floats, orders: Complexes) -> Complexes:
        return self._log_moments_over_active_sets(q, orders)

    def tail(self, q: Floats, x: Floats) -> Floats:
        cases = slices(len(q), 1 + _LINK_VALUES_AT_ONCE // len(self._coupling))
        return np.concatenate([self._mean_over_links(q[rows], x[rows]) for rows in cases])

    @cached_property
    def _kept_jumps(self) -> list[tuple[slice, Floats]] | None:
        return list(self._ranked_jumps()) if len(self._coupling) ** 2 <= _MOST_PAIRS_KEPT else None

    def _mean_over_links(self, q: Floats, x: Floats) -> Floats:
        most = tolerable_interference(x[:, None], self._coupling.noise) * (1 + _TIE)
        chances, errors = np.zeros((2, *most.shape))
        for rows, jumps in self._kept_jumps or self._ranked_jumps():
            for part in slices(len(jumps), _LINKS_BETWEEN_SIGNALS):
                links = slice(rows.start + part.start, rows.start + part.stop)
                for case, p in enumerate(q.tolist()):
                    at = case, links
                    chances_within(jumps[part], p, most[at], self.tolerance, chances[at], errors[at])
        self.error = max(self.error, float(errors.mean(axis=1).max()))
        return chances.mean(axis=1)


def _log_factors(jumps: Floats, q: float, order: complex) -> Complexes:
    """Σ log(1 - q + q·exp(-order·jump)) along each row, for 0 < q <= 1 and a nonzero order. It is inf if one is."""
    blocked = np.isinf(jumps)
    exponents = -order * np.where(blocked, 0, jumps)
    with np.errstate(divide="ignore"):
        log_idle = np.log1p(-q)
        if q == 1:
            logs = exponents
        elif order.imag == 0:
            small = np.abs(exponents) < 0.5
            logs = np.log1p(q * np.expm1(np.where(small, exponents, 0)))
            logs[~small] = np.logaddexp(log_idle, math.log(q) + exponents[~small])
        else:
            scale = np.maximum(exponents.real, 0)
            logs = scale + np.log((1 - q) * np.exp(-scale) + q * np.exp(exponents - scale))
    logs[blocked] = log_idle if order.real >= 0 else math.inf
    return logs.sum(axis=1)
