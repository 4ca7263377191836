"""The kernels inside Numba's `@njit`, `nogil`, `parallel` and `cache=True` included.

Arguments are those of `fastppp.kernels`, less `out`, `rtol`, `workers` and `dtype`. `acks` has one or two dimensions,
and `trials`, `length`, `q` and `noise` are single numbers. In compiled code a bad argument gives NaN from the two
probabilities and `InputError` from the rest. Called from Python, each function forwards to `fastppp.kernels`.
"""

from numpy.typing import ArrayLike

from fastppp import kernels
from fastppp._core.errors import require
from fastppp._core.types import Floats, Ints, ScalarOrArray
from fastppp._kernels.docstrings import like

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


@like(kernels.longest_run)
def longest_run(acks: ArrayLike, axis: int = -1) -> ScalarOrArray:
    """The longest run of ones, for compiled code. `acks` is an array of one or two dimensions.

    Examples
    --------
    >>> import fastppp.numba, numba, numpy as np
    >>> compiled = numba.njit(lambda acks: fastppp.numba.longest_run(acks))
    >>> compiled(np.array([[1, 1, 0, 1], [0, 1, 1, 1]]))
    array([2, 3])
    """
    return kernels.longest_run(acks, axis)


@like(kernels.has_run)
def has_run(acks: ArrayLike, length: int, axis: int = -1) -> ScalarOrArray:
    """Whether there is a run of `length` ones, for compiled code. `acks` is an array of one or two dimensions.

    Examples
    --------
    >>> import fastppp.numba, numba, numpy as np
    >>> compiled = numba.njit(lambda acks: fastppp.numba.has_run(acks, 3))
    >>> compiled(np.array([[1, 1, 0, 1], [0, 1, 1, 1]]))
    array([False,  True])
    """
    return kernels.has_run(acks, length, axis)


@like(kernels.first_run)
def first_run(acks: ArrayLike, length: int, axis: int = -1) -> ScalarOrArray:
    """Where the first run of `length` ones starts, for compiled code. `acks` is an array of one or two dimensions.

    Examples
    --------
    >>> import fastppp.numba, numba, numpy as np
    >>> compiled = numba.njit(lambda acks: fastppp.numba.first_run(acks, 3))
    >>> compiled(np.array([[1, 1, 0, 1], [0, 1, 1, 1]]))
    array([-1,  1])
    """
    return kernels.first_run(acks, length, axis)


@like(kernels.run_lengths)
def run_lengths(acks: ArrayLike) -> tuple[Ints, Ints]:
    """The starts and lengths of the runs of ones, for compiled code. `acks` is an array.

    Examples
    --------
    >>> import fastppp.numba, numba, numpy as np
    >>> compiled = numba.njit(lambda acks: fastppp.numba.run_lengths(acks))
    >>> compiled(np.array([1, 1, 0, 1]))
    (array([0, 3]), array([2, 1]))
    """
    return kernels.run_lengths(acks)


@like(kernels.run_probability)
def run_probability(p: ArrayLike, trials: int, length: int) -> ScalarOrArray:
    """The chance of a run of successes, for compiled code. `trials` and `length` are single numbers.

    Examples
    --------
    >>> import fastppp.numba, numba, numpy as np
    >>> compiled = numba.njit(lambda p: fastppp.numba.run_probability(p, 20, 4))
    >>> compiled(np.array([0.5, 0.9])).round(4)
    array([0.478 , 0.9993])
    """
    return kernels.run_probability(p, trials, length)


@like(kernels.no_run_probability)
def no_run_probability(p: ArrayLike, trials: int, length: int) -> ScalarOrArray:
    """The chance of no run of successes, for compiled code. `trials` and `length` are single numbers.

    Examples
    --------
    >>> import fastppp.numba, numba, numpy as np
    >>> compiled = numba.njit(lambda p: fastppp.numba.no_run_probability(p, 20, 4))
    >>> compiled(np.array([0.5, 0.9])).round(4)
    array([0.522 , 0.0007])
    """
    return kernels.no_run_probability(p, trials, length)


@like(kernels.interference)
def interference(tx: ArrayLike, rx: ArrayLike, path_loss_exponent: float, power: ArrayLike | None = None) -> Floats:
    """The interference at each receiver, for compiled code. `tx` and `rx` are arrays.

    Examples
    --------
    >>> import fastppp.numba, numba, numpy as np
    >>> compiled = numba.njit(lambda tx, rx: fastppp.numba.interference(tx, rx, 2))
    >>> compiled(np.array([0, 3]), np.array([1, 5])).round(4)
    array([1.25, 0.29])
    """
    return kernels.interference(tx, rx, path_loss_exponent, power=power)


@like(kernels.link_success)
def link_success(
    tx: ArrayLike, rx: ArrayLike, path_loss_exponent: float, threshold: float, q: float = 1.0, noise: float = 0.0
) -> Floats:
    """Each link's chance of success, for compiled code. `tx` and `rx` are arrays, and `q` is one number.

    Examples
    --------
    >>> import fastppp.numba, numba, numpy as np
    >>> compiled = numba.njit(lambda tx, rx: fastppp.numba.link_success(tx, rx, 2, 1))
    >>> compiled(np.array([0, 3]), np.array([1, 2])).round(4)
    array([0.8, 0.8])
    """
    return kernels.link_success(tx, rx, path_loss_exponent, threshold, q=q, noise=noise)


def _register() -> None:
    extending = require("numba.extending", extra="numba", purpose="fastppp.numba")
    from fastppp._kernels import jit

    for name in __all__:
        extending.overload(globals()[name])(getattr(jit, name))


_register()
