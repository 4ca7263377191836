"""The law of P on a fixed network, where each sender adds its jump to -log P at a link whenever it is active."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastppp._core.errors import NoExactLaw
from fastppp._core.parallel import slices
from fastppp._core.types import Bools, Complexes, Floats, Ints
from fastppp._ext.meta import chances_within
from fastppp._loop import Loop
from fastppp._network.access import AccessRule
from fastppp._network.base import (
    SuccessLaw,
    distinct_values,
    log_power,
    log_rounding,
    needed_success,
    tolerable_interference,
    with_noise,
)
from fastppp._network.fixed.counts import Accuracy, LinkGroup, LinkGroups, outcome_curve
from fastppp._network.fixed.coupling import Coupling, Site, log_mean_over_layers

_LINK_VALUES_AT_ONCE = 4_000_000
_MOST_PAIRS_KEPT = 30_000_000
_LINKS_BETWEEN_SIGNALS = 16
_TIE = 1e-14  # a sum of jumps that equals its limit must count, whatever order it was added in

_WEAK = 0.02  # interferers that spoil fewer slots than this enter by a power series
_SERIES_POWERS = np.arange(1, 9)
_BISECTIONS = 50


class _Ranked(NamedTuple):
    """The jumps at a few links on one layer, each row in falling order, and their senders if these differ in q."""

    layer: int
    links: slice
    jumps: Floats
    senders: Ints | None


class _FixedSuccess(SuccessLaw):
    def __init__(self, site: Site, rule: AccessRule) -> None:
        site.require_exact_law(rule)
        if rule.skips_blocks_and_slots:
            raise NoExactLaw(f"the success probability of a fixed link under {rule.name!r}")
        least_noise = min(layer.lone_exponent.min() for layer in site.layers)
        m = site.nakagami_m
        super().__init__(rule, least_noise)
        if m != 1:
            self.greatest = float(max(layer.lone_chances(m).max() for layer in site.layers))
        self._site = site

    def _ranked_jumps(self) -> Iterator[_Ranked]:
        for number, layer in enumerate(self._site.layers):
            for rows in layer.row_blocks():
                falling = -layer.jumps(rows)
                senders = None if self._site.shares is None else np.argsort(falling)
                yield _Ranked(number, rows, 0 - np.sort(falling), senders)

    def _log_moments_over_active_sets(self, q: Floats, orders: Complexes) -> Complexes:
        active = self._site.interfering_q(q)

        def on_layer(layer: Coupling) -> Complexes:
            logs = np.zeros_like(orders, shape=active.shape)
            for rows in layer.row_blocks():
                jumps = layer.jumps(rows)
                for case in np.flatnonzero((q > 0) & (orders != 0)):
                    order = orders[case] if orders[case].imag else orders[case].real
                    logs[case, rows] = _log_factors(jumps, active[case], order)
            return with_noise(logs, layer.lone_exponent, orders[:, None])

        logs = log_mean_over_layers(np.stack([on_layer(layer) for layer in self._site.layers]))
        # P is 0 while the receiver sends. At a negative order, the infinite odds have made the moment infinite already.
        counted = (orders != 0) & (orders.real >= 0)
        logs[counted] += self._site.log_listening(q)[counted]
        return logs


class SteadySuccess(_FixedSuccess):
    """Where senders are drawn afresh in each slot, every link has one P."""

    def log_moments(self, q: Floats, orders: Complexes) -> Complexes:
        levels, inverse = np.unique(q, return_inverse=True)
        logs = self._log_success(levels)
        # A small power of an underflowed P need not be small. P is also the mean over the active sets.
        lost = np.isinf(logs).any(axis=1)
        if self._site.nakagami_m == 1 and lost.any():
            logs[lost] = self._log_moments_over_active_sets(levels[lost], np.ones(lost.sum())).real
        return log_power(logs[inverse], orders[:, None])

    def tail(self, q: Floats, x: Floats) -> Floats:
        return self._share_of_links(self._log_success, q, np.log(x) - log_rounding(x, -np.log(x)))

    def reliable_fraction(self, loop: Loop, q: Floats, reliability: Floats) -> Floats:
        curve = outcome_curve(self._site, loop, self.rule, workers=1)
        return self._share_of_links(lambda access: curve(access)[0], q, reliability)

    def reliable_ranges(self, needed: float) -> Floats | None:
        site = self._site
        if len(site.layers) > 1 or site.nakagami_m != 1 or site.shares is not None or site.sends_elsewhere:
            return None
        levels = np.log(needed) + site.layers[0].lone_exponent
        ranges = []
        for ranked in self._ranked_jumps():
            spoils = -np.expm1(-ranked.jumps) / site.channels
            ranges.append(_concave_ranges(spoils, levels[ranked.links], needed))
        return np.hstack(ranges)

    @cached_property
    def _groups(self) -> LinkGroups:
        site = self._site
        return LinkGroups(site, 1, self.rule, Accuracy.within(site.rtol, site.links, 1, self.rule), workers=1)

    def _log_success(self, q: Floats) -> Floats:
        """The (q, links) log P. It may be -inf where P is below 1e-290."""
        logs = np.empty((len(q), self._site.links))
        for rows, links, found in self._groups.map(LinkGroup.log_through, q):
            logs[rows, links] = found
        return logs

    def _share_of_links(self, per_link: Callable[[Floats], Floats], q: Floats, levels: Floats) -> Floats:
        """The share of the links whose value at each q is at least its level."""
        shares = np.empty(len(q))
        cases = distinct_values(q)
        links = self._site.links
        for rows in slices(len(cases), 1 + _LINK_VALUES_AT_ONCE // links):
            values = np.sort(per_link(np.array([access for access, _ in cases[rows]])))
            for ranked, (_, members) in zip(values, cases[rows], strict=True):
                shares[members] = (links - np.searchsorted(ranked, levels[members])) / links
        return shares


class ActiveSetSuccess(_FixedSuccess):
    """Where senders are drawn for a whole block, a link's P depends on which are active, and on its channel."""

    def log_moments(self, q: Floats, orders: Complexes) -> Complexes:
        return self._log_moments_over_active_sets(q, orders)

    def tail(self, q: Floats, x: Floats) -> Floats:
        return np.concatenate([self._mean_over_links(q[rows], x[rows, None]) for rows in self._batches(q)])

    def reliable_fraction(self, loop: Loop, q: Floats, reliability: Floats) -> Floats:
        if self._site.shares is None:
            return super().reliable_fraction(loop, q, reliability)
        fractions = np.empty(len(q))
        for rows in self._batches(q):
            own, levels = np.broadcast_arrays(self._site.own_q(q[rows]), reliability[rows, None])
            needed = needed_success(loop, self.rule, own.ravel(), levels.ravel()).reshape(own.shape)
            fractions[rows] = self._mean_over_links(q[rows], np.where(needed == 0, math.inf, needed))
        return np.where(reliability == 0, 1, fractions)

    def _batches(self, q: Floats) -> Iterator[slice]:
        return slices(len(q), 1 + _LINK_VALUES_AT_ONCE // self._site.links // len(self._site.layers))

    @cached_property
    def _kept_jumps(self) -> list[_Ranked] | None:
        pairs = len(self._site.layers) * self._site.links**2
        return list(self._ranked_jumps()) if pairs <= _MOST_PAIRS_KEPT else None

    def _mean_over_links(self, q: Floats, x: Floats) -> Floats:
        """The chance that a link picked at random has a P of at least its x > 0."""
        noise = np.stack([layer.lone_exponent for layer in self._site.layers])
        active = self._site.interfering_q(q)
        room = tolerable_interference(np.minimum(x, 1)[:, None], noise) * (1 + _TIE)
        most = np.where(x[:, None] > 1, -math.inf, room)
        chances, errors = np.zeros((2, *most.shape))
        for layer, rows, jumps, senders in self._kept_jumps or self._ranked_jumps():
            for part in slices(len(jumps), _LINKS_BETWEEN_SIGNALS):
                links = slice(rows.start + part.start, rows.start + part.stop)
                for case, each in enumerate(active):
                    at = case, layer, links
                    p = np.broadcast_to(each, jumps[part].shape) if senders is None else each[senders[part]]
                    chances_within(jumps[part], p, most[at], self.tolerance, chances[at], errors[at])
        self.error = max(self.error, float(errors.mean(axis=(1, 2)).max()))
        chances *= np.exp(self._site.log_listening(q))[:, None]
        return chances.mean(axis=(1, 2))


def _log_factors(jumps: Floats, q: Floats, order: complex) -> Complexes:
    """Σ log(1 - q + q·exp(-order·jump)) along each row, for a nonzero order and a q for each column."""
    blocked = np.isinf(jumps) & (q > 0)
    exponents = -order * np.where(blocked | (q == 0), 0, jumps)
    with np.errstate(divide="ignore"):
        log_idle = np.log1p(-q)
        if order.imag == 0:
            small = np.abs(exponents) < 0.5
            logs = np.log1p(q * np.expm1(np.where(small, exponents, 0)))
            np.logaddexp(log_idle, np.log(q) + exponents, out=logs, where=~small)
        else:
            scale = np.maximum(exponents.real, 0)
            logs = scale + np.log((1 - q) * np.exp(-scale) + q * np.exp(exponents - scale))
    np.copyto(logs, exponents, where=q == 1)
    np.copyto(logs, log_idle if order.real >= 0 else math.inf, where=blocked)
    return logs.sum(axis=1)


def _concave_ranges(spoils: Floats, levels: Floats, lowest: float) -> Floats:
    """For each row y, in falling order, where the concave log q + Σ log(1 - q·y) is at least its level."""
    strong = spoils[:, : np.count_nonzero(spoils.max(axis=0) > _WEAK)]
    weak = power = spoils[:, strong.shape[1] :]
    sums = np.empty((len(spoils), len(_SERIES_POWERS)))
    for column in sums.T:
        column[:] = power.sum(axis=1)
        power = power * weak

    def rising(q: Floats) -> Bools:
        spoilt = q[:, None] * strong
        return (spoilt / (1 - spoilt)).sum(axis=1) + (sums * q[:, None] ** _SERIES_POWERS).sum(axis=1) < 1

    def reliable(q: Floats) -> Bools:
        far = (sums * q[:, None] ** _SERIES_POWERS / _SERIES_POWERS).sum(axis=1)
        return np.log(q) + np.log1p(-q[:, None] * strong).sum(axis=1) - far >= levels

    low, high = np.full(len(spoils), lowest), np.ones(len(spoils))
    with np.errstate(divide="ignore"):
        peaks = _last(rising, low, high)
        return np.stack([_last(reliable, peaks, low), _last(reliable, peaks, high)])[:, reliable(peaks)]


def _last(holds: Callable[[Floats], Bools], inside: Floats, outside: Floats) -> Floats:
    """How far from `inside` toward `outside` a condition holds."""
    inside = np.where(holds(outside), outside, inside)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(inside) * np.sqrt(outside)
        passed = holds(middle)
        inside = np.where(passed, middle, inside)
        outside = np.where(passed, outside, middle)
    return inside
