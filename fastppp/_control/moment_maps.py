"""Linear maps that keep symmetric matrices positive semidefinite: their growth, bounds on it, and their fixed points.

A symmetric matrix is packed as its lower triangle, row by row. A moment is one such triangle for each state of a link,
end to end. Maps are formed as dense matrices or, for a large problem, only applied.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from fastppp._core.errors import InputError
from fastppp._core.types import Bools, Floats, Ints
from fastppp._ext.control import dominant_eigenvalues, sides_of_growth, solve_resolvents, stein_series

MOST_FORMED = 500  # packed entries; beyond this a map is only applied
SMALL = 66  # packed entries; up to this it is always formed
TYPICAL_PASSES = 40  # of a map that is only applied, for its growth and its cost
WORK_BETWEEN_PASSES = 5_000_000  # the time of Python and of the search, in multiplications
TOLERANCE = 1e-6  # relative, between a result's two bounds
MARGINAL = 1e-13  # a growth this near to 1 cannot be told from it, and is not stable
_NEAR = 0.4 * TOLERANCE  # where each bound is first tried
_FIRST_RATES = np.array([[1 - _NEAR], [1 + _NEAR]])
_BISECTIONS = 6
_SMALL_RATES = (1e-6, 1e-4, 1e-2)
_WIDEST_MOMENT = 1e12  # beside the identity, which must keep some digits
_FIRST = np.zeros(1, np.int64)

# Of a map that is only applied.
_MOST_DIRECTIONS = 3000
_RESIDUAL_OF_A_GROWTH = 1e-13  # relative
_RESIDUAL_OF_A_BOUND = 0.01  # the proof needs less than 0.5, with the rounding
_QUICK_SPACE = 20  # directions
_NEW_SHARE = 1e-13  # of a direction, outside the space, below which it is only rounding
_ROUNDING = 2 * float(np.finfo(float).eps)
_LEAST_GAP = 1e-6  # relative, between a rate and the growth of the mean map
_NEGLIGIBLE_TERM = 1e-2


def packed_size(order: int) -> int:
    return order * (order + 1) // 2


@cache
def _lower_triangle(order: int) -> Ints:
    """Where each packed entry lies in the flattened matrix."""
    return np.flatnonzero(np.tri(order))


@cache
def _packed_places(order: int) -> Ints:
    """Where each entry of the matrix lies in its packed triangle."""
    rows, columns = np.indices((order, order))
    lower_rows = np.maximum(rows, columns)
    return lower_rows * (lower_rows + 1) // 2 + np.minimum(rows, columns)


def pack(matrices: Floats) -> Floats:
    *stack, order, _ = matrices.shape
    return matrices.reshape(*stack, order * order).take(_lower_triangle(order), axis=-1)


def unpack(packed: Floats) -> Floats:
    return packed.take(_packed_places(math.isqrt(2 * packed.shape[-1])), axis=-1)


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
        zeros = np.zeros(size)
        return cls(zeros + np.inf, zeros, zeros + np.inf)

    @classmethod
    def largest(cls, several: list["Bounded"], size: int) -> "Bounded":
        if len(several) == 1:
            return several[0]
        return cls(*np.array(several).reshape(-1, 3, size).max(axis=0, initial=0.0))

    @property
    def loose(self) -> Bools:
        return ~(self.upper <= self.lower * (1 + TOLERANCE))

    def copy(self) -> "Bounded":
        return Bounded(self.value.copy(), self.lower.copy(), self.upper.copy())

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
    def fixed_point(self, offsets: Floats, tolerance: float = 1e-14, guess: Floats | None = None) -> Floats:
        """X = Φ(X) + offset for each map, whose growth must be below 1. An iterative method uses the other two."""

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
        # A rate just below the computed growth and one just above it are usually proved at once.
        rows = np.arange(len(value))
        near = _FIRST_RATES * value
        sides = self._sides(rounding, np.concatenate([rows, rows]), near.ravel()).reshape(2, -1)
        found = Bounded(value, near[0], near[1])
        failed = ((sides[0] >= 0) | (sides[1] <= 0)).nonzero()[0]
        if len(failed):
            # No eigenvalue of a positive map exceeds the trace of Φ(I).
            trace = (self.apply(self.identity[None]) @ self.identity + rounding)[failed]
            found.lower[failed] = np.where(np.isinf(value[failed]), np.inf, 0.0)
            found.upper[failed] = np.where((trace >= 0) & (value[failed] < np.inf), trace, np.inf)
            self._bisect(found, rounding, failed[found.loose[failed]])
        # Where the bounds lie on both sides of 1, that rate itself may still be decided.
        undecided = ((found.lower < 1) & (found.upper >= 1)).nonzero()[0]
        if len(undecided):
            for rate in (1 - MARGINAL, 1.0):
                self._test(found, rounding, undecided, np.full(len(undecided), rate))
        np.minimum(np.maximum(value, found.lower), found.upper, out=value)
        return found

    def sides_of_one(self, rounding: Floats) -> Floats:
        """1 where a map is proved stable, -1 where proved not to be, or else 0. It takes far less than the growth."""
        return self._sides(rounding, np.arange(len(rounding)), np.full(len(rounding), 1 - MARGINAL))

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
        # Those rates stay too near a growth of 0 to be proved, as for a deadbeat loop that never loses twice in a row.
        for rate in _SMALL_RATES:
            distant = rows[(100 * found.value[rows] < rate) & (rate < found.upper[rows])]
            if len(distant):
                self._test(found, rounding, distant, np.full(len(distant), rate))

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
            moments = self.resolvent(_FIRST, np.array([rate]))[0]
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

    def fixed_point(self, offsets: Floats, tolerance: float = 1e-14, guess: Floats | None = None) -> Floats:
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
    """One map, given as a function of one moment. All that is asked of it is found in one growing space of moments.

    The map is the mean of X → M·X·Mᵀ over a random M. The `mean` of M, and the stationary `chances` of the link's
    states, only steer the search, and no result rests on them.
    """

    def __init__(self, function: Callable[[Floats], Floats], mean: Floats, chances: Floats) -> None:
        super().__init__(len(mean), len(chances))
        self._function = function
        self._mean_map = _MeanMap(mean, chances)
        self._space = _Space(function, len(self.identity))
        self._radius: float | None = None

    def apply(self, moments: Floats) -> Floats:
        return self._function(moments[0])[None]

    def fixed_point(self, offsets: Floats, tolerance: float = 1e-14, guess: Floats | None = None) -> Floats:
        if not (offsets.any() and np.isfinite(offsets).all()):
            return offsets
        if guess is not None:
            self._space.add(guess[0])
        return self._solve(offsets[0], 1.0, relative=tolerance)[None]

    def rough_fixed_point(self, offset: Floats, share: float) -> Floats:
        """With a residual of at most this `share` of the offset."""
        return self._solve(offset, 1.0, absolute=share * _norm(offset))

    def resolvent(self, rows: Ints, rates: Floats) -> tuple[Floats, Floats]:
        moments = np.empty((len(rows), len(self.identity)))
        residuals = np.empty(len(rows))
        for row, rate in enumerate(rates):
            moments[row] = self._solve(self.identity, rate, absolute=_RESIDUAL_OF_A_BOUND)
            residuals[row] = _norm(self.identity + self._function(moments[row]) / rate - moments[row])
        return moments, residuals

    def _spectral_radius(self) -> Floats:
        if self._radius is None:  # not a cached_property, whose lock in Python 3.11 would hold up other threads
            self._radius = self._find_radius()
        return np.array([self._radius])

    def _find_radius(self) -> float:
        """By Davidson's method. It ends once the space holds the eigenvector, and also the X that bounds the growth."""
        space = self._space
        self._extend(self.identity, 0.0)
        while True:
            radius, residual, rounding = space.rightmost_eigenvalue()
            if not 0 < radius < np.inf:
                return radius
            rate = radius * (1 + _NEAR)
            if _norm(residual) > _RESIDUAL_OF_A_GROWTH + rounding and self._extend(residual, rate):
                # The eigenvalues of a large space take as long as many steps, so they are found less often.
                for _ in range(min((space.size // _QUICK_SPACE) ** 2, space.size // 4)):
                    self._extend(space.solve(self.identity, rate)[1], rate)
                continue
            # This would bring any greater eigenvalue to light.
            size = space.size
            self._solve(self.identity, rate, absolute=_RESIDUAL_OF_A_BOUND)
            if space.size == size:
                return radius

    def _solve(self, right: Floats, rate: float, *, relative: float = 0.0, absolute: float = 0.0) -> Floats:
        """X = Φ(X)/rate + right. The residual is `relative` to X, which near the edge is far larger than `right`."""
        while True:
            solution, residual, rounding = self._space.solve(right, rate)
            allowed = absolute + relative * _norm(solution) + rounding
            if not (_norm(residual) > allowed and self._extend(residual, rate)):
                return solution

    def _extend(self, residual: Floats, rate: float) -> bool:
        """By the correction that the mean map would need or, if that is nothing new, by the residual itself."""
        return self._space.add(self._mean_map.resolvent(residual, rate)) or self._space.add(residual)


class _MeanMap:
    """X → M·X·Mᵀ for the mean M: a preconditioner, whose equations are Stein's and so are quick to solve.

    Plain iteration is slow because of the slow modes. Those are the ones that a single loss hardly changes, so the
    mean has them nearly right.
    """

    def __init__(self, mean: Floats, chances: Floats) -> None:
        self._chances = chances[:, None]
        self._growth = 0.0
        self._powers: list[Floats] = []  # of Mᵀ, scaled to a spectral radius of 1: the first, second, fourth, ...
        if np.isfinite(mean).all() and (radius := np.abs(np.linalg.eigvals(mean)).max()) > 0:
            self._growth = radius**2
            self._powers.append(mean.T / radius)

    def resolvent(self, moment: Floats, rate: float) -> Floats:
        """Roughly the X = M·X·Mᵀ/rate + moment, by Smith's method: each step doubles the terms of the series."""
        parts = moment.reshape(len(self._chances), -1)
        first = parts.sum(axis=0)
        ratio = self._growth / max(rate, self._growth * (1 + _LEAST_GAP), np.finfo(float).tiny)
        weights = []
        while ratio > _NEGLIGIBLE_TERM:
            weights.append(ratio)
            ratio *= ratio
        if not weights:
            return moment
        while len(self._powers) < len(weights):
            self._powers.append(self._powers[-1] @ self._powers[-1])
        total = stein_series(unpack(first), np.array(self._powers[: len(weights)]), np.array(weights))
        return (parts + self._chances * (pack(total) - first)).ravel()


class _Space:
    """An orthonormal basis of some moments, with their images, in which equations are solved by projection."""

    def __init__(self, function: Callable[[Floats], Floats], length: int) -> None:
        self._function = function
        self.size = 0
        self._vectors = np.empty((0, length))
        self._images = np.empty((0, length))
        self._projection = np.empty((0, 0))
        self._image_norms = np.empty(0)

    def add(self, direction: Floats) -> bool:
        """Says whether the direction was a new one."""
        size = self.size
        before = _norm(direction)
        for _ in range(2):  # once is not enough to stay orthogonal
            direction = direction - (self._vectors[:size] @ direction) @ self._vectors[:size]
        after = _norm(direction)
        if not after > _NEW_SHARE * before or size == len(direction):
            return False
        if size == len(self._vectors):
            self._make_room()
        self.size += 1
        self._vectors[size] = direction / after
        self._images[size] = self._function(self._vectors[size])
        self._image_norms[size] = _norm(self._images[size])
        self._projection[: size + 1, size] = self._vectors[: size + 1] @ self._images[size]
        self._projection[size, :size] = self._images[:size] @ self._vectors[size]
        return True

    def rightmost_eigenvalue(self) -> tuple[float, Floats, float]:
        """With the rest as for `solve`. The spectral radius is rightmost even where others tie with it in size."""
        projection = self._projection[: self.size, : self.size]
        if not np.isfinite(projection).all():
            return np.inf, self._vectors[0], 0.0
        eigenvalues, eigenvectors = np.linalg.eig(projection)
        rightmost = eigenvalues.real.argmax()
        radius = float(np.abs(eigenvalues[rightmost]))
        if radius == 0:
            return 0.0, self._vectors[0], 0.0
        return radius, *self._combination(eigenvectors[:, rightmost].real, radius)[1:]

    def solve(self, right: Floats, rate: float) -> tuple[Floats, Floats, float]:
        """X = Φ(X)/rate + right within the space, its residual, and the norm of the rounding in that residual."""
        size = self.size
        if not size:
            return 0 * right, right, 0.0
        projection = self._projection[None, :size, :size].copy()
        shares = solve_resolvents(projection, _FIRST, np.array([rate]), (self._vectors[:size] @ right)[None])[0][0]
        return self._combination(shares, rate, right)

    def _combination(self, shares: Floats, rate: float, right: Floats | float = 0.0) -> tuple[Floats, Floats, float]:
        """As `solve`, for the moment with these shares of the basis."""
        vectors = self._vectors[: self.size]
        moment = shares @ vectors
        residual = right + shares @ self._images[: self.size] / rate - moment
        residual -= (vectors @ residual) @ vectors  # that part is rounding, which no new direction would lessen
        rounding = _ROUNDING * np.abs(shares) @ (1 + self._image_norms[: self.size] / rate)
        return moment, residual, float(rounding)

    def _make_room(self) -> None:
        if self.size >= _MOST_DIRECTIONS:
            raise InputError(
                f"the growth or cost of this large loop did not converge in {_MOST_DIRECTIONS:,} steps, since too many "
                "of its modes settle at nearly the same rate: use a longer dt or block, or a model with fewer states"
            )
        room = min(2 * self.size + 32, _MOST_DIRECTIONS)
        length = self._vectors.shape[1]
        self._vectors = _enlarged(self._vectors, (room, length))
        self._images = _enlarged(self._images, (room, length))
        self._projection = _enlarged(self._projection, (room, room))
        self._image_norms = _enlarged(self._image_norms, (room,))


def _enlarged(array: Floats, shape: tuple[int, ...]) -> Floats:
    larger = np.empty(shape)
    larger[tuple(map(slice, array.shape))] = array
    return larger


def _norm(vector: Floats) -> float:
    return scipy.linalg.blas.dnrm2(vector)  # whose squares cannot overflow
