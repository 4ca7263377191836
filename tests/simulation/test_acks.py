import numpy as np
import pytest

from fastppp import InputError, Loop, simulate, success_count_pmf
from fastppp._simulation.monte_carlo import draw_acks
from support import PAPER_NETWORK
from support.chance import assert_counts_fit, assert_histogram_fits, scattered_links

LINKS = scattered_links(9)


@pytest.mark.parametrize("slots", [1, 20, 64, 130])
def test_poisson_blocks_are_those_that_simulate_counts(slots):
    acks = draw_acks(PAPER_NETWORK, 0.6, protocol="classical", block_length=slots, blocks=70_000, rng=1)
    counted = simulate(PAPER_NETWORK, Loop("rested", slots, 1), 0.6, protocol="classical", blocks=70_000, rng=1)
    assert (acks.shape, acks.dtype) == ((70_000, slots), bool)
    np.testing.assert_array_equal(np.bincount(acks.sum(axis=1), minlength=slots + 1), counted.success_count_histogram)


@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize("link", [0, 4, 8])
def test_one_link_of_a_deployment(link, protocol):
    acks = draw_acks(LINKS, 0.6, protocol=protocol, block_length=6, blocks=20_000, link=link, rng=2)
    pmf = success_count_pmf(LINKS, 0.6, 6, protocol=protocol)[:, link]
    assert_histogram_fits(np.bincount(acks.sum(axis=1), minlength=7), pmf)
    assert_counts_fit(acks.sum(axis=0), 20_000, pmf @ np.arange(7) / 6)


@pytest.mark.parametrize(
    ("network", "change", "message"),
    [
        (LINKS, {"link": 9}, "link must be at most 8"),
        (PAPER_NETWORK, {"link": 1}, "link must be at most 0"),
        (PAPER_NETWORK, {"blocks": 10**9}, "over the limit"),
    ],
)
def test_bad_input(network, change, message):
    with pytest.raises(InputError, match=message):
        draw_acks(network, 0.5, **{"protocol": "block", "block_length": 20, "blocks": 5} | change)
