import numpy as np
import pytest
from scipy import stats

from fastppp._ext.meta import chances_within


def within(jumps, p, limits, tolerance=5e-7):
    limits = np.array(limits, float)
    chances, errors = np.empty((2, len(limits)))
    rows = np.tile(-np.sort(-np.array(jumps, float)), (len(limits), 1))
    chances_within(rows, np.full(rows.shape, p, float), limits, tolerance, chances, errors)
    return chances, errors


def by_convolution(whole_jumps, p):
    masses = np.ones(1)
    for jump in sorted(whole_jumps):
        masses = np.append((1 - p) * masses, np.zeros(jump)) + np.append(np.zeros(jump), p * masses)
    return masses.cumsum()


@pytest.mark.parametrize("p", [0, 0.1, 0.7, 1])
@pytest.mark.parametrize("count", [1, 2, 7, 24])
def test_few_jumps_are_exact_even_at_an_atom(count, p):
    jumps = np.random.default_rng(count).integers(0, 9, count).tolist()
    chances, errors = within(jumps, p, np.arange(-1, sum(jumps) + 1))
    np.testing.assert_allclose(chances, [0, *by_convolution(jumps, p)], rtol=0, atol=1e-12)
    assert not errors.any()


def test_equal_jumps_are_exact_however_many():
    chances, _ = within([0.1] * 500 + [np.inf], 0.3, 0.1 * np.arange(130.5, 170))
    np.testing.assert_allclose(chances, 0.7 * stats.binom.cdf(np.arange(130, 170), 500, 0.3), rtol=1e-11)


@pytest.mark.parametrize("p", [0.05, 0.5, 0.9])
@pytest.mark.parametrize("count", [37, 90, 300])
def test_many_jumps_match_a_fine_convolution(count, p):
    """The jumps are whole numbers so large that the exact law is smooth to about its density at the limit."""
    random = np.random.default_rng(count)
    jumps = (300_000 / (2 + count * random.random(count)) ** 1.2).astype(int).tolist()
    cumulative = by_convolution(jumps, p)
    limits = np.searchsorted(cumulative, [0.2, 0.5, 0.9])
    chances, errors = within(jumps, p, limits + 0.5)
    assert (np.abs(chances - cumulative[limits]) <= 1e-6 + 3 * errors).all()
    assert errors.max() < 1e-5


@pytest.mark.parametrize("p", [0.02, 0.4])
def test_thousands_of_jumps_give_back_their_mean(p):
    jumps = 1 / np.arange(5.0, 2600) ** 1.5
    limits, step = np.linspace(0, jumps.sum(), 400, retstep=True)
    chances, _ = within(jumps, p, limits + step / 2, tolerance=1e-4)
    assert (1 - chances).sum() * step == pytest.approx(p * jumps.sum(), abs=1e-5)
