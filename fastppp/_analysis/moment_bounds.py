"""The Chebyshev-Markov bounds on a law on [0, 1] of which only some moments are known.

Each bound is the mean of a polynomial that lies above, or below, the step at x. That holds wherever the polynomial
touches the step, and the nodes of the quadrature rule through x make it sharp. So rounding in the nodes can only
loosen a bound, and rounding in the moments is allowed for by the size of the polynomial's coefficients.
"""

import math
from copy import deepcopy
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from fastppp import _checks
from fastppp._errors import InputError
from fastppp._parallel import slices
from fastppp._types import Floats, ScalarOrArray

_ROUNDING = 8 * np.finfo(np.float64).eps  # the relative error allowed for in each moment
_FORGIVEN = 16  # a moment this many roundings outside its range is on the edge of it
_RESOLVED = 1000  # a moment whose range is narrower than this many roundings says nothing reliable
_MOST_MOMENTS = 64
_POINTS_AT_ONCE = 2_000
_SMALLEST = np.finfo(np.float64).tiny

# Polynomials that are positive inside [0, 1], by the ends at which they vanish.
_END_WEIGHTS = {(): [1], (0,): [0, 1], (1,): [1, -1], (0, 1): [0, 1, -1]}
_Ends = tuple[int, ...]


def moment_bounds(moments: ArrayLike, x: ArrayLike) -> tuple[ScalarOrArray, ScalarOrArray]:
    """The best (lower, upper) bounds on P(X >= x) for X in [0, 1] with ``E[X**n] = moments[n]``; moments[0] is 1.

    Each has the shape of `x`. The moments are taken to be right to about 2e-15, relative, and the bounds are widened
    by what that could change. Moments that only one law has, to that accuracy, give that law's own tail. Raises
    `InputError` if no law has these moments, or if there are more than float64 can tell apart: 17 at best for a law
    spread over [0, 1], and fewer for a narrow one.
    """
    given, levels = _checks.finite("moments", moments), _checks.probabilities("x", x)
    if given.ndim != 1 or not len(given):
        raise InputError(f"moments must be a flat sequence 1, E[X], E[X^2], ..., not an array of shape {given.shape}")
    if abs(given[0] - 1) > _FORGIVEN * _ROUNDING:
        raise InputError(f"moments[0] must be 1, the moment of order 0, not {_checks.shown(given[0])}")
    sequence = MomentSequence(given, _ROUNDING)
    if sequence.flaw:
        raise InputError(sequence.flaw)
    lower, upper = sequence.bounds(levels.ravel())
    return lower.reshape(levels.shape)[()], upper.reshape(levels.shape)[()]


class _Edge(NamedTuple):
    """One end of the range of the latest moment: where the mean of a polynomial >= 0, weight·Q², falls to 0."""

    ends: _Ends
    square: np.ndarray
    root_factor: np.ndarray
    distance: Fraction
    rounding: float


class _Orthogonal:
    """The monic orthogonal polynomials of the law times an end weight, in exact arithmetic."""

    def __init__(self, ends: _Ends) -> None:
        self.ends, self.weight = ends, np.array(_END_WEIGHTS[ends], object)
        self.polynomials = [np.array([Fraction(1)])]
        self.norms: list[Fraction] = []
        self.centres: list[Fraction] = []

    def next_edge(self, moments: np.ndarray, rounding: float) -> _Edge:
        if self.norms:
            self._raise_degree(moments)
        latest = self.polynomials[-1]
        square = np.convolve(self.weight, np.convolve(latest, latest))
        self.norms.append(_mean(square, moments))
        return _Edge(self.ends, square, latest, self.norms[-1], rounding * float(_mean(np.abs(square), moments)))

    def _raise_degree(self, moments: np.ndarray) -> None:
        latest = self.polynomials[-1]
        times_x = np.append(0, latest)
        self.centres.append(_mean(np.convolve(self.weight, np.convolve(times_x, latest)), moments) / self.norms[-1])
        raised = times_x - self.centres[-1] * np.append(latest, 0)
        if len(self.norms) > 1:
            raised -= self.norms[-1] / self.norms[-2] * np.append(self.polynomials[-2], [0, 0])
        self.polynomials.append(raised)

    def nodes_beside(self, x: Floats) -> Floats:
        """The other nodes of the quadrature rule that has x as one: eigenvalues of a Jacobi matrix."""
        size = len(self.centres)
        if size == 0:
            return np.empty((len(x), 0))
        centres = np.array(self.centres, float)
        couplings = np.array([after / before for before, after in zip(self.norms, self.norms[1:], strict=False)], float)
        pivot = x - centres[0]
        for centre, coupling in zip(centres[1:], couplings, strict=False):
            pivot = x - centre - coupling / _nonzero(pivot)
        matrices = np.tile(np.diag([*centres, 0]) + np.diag(np.sqrt(couplings), -1), (len(x), 1, 1))
        matrices[:, -1, -1] = np.clip(x - couplings[-1] / _nonzero(pivot), -1e8, 1e8)
        nodes = np.linalg.eigvalsh(matrices)
        others = np.argsort(np.abs(nodes - x[:, None]), axis=1)[:, 1:]
        return np.take_along_axis(nodes, others, axis=1)


