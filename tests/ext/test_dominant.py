from fractions import Fraction

import numpy as np
import pytest

from fastppp._ext.control import accurate_product, dominant_eigenvalues, sides_of_growth, solve_resolvents


@pytest.mark.parametrize("order", [1, 3, 4, 10, 21])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_a_positive_matrix_gives_its_perron_root(order, scale):
    matrices = np.random.default_rng(order).random((20, order, order)) ** 4
    expected = scale * np.abs(np.linalg.eigvals(matrices)).max(axis=1)
    np.testing.assert_allclose(dominant_eigenvalues(scale * matrices, 1e-13), expected, rtol=1e-12)


@pytest.mark.parametrize(
    "matrix", [[[0, 0], [0, 0]], [[0, 1], [1, 0]], [[1, 1], [0, 1]], [[1, 0], [0, -2]], [[1, np.inf], [0, 0.5]]]
)
def test_without_a_dominant_positive_eigenvalue_there_is_no_answer(matrix):
    assert dominant_eigenvalues(np.array([matrix], float), 1e-13).tolist() == [np.inf]


@pytest.mark.parametrize("order", [1, 3, 4, 7, 21])
def test_resolvents_are_lapack_s(order):
    rng, chosen, rates = np.random.default_rng(order), np.array([2, 0, 2]), np.array([0.5, 1, 30])
    matrices, right = rng.normal(size=(3, order, order)), rng.normal(size=(3, order))
    matrices[0, 0, 0] = 1 if order > 1 else 2  # which needs an exchange of rows
    solutions, residuals = solve_resolvents(matrices, chosen, rates, right)
    expected = np.linalg.solve(np.eye(order) - matrices[chosen] / rates[:, None, None], right[..., None])[..., 0]
    np.testing.assert_allclose(solutions, expected, rtol=1e-9)
    assert np.all(residuals < 1e-10)


def test_a_side_is_given_only_if_rounding_cannot_hide_it():
    definite, indefinite = [2.0, 1, 2], [2.0, 3, 2]
    moments = np.array([definite * 2, definite + indefinite, definite * 2, definite * 2, definite * 2])
    residuals, rounding = np.array([0.1, 0.1, 0.6, 0.1, np.nan]), np.array([0.1, 0.1, 0, 0.3, 0])
    assert sides_of_growth(moments, residuals, rounding, 2).tolist() == [1, -1, 0, 0, 0]


@pytest.mark.avx512
def test_an_accurate_product_keeps_what_cancellation_leaves():
    left = np.random.default_rng(0).normal(size=(3, 4))
    right = np.linalg.svd(left)[2][3:].T
    exact = np.vectorize(Fraction)(left) @ np.vectorize(Fraction)(right)
    np.testing.assert_allclose(accurate_product(left, right), exact.astype(float), rtol=1e-12)
