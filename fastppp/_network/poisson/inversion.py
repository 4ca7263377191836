"""The distribution function of S = -log P - ν on a Poisson network, from its transform L(u) = E[exp(-iuS)].

The Gil-Pelaez integral, P(S <= z) = 1/2 + (1/π) ∫ Re(L(u)·exp(iuz) / iu) du, is summed over panels that widen
geometrically. On each, L is written as a few smooth amplitudes times exp(-iu·shift), one for each kink of the law,
and each is integrated exactly against its oscillation (Filon's method). So a kink costs a few more panels however
close z is to it. The panels depend on the law alone, and so each result depends on its own z alone.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import legendre

from fastppp._core.parallel import slices
from fastppp._core.types import Complexes, Floats
from fastppp._ext.filon import ORDER, add_panel
from fastppp._network.poisson.jumps import Jumps

_NODES, _WEIGHTS = legendre.leggauss(ORDER)
_TO_LEGENDRE = legendre.legvander(_NODES, ORDER - 1) * _WEIGHTS[:, None] * (np.arange(ORDER) + 0.5)
_MIDDLE = slice(ORDER // 2 - 1, ORDER // 2 + 1)

_PANEL_TOLERANCE = 2e-9
_REMAINDER_TOLERANCE = 1e-9
_LOG_NEGLIGIBLE = -30.0
_SURE = 1e-10
_WIDENING = 6.0
_SPLIT_PHASE = 3.0  # the turn of exp(-iu·jump) past which it is taken out of the amplitude
_HIGHEST_FREQUENCY = 1e280
_MOST_PANELS = 5_000
_INTEGRALS_AT_ONCE = 200_000


class _Terms(NamedTuple):
    """L(u) = Σ amplitude(u)·exp(-iu·(shift + offset)). Offsets are kept apart, as they may vanish beside shifts."""

    shifts: Floats
    offsets: Floats
    log_amplitudes: Complexes
    slopes: Floats  # each amplitude turns about as exp(-iu·slope) does
    final: bool  # no amplitude grows again at a higher frequency


class _Panel(NamedTuple):
    start: float
    end: float
    terms: _Terms
    coefficients: Complexes
    error: float


def distribution(jumps: Jumps, z: Floats) -> tuple[Floats, float]:
    """P(S <= z) for a flat array of finite z, and an estimate of the largest error."""
    atom = math.exp(-jumps.count)
    chances = np.where(z < 0, 0.0, atom)
    # An interferer is too unlikely to matter or, by Markov's inequality, all of them are too weak to.
    sure = (z > jumps.smallest) & ((jumps.count < _SURE) | (jumps.mean < _SURE * z))
    chances[sure] = 1
    inside = (z > jumps.smallest) & ~sure
    if not inside.any():
        return chances, 0.0
    integrals, error = _integrate(jumps, z[inside])
    chances[inside] = np.clip(0.5 + integrals / math.pi, atom, 1)
    return chances, error / math.pi


def _integrate(jumps: Jumps, z: Floats) -> tuple[Floats, float]:
    totals, remainders, bounds = np.zeros((3, len(z)))
    bounds += math.inf
    error = 0.0
    for start, end, terms, coefficients, panel_error in _panels(jumps):
        if start == 0:
            totals += scipy.special.sici(end * z)[0]  # the pole at u = 0, which the first amplitude leaves out
        error += panel_error
        shifts = np.stack([terms.shifts, terms.offsets, terms.slopes], axis=1)
        decay = min(jumps.delta, 1) if terms.final else 0.0
        for rows in slices(len(z), 1 + _INTEGRALS_AT_ONCE // (len(shifts) + 1)):
            state = totals[rows], remainders[rows], bounds[rows]
            add_panel(z[rows], shifts, coefficients, start, end, decay, _REMAINDER_TOLERANCE, *state)
        if bounds.max() <= _REMAINDER_TOLERANCE:
            break
    return totals + remainders, error + min(float(bounds.max()), math.pi)


def _panels(jumps: Jumps) -> Iterator[_Panel]:
    """Consecutive ranges of u, each halved until its amplitudes are polynomials to within the tolerance."""
    typical_jump = min(jumps.largest, jumps.smallest + 1 + 1 / jumps.delta)
    start, width = 0.0, min(2 / (jumps.mean + typical_jump), _HIGHEST_FREQUENCY)
    split_at = _SPLIT_PHASE / jumps.largest if jumps.width < jumps.smallest else math.inf
    for _ in range(_MOST_PANELS):
        end = min([start + width, *(edge for edge in (jumps.reach, split_at) if edge > start)])
        panel = _panel(jumps, start, end, about_largest=start >= split_at)
        # Phases as large as the mean count carry rounding errors that no halving removes.
        rounding = 1e-14 * min(jumps.count, end * jumps.mean) * np.abs(panel.coefficients[:, 0]).sum() * (end - start)
        if panel.error > _PANEL_TOLERANCE + rounding:
            width = (end - start) / 2
            continue
        yield panel
        if end >= _HIGHEST_FREQUENCY:
            return
        growth = _WIDENING if panel.error < _PANEL_TOLERANCE / 1000 or start >= jumps.reach else 1.3
        start, width = end, min((_WIDENING - 1) * end, growth * width)


def _panel(jumps: Jumps, start: float, end: float, *, about_largest: bool) -> _Panel:
    half = (end - start) / 2
    u = start + half * (1 + _NODES)
    if start >= jumps.reach:
        terms = _terms_on_rays(jumps, u)
    elif about_largest:
        terms = _expand(jumps, u, np.full(ORDER, -jumps.count + 0j), None, jumps.about_largest(u), final=True)
    else:
        terms = _expand(jumps, u, -jumps.along_axis(1j * u), None, None, final=False)
    if start == 0:
        terms = terms._replace(slopes=np.zeros(1))
        amplitudes = np.expm1(terms.log_amplitudes)
    else:
        amplitudes = np.exp(terms.log_amplitudes + 1j * np.outer(terms.slopes, half * _NODES))
    coefficients = (amplitudes / (1j * u)) @ _TO_LEGENDRE
    return _Panel(start, end, terms, coefficients, half * float(np.abs(coefficients[:, -2:]).sum()))


def _terms_on_rays(jumps: Jumps, u: Floats) -> _Terms:
    b = 1j * u
    largest = jumps.from_largest(b) if jumps.w < 1 else None
    if u[0] * jumps.smallest >= _SPLIT_PHASE:
        return _expand(jumps, u, np.full(ORDER, -jumps.count + 0j), jumps.from_smallest(b), largest, final=True)
    # For large δ the jumps crowd near the smallest, so unless there are many L returns once u·smallest nears 2π.
    final = jumps.delta <= 1 or jumps.count > 50 * jumps.delta**2
    return _expand(jumps, u, -jumps.without_largest(b), None, largest, final=final)


def _expand(
    jumps: Jumps, u: Floats, base: Complexes, low: Complexes | None, high: Complexes | None, *, final: bool
) -> _Terms:
    """The terms that matter in the power series of exp(base + low·exp(-iu·smallest) + high·exp(-iu·largest))."""
    if low is None and high is None:
        return _Terms(np.zeros(1), np.zeros(1), base[None], np.array([-_rise(base.imag, u)]), final)
    sizes = [0 if factor is None else np.abs(factor) for factor in (low, high)]
    envelope = float((base.real + sizes[0] + sizes[1]).max())
    (lows, low_logs, low_turn), (highs, high_logs, high_turn) = (_series(each, u, envelope) for each in (low, high))
    log_sizes = (base.real + low_logs.real[:, None] + high_logs.real).max(axis=-1)
    i, j = np.nonzero(log_sizes > _LOG_NEGLIGIBLE)
    lows, highs = lows[i], highs[j]
    if jumps.width < jumps.smallest:
        shifts, offsets = (lows + highs) * jumps.largest, -lows * jumps.width
    else:
        shifts, offsets = highs * (0 if high is None else jumps.largest), lows * jumps.smallest
    slopes = -(_rise(base.imag, u) + lows * low_turn + highs * high_turn)
    return _Terms(shifts, offsets, base + low_logs[i] + high_logs[j], slopes, final)


def _series(factor: Complexes | None, u: Floats, envelope: float) -> tuple[Floats, Complexes, float]:
    """The powers n that matter, log(factor^n / n!) for each, and the rate at which `factor` turns."""
    if factor is None or envelope < _LOG_NEGLIGIBLE:
        return np.zeros(1), np.zeros((1, ORDER), complex), 0.0
    factor = np.where(factor == 0, 1e-300, factor)
    size, room = np.abs(factor), envelope - _LOG_NEGLIGIBLE
    most = size.max()
    spread = math.sqrt(2 * room * most)
    powers = np.arange(max(0, math.floor(max(size.min(), most - room) - spread)), most + spread + room / 3 + 1)
    logs = np.outer(powers, np.log(factor)) - scipy.special.gammaln(powers + 1)[:, None]
    before, after = np.angle(factor[_MIDDLE])
    return powers, logs, math.remainder(after - before, math.tau) / float(np.diff(u[_MIDDLE])[0])


def _rise(values: Floats, u: Floats) -> float:
    return float((values[-1] - values[0]) / (u[-1] - u[0]))
