"""Fits Nakagami fading and a sensitivity to delivery ratios measured at known levels."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Bools, Floats, ScalarOrArray

_LEAST_M = 0.5
_MOST_M = 1e4
_LEVELS_PER_DB = 100
_LEAST_SCATTER = 0.01  # no ratio is known better, however well a curve happens to fit
_WEAK_DELIVERY = 0.75  # the curve must be seen to fall this far
_TOP_OF_SLOPE = 0.9
_LEAST_WEAK_READINGS = 3
_LEAST_EXPLAINED = 0.2  # of the ratios' variance
_MOST_ERROR_DB = 1.5
_MOST_ERROR_IN_LOG_M = math.log(2)
_PILED_UP = 0.005  # the least share of all readings that makes a floor


@dataclass(frozen=True)
class SurveyFit:
    """The fading and the sensitivity that best explain a survey's delivery ratios. `Survey.fit` makes one.

    Attributes
    ----------
    nakagami_m : float
        From 0.5 up. Rayleigh fading has 1, and more is steadier.
    sensitivity_dbm : float
        The power that a packet needs when nobody else sends: the noise times the SINR threshold.

    Examples
    --------
    >>> import fastppp
    >>> fastppp.SurveyFit(nakagami_m=48, sensitivity_dbm=-87).delivery([-89, -87, -85]).round(3)
    array([0.   , 0.481, 0.998])
    """

    nakagami_m: float
    sensitivity_dbm: float

    def __post_init__(self) -> None:
        checks.real("nakagami_m", self.nakagami_m, at_least=_LEAST_M)
        checks.real("sensitivity_dbm", self.sensitivity_dbm)

    def delivery(self, rssi_dbm: ArrayLike) -> ScalarOrArray:
        """The chance Q(m, m·S/g) that a lone packet arrives, with Q the regularised upper gamma function.

        Parameters
        ----------
        rssi_dbm : array_like
            The mean level g, in dBm, or -inf.

        Returns
        -------
        float or ndarray
            In the shape of `rssi_dbm`.
        """
        levels = checks.floats("rssi_dbm", rssi_dbm)
        checks.every("rssi_dbm", levels, ~np.isnan(levels), "a level in dBm")
        with np.errstate(over="ignore"):
            return special.gammaincc(self.nakagami_m, self.nakagami_m * 10 ** ((self.sensitivity_dbm - levels) / 10))


class Sample(NamedTuple):
    """The readings that have both a level and a delivery ratio, weighted by the packets sent."""

    rssi_dbm: Floats
    delivery: Floats
    weights: Floats

    def only(self, chosen: Bools) -> Sample:
        return Sample._make(each[chosen] for each in self)

    def binned(self, per_db: float) -> Sample:
        """The mean of the readings at each level, from the weakest up, weighted as they are together."""
        bins = np.unique(np.rint(per_db * self.rssi_dbm), return_inverse=True)[1]
        totals = np.bincount(bins, self.weights).astype(float)
        levels = np.bincount(bins, self.weights * self.rssi_dbm) / totals
        delivery = np.bincount(bins, self.weights * self.delivery) / totals
        return Sample(levels, delivery, totals)

    def mean_error(self, fit: SurveyFit) -> float:
        return float(np.average(np.abs(fit.delivery(self.rssi_dbm) - self.delivery), weights=self.weights))


def floor_of(rssi_dbm: Floats) -> float | None:
    """The weakest level, if readings pile up on it: the radio then reports anything weaker as that."""
    heard = rssi_dbm[~np.isnan(rssi_dbm)]
    piled = int((heard == heard.min()).sum())
    just_above = np.unique(heard[(heard > heard.min()) & (heard <= heard.min() + 2)], return_counts=True)[1]
    is_many = piled >= max(10, _PILED_UP * len(heard))
    stands_out = len(just_above) > 0 and piled > 1.5 * just_above.max()
    return float(heard.min()) if is_many and stands_out else None


def grows_with_count(sample: Sample) -> bool:
    """Whether levels are whole dBm plus ln(packets received): a log-sum-exp of their packets' RSSI, not a mean."""

    def share_whole(values: Floats) -> float:
        return float(np.mean(np.abs(values - np.rint(values)) < 0.006))  # as files hold two decimals

    received = sample.delivery * sample.weights
    several = received > 1.5
    levels = sample.rssi_dbm[several]
    logs = np.log(received[several])
    return len(levels) >= 100 and share_whole(levels - logs) > 0.2 + share_whole(levels)


def least_squares(sample: Sample, nakagami_m: float | None = None) -> tuple[SurveyFit, Floats]:
    """The best curve, with m free or given, and its weighted slopes in the sensitivity and in log m."""
    levels, means, weights = sample._replace(weights=sample.weights / sample.weights.mean()).binned(_LEVELS_PER_DB)

    def curve(values: Floats) -> SurveyFit:
        return SurveyFit(nakagami_m or max(math.exp(values[1]), _LEAST_M), float(values[0]))

    def residuals(values: Floats) -> Floats:
        return np.sqrt(weights) * (curve(values).delivery(levels) - means)

    # Starts from the best step, and from slopes both gentle and steep, since the sum may have several minima.
    step = levels[np.argmin(np.cumsum(weights * (2 * means - 1)))]
    bounds = [levels[0] - 60, math.log(_LEAST_M)], [levels[-1] + 60, math.log(_MOST_M)]
    trials = [optimize.least_squares(residuals, [step, math.log(m)], bounds=bounds, gtol=1e-12) for m in (1, 30)]
    best = min(trials, key=lambda trial: trial.cost)
    fit = curve(best.x)  # its last digits may differ between machines, and a saved sweep must resume on any
    return SurveyFit(float(f"{fit.nakagami_m:.4g}"), round(fit.sensitivity_dbm, 3)), np.asarray(best.jac)


def identified(sample: Sample) -> SurveyFit:
    """The best curve, or an `InputError` that says why the readings do not settle it."""
    levels, delivery, weights = sample
    if len(np.unique(levels)) < 3:
        raise InputError("it has delivery ratios at fewer than three levels")
    fit, slopes = least_squares(sample)
    scatter = np.average((fit.delivery(levels) - delivery) ** 2, weights=weights)
    scatter_about_constant = np.cov(delivery, aweights=weights, bias=True)
    if delivery.min() <= _WEAK_DELIVERY and scatter >= (1 - _LEAST_EXPLAINED) * scatter_about_constant:
        raise InputError("its losses do not follow the level: the best curve is little or no better than a constant")
    if fit.delivery(levels.min()) > _WEAK_DELIVERY:
        raise InputError(f"it has no weak links: even at {levels.min():.1f} dBm most packets arrive")
    # Two readings can be met by any curve of two parameters. A strong path that loses packets is no weak link.
    weak = np.count_nonzero((delivery <= _WEAK_DELIVERY) & (fit.delivery(levels) <= _TOP_OF_SLOPE))
    if weak < _LEAST_WEAK_READINGS:
        raise InputError(
            f"too few of its readings are weak: {weak} of {len(levels):,} lost a quarter of their packets or more at a "
            f"low level, and it takes {_LEAST_WEAK_READINGS}"
        )
    variance = max(scatter * len(levels) / (len(levels) - 2), _LEAST_SCATTER**2)
    scaled = slopes * [_MOST_ERROR_DB, _MOST_ERROR_IN_LOG_M]
    if np.linalg.svd(scaled, compute_uv=False)[-1] ** 2 < variance:  # the standard error in the worst direction
        raise InputError("too few of its readings lie on the slope between all packets lost and all delivered")
    return fit
