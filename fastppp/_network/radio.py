"""The physical layer."""

from __future__ import annotations

import math
import re
from dataclasses import KW_ONLY, asdict, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.types import ScalarOrArray

_SPEED_OF_LIGHT = 299_792_458.0
_THERMAL_NOISE_DBM_PER_HZ = -174.0
_MOST_DECIBELS = 500  # keeps every product of levels inside float64

# The threshold in dB and the m that best fit collisions between two nRF52840 senders, as bench/collisions.py finds
# them. The measurements are by Jacob, Schaper, Biri, Da Forno and Thiele: doi:10.5281/zenodo.3964355.
PRESETS = {
    "802.15.4": (1.0, 48),
    "BLE 1M": (7.0, 12),
    "BLE 2M": (6.25, 22),
    "BLE 500k": (4.25, 17),
    "BLE 125k": (1.75, 29),
}


def decibels(name: str, value: object, or_infinity: float | None = None) -> float:
    return checks.real(name, value, at_least=-_MOST_DECIBELS, at_most=_MOST_DECIBELS, or_infinity=or_infinity)


def checked_nakagami_m(value: object) -> float:
    return checks.real("nakagami_m", value, at_least=0.5, or_infinity=math.inf)


def checked_channels(value: object) -> int:
    return checks.integer("channels", value, at_most=limits.CHANNELS.most)


def checked_preset(value: object) -> str:
    """The name as `PRESETS` spells it. Case, spaces, hyphens and underscores do not count."""
    if isinstance(value, str):
        spellings = {re.sub(r"[\s_-]", "", name).lower(): name for name in PRESETS}
        value = spellings.get(re.sub(r"[\s_-]", "", value).lower(), value)
    return checks.choice("preset", value, tuple(PRESETS))


@dataclass(frozen=True)
class Radio:
    """Power-law path loss, with fading that is drawn afresh for each slot and each pair of nodes.

    A packet sent over r metres arrives with mean power ``power · path_gain · r**-path_loss_exponent`` and is
    decoded if its SINR exceeds the threshold. Shadowing, antenna patterns and capture timing are left out.

    Parameters
    ----------
    path_loss_exponent : float
        2 in free space, and typically 3 to 4 indoors.
    threshold_db : float
        The SINR that a packet needs. `preset` gives it, and `nakagami_m`, for 802.15.4 and BLE.
    power_dbm : float
        Every sender's power.
    path_gain_db : float
        The gain of a path of 1 m. `from_band` finds it from a carrier frequency.
    noise_dbm : float
        The noise power at a receiver. By default there is none.
    nakagami_m : float
        A packet's power has a gamma law of this shape, from 0.5. 1 is Rayleigh fading, more is milder, and ``inf``
        is none. Any value can be simulated. Other than 1, results are exact for a whole m up to 1,000, on a fixed
        network under classical ALOHA.
    channels : int
        Unless an `Access` assigns them, a sender picks one at random whenever it decides to send.

    Examples
    --------
    >>> import fastppp
    >>> radio = fastppp.Radio(path_loss_exponent=3, threshold_db=10, nakagami_m=4, channels=16)
    >>> radio.threshold
    10.0
    """

    path_loss_exponent: float
    threshold_db: float
    _: KW_ONLY
    power_dbm: float = 24.0
    path_gain_db: float = 0.0
    noise_dbm: float = -math.inf
    nakagami_m: float = 1
    channels: int = 1

    def __post_init__(self) -> None:
        vars(self).update(
            path_loss_exponent=checks.real("path_loss_exponent", self.path_loss_exponent, above=0),
            threshold_db=decibels("threshold_db", self.threshold_db),
            power_dbm=decibels("power_dbm", self.power_dbm),
            path_gain_db=decibels("path_gain_db", self.path_gain_db),
            noise_dbm=decibels("noise_dbm", self.noise_dbm, or_infinity=-math.inf),
            nakagami_m=checked_nakagami_m(self.nakagami_m),
            channels=checked_channels(self.channels),
        )

    def __repr__(self) -> str:
        return f"Radio({', '.join(f'{key}={value!r}' for key, value in radio_keys(self).items())})"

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
        nakagami_m: float = 1,
        channels: int = 1,
    ) -> Self:
        """A radio with the free-space gain at 1 m, (wavelength / 4π)², and thermal noise of -174 dBm/Hz.

        Parameters
        ----------
        path_loss_exponent, threshold_db, power_dbm, nakagami_m, channels
            As in `Radio`.
        carrier_hz : float
            The carrier frequency, which sets `path_gain_db`.
        bandwidth_hz : float
            The width of one channel, which sets `noise_dbm`.
        noise_figure_db : float
            What the receiver adds to the thermal noise.

        Returns
        -------
        Radio

        Examples
        --------
        >>> import fastppp
        >>> radio = fastppp.Radio.from_band(3, 6, carrier_hz=2.4e9, bandwidth_hz=2e6, noise_figure_db=10)
        >>> round(radio.path_gain_db), round(radio.noise_dbm)
        (-40, -101)
        """
        carrier = checks.real("carrier_hz", carrier_hz, above=0)
        bandwidth = checks.real("bandwidth_hz", bandwidth_hz, above=0)
        if bandwidth > 2 * carrier:
            raise InputError(
                f"bandwidth_hz must be at most twice carrier_hz ({carrier:g}), not {bandwidth:g}: "
                "both are in hertz, so 2.4 GHz is 2.4e9"
            )
        wavelength = _SPEED_OF_LIGHT / carrier
        bandwidth_db = 10 * math.log10(bandwidth)
        return cls(
            path_loss_exponent,
            threshold_db,
            power_dbm=power_dbm,
            path_gain_db=20 * math.log10(wavelength / (4 * math.pi)),
            noise_dbm=_THERMAL_NOISE_DBM_PER_HZ + bandwidth_db + decibels("noise_figure_db", noise_figure_db),
            nakagami_m=nakagami_m,
            channels=channels,
        )

    @staticmethod
    def preset(name: str) -> dict[str, Any]:
        """The `threshold_db` and `nakagami_m` of a real radio, fitted to collisions between nodes that stand still.

        They are keywords for `Radio`, `Radio.from_band`, `GainNetwork` and `Survey.network`. Such links fade far less
        than Rayleigh's law says. Where nodes or large things near them move, keep the threshold and lower m.

        The collisions were measured on the nRF52840 by R. Jacob, A.-B. Schaper, A. Biri, R. Da Forno and L. Thiele
        (doi:10.5281/zenodo.3964355). The fitted m also stands for the receiver's gradual error curve.

        Parameters
        ----------
        name : {"802.15.4", "BLE 1M", "BLE 2M", "BLE 500k", "BLE 125k"}
            The radio's mode, at 2.4 GHz.

        Returns
        -------
        dict

        Examples
        --------
        >>> import fastppp
        >>> fastppp.Radio.preset("802.15.4")
        {'threshold_db': 1.0, 'nakagami_m': 48}
        >>> radio = fastppp.Radio(3, power_dbm=0, channels=16, **fastppp.Radio.preset("802.15.4"))
        >>> network = fastppp.GainNetwork([[-60, -80], [-72, -70]], **fastppp.Radio.preset("BLE 1M"))
        """
        threshold_db, nakagami_m = PRESETS[checked_preset(name)]
        return {"threshold_db": threshold_db, "nakagami_m": nakagami_m}

    @property
    def threshold(self) -> float:
        """The SINR threshold as a ratio: the `threshold` of `link_success`."""
        return 10 ** (self.threshold_db / 10)

    @property
    def noise(self) -> float:
        """Noise power over the mean power received at 1 m: the `noise` of `link_success`."""
        return 10 ** ((self.noise_dbm - self.power_dbm - self.path_gain_db) / 10)


