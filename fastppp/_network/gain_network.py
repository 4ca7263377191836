"""Links whose received powers are known, from a survey or a ray tracer."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks
from fastppp._core.arrays import frozen
from fastppp._core.digest import digest
from fastppp._core.digits import counted
from fastppp._core.errors import InputError, InputNotice
from fastppp._core.types import Floats
from fastppp._network.fixed.coupling import Coupling, MatrixCoupling
from fastppp._network.fixed.network import FixedNetwork
from fastppp._network.labels import Labels, checked_labels, named_links, numbered_labels
from fastppp._network.radio import checked_channels, checked_nakagami_m, decibels, radio_words

_RADIO_KEYS = ("threshold_db", "noise_dbm", "nakagami_m", "channels")


@dataclass(frozen=True, init=False, repr=False, eq=False)
class GainNetwork(FixedNetwork):
    """Links given by the mean power with which each receiver hears each sender. It goes wherever a `Deployment` does.

    Parameters
    ----------
    received_dbm : array_like of shape (links, links) or (channels, links, links)
        Element ``[i, j]`` is the mean power of link j's sender at link i's receiver, so the wanted signals are on the
        diagonal. A pair that is not heard has ``-inf``.
    threshold_db : float
        A packet is decoded if its SINR exceeds this.
    noise_dbm : float
        The noise power at a receiver.
    nakagami_m : float
        The fading, as in `Radio`: 1 is Rayleigh, more is milder, and ``inf`` is none.
    labels : sequence of (str, str), optional
        The names of each link's controller and actuator. By default ``("C0", "A0")`` and so on.
    channels : int, optional
        How many channels there are, where one matrix holds for all. By default, as many as there are matrices.

    Attributes
    ----------
    received_dbm, threshold_db, noise_dbm, nakagami_m, labels, channels
        The arguments. The array is a read-only copy.
    unpaired : tuple of str
        The nodes of a survey or a layout that are in no link.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.GainNetwork([[-60, -80], [-72, -70]], threshold_db=6, noise_dbm=-95, nakagami_m=4)
    >>> loop = fastppp.Loop("restless", block_length=20, horizon=4)
    >>> fastppp.controllability(network, loop, 0.6, protocol="classical").round(3)
    array([0.718, 0.073])
    """

    received_dbm: Floats
    threshold_db: float
    noise_dbm: float
    nakagami_m: float
    channels: int
    labels: Labels = numbered_labels()  # noqa: RUF009
    _fitted_m = 0.0  # where a scenario rounded a survey's
    _ends = None  # where the gains were drawn for a floor plan

    def __init__(
        self,
        received_dbm: ArrayLike,
        threshold_db: float,
        *,
        noise_dbm: float = -math.inf,
        nakagami_m: float = 1,
        labels: Iterable[Iterable[object]] | None = None,
        channels: int | None = None,
    ) -> None:
        levels = checks.floats("received_dbm", received_dbm)
        if levels.ndim not in (2, 3) or levels.shape[-1] != levels.shape[-2] or not levels.size:
            raise InputError(
                f"received_dbm must have shape (links, links) or (channels, links, links), not {levels.shape}"
            )
        checks.every("received_dbm", levels, levels < math.inf, "a level in dBm, or -inf where nothing is heard")
        matrices = len(levels) if levels.ndim == 3 else 1
        state = {
            "received_dbm": levels,
            "threshold_db": decibels("threshold_db", threshold_db),
            "noise_dbm": decibels("noise_dbm", noise_dbm, or_infinity=-math.inf),
            "nakagami_m": checked_nakagami_m(nakagami_m),
            "channels": checked_channels(matrices if channels is None else channels),
        }
        if matrices not in (1, state["channels"]):
            raise InputError(f"channels is {channels}, but received_dbm has a matrix for each of {matrices} channels")
        if labels is not None:
            state["labels"] = checked_labels(labels, levels.shape[-1])
        self.__setstate__(state)
        self._check_levels()

    def __len__(self) -> int:
        return self.received_dbm.shape[-1]

    def __repr__(self) -> str:
        keys = ", ".join(f"{key}={value:g}" for key, value in self._radio_keys().items())
        return f"<GainNetwork of {counted(len(self), 'link')}, {keys}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GainNetwork):
            return NotImplemented
        same_levels = np.array_equal(self._matrices, other._matrices)
        return same_levels and self._radio_keys() == other._radio_keys() and self.labels == other.labels

    def __hash__(self) -> int:
        return hash((*self._radio_keys().values(), (self._wanted_dbm + 0.0).tobytes()))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_couplings"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, received_dbm=frozen(state["received_dbm"]))

    @property
    def _matrices(self) -> Floats:
        return self.received_dbm.reshape(-1, len(self), len(self))

    @property
    def _wanted_dbm(self) -> Floats:
        return self._matrices.diagonal(axis1=1, axis2=2)

    @property
    def _channels(self) -> int:
        return self.channels

    @property
    def _gain_channels(self) -> int:
        return len(self._matrices)

    @property
    def _nakagami_m(self) -> float:
        return self.nakagami_m

    @property
    def _threshold(self) -> float:
        return 10 ** (self.threshold_db / 10)

    @cached_property
    @np.errstate(over="ignore")
    def _couplings(self) -> list[Coupling]:
        """On a channel where a link is not heard, its noise exponent is infinite and its odds do not matter."""
        couplings: list[Coupling] = []
        for levels, wanted in zip(self._matrices, self._wanted_dbm, strict=True):
            heard = np.isfinite(wanted)
            tolerated_dbm = np.where(heard, wanted, 0) - self.threshold_db
            odds = _ratio(levels - tolerated_dbm[:, None])
            np.fill_diagonal(odds, 0)
            couplings.append(MatrixCoupling(odds, np.where(heard, _ratio(self.noise_dbm - tolerated_dbm), math.inf)))
        return couplings

    def _coupling(self, channel: int = 0) -> Coupling:
        return self._couplings[channel]

    def _description(self) -> str:
        weakest, strongest = np.sort(self._link_columns()["received_dbm"])[[0, -1]]
        levels = f"{weakest:.0f}" if round(weakest) == round(strongest) else f"{weakest:.0f} to {strongest:.0f}"
        radio = radio_words(self.channels, self.nakagami_m)
        if self._fitted_m:
            radio += f" (rounded from {self._fitted_m:g})"
        return f"{counted(len(self), 'link')} received at {levels} dBm{radio}"

    def _link_columns(self) -> dict[str, Any]:
        """The level is the median of the channels on which the link is heard."""
        heard = np.where(np.isfinite(self._wanted_dbm), self._wanted_dbm, np.nan)
        return super()._link_columns() | {"received_dbm": np.nanmedian(heard, axis=0)}

    def _link_ends(self) -> Floats | None:
        return self._ends

    def _radio_keys(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _RADIO_KEYS}

    def _scenario_tables(self) -> dict[str, dict[str, Any]]:
        return {"radio": self._radio_keys(), "network": {"received_dbm": self.received_dbm, "labels": self.labels}}

    def _identity(self) -> dict[str, Any]:
        microdecibels = np.rint(1e6 * self._matrices) + 0.0
        return self._radio_keys() | {"layout": digest(microdecibels.astype("<f8").tobytes()), "links": len(self)}

    def _check_levels(self) -> None:
        unheard_channels = np.isinf(self._wanted_dbm).sum(axis=0)
        if (never := unheard_channels == self._gain_channels).any():
            raise InputError(
                f"the wanted signal is not heard on {named_links(self.labels, never)}: received_dbm is -inf on the "
                "diagonal. Leave out what cannot work"
            )
        if unheard_channels.any():
            named = named_links(self.labels, unheard_channels > 0)
            message = f"on some channels the wanted signal is not heard, and nothing arrives, for {named}"
            warnings.warn(message, InputNotice, stacklevel=3)
        if np.min(self.received_dbm, where=np.isfinite(self.received_dbm), initial=math.inf) >= 0:
            message = (
                "no level in received_dbm is below 0, so they look like milliwatts, gains or losses, not dBm. "
                "For milliwatts give 10 * log10(power); for a loss in dB give power_dbm - loss"
            )
            warnings.warn(message, InputNotice, stacklevel=3)


def _ratio(decibels: Floats) -> Floats:
    """It overwrites its argument."""
    decibels *= math.log(10) / 10
    return np.exp(decibels, out=decibels)