class MomentSequence:
    """As many leading moments as can be used, each right to `rounding`. `flaw` says why the rest cannot be."""

    def __init__(self, given: Floats, rounding: float) -> None:
        self.rounding, self.flaw = rounding, ""
        self._families = {ends: _Orthogonal(ends) for ends in _END_WEIGHTS}
        self._families[()].norms.append(Fraction(1))
        self._exact = np.array([Fraction(1)])
        self._atoms: tuple[Floats, Floats] | None = None
        self._rules: list[_Orthogonal] = []
        for order in range(1, len(given)):
            if not self._accept(given, order):
                break

    def _accept(self, given: Floats, order: int) -> bool:
        """Take in one more moment, and say whether to go on."""
        moments = np.append(self._exact, Fraction(given[order]))
        families = [deepcopy(self._families[ends]) for ends in (((0,), (1,)) if order % 2 else ((), (0, 1)))]
        below, above = (family.next_edge(moments, self.rounding) for family in families)
        edge = min(below, above, key=lambda each: each.distance)
        span, rounding = float(below.distance + above.distance), max(below.rounding, above.rounding, _SMALLEST)
        if edge.distance < -_FORGIVEN * rounding:
            least, most = float(moments[-1] - below.distance), float(moments[-1] + above.distance)
            self.flaw = (
                f"moments[{order}] is impossible on [0, 1]: after the moments before it, it must be from "
                f"{least:.15g} to {most:.15g}, not {given[order]:.15g}"
            )
            return False
        if span < _RESOLVED * rounding or order >= _MOST_MOMENTS:
            self.flaw = (
                f"too many moments for float64: rounding hides what moments[{order}] adds to those before it, "
                f"so pass moments[:{order}]"
            )
            return False
        on_edge = edge.distance <= max(edge.rounding, _SMALLEST)
        if on_edge:
            self._settle(given, edge, moments)
            # Just inside the edge the rules exist, and their polynomials still bound every law near it.
            for family, side in zip(families, (below, above), strict=True):
                family.norms[-1] = max(side.distance, Fraction(max(side.rounding, _SMALLEST)))
        self._exact, self._rules = moments, families
        self._families.update({family.ends: family for family in families})
        return not on_edge

    def _settle(self, given: Floats, edge: _Edge, moments: np.ndarray) -> None:
        """Only one law has these moments. Find its atoms, and check that the later moments are its own."""
        square = edge.square.astype(float)
        for order in range(len(moments), len(given)):
            window = given[order + 1 - len(square) : order + 1]
            allowed = edge.rounding + self.rounding * (np.abs(square) @ np.abs(window)) + _SMALLEST
            if abs(square @ window) > _FORGIVEN * allowed:
                self.flaw = (
                    f"moments[{order}] is impossible on [0, 1]: only one law has the moments up to "
                    f"moments[{len(moments) - 1}], and its moment is {window[-1] - square @ window / square[-1]:.15g}, "
                    f"not {given[order]:.15g}"
                )
                return
        atoms = np.sort([*edge.ends, *polynomial.polyroots(edge.root_factor.astype(float)).real])
        masses = np.linalg.solve(np.vander(atoms, increasing=True).T, given[: len(atoms)])
        self._atoms = atoms, masses

    def bounds(self, x: Floats) -> tuple[Floats, Floats]:
        """For a flat array of x."""
        lower, upper = np.zeros(len(x)), np.ones(len(x))
        moments = self._exact.astype(float)
        for rows in slices(len(x), _POINTS_AT_ONCE):
            for rule in self._rules:
                with np.errstate(all="ignore"):
                    touching = rule.nodes_beside(x[rows])
                    for bound, tighter, above in ((lower, np.fmax, False), (upper, np.fmin, True)):
                        mean, size = _step_polynomial_mean(x[rows], rule.ends, touching, moments, above=above)
                        margin = 2 * self.rounding * size
                        bound[rows] = tighter(bound[rows], mean + margin if above else mean - margin)
        if self._atoms:
            atoms, masses = self._atoms
            for index, atom in enumerate(atoms):
                at_atom = np.abs(x - atom) <= 1e-12 * min(atom, 1 - atom)
                lower[at_atom] = upper[at_atom] = min(1, masses[index:].sum())
        lower[x == 0] = upper[x == 0] = 1
        return np.minimum(lower, upper), upper


def _mean(coefficients: np.ndarray, moments: np.ndarray) -> Fraction:
    return coefficients @ moments[: len(coefficients)]


def _nonzero(values: Floats) -> Floats:
    return np.where(values == 0, _SMALLEST, values)


def _step_polynomial_mean(
    x: Floats, ends: _Ends, touching: Floats, moments: Floats, *, above: bool
) -> tuple[Floats, Floats]:
    """The mean of the polynomial that meets the step at x and `ends` and is tangent to it at `touching`.

    Also that mean with every term made positive, which scales its rounding error. NaN where nodes coincide.
    """
    fixed = np.tile(np.array(ends, float), (len(x), 1))
    nodes = np.sort(np.column_stack([x, fixed, touching, touching]), axis=1)
    differences = ((nodes >= x[:, None]) if above else (nodes > x[:, None])).astype(float)
    differences[(np.column_stack([fixed, touching]) == x[:, None]).any(axis=1)] = math.nan
    for order in range(1, nodes.shape[1]):
        rise, run = np.diff(differences[:, order - 1 :]), nodes[:, order:] - nodes[:, :-order]
        differences[:, order:] = np.where(rise == 0, 0, rise / run)
    mean, size = np.zeros((2, len(x)))
    products = sizes = np.tile(moments, (len(x), 1))  # E[X^n·Π (X - node)] over the nodes so far
    for node, difference in zip(nodes.T, differences.T, strict=True):
        mean += difference * products[:, 0]
        size += np.abs(difference) * sizes[:, 0]
        products = products[:, 1:] - node[:, None] * products[:, :-1]
        sizes = sizes[:, 1:] + np.abs(node[:, None]) * sizes[:, :-1]
    return mean, size
