"""The Chebyshev-Markov bounds on a law on [0, 1] of which only some moments are known.

Each bound is the mean of a polynomial that lies above, or below, the step at x. That holds wherever the polynomial
touches the step, and the nodes of the quadrature rule through x make it sharp. So rounding in the nodes can only
loosen a bound, and rounding in the moments is allowed for by the size of the polynomial's coefficients.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.meta.moment_sequence import FORGIVEN, SMALLEST, Ends, MomentSequence, Orthogonal
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.parallel import slices
from fastppp._core.types import Floats, ScalarOrArray

_ROUNDING = 8 * float(np.finfo(np.float64).eps)  # the relative error allowed for in each moment
_POINTS_AT_ONCE = 2_000
_FARTHEST_NODE = 1e8


def moment_bounds(moments: ArrayLike, x: ArrayLike) -> tuple[ScalarOrArray, ScalarOrArray]:
    """The best bounds on P(X >= x) for X in [0, 1] with given moments: those of Chebyshev and Markov.

    The moments are taken to be right to about 2e-15, relative, and the bounds are widened by what that could change.
    Moments that only one law has, to that accuracy, give that law's own tail, and an x within rounding of one of its
    atoms counts as that atom.

    Parameters
    ----------
    moments : array_like
        1, E[X], E[X²] and so on.
    x : array_like
        Levels from 0 to 1.

    Returns
    -------
    lower, upper : float or numpy.ndarray
        Each has the shape of `x`.

    Raises
    ------
    InputError
        If no law has these moments, or if there are more than float64 can tell apart: about 20 for a law spread over
        [0, 1], and fewer for a narrow one.

    Examples
    --------
    >>> import fastppp
    >>> lower, upper = fastppp.moment_bounds([1 / (n + 1) for n in range(9)], 0.5)  # a uniform law
    >>> print(f"{lower:.3f} to {upper:.3f}")
    0.358 to 0.642
    """
    given, levels = checks.finite("moments", moments), checks.probabilities("x", x)
    if given.ndim != 1 or not len(given):
        raise InputError(f"moments must be a flat sequence 1, E[X], E[X^2], ..., not an array of shape {given.shape}")
    if abs(given[0] - 1) > FORGIVEN * _ROUNDING:
        raise InputError(f"moments[0] must be 1, the moment of order 0, not {checks.shown(given[0])}")
    checks.every("moments", given, np.abs(given - 0.5) <= 0.5 + FORGIVEN * _ROUNDING, "from 0 to 1, as X is")
    sequence = MomentSequence(given, _ROUNDING)
    if sequence.flaw:
        raise InputError(sequence.flaw)
    lower, upper = tail_bounds(sequence, levels.ravel())
    return lower.reshape(levels.shape)[()], upper.reshape(levels.shape)[()]


def tail_bounds(sequence: MomentSequence, x: Floats) -> tuple[Floats, Floats]:
    """For a flat array of x."""
    lower, upper = np.zeros(len(x)), np.ones(len(x))
    for rule in sequence.rules:
        for rows in slices(len(x), _POINTS_AT_ONCE):
            with np.errstate(all="ignore"):
                arguments = x[rows], rule.ends, _nodes_beside(rule, x[rows]), sequence
                lower[rows] = np.fmax(lower[rows], _step_polynomial_mean(*arguments, above=False))
                upper[rows] = np.fmin(upper[rows], _step_polynomial_mean(*arguments, above=True))
    for atom in sequence.atoms:
        at_atom = np.abs(x - atom.place) <= atom.place_error
        lower[at_atom], upper[at_atom] = atom.tail - atom.tail_error, atom.tail + atom.tail_error
    lower[x == 0] = upper[x == 0] = 1
    return np.clip(np.minimum(lower, upper), 0, 1), np.clip(upper, 0, 1)


def _nodes_beside(rule: Orthogonal, x: Floats) -> Floats:
    """The other nodes of the quadrature rule that has x as one: eigenvalues of a Jacobi matrix."""
    if not rule.centres:
        return np.empty((len(x), 0))
    centres, norms = np.array(rule.centres, float), np.array(rule.norms)
    couplings = (norms[1:] / norms[:-1]).astype(float)
    pivot = x - centres[0]
    for centre, coupling in zip(centres[1:], couplings[:-1], strict=True):
        pivot = x - centre - coupling / _nonzero(pivot)
    matrices = np.tile(np.diag([*centres, 0]) + np.diag(np.sqrt(couplings), -1), (len(x), 1, 1))
    matrices[:, -1, -1] = np.clip(x - couplings[-1] / _nonzero(pivot), -_FARTHEST_NODE, _FARTHEST_NODE)
    nodes = np.linalg.eigvalsh(matrices)
    return np.take_along_axis(nodes, np.argsort(np.abs(nodes - x[:, None]), axis=1)[:, 1:], axis=1)


def _nonzero(values: Floats) -> Floats:
    return np.where(values == 0, SMALLEST, values)


def _step_polynomial_mean(x: Floats, ends: Ends, touching: Floats, sequence: MomentSequence, *, above: bool) -> Floats:
    """The mean of the polynomial that meets the step at x and `ends` and is tangent to it at `touching`.

    It is moved outward by what rounding could change, and is NaN where x is also another node.
    """
    fixed = np.tile(np.array(ends, float), (len(x), 1))
    nodes = np.sort(np.column_stack([x, fixed, touching, touching]), axis=1)
    differences = ((nodes >= x[:, None]) if above else (nodes > x[:, None])).astype(float)
    differences[(np.column_stack([fixed, touching]) == x[:, None]).any(axis=1)] = math.nan
    for order in range(1, nodes.shape[1]):
        rise, run = np.diff(differences[:, order - 1 :]), nodes[:, order:] - nodes[:, :-order]
        differences[:, order:] = np.where(rise == 0, 0, rise / run)
    mean, size = np.zeros((2, len(x)))
    products = sizes = np.tile(sequence.moments, (len(x), 1))  # E[X^n·Π (X - node)] over the nodes so far
    for node, difference in zip(nodes.T, differences.T, strict=True):
        mean += difference * products[:, 0]
        size += np.abs(difference) * sizes[:, 0]
        products = products[:, 1:] - node[:, None] * products[:, :-1]
        sizes = np.abs(sizes[:, 1:]) + np.abs(node[:, None] * sizes[:, :-1])
    return mean + (2 if above else -2) * sequence.rounding * size
