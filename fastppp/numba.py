"""The kernels inside Numba's `@njit`, `nogil`, `parallel` and `cache=True` included.

Arguments are those of `fastppp.kernels`, less `out`, `rtol`, `workers` and `dtype`. `acks` has one or two dimensions,
and `trials`, `length`, `q` and `noise` are single numbers. In compiled code a bad argument gives NaN from the two
probabilities and `InputError` from the rest. Called from Python, each function forwards to `fastppp.kernels`.
"""

from numpy.typing import ArrayLike

from fastppp import kernels
from fastppp._core import extras
from fastppp._core.types import Floats, Ints, ScalarOrArray

__all__ = [
    "first_run",
    "has_run",
    "interference",
    "link_success",
    "longest_run",
    "no_run_probability",
    "run_lengths",
    "run_probability",
]


def longest_run(acks: ArrayLike, axis: int = -1) -> ScalarOrArray:
    """`fastppp.kernels.longest_run`, for compiled code."""
    return kernels.longest_run(acks, axis)


def has_run(acks: ArrayLike, length: int, axis: int = -1) -> ScalarOrArray:
    """`fastppp.kernels.has_run`, for compiled code."""
    return kernels.has_run(acks, length, axis)


def first_run(acks: ArrayLike, length: int, axis: int = -1) -> ScalarOrArray:
    """`fastppp.kernels.first_run`, for compiled code."""
    return kernels.first_run(acks, length, axis)


def run_lengths(acks: ArrayLike) -> tuple[Ints, Ints]:
    """`fastppp.kernels.run_lengths`, for compiled code."""
    return kernels.run_lengths(acks)


def run_probability(p: ArrayLike, trials: int, length: int) -> ScalarOrArray:
    """`fastppp.kernels.run_probability`, for compiled code."""
    return kernels.run_probability(p, trials, length)


def no_run_probability(p: ArrayLike, trials: int, length: int) -> ScalarOrArray:
    """`fastppp.kernels.no_run_probability`, for compiled code."""
    return kernels.no_run_probability(p, trials, length)


def interference(tx: ArrayLike, rx: ArrayLike, path_loss_exponent: float, power: ArrayLike | None = None) -> Floats:
    """`fastppp.kernels.interference` by the direct sum, for compiled code."""
    return kernels.interference(tx, rx, path_loss_exponent, power=power)


def link_success(
    tx: ArrayLike, rx: ArrayLike, path_loss_exponent: float, threshold: float, q: float = 1.0, noise: float = 0.0
) -> Floats:
    """`fastppp.kernels.link_success` by the direct product, for compiled code."""
    return kernels.link_success(tx, rx, path_loss_exponent, threshold, q=q, noise=noise)


def _register() -> None:
    extending = extras.require("numba.extending", extra="numba", purpose="fastppp.numba")
    from fastppp._kernels import jit

    for name in __all__:
        extending.overload(globals()[name])(getattr(jit, name))


_register()
