import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy import special

from fastppp._ext.meta import ORDER, add_panel


def panel(z, shifts, coefficients, start, end, decay=0.0, bound=np.inf):
    totals, remainders, bounds = np.zeros(len(z)), np.zeros(len(z)), np.full(len(z), bound)
    add_panel(np.array(z), np.array(shifts), coefficients, start, end, decay, 1e-9, totals, remainders, bounds)
    return totals, remainders, bounds


def test_a_panel_is_exact_at_every_frequency():
    random = np.random.default_rng(0)
    coefficients = (random.normal(size=(2, ORDER)) + 1j * random.normal(size=(2, ORDER))) * 0.7 ** np.arange(ORDER)
    shifts, z = [[0.0, 0.0, 0.0], [3.0, 0.25, -2.0]], [0, 1e-300, 1e-5, 1, np.pi, -7.7, 20, 31.99, 32, 33, 150.0]
    x, weights = special.roots_legendre(300)
    u = 3 + x
    amplitude = sum(
        legendre.legval(x, series) * np.exp(-1j * (slope * x + u * (shift + offset)))
        for series, (shift, offset, slope) in zip(coefficients, shifts, strict=True)
    )
    expected = (np.exp(1j * np.outer(z, u)) @ (amplitude * weights)).real
    np.testing.assert_allclose(panel(z, shifts, coefficients, 2, 4)[0], expected, rtol=0, atol=1e-11)


def test_the_remainder_is_within_its_bound_and_finished_points_are_left_alone():
    series = legendre.Legendre.fit(u := np.linspace(1, 2, 400), 1 / u, ORDER - 1).coef[None] / 1j
    z = np.array([30.0, 1e3, 1e5])
    _, remainders, bounds = panel(z, [[0.0, 0.0, 0.0]], series, 1, 2, decay=1)
    assert (np.abs(remainders - (np.pi / 2 - special.sici(2 * z)[0])) <= bounds).all()
    assert bounds[-1] == pytest.approx(0, abs=1e-8)
    assert not panel(z, [[0.0, 0.0, 0.0]], series, 1, 2, decay=1, bound=0.0)[0].any()
