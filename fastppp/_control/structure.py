"""Reachable dimension, controllability index and minimal polynomial, by orthogonal transformations.

A staircase reduction alone magnifies rounding at every step, until an uncontrollable plant looks controllable. So
dimensions are counted one cluster of eigenvalues at a time, which keeps the staircases short. No rank is decided by a
fixed threshold: a singular value counts if it keeps its size in twins of the problem, disturbed by a little more than
rounding.
"""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from fastppp._control.scaling import ROUNDING, balancing_units, centred, driven_units, largest, rescaled
from fastppp._types import Floats

_TWINS = 2


class _Pair(NamedTuple):
    A: np.ndarray
    B: np.ndarray


class _Disturbance:
    """Random matrices as large as the doubt in A and in B. They are the same on every call, and so are the answers."""

    def __init__(self, A: Floats) -> None:
        self.size = ROUNDING * float(np.linalg.norm(A / largest(A), 2) * largest(A) / largest(centred(A)))
        self._rng = np.random.default_rng(0)

    def of_dynamics(self, shape: tuple[int, ...]) -> Floats:
        return self.size * self._rng.standard_normal(shape)

    def twin(self, A: np.ndarray, B: np.ndarray) -> _Pair:
        return _Pair(A + self.of_dynamics(A.shape), B + ROUNDING * self._rng.standard_normal(B.shape))


def reachable_dimension(A: Floats, B: Floats) -> int:
    """The dimension of the span of B, AB, A²B, ..."""
    driven = _driven_part(A, B)
    return _krylov_dimension(*driven) if len(driven.A) else 0


def minimal_polynomial_degree(A: Floats) -> int:
    """The dimension that one input in general position reaches."""
    general = np.random.default_rng(0).uniform(1, 2, (len(A), 1))
    return _krylov_dimension(rescaled(A, balancing_units(A)), general)


def steps_to_reach(A: Floats, B: Floats, dimension: int) -> int:
    """How many of B, AB, A²B, ... span the reachable space, whose `dimension` is known."""
    if not dimension:
        return 0
    driven = _driven_part(A, B)
    pair, disturbance = _normalised(*driven), _Disturbance(driven.A)
    ranks = _staircase(pair, [disturbance.twin(*pair) for _ in range(_TWINS)], least_rank=1)
    return next(steps for steps, reached in enumerate(accumulate(ranks), 1) if reached >= dimension)


def _driven_part(A: Floats, B: Floats) -> _Pair:
    units = driven_units(A, B)
    driven = units > 0
    balanced = rescaled(A, balancing_units(A))
    A = np.where((np.abs(balanced) > ROUNDING * largest(balanced)) | np.eye(len(A), dtype=bool), A, 0.0)
    return _Pair(rescaled(A[np.ix_(driven, driven)], units[driven]), B[driven] / units[driven, None])


def _normalised(A: Floats, B: Floats) -> _Pair:
    A = centred(A)
    return _Pair(A / largest(A), B / largest(B, axis=0))


def _staircase(pair: _Pair, twins: list[_Pair], least_rank: int = 0) -> Iterator[int]:
    """How many new directions the inputs reach in each step."""
    pairs = [pair, *twins]
    while len(pairs[0].A):
        bases, sizes = zip(*(np.linalg.svd(B)[:2] for _, B in pairs), strict=True)
        firm = np.abs(np.array(sizes[1:]) - sizes[0]).max(axis=0) < sizes[0] / 2
        rank = max(least_rank, int(np.cumprod(firm).sum()))
        if not rank:
            return
        yield rank
        turned = [basis[:, rank:].conj().T @ A @ basis for basis, (A, _) in zip(bases, pairs, strict=True)]
        pairs = [_Pair(rows[:, rank:], rows[:, :rank]) for rows in turned]


def _krylov_dimension(A: Floats, B: Floats) -> int:
    form = _SchurForm(*_normalised(A, B), _Disturbance(A))
    dimensions: dict[int, int] = {}
    while waiting := [label for label in form.labels.tolist() if label not in dimensions]:
        label = waiting[-1]
        while (twins := form.split_off(label)) is None:
            form.widen(label)
        dimensions[label] = sum(_staircase(form.last(len(twins[0].A)), twins))
    return sum(dimensions[label] for label in set(form.labels.tolist()))


class _SchurForm:
    """A pair with A triangular, so that its last states evolve alone. Eigenvalues of one cluster share a label."""

    def __init__(self, A: Floats, B: Floats, disturbance: _Disturbance) -> None:
        from scipy.linalg import schur

        self._triangle, self._basis = schur(A, output="complex")
        self._inputs, self._disturbance = B, disturbance
        self.labels = np.arange(len(A))

    def last(self, count: int) -> _Pair:
        return _Pair(self._triangle[-count:, -count:], self._basis[:, -count:].conj().T @ self._inputs)

    def widen(self, label: int) -> None:
        """Let a cluster take in its nearest neighbours."""
        eigenvalues, inside = np.diag(self._triangle), self.labels == label
        distance = np.abs(eigenvalues[:, None] - eigenvalues[inside]).min(axis=1)
        near = distance <= 1.5 * distance[~inside].min() + self._disturbance.size
        self.labels[np.isin(self.labels, self.labels[near])] = label

    def split_off(self, label: int) -> list[_Pair] | None:
        """Move a cluster to the end and return its twins, or None if a disturbance would mix it with the rest."""
        from scipy.linalg.lapack import ztrsen

        others = self.labels != label
        self._triangle, self._basis = ztrsen(
            others, self._triangle, self._basis, job="N", overwrite_t=True, overwrite_q=True
        )[:2]
        self.labels = np.concatenate([self.labels[others], self.labels[~others]])
        twins = [self._twin(int(others.sum())) for _ in range(_TWINS)]
        return None if any(twin is None for twin in twins) else [twin for twin in twins if twin is not None]

    def _twin(self, start: int) -> _Pair | None:
        """The pair from state `start` on, after a disturbance has tilted its invariant subspace (to first order)."""
        from scipy.linalg.lapack import ztrsyl

        A, B = self.last(len(self.labels) - start)
        if not start:
            return self._disturbance.twin(A, B)
        push = self._disturbance.of_dynamics((len(A), start))
        tilt, shrunk, _ = ztrsyl(A, self._triangle[:start, :start], push, isgn=-1)
        if shrunk < 1 or not largest(tilt) < 0.01:
            return None
        drift = tilt @ self._triangle[:start, start:]
        if largest(drift @ tilt) > 0.1 * self._disturbance.size and drift.any():
            return None
        return self._disturbance.twin(A + drift, B + tilt @ self._basis[:, :start].conj().T @ self._inputs)
