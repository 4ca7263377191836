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

from fastppp._control.linear_algebra import (
    ROUNDING,
    balancing_units,
    centred,
    denoised,
    driven_units,
    largest,
    levelling_units,
    rescaled,
)
from fastppp._core.types import Floats

_TWINS = 3
_GENERAL_COLUMNS = 4
_LARGEST_TILT = 0.01


class _Pair(NamedTuple):
    A: np.ndarray
    B: np.ndarray


class _Disturbance:
    """Random matrices as large as the doubt in A and in B. They are the same on every call, and so are the answers."""

    def __init__(self, A: Floats) -> None:
        self.size = ROUNDING * max(1.0, float(np.linalg.norm(A, 2) / largest(centred(A))))
        self._rng = np.random.default_rng(0)

    def of_dynamics(self, shape: tuple[int, ...]) -> Floats:
        return self.size * self._rng.standard_normal(shape)

    def twin(self, A: np.ndarray, B: np.ndarray) -> _Pair:
        return _Pair(A + self.of_dynamics(A.shape), B + ROUNDING * self._rng.standard_normal(B.shape))


def reachable_dimension(A: Floats, B: Floats) -> int:
    """The dimension of the span of B, AB, A²B, ..."""
    driven = _driven_part(A, B)
    return sum(sum(_staircase(pairs)) for pairs in _clusters(*driven)) if len(driven.A) else 0


def minimal_polynomial_degree(A: Floats) -> int:
    """How many of G, AG, A²G, ... are independent, for a few columns G in general position."""
    general = np.random.default_rng(0).standard_normal((len(A), _GENERAL_COLUMNS))
    degree = 0
    balanced = denoised(rescaled(A, balancing_units(A)))
    # Balancing leaves one-way couplings as weak as they came, and a chain of those can pass for none.
    for units in (np.ones(len(A)), levelling_units(balanced)):
        if degree < len(A):
            clusters = _clusters(rescaled(balanced, units), general)
            stacked = ([_Pair(pair.A, pair.B.reshape(-1, 1)) for pair in pairs] for pairs in clusters)
            degree = max(degree, sum(sum(_staircase(pairs)) for pairs in stacked))
    return degree


def steps_to_reach(A: Floats, B: Floats, dimension: int) -> int:
    """How many of B, AB, A²B, ... span the reachable space, whose `dimension` is known."""
    if not dimension:
        return 0
    driven = _driven_part(A, B)
    pair = _normalised(*driven)
    disturbance = _Disturbance(driven.A)
    ranks = _staircase([pair, *(disturbance.twin(*pair) for _ in range(_TWINS))], least_rank=1)
    return next(steps for steps, reached in enumerate(accumulate(ranks), 1) if reached >= dimension)


def _driven_part(A: Floats, B: Floats) -> _Pair:
    """The states that some chain of couplings ties to an input, in units that make the ties strong."""
    units = driven_units(A, B)
    balancing = balancing_units(A)
    driven = units > 0
    kept = denoised(rescaled(A, balancing))[np.ix_(driven, driven)]
    return _Pair(rescaled(kept, (units / balancing)[driven]), B[driven] / units[driven, None])


def _normalised(A: Floats, B: Floats) -> _Pair:
    A = centred(A)
    return _Pair(A / largest(A), B / largest(B, axis=0))


def _staircase(pairs: list[_Pair], least_rank: int = 0) -> Iterator[int]:
    """How many new directions each step reaches, by Arnoldi's method on a pair and, after it, its twins.

    A B with more rows than A is one matrix laid out as a column.
    """
    A, block = (np.array(matrices) for matrices in zip(*pairs, strict=True))
    if not (A.imag.any() or block.imag.any()):  # a long staircase waits on memory, and this halves it
        A, block = A.real.copy(), block.real.copy()
    copies, n, _ = A.shape
    basis = np.zeros((copies, n, block.shape[1]), block.dtype)
    found = 0
    while found < n:
        for _ in range(2):  # once is not enough to stay orthogonal
            block = block - basis[:, :found].mT @ (basis[:, :found] @ block.conj()).conj()
        directions, sizes, _ = np.linalg.svd(block, full_matrices=False)
        # A direction counts if no twin changes its singular value by as much as half.
        firm = np.abs(sizes - sizes[0]).max(axis=0) < sizes[0] / 2
        rank = min(max(least_rank, int(np.cumprod(firm).sum())), n - found)
        if not rank:
            return
        yield rank
        basis[:, found : found + rank] = directions[..., :rank].mT
        found += rank
        block = (A @ directions[..., :rank].reshape(copies, n, -1)).reshape(copies, -1, rank)


