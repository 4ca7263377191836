"""The checks that `interference` and `link_success` share with their NumPy twins."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.parallel import worker_count
from fastppp._core.types import Floats


class Field(NamedTuple):
    """Transmitters and receivers as C-contiguous (n, d) arrays, and how to sum over them."""

    tx: Floats
    rx: Floats
    exponent: float
    rtol: float
    workers: int


def checked_field(tx: ArrayLike, rx: ArrayLike, path_loss_exponent: float, rtol: float, workers: int) -> Field:
    sources, targets = checks.points("tx", tx), checks.points("rx", rx)
    # An empty list does not say how many coordinates its points would have had.
    if sources.shape == (0, 1):
        sources = sources.reshape(0, targets.shape[1])
    if targets.shape == (0, 1):
        targets = targets.reshape(0, sources.shape[1])
    if sources.shape[1] != targets.shape[1]:
        raise InputError(
            f"tx and rx must have the same number of coordinates, not shapes {np.shape(tx)} and {np.shape(rx)}; "
            "a flat array is points on a line, so write one point as [[x, y]]"
        )
    return Field(
        np.ascontiguousarray(sources),
        np.ascontiguousarray(targets),
        checks.real("path_loss_exponent", path_loss_exponent, above=0),
        checks.real("rtol", rtol, at_least=0, at_most=1),
        worker_count(workers),
    )


def checked_power(field: Field, power: ArrayLike | None) -> Floats | None:
    """One power for each transmitter, or None for 1 everywhere."""
    if power is None:
        return None
    powers = checks.floats("power", power)
    checks.every("power", powers, np.isfinite(powers) & (powers >= 0), "a finite number >= 0")
    count = len(field.tx)
    if powers.shape not in ((), (1,), (count,)):
        raise InputError(f"power must be one number or one for each transmitter, shape ({count},), not {powers.shape}")
    return np.ascontiguousarray(np.broadcast_to(powers, count))


def checked_link_terms(field: Field, threshold: float, q: ArrayLike, noise: float) -> tuple[float, Floats, float]:
    """The threshold, q and the noise. The last axis of q has length 1 or runs over the transmitters."""
    links = len(field.tx)
    if len(field.rx) != links:
        raise InputError(f"tx[i] serves rx[i], so both must have the same length, not {links} and {len(field.rx)}")
    access = np.atleast_1d(checks.probabilities("q", q))
    if access.shape[-1] != links and access.shape[-1] != 1:
        raise InputError(
            f"the last axis of q must have length 1 or one value for each of the {links} transmitters, not shape "
            f"{access.shape}; for a curve over q, pass q[..., None]"
        )
    limits.RESULT_SIZE.check("q", access[..., :1].size * links)
    return checks.real("threshold", threshold, above=0), access, checks.real("noise", noise, at_least=0)
