import numpy as np
import pytest

from fastppp import Deployment, InputNotice, Radio
from fastppp._core.streams import Streams
from fastppp._ext.simulation import Medium
from support.chance import assert_counts_fit, scattered_links, success_given_senders


def medium(deployment, *, explicit=False, prepared=False, only=-1):
    gains = deployment._gains()
    gains.prepare_for(np.inf if prepared else 0, explicit)
    return Medium(gains, explicit, Streams(1).state(0), only=only)


@pytest.mark.parametrize("explicit", [False, True])
@pytest.mark.parametrize(
    ("links", "exponent", "dimension"),
    [(1, 4, 2), (2, 2, 1), (3, 3, 3), (4, 4, 2), (5, 3.7, 2), (7, 2, 3), (8, 0.5, 1), (9, 13, 2), (70, 4, 2)],
)
def test_success_rates_match_the_definition(links, exponent, dimension, explicit):
    deployment = scattered_links(links, exponent, dimension, noise_dbm=24 - 10 * exponent - 3)
    words = medium(deployment, explicit=explicit).blocks(60, 64, 1.0, True)
    expected = success_given_senders(deployment, np.ones(links, bool))
    assert_counts_fit(np.bitwise_count(words).sum(axis=(0, 2), dtype=int), 60 * 64, expected)


@pytest.mark.parametrize(("held", "explicit"), [(True, False), (False, False), (False, True)])
@pytest.mark.parametrize(
    ("links", "exponent", "slots"), [(5, 3, 70), (203, 2, 130), (203, 2.7, 70), (203, 4, 20), (1503, 3, 3)]
)
def test_tables_and_neighbours_change_no_outcome(links, exponent, slots, held, explicit):
    deployment = scattered_links(links, exponent, noise_dbm=-20)
    plain, prepared = (medium(deployment, explicit=explicit, prepared=prepared) for prepared in (False, True))
    words = plain.blocks(2, slots, 0.6, held)
    assert words.any()
    np.testing.assert_array_equal(prepared.blocks(2, slots, 0.6, held), words)


def test_neighbours_spare_nearly_all_pairs():
    plain, prepared = (medium(scattered_links(500, 4), prepared=prepared) for prepared in (False, True))
    for sampler in (plain, prepared):
        sampler.blocks(1, 20, 0.5, False)
    assert prepared.pairs < plain.pairs / 50


@pytest.mark.parametrize("explicit", [False, True])
@pytest.mark.parametrize("prepared", [False, True])
@pytest.mark.parametrize("exponent", [2, 3.7, 4])
def test_shared_positions(exponent, prepared, explicit):
    # Links 0 and 1 have length zero, and the controller of link 2 sits on link 1. The others are far off.
    others = 1e4 + 100 * np.arange(100.0)
    with pytest.warns(InputNotice):
        deployment = Deployment([0, 5, 5, *others], [0, 5, 6, *others + 1], Radio(exponent, 0))
    sampler = medium(deployment, explicit=explicit, prepared=prepared)
    senders = np.ones(len(deployment), bool)
    for third_sends in (True, False):
        senders[2] = third_sends
        for _ in range(20):
            acks, sinr = sampler.slot(senders)
            assert acks[:2].tolist() == [True, not third_sends]
            assert sinr is None or sinr[:2].tolist() == [np.inf, 0 if third_sends else np.inf]


@pytest.mark.parametrize("array", [np.ones(4, bool), np.ones(5), np.ones(10, bool)[::2]])
def test_arrays_that_would_be_misread_are_refused(array):
    with pytest.raises(ValueError, match="one value for each link"):
        medium(scattered_links(5)).slot(array)
