import numpy as np
import pytest
from scipy import stats

from fastppp._ext.counts import poisson_count_laws


@pytest.mark.parametrize("slots", [1, 2, 3, 4, 5, 8, 9, 17, 32, 33, 40])
@pytest.mark.parametrize("mean", [0, 1e-12, 0.3, 25, 400])
def test_interferers_that_spoil_one_slot_each_leave_a_binomial_law(slots, mean):
    # Each slot then has its own independent Poisson count of interferers.
    rates = np.zeros(slots + 1)
    rates[1] = mean
    law = poisson_count_laws(rates, *(np.array([value]) for value in (0.5, 0.8, 0.75, 0.25)))[0]
    expected = stats.binom.pmf(np.arange(slots + 1), slots, 0.75 * np.exp(-0.5 * 0.8 * mean / slots))
    np.testing.assert_allclose(law, expected, rtol=1e-11)


@pytest.mark.parametrize("slots", [20, 40])
def test_a_law_does_not_depend_on_the_others_in_its_call(slots):
    rates, active, one = np.linspace(0, 50, slots + 1), np.geomspace(1e-9, 1, 11), np.ones(11)
    together = poisson_count_laws(rates, active, one / 2, one, 0 * one)
    alone = [poisson_count_laws(rates, share, one / 2, one, 0 * one)[0] for share in active[:, None]]
    np.testing.assert_array_equal(together, alone)


@pytest.mark.parametrize(("slots", "mean"), [(60, 0.01), (32, 1e-8)])
def test_a_rare_outcome_that_needs_many_interferers_keeps_its_digits(slots, mean):
    rates, one = np.zeros(slots + 1), np.ones(1)
    rates[1] = mean
    law = poisson_count_laws(rates, one, one, one, np.zeros(1))[0]
    assert law[0] == pytest.approx((-np.expm1(-mean / slots)) ** slots, rel=1e-11, abs=0)