def radio_keys(radio: Radio) -> dict[str, Any]:
    """The radio's fields, less `nakagami_m` and `channels` where they are 1. Stored files lack them there."""
    return {key: value for key, value in asdict(radio).items() if key not in ("nakagami_m", "channels") or value != 1}


def radio_words(channels: int, nakagami_m: float) -> str:
    """The end of a network's description: nothing for one channel with Rayleigh fading."""
    words = f", {channels} channels" if channels > 1 else ""
    if math.isinf(nakagami_m):
        words += ", no fading"
    elif nakagami_m != 1:
        words += f", Nakagami fading with m = {nakagami_m:.3g}"
    return words


def fading_assumption(threshold_db: float, nakagami_m: float) -> str:
    """For a report: which fading was assumed, and what it suits. A preset is known by its two figures."""
    for name, (preset_db, preset_m) in PRESETS.items():
        if nakagami_m == preset_m and math.isclose(threshold_db, preset_db):
            return (
                f"Nakagami with m = {preset_m}, as in the {name} preset, which fits collisions measured between nodes "
                "that stand still. Links that move fade more."
            )
    if nakagami_m == 1:
        return (
            "Rayleigh, which suits links that move among many reflections. Fixed indoor links fade far less, which "
            "can make a loop more stable or less: try a radio preset."
        )
    if math.isinf(nakagami_m):
        return "none: every packet arrives at its mean level."
    return f"Nakagami with m = {nakagami_m:.3g}. Rayleigh fading has m = 1, and more is steadier."


def noise_exponent(radio: Radio, distance: ArrayLike) -> ScalarOrArray:
    """ν, such that a link of this length beats the noise alone with probability exp(-ν)."""
    if radio.noise == 0:
        return 0.0 if isinstance(distance, float) else np.zeros(np.shape(distance))[()]
    with np.errstate(over="ignore"):
        return radio.threshold * radio.noise * np.power(distance, radio.path_loss_exponent)
