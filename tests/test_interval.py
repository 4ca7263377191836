import numpy as np
import pytest
from scipy import stats

from fastppp import InputError
from fastppp._core.interval import binomial_interval


def test_the_ends_have_closed_forms():
    assert binomial_interval(0, 50) == (0, pytest.approx(1 - 0.025 ** (1 / 50)))
    assert binomial_interval(50, 50, 0.99) == (pytest.approx(0.005 ** (1 / 50)), 1)
    assert binomial_interval(0, 0) == (0, 1)


@pytest.mark.parametrize("p", [1e-4, 0.02, 0.3, 0.5, 0.97])
def test_coverage_is_at_least_the_confidence(p):
    counts = np.arange(41)
    low, high = binomial_interval(counts, 40, 0.9)
    assert stats.binom.pmf(counts, 40, p)[(low <= p) & (p <= high)].sum() >= 0.9


def test_each_bound_leaves_the_stated_tail():
    low, high = binomial_interval(7, 10**9)
    assert [stats.binom.sf(6, 10**9, low), stats.binom.cdf(7, 10**9, high)] == pytest.approx([0.025, 0.025], rel=1e-6)


@pytest.mark.parametrize("confidence", [0, 1, 95, "high", np.nan])
def test_bad_confidence(confidence):
    with pytest.raises(InputError, match="confidence"):
        binomial_interval(1, 2, confidence)
