"""The physical layer."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import ScalarOrArray

_SPEED_OF_LIGHT = 299_792_458.0
_THERMAL_NOISE_DBM_PER_HZ = -174.0
_MOST_DECIBELS = 500  # keeps every product of levels inside float64


def _decibels(name: str, value: object, or_infinity: float | None = None) -> float:
    return checks.real(name, value, at_least=-_MOST_DECIBELS, at_most=_MOST_DECIBELS, or_infinity=or_infinity)


@dataclass(frozen=True)
class Radio:
    """Power-law path loss with Rayleigh fading, drawn afresh for each slot and each pair of nodes.

    A packet sent over r metres arrives with mean power ``power · path_gain · r**-path_loss_exponent`` and is
    decoded if its SINR exceeds the threshold. Shadowing, antenna patterns and capture timing are left out.
    """

    path_loss_exponent: float
    threshold_db: float
    _: KW_ONLY
    power_dbm: float = 24.0
    path_gain_db: float = 0.0
    noise_dbm: float = -math.inf

    def __post_init__(self) -> None:
        vars(self).update(
            path_loss_exponent=checks.real("path_loss_exponent", self.path_loss_exponent, above=0),
            threshold_db=_decibels("threshold_db", self.threshold_db),
            power_dbm=_decibels("power_dbm", self.power_dbm),
            path_gain_db=_decibels("path_gain_db", self.path_gain_db),
            noise_dbm=_decibels("noise_dbm", self.noise_dbm, or_infinity=-math.inf),
        )

    @classmethod
    def from_band(
        cls,
        path_loss_exponent: float,
        threshold_db: float,
        *,
        carrier_hz: float,
        bandwidth_hz: float,
        power_dbm: float = 24.0,
        noise_figure_db: float = 0.0,
    ) -> Self:
        """A radio with the free-space gain at 1 m, (wavelength / 4π)², and thermal noise of -174 dBm/Hz."""
        carrier = checks.real("carrier_hz", carrier_hz, above=0)
        bandwidth = checks.real("bandwidth_hz", bandwidth_hz, above=0)
        if bandwidth > 2 * carrier:
            raise InputError(
                f"bandwidth_hz must be at most twice carrier_hz ({carrier:g}), not {bandwidth:g}: "
                "both are in hertz, so 2.4 GHz is 2.4e9"
            )
        wavelength, bandwidth_db = _SPEED_OF_LIGHT / carrier, 10 * math.log10(bandwidth)
        return cls(
            path_loss_exponent,
            threshold_db,
            power_dbm=power_dbm,
            path_gain_db=20 * math.log10(wavelength / (4 * math.pi)),
            noise_dbm=_THERMAL_NOISE_DBM_PER_HZ + bandwidth_db + _decibels("noise_figure_db", noise_figure_db),
        )

    @property
    def threshold(self) -> float:
        """The SINR threshold as a ratio: the `threshold` of `link_success`."""
        return 10 ** (self.threshold_db / 10)

    @property
    def noise(self) -> float:
        """Noise power over the mean power received at 1 m: the `noise` of `link_success`."""
        return 10 ** ((self.noise_dbm - self.power_dbm - self.path_gain_db) / 10)


def noise_exponent(radio: Radio, distance: ArrayLike) -> ScalarOrArray:
    """ν, such that a link of this length beats the noise alone with probability exp(-ν)."""
    if radio.noise == 0:
        return np.zeros(np.shape(distance))[()]
    with np.errstate(over="ignore"):
        return radio.threshold * radio.noise * np.power(distance, radio.path_loss_exponent)
