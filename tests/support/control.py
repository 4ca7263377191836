"""Plants for the tests, and their structure in exact arithmetic."""

from fractions import Fraction

import numpy as np

from fastppp import Plant

# Walsh and Ye, "Scheduling of networked control systems", IEEE Control Systems Magazine 21(1), 2001.
REACTOR_A = [
    [1.38, -0.2077, 6.715, -5.676],
    [-0.5814, -4.29, 0, 0.675],
    [1.067, 4.273, -6.654, 5.893],
    [0.048, 4.273, 1.343, -2.104],
]
REACTOR_B = [[0, 0], [5.679, 0], [1.136, -3.146], [1.136, 0]]
REACTOR = Plant.from_continuous(REACTOR_A, REACTOR_B, 0.05)
DOUBLE_INTEGRATOR = Plant([[1, 1], [0, 1]], [0.5, 1], dt=1)
FULLY_ACTUATED = Plant([[1.1, 0.4], [-0.3, 0.8]], [[1, 0.5], [0, 2]])

_PRIME = 2**61 - 1


def structure(plant):
    return plant.reachable_dimension, plant.controllability_index, plant.minimal_polynomial_degree


def exact_structure(A, B):
    """The same for rational matrices, by elimination modulo a prime so large that no rank drops by accident."""
    A, B = ([[_residue(entry) for entry in row] for row in matrix] for matrix in (A, B))
    dimension, steps = _krylov(A, B)
    general = [[pow(7, row * row + 99, _PRIME)] for row in range(len(A))]
    return dimension, steps if dimension == len(A) else None, _krylov(A, general)[0]


def _residue(entry):
    return Fraction(entry).numerator * pow(Fraction(entry).denominator, -1, _PRIME) % _PRIME


def _krylov(A, B):
    basis, steps, columns = {}, 0, list(zip(*B, strict=True))
    while True:
        new = []
        for column in columns:
            for pivot, row in basis.items():
                column = [(x - column[pivot] * y) % _PRIME for x, y in zip(column, row, strict=True)]
            if any(column):
                pivot = next(index for index, x in enumerate(column) if x)
                inverse = pow(column[pivot], -1, _PRIME)
                basis[pivot] = [x * inverse % _PRIME for x in column]
                new.append(basis[pivot])
        if not new:
            return len(basis), steps
        steps += 1
        columns = [[sum(a * x for a, x in zip(row, column, strict=True)) % _PRIME for row in A] for column in new]


def play(plant, state, inputs):
    for step in inputs:
        state = plant.A @ state + plant.B @ step
    return state


def equilibrium(plant, held):
    return np.linalg.solve(np.eye(len(plant.A)) - plant.A, plant.B @ held)
