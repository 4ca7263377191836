import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from fastppp import InputError, moment_bounds


def beta_moments(a, b, highest):
    orders = np.arange(highest)
    return np.cumprod([1, *((a + orders) / (a + b + orders))])


def atom_moments(places, masses, highest):
    return (np.array(places, float) ** np.arange(highest + 1)[:, None]) @ masses


def test_one_moment_gives_markovs_inequality_and_two_give_cantellis():
    lower, upper = moment_bounds([1, 0.4], [0, 0.1, 0.4, 0.8, 1])
    np.testing.assert_allclose([lower, upper], [[1, 1 / 3, 0, 0, 0], [1, 1, 1, 0.5, 0.4]], atol=1e-13)
    lower, upper = moment_bounds([1, 0.5, 0.26], [0.3, 0.7])
    assert (lower[0], upper[1]) == pytest.approx((0.8, 0.2), abs=1e-12)
    assert moment_bounds([1], 0.5) == (0, 1)


@pytest.mark.parametrize("highest", range(1, 8))
def test_no_law_does_better_than_the_bounds_and_some_law_reaches_them(highest):
    moments = beta_moments(2, 0.8, highest)
    for x in (0.03, 0.41, 0.77, 1):
        places = np.union1d(np.linspace(0, 1, 801), [x, x - 1e-7])
        powers, step = places ** np.arange(highest + 1)[:, None], 1.0 * (places >= x)
        extremes = [sign * optimize.linprog(sign * step, A_eq=powers, b_eq=moments).fun for sign in (1, -1)]
        assert moment_bounds(moments, x) == pytest.approx(extremes, abs=1e-4)


@given(st.floats(0.05, 30), st.floats(0.05, 30), st.integers(1, 16), st.floats(0, 1))
def test_a_beta_law_is_enclosed_or_has_too_many_moments(a, b, highest, x):
    try:
        lower, upper = moment_bounds(beta_moments(a, b, highest), x)
    except InputError as error:
        assert "too many moments" in str(error)  # noqa: PT017
        assert highest > 6
    else:
        assert 0 <= lower <= stats.beta.sf(x, a, b) + 1e-14 <= upper + 2e-14


@given(st.lists(st.tuples(st.integers(0, 10), st.floats(0.05, 1)), min_size=1, max_size=3), st.integers(1, 12))
def test_a_few_atoms_are_enclosed_and_enough_moments_pin_them_down(atoms, highest):
    places, masses = np.array(atoms).T / [[10], [sum(mass for _, mass in atoms)]]
    x = np.arange(21) / 20
    lower, upper = moment_bounds(atom_moments(places, masses, highest), x)
    tails = (places >= x[:, None]) @ masses
    assert ((lower <= tails + 1e-14) & (tails <= upper + 1e-14)).all()
    if highest >= 2 * len(atoms):
        assert (upper - lower).max() < 1e-3


def test_a_point_mass_counts_at_its_own_place():
    for place in (0, 0.3, 0.5, 1):
        x = np.array([0, 0.2, place, 0.9, 1])
        np.testing.assert_allclose(moment_bounds(place ** np.arange(5), x), [x <= place] * 2, atol=1e-12)


def test_more_moments_narrow_the_bounds():
    x = np.linspace(0, 1, 50)
    widths = [np.diff(moment_bounds(beta_moments(1, 1, highest), x), axis=0)[0] for highest in range(19)]
    assert (np.diff(widths, axis=0) <= 1e-9).all()
    assert widths[-1].max() < 0.17


def test_the_bounds_have_the_shape_of_x():
    assert isinstance(moment_bounds([1, 0.5], 0.2)[0], float)
    assert moment_bounds([1, 0.5, 0.3], np.full((2, 3), 0.2))[1].shape == (2, 3)


@pytest.mark.parametrize(
    ("moments", "message"),
    [
        ([0.5, 0.3], r"moments\[0\] must be 1"),
        ([1, 1.2], r"moments\[1\] must be from 0 to 1"),
        ([1, 0.5, 0.2], r"moments\[2\] is impossible.* from 0.25 to 0.5"),
        ([1, 0.5, 0.25 - 1e-12], "impossible"),
        ([1, 0.5, 0.3, 0.29], r"moments\[3\] is impossible"),
        ([1, 0.5, 0.25, 0.125, 0.07], r"moments\[4\] is impossible.* must be 0.0625"),
        (1 / np.arange(1, 40), r"too many moments for float64.* pass moments\[:20\]"),
        ([1, np.nan], "finite"),
        ([], "flat sequence"),
        ([[1, 0.5]], "flat sequence"),
    ],
)
def test_unusable_moments_are_refused(moments, message):
    with pytest.raises(InputError, match=message):
        moment_bounds(moments, 0.5)
