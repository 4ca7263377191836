"""Linear maps that keep symmetric matrices positive semidefinite: their growth, bounds on it, and their fixed points.

A symmetric matrix is packed as its lower triangle, row by row. A moment is one such triangle for each state of a link,
end to end. Maps are formed as dense matrices or, for a large problem, only applied.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from fastppp._core.errors import InputError
from fastppp._core.types import Bools, Floats, Ints
from fastppp._ext.control import dominant_eigenvalues, sides_of_growth, solve_resolvents

MOST_FORMED = 500  # packed entries; beyond this a map is only applied
KRYLOV_STEPS = 300  # a typical number of applications, for estimates of work
TOLERANCE = 1e-6  # relative, between a result's two bounds
MARGINAL = 1e-13  # a growth this near to 1 cannot be told from it, and is not stable
_NEAR = 0.4 * TOLERANCE  # where each bound is first tried
_FIRST_RATES = np.array([[1 - _NEAR], [1 + _NEAR]])
_BISECTIONS = 6
_WIDEST_MOMENT = 1e12  # beside the identity, which must keep some digits
_MOST_KRYLOV_STEPS = 3000


def packed_size(order: int) -> int:
    return order * (order + 1) // 2


@cache
def _triangle(size: int) -> tuple[Ints, ...]:
    return np.tril_indices(math.isqrt(2 * size))


def pack(matrices: Floats) -> Floats:
    rows, columns = _triangle(packed_size(matrices.shape[-1]))
    return matrices[..., rows, columns]


def unpack(packed: Floats) -> Floats:
    rows, columns = _triangle(packed.shape[-1])
    matrices = np.empty((*packed.shape[:-1], rows[-1] + 1, rows[-1] + 1))
    matrices[..., rows, columns] = matrices[..., columns, rows] = packed
    return matrices


@cache
def identity(order: int, states: int) -> Floats:
    """The moment that is the identity matrix in each state. It is shared, and must not be changed."""
    return np.tile(pack(np.eye(order)), states)


def product_work(order: int) -> int:
    """Roughly the time of one product of two matrices, in multiplications. Small ones are padded and have overheads."""
    return max(order, 6) ** 3


class Bounded(NamedTuple):
    """Computed values, each with bounds on the true one."""

    value: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def unknown(cls, size: int) -> "Bounded":
        return cls(np.full(size, np.inf), np.zeros(size), np.full(size, np.inf))

    @classmethod
    def largest(cls, several: list["Bounded"], size: int) -> "Bounded":
        if len(several) == 1:
            return several[0]
        return cls(*np.reshape(several, (-1, 3, size)).max(axis=0, initial=0.0))

    @property
    def loose(self) -> Bools:
        return ~(self.upper <= self.lower * (1 + TOLERANCE))

    def narrow(self, rows: Ints | slice, other: "Bounded") -> None:
        """Take in a second opinion on some rows."""
        value, lower, upper = (column[rows] for column in self)
        better = (other.upper - other.lower < upper - lower) | np.isinf(value)
        ends = np.maximum(lower, other.lower), np.minimum(upper, other.upper)
        # Should the two disagree, the gap between them is what remains in doubt.
        self.lower[rows] = np.minimum(*ends)
        self.upper[rows] = np.maximum(*ends)
        self.value[rows] = np.clip(np.where(better, other.value, value), self.lower[rows], self.upper[rows])


class Maps(ABC):
    """Some maps Φ on moments of one `order`. Whatever overflows is infinite."""

    def __init__(self, order: int, states: int) -> None:
        self.order = order
        self.identity = identity(order, states)

    @abstractmethod
    def apply(self, moments: Floats) -> Floats:
        """Each map to its own row of `moments`, or all to one row."""

    @abstractmethod
    def fixed_point(self, offsets: Floats, tolerance: float = 1e-12) -> Floats:
        """X = Φ(X) + offset for each map, whose growth must be below 1. An iterative method stops at `tolerance`."""

    @abstractmethod
    def resolvent(self, rows: Ints, rates: Floats) -> tuple[Floats, Floats]:
        """X = Φ(X)/rate + I for the map in each of `rows`, and the norm of the residual."""

    @abstractmethod
    def _spectral_radius(self) -> Floats: ...

    def growth(self) -> Floats:
        """The spectral radius of each map, with no check of it."""
        radii = self._spectral_radius()
        radii[np.abs(radii - 1) <= MARGINAL] = 1.0
        return radii

    def bounded_growth(self, rounding: Floats) -> Bounded:
        """The growth, with bounds that do not rest on any eigenvalue. `rounding` is the trace of the error in Φ(I)."""
        value = self.growth()
        rows = np.arange(len(value))
        near = _FIRST_RATES * value
        sides = self._sides(rounding, np.concatenate([rows, rows]), near.ravel()).reshape(2, -1)
        found = Bounded(value, near[0], near[1])
        if len(failed := (sides[1] - sides[0] < 2).nonzero()[0]):
            # No eigenvalue of a positive map exceeds the trace of Φ(I).
            trace = (self.apply(self.identity[None]) @ self.identity + rounding)[failed]
            found.lower[failed] = np.where(np.isinf(value[failed]), np.inf, 0.0)
            found.upper[failed] = np.where((trace >= 0) & (value[failed] < np.inf), trace, np.inf)
            self._bisect(found, rounding, failed[found.loose[failed]])
        if len(undecided := ((found.lower < 1) & (found.upper >= 1)).nonzero()[0]):
            for rate in (1 - MARGINAL, 1.0):
                self._test(found, rounding, undecided, np.full(len(undecided), rate))
        np.minimum(np.maximum(value, found.lower), found.upper, out=value)
        return found

    def _sides(self, rounding: Floats, rows: Ints, rates: Floats) -> Floats:
        """1 where a rate is proved to be above the growth, -1 where it is proved not to be, and otherwise 0."""
        return sides_of_growth(*self.resolvent(rows, rates), rounding[rows] / rates, self.order)

    def _test(self, found: Bounded, rounding: Floats, rows: Ints, rates: Floats) -> None:
        """Make each rate an upper or a lower bound, unless rounding hides which it is."""
        sides = self._sides(rounding, rows, rates)
        found.upper[rows] = np.minimum(found.upper[rows], np.where(sides > 0, rates, np.inf))
        found.lower[rows] = np.maximum(found.lower[rows], np.where(sides < 0, rates, 0.0))

    def _bisect(self, found: Bounded, rounding: Floats, rows: Ints) -> None:
        """Find how near to the computed growth each bound can be put, on a logarithmic scale."""
        rows = rows[np.isfinite(found.upper[rows])]
        if not len(rows):
            return
        for bound, sign in (found.upper, 1), (found.lower, -1):
            centre = np.clip(found.value[rows], 1e-30 * found.upper[rows], found.upper[rows])
            near = np.full(len(rows), _NEAR)
            far = np.maximum(np.log(found.upper[rows] / centre), 1.0)
            for _ in range(_BISECTIONS):
                middle = np.sqrt(near * far)
                rates = centre * np.exp(sign * middle)
                self._test(found, rounding, rows, rates)
                holds = sign * bound[rows] <= sign * rates
                near = np.where(holds, near, middle)
                far = np.where(holds, middle, far)

    def natural_basis(self, rounding: Floats) -> Floats | None:
        """For the first map, a basis in which it multiplies no moment by much more than its growth, so little cancels.

        It is the one in which X = Φ(X)/rate + I is the identity, for a rate a little above the growth.
        """
        value, lower, upper = (column[0] for column in self.bounded_growth(rounding))
        safe = upper + min(upper, max(100 * (upper - lower), 1e-3 * upper))
        if not 0 < safe < np.inf:
            return None
        # Any basis is valid, so a rate need not be proved to lie above the growth: a definite X is enough.
        for rate in np.geomspace(np.clip(2 * value, 1e-12 * safe, safe), safe, 4):
            moments = self.resolvent(np.zeros(1, np.int64), np.array([rate]))[0]
            if np.abs(moments).max() < _WIDEST_MOMENT:
                with suppress(np.linalg.LinAlgError):
                    total = unpack(moments.reshape(-1, packed_size(self.order)).sum(axis=0))
                    return np.linalg.cholesky(total).astype(float)
        return None


class FormedMaps(Maps):
    def __init__(self, matrices: Floats, order: int) -> None:
        super().__init__(order, matrices.shape[-1] // packed_size(order))
        self._matrices = np.ascontiguousarray(matrices)

    def apply(self, moments: Floats) -> Floats:
        return (self._matrices @ moments[..., None])[..., 0]

    def fixed_point(self, offsets: Floats, tolerance: float = 1e-12) -> Floats:
        rows = np.arange(len(offsets))
        return solve_resolvents(self._matrices, rows, np.ones(len(rows)), np.ascontiguousarray(offsets))[0]

    def resolvent(self, rows: Ints, rates: Floats) -> tuple[Floats, Floats]:
        return solve_resolvents(self._matrices, rows, rates, self.identity[None])

    def _spectral_radius(self) -> Floats:
        radii = dominant_eigenvalues(self._matrices, MARGINAL)
        if len(rest := np.isinf(radii).nonzero()[0]):
            rest = rest[np.isfinite(self._matrices[rest]).all(axis=(1, 2))]
            radii[rest] = np.abs(np.linalg.eigvals(self._matrices[rest])).max(axis=-1)
        return radii


class AppliedMap(Maps):
    """One map, given as a function of one moment. The growth and its bounds share one Krylov space."""

    def __init__(self, function: Callable[[Floats], Floats], order: int, states: int) -> None:
        super().__init__(order, states)
        self._function = function

    def apply(self, moments: Floats) -> Floats:
        return self._function(moments[0])[None]

    def fixed_point(self, offsets: Floats, tolerance: float = 1e-12) -> Floats:
        if not (offsets.any() and np.isfinite(offsets).all()):
            return offsets
        space = _KrylovSpace(self._function, offsets[0], "steady state")
        # Near the edge of stability the solution is far larger than the offset, and its rounding bounds the residual.
        while True:
            space.grow()
            solution, residual = space.solve(1.0)
            if not residual > tolerance * np.linalg.norm(solution):
                return solution[None]

    def resolvent(self, rows: Ints, rates: Floats) -> tuple[Floats, Floats]:
        moments = np.empty((len(rows), len(self.identity)))
        residuals = np.empty(len(rows))
        for row, rate in enumerate(rates):
            moments[row] = self._converged[0].solve(rate)[0]
            residuals[row] = np.linalg.norm(self.identity + self._function(moments[row]) / rate - moments[row])
        return moments, residuals

    def _spectral_radius(self) -> Floats:
        return np.array([self._converged[1]])

    @cached_property
    def _converged(self) -> tuple["_KrylovSpace", float]:
        space = _KrylovSpace(self._function, self.identity, "growth")
        while True:
            space.grow()
            radius = space.rightmost_eigenvalue()
            if not (0 < radius < np.inf and space.solve(radius * (1 + _NEAR))[1] > 1e-4):
                return space, radius


class _KrylovSpace:
    """Arnoldi's method, with no restarts. SciPy's solvers would each build the same space again."""

    def __init__(self, function: Callable[[Floats], Floats], start: Floats, purpose: str) -> None:
        from scipy.linalg import norm  # whose squares cannot overflow

        self._function = function
        self._purpose = purpose
        self._length = norm(start)
        self._vectors = start[None] / self._length
        self._hessenberg = np.zeros((1, 0))

    def grow(self) -> None:
        """By a quarter, or until the map stays within the space."""
        from scipy.linalg import norm

        done = self._hessenberg.shape[1]
        if done >= _MOST_KRYLOV_STEPS:
            raise InputError(
                f"the {self._purpose} of this large loop did not converge in {_MOST_KRYLOV_STEPS:,} steps, since too "
                "many of its modes settle at nearly the same rate: use a longer dt or block, or a model with fewer "
                "states"
            )
        more = max(4, done // 4)
        vectors = np.pad(self._vectors, ((0, more), (0, 0)))
        hessenberg = np.pad(self._hessenberg, (0, more))
        for step in range(done, done + more):
            image = self._function(vectors[step])
            before = norm(image, check_finite=False)
            for _ in range(2):  # once is not enough to stay orthogonal
                overlaps = vectors[: step + 1] @ image
                hessenberg[: step + 1, step] += overlaps
                image = image - overlaps @ vectors[: step + 1]
            after = norm(image, check_finite=False)
            if not after > 1e-15 * before or step + 1 == len(image):
                break
            hessenberg[step + 1, step] = after
            vectors[step + 1] = image / after
        self._vectors = vectors[: step + 2]
        self._hessenberg = hessenberg[: step + 2, : step + 1]

    def rightmost_eigenvalue(self) -> float:
        """The spectral radius is itself an eigenvalue, so it is the rightmost even where others tie in size."""
        if not np.isfinite(self._hessenberg).all():
            return np.inf
        eigenvalues = np.linalg.eigvals(self._hessenberg[:-1])
        return float(np.abs(eigenvalues[eigenvalues.real.argmax()]))

    def solve(self, rate: float) -> tuple[Floats, float]:
        """X = Φ(X)/rate + start within the space, and the norm that its residual would have without rounding."""
        right = self._length * np.eye(1, self._hessenberg.shape[1])
        inside = solve_resolvents(self._hessenberg[None, :-1].copy(), np.zeros(1, np.int64), np.array([rate]), right)[0]
        return inside[0] @ self._vectors[:-1], abs(self._hessenberg[-1, -1] * inside[0, -1] / rate)