def _clusters(A: Floats, B: Floats) -> list[list[_Pair]]:
    """For each cluster of eigenvalues, the part of the pair that belongs to it, followed by its twins."""
    form = _SchurForm(*_normalised(A, B), _Disturbance(A))
    parts: dict[int, list[_Pair]] = {}
    # A cluster takes in its neighbours until it can be split off, even if they were split off before.
    while waiting := [label for label in form.labels.tolist() if label not in parts]:
        label = waiting[-1]
        while (pairs := form.split_off(label)) is None:
            form.widen(label)
        parts[label] = pairs
    return [parts[label] for label in np.unique(form.labels).tolist()]


class _SchurForm:
    """A pair with A triangular, so that its last states evolve alone. Eigenvalues of one cluster share a label."""

    def __init__(self, A: Floats, B: Floats, disturbance: _Disturbance) -> None:
        from scipy.linalg import schur

        self._triangle, self._basis = schur(A, output="complex")
        self._inputs = B
        self._disturbance = disturbance
        self.labels = np.arange(len(A))

    def widen(self, label: int) -> None:
        """Let a cluster take in its nearest neighbours."""
        eigenvalues = np.diag(self._triangle)
        inside = self.labels == label
        distance = np.abs(eigenvalues[:, None] - eigenvalues[inside]).min(axis=1)
        near = distance <= 1.5 * distance[~inside].min() + self._disturbance.size
        self.labels[np.isin(self.labels, self.labels[near])] = label

    def split_off(self, label: int) -> list[_Pair] | None:
        """Move a cluster to the end and return its pair and twins, or None if a disturbance mixes it with the rest."""
        from scipy.linalg.lapack import ztrsen

        others = self.labels != label
        self._triangle, self._basis = ztrsen(
            others, self._triangle, self._basis, job="N", overwrite_t=True, overwrite_q=True
        )[:2]
        self.labels = np.concatenate([self.labels[others], self.labels[~others]])
        start = int(others.sum())
        inputs = (self._inputs.T @ self._basis).conj().T
        pairs = [_Pair(self._triangle[start:, start:].copy(), inputs[start:].copy())]
        while len(pairs) <= _TWINS:
            if (twin := self._twin(pairs[0], inputs[:start])) is None:
                return None
            pairs.append(twin)
        return pairs

    def _twin(self, last: _Pair, other_inputs: np.ndarray) -> _Pair | None:
        """The last cluster's pair, after a disturbance has tilted its invariant subspace (to first order)."""
        A, B = last
        start = len(other_inputs)
        if not start:
            return self._disturbance.twin(A, B)
        tilt = self._tilt(A, self._disturbance.of_dynamics((len(A), start)))
        if tilt is None:
            return None
        drift = tilt @ self._triangle[:start, start:]
        if np.abs(drift @ tilt).max() > 0.1 * self._disturbance.size:  # the second order would matter
            return None
        return self._disturbance.twin(A + drift, B + tilt @ other_inputs)

    def _tilt(self, A: np.ndarray, push: Floats) -> np.ndarray | None:
        """X with A·X - X·T = push, where T is the triangle above the cluster A, or None as soon as a row is large.

        LAPACK's Sylvester solver would copy T and take its norm on every call, which is ten times the work.
        """
        from scipy.linalg.blas import ztrsv

        size, start = push.shape
        tilt = np.zeros((size, len(self._triangle)), complex)
        diagonal = np.diag(self._triangle).copy()  # it is shifted in place for each row, and then put back
        try:
            for row in reversed(range(size)):
                np.fill_diagonal(self._triangle, np.concatenate([diagonal[:start] - A[row, row], np.ones(size)]))
                tilt[row, :start] = A[row, row + 1 :] @ tilt[row + 1 :, :start] - push[row]
                tilt[row] = ztrsv(self._triangle, tilt[row], trans=1)  # what it puts past `start` is not used
                if not np.abs(tilt[row, :start]).max() < _LARGEST_TILT:
                    return None
        finally:
            np.fill_diagonal(self._triangle, diagonal)
        return tilt[:, :start]
