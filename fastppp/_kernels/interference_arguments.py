"""The checks that `interference` and `link_success` share with their NumPy twins."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fastppp._core import checks, limits
from fastppp._core.errors import AccuracyWarning, InputError
from fastppp._core.parallel import worker_count
from fastppp._core.types import Floats

_FLOAT32 = np.finfo(np.float32)


class Field(NamedTuple):
    """Transmitters and receivers as C-contiguous (n, d) arrays, and how to sum over them."""

    tx: Floats
    rx: Floats
    exponent: float
    rtol: float
    workers: int
    float32: bool = False  # whether the result will be rounded to float32


def checked_field(
    tx: ArrayLike, rx: ArrayLike, path_loss_exponent: float, rtol: float, workers: int, dtype: DTypeLike | None = None
) -> Field:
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
        is_float32(dtype),
    )


def is_float32(dtype: DTypeLike | None) -> bool:
    try:
        if np.dtype(dtype) in (np.float32, np.float64):
            return np.dtype(dtype) == np.float32
    except (TypeError, ValueError, SyntaxError):
        pass
    raise InputError(f'dtype must be "float64", "float32" or None, not {checks.shown(dtype)}')


def success_as(dtype: DTypeLike | None, success: Floats) -> NDArray[Any]:
    """Chances below float32's range round to 0, as those below float64's do."""
    with np.errstate(under="ignore"):
        return success.astype(np.float32) if is_float32(dtype) else success


def interference_as(dtype: DTypeLike | None, totals: Floats) -> NDArray[Any]:
    """Warns of totals that float32 cannot hold, since a mere choice of units can cause them."""
    if not is_float32(dtype):
        return totals
    with np.errstate(over="ignore", under="ignore"):
        rounded = totals.astype(np.float32)
    lost = ((rounded < _FLOAT32.tiny) | (rounded > _FLOAT32.max)) & (rounded != totals)
    if lost.any():
        warnings.warn(
            f"the interference at {np.count_nonzero(lost):,} of {len(totals):,} receivers is outside the range of "
            f"float32, first at rx[{lost.argmax()}], where it is {totals[lost.argmax()]:.3g}; leave out dtype, or "
            "change the unit of length or of power",
            AccuracyWarning,
            stacklevel=3,
        )
    return rounded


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
