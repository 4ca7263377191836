import numpy as np
import pytest
from scipy import stats

from fastppp._core.streams import Streams
from fastppp._ext.simulation import Gains, Medium
from support.chance import assert_counts_fit
from support.sinr import unpacked

LINKS = 400


def crowded_gains(m, channels, spread):
    """Odds for each channel. With a small `spread` the links beyond the neighbours make most of the interference."""
    random = np.random.default_rng(1)
    odds = random.lognormal(0, spread, (channels, LINKS, LINKS)) * (1 - np.eye(LINKS))
    odds *= 0.9 * channels / odds.sum(axis=-1, keepdims=True)
    return Gains.from_odds(list(odds), 2.0, list(random.uniform(0, 0.3, (channels, LINKS))), channels, m)


def acks(gains, blocks, slots, per_block, *, power=None, **options):
    medium = Medium(gains, False, Streams(1).state(0), **options)
    medium.assign(power, None)
    return unpacked(medium.blocks(blocks, slots, 0.9, per_block), slots), medium.pairs


@pytest.mark.parametrize("per_block", [False, True])
@pytest.mark.parametrize("power", [None, np.geomspace(0.3, 2, LINKS)])
@pytest.mark.parametrize(("m", "channels"), [(1, 1), (1, 3), (np.inf, 1), (np.inf, 3)])
def test_neighbours_change_no_outcome_where_they_draw_no_fade(m, channels, power, per_block):
    gains = crowded_gains(m, channels, 2.5)
    gains.prepare_for(np.inf, False)
    plain, all_pairs = acks(gains, 5, 3, per_block, power=power, use_neighbours=False)
    screened, pairs = acks(gains, 5, 3, per_block, power=power)
    assert 0.1 < plain.mean() < 0.8
    assert 0 < pairs < 0.7 * all_pairs
    np.testing.assert_array_equal(screened, plain)


@pytest.mark.parametrize(("m", "strong"), [(0.5, 32), (3, 32), (3, 20), (40, 32)])
def test_neighbours_and_the_other_senders_each_count_once(m, strong):
    """Each link hears `strong` others at twice the odds of the rest, so a sum of two gamma laws gives its rate."""
    links, slots, weak = 120, 500, 0.006
    distance = (np.arange(links) - np.arange(links)[:, None]) % links
    odds = weak * (1 + (distance <= strong)) * (distance > 0)
    gains = Gains.from_odds([odds], 1.0, [np.full(links, 0.05)], 1, m)
    gains.prepare_for(np.inf, False)
    medium = Medium(gains, False, Streams(1).state(0))
    hits = unpacked(medium.blocks(1, slots, 1.0, True), slots).sum()
    levels = (np.arange(300) + 0.5) / 300
    near, far = (stats.gamma.ppf(levels, count * m) / m for count in (strong, links - 1 - strong))
    assert_counts_fit(hits, links * slots, stats.gamma.sf(m * (0.05 + weak * (2 * near[:, None] + far)), m).mean())
    assert 0 < medium.pairs < slots * links**2


def test_tables_and_channels_that_would_be_misread_are_refused():
    with pytest.raises(ValueError, match="a row and a column"):
        Gains.from_odds([np.zeros((2, 3))], 1.0, [np.zeros(2)])
    with pytest.raises(ValueError, match="one for each channel"):
        Gains.from_odds([np.zeros((2, 2))] * 2, 1.0, [np.zeros(2)] * 2, 3)
    medium = Medium(Gains.from_odds([np.zeros((2, 2))], 1.0, [np.zeros(2)], 3), False, Streams(1).state(0))
    with pytest.raises(ValueError, match="no channel 3"):
        medium.assign(None, np.array([0, 3], np.int32))
