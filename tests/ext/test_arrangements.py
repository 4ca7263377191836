import math
from fractions import Fraction

import numpy as np
import pytest

from fastppp._ext.counts import run_given_count


def arrangements_without_run(slots, successes, length):
    """Inclusion and exclusion over the gaps between failures, in exact integers."""
    gaps = slots - successes + 1
    return sum(
        (-1) ** k * math.comb(gaps, k) * math.comb(slots - k * length, gaps - 1)
        for k in range(min(gaps, successes // length) + 1)
    )


@pytest.mark.parametrize(
    ("slots", "length"), [(1, 1), (2, 1), (7, 3), (20, 4), (20, 20), (61, 2), (300, 7), (300, 151)]
)
def test_both_shares_match_exact_counts(slots, length):
    no_run = [Fraction(arrangements_without_run(slots, n, length), math.comb(slots, n)) for n in range(slots + 1)]
    run_shares, no_run_shares = run_given_count(slots, length)
    np.testing.assert_allclose(no_run_shares, [float(share) for share in no_run], rtol=1e-12)
    np.testing.assert_allclose(run_shares, [float(1 - share) for share in no_run], rtol=1e-12)
