import numpy as np
import pytest

from fastppp._ext.control import dominant_eigenvalues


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
