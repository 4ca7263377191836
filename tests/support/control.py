"""Plants for the tests, their structure in exact arithmetic, and their closed loops in high precision."""

import itertools
import math
import operator
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np

from fastppp import Feedback, Plant

# Walsh and Ye, "Scheduling of networked control systems", IEEE Control Systems Magazine 21(1), 2001.
REACTOR_A = [
    [1.38, -0.2077, 6.715, -5.676],
    [-0.5814, -4.29, 0, 0.675],
    [1.067, 4.273, -6.654, 5.893],
    [0.048, 4.273, 1.343, -2.104],
]
REACTOR_B = [[0, 0], [5.679, 0], [1.136, -3.146], [1.136, 0]]
REACTOR = Plant.from_continuous(REACTOR_A, REACTOR_B, 0.05)
PENDULUM_A = [[0, 1, 0, 0], [0, -0.1818, 2.6727, 0], [0, 0, 0, 1], [0, -0.4545, 31.18, 0]]
PENDULUM_B = [0, 1.818, 0, 4.545]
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


def precise(values):
    return np.vectorize(Decimal, otypes=[object])(np.asarray(values, float))


def precise_solve(matrix, right):
    rows = np.hstack([matrix, right])
    for column in range(len(rows)):
        pivot = column + int(np.argmax(np.abs(rows[column:, column])))
        rows[[column, pivot]] = rows[[pivot, column]]
        rows[column] = rows[column] / rows[column, column]
        for row in set(range(len(rows))) - {column}:
            rows[row] = rows[row] - rows[row, column] * rows[column]
    return rows[:, len(rows) :]


class PreciseLoop:
    """A restless or buffered `Loop`, or a `Feedback` that applies zero on a loss, by its definition in 76 digits."""

    def __init__(self, plant, loop):
        self.A, self.B, self.loop = precise(plant.A), precise(plant.B), loop
        with localcontext(prec=76):
            if isinstance(loop, Feedback):
                self.plan = -precise(loop.K)[None]
                return
            powers = [np.linalg.matrix_power(self.A, power) for power in range(loop.horizon + 1)]
            reach = np.hstack([power @ self.B for power in powers[-2::-1]])
            gains = -reach.T @ precise_solve(reach @ reach.T, powers[-1])
            self.plan = gains.reshape(loop.horizon, *plant.B.shape[::-1])

    def block(self, acks, state, kicks):
        """The states, with the one after the block, and the inputs. A state may be a matrix of columns."""
        system, estimate, done = getattr(self.loop, "system", None), state, 0
        states, inputs = [state], []
        for delivered, kick in zip(acks, kicks, strict=True):
            if done == 0:
                plan = self.plan @ estimate
            if done < len(plan) and (delivered or (done and system == "buffered")):
                applied, done = plan[done], done + 1 if system else 0
            else:
                applied, done = 0 * plan[0], done if done == len(plan) else 0
            estimate = self.A @ estimate + self.B @ applied
            states.append(self.A @ states[-1] + self.B @ applied + kick)
            inputs.append(applied)
        return states, inputs

    def replay(self, acks, state):
        states = [precise(state)]
        with localcontext(prec=76):
            for block in acks:
                states += self.block(block, states[-1], [0] * len(block))[0][1:]
        return np.array(states, float)

    def growth_and_cost(self, chances):
        """With unit noise and weights, for each of the `chances` of independent slots, from every pattern."""
        n, slots = len(self.A), self.loop.block_length
        probes = precise(np.eye(n * (slots + 1))).reshape(slots + 1, n, -1)
        with localcontext(prec=76):
            by_count = [[0, 0, 0, 0] for _ in range(slots + 1)]
            for acks in itertools.product((0, 1), repeat=slots):
                states, inputs = self.block(acks, probes[0], probes[1:])
                end, charged = states[-1], np.vstack(states[:-1] + inputs)
                terms = np.kron(end[:, :n], end[:, :n]), (end[:, n:] @ end[:, n:].T).ravel()
                terms += (charged[:, :n].T @ charged[:, :n]).ravel(), (charged[:, n:] ** 2).sum()
                by_count[sum(acks)] = [total + term for total, term in zip(by_count[sum(acks)], terms, strict=True)]
            return np.transpose([self._at(Decimal(chance), by_count) for chance in chances])

    def _at(self, p, by_count):
        slots = len(by_count) - 1
        weights = [math.prod([p] * count + [1 - p] * (slots - count)) for count in range(slots + 1)]
        step, noise, weight, direct = (sum(map(operator.mul, weights, terms)) for terms in zip(*by_count, strict=True))
        # The growth is that on symmetric matrices, whose lower triangles have far fewer entries.
        n = len(self.A)
        rows, columns = np.tril_indices(n)
        whole = step.reshape(n, n, n, n)[rows, columns]
        power = whole[:, rows, columns] + np.where(rows > columns, whole[:, columns, rows], 0)
        logarithm = Decimal(0)
        for squarings in range(45):
            size = np.abs(power).max()
            logarithm += size.ln() / 2**squarings
            power = power / size
            power = power @ power
        if logarithm > -1e-10:
            return float(logarithm.exp()), np.inf
        steady = precise_solve(precise(np.eye(len(step))) - step, noise[:, None])[:, 0]
        return float(logarithm.exp()), float((weight @ steady + direct) / slots)
