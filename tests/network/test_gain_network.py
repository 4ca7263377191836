import pickle
from dataclasses import replace

import numpy as np
import pytest

import fastppp
from fastppp import Access, GainNetwork, InputError, InputNotice, Loop, Radio
from support.gains import random_gains

LOOP, LEVELS = Loop("rested", 4, 1), [[-60, -80], [-75, -70]]


@pytest.mark.parametrize(
    ("levels", "keywords", "message"),
    [
        ([[-60, np.nan], [-75, -70]], {}, r"received_dbm\[0, 1\] must be a level in dBm, or -inf .*, not nan"),
        ([[-60, np.inf], [-75, -70]], {}, r"received_dbm\[0, 1\] must be a level"),
        ([[-60, -80], [-75, -np.inf]], {}, "not heard on link 'C1' -> 'A1'"),
        ([[-60, -80]], {}, r"shape \(links, links\) or \(channels, links, links\), not \(1, 2\)"),
        (np.zeros((0, 0)), {}, "must have shape"),
        ([LEVELS] * 3, {"channels": 2}, "a matrix for each of 3 channels"),
        (LEVELS, {"nakagami_m": 0.4}, "nakagami_m must be a finite number >= 0.5, or inf"),
        (LEVELS, {"channels": 0}, "channels must be a whole number >= 1"),
        (LEVELS, {"labels": [("a", "b")]}, "labels must have length 2"),
    ],
)
def test_bad_input(levels, keywords, message):
    with pytest.raises(InputError, match=message):
        GainNetwork(levels, 3, **keywords)


@pytest.mark.parametrize("levels", [[[1e-6, 0], [1e-8, 1e-7]], [[60, 80], [75, 70]], [[1e-6, -np.inf], [0, 1e-7]]])
def test_levels_that_do_not_look_like_dbm_get_a_notice(levels):
    with pytest.warns(InputNotice, match="look like milliwatts, gains or losses"):
        GainNetwork(levels, 3)


@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_nothing_arrives_on_a_channel_where_the_link_is_not_heard(protocol):
    with pytest.warns(InputNotice, match="on some channels .* link 'C0' -> 'A0'"):
        network = GainNetwork([[[-60]], [[-np.inf]]], 3)
    one_slot = Loop("rested", 1, 1)
    assert fastppp.controllability(network, one_slot, 1, protocol=protocol) == pytest.approx(0.5)
    assert fastppp.controllability(network, one_slot, Access(1, channel=1), protocol=protocol) == 0
    for fading in ("averaged", "explicit"):
        result = fastppp.simulate(network, one_slot, 1, protocol=protocol, blocks=4000, fading=fading, rng=0)
        assert result.mean == pytest.approx(0.5, abs=0.03)


def test_it_is_a_frozen_value():
    levels = np.array(LEVELS, float)
    network = GainNetwork(levels, 3, labels=[("a", "b"), ("c", "d")])
    before = fastppp.controllability(network, LOOP, 0.5, protocol="block")
    levels[0, 0] = -100
    copy = pickle.loads(pickle.dumps(network))
    assert (copy, hash(copy)) == (network, hash(network))
    assert not copy.received_dbm.flags.writeable
    assert (fastppp.controllability(copy, LOOP, 0.5, protocol="block") == before).all()
    assert replace(network, threshold_db=4) != network
    assert replace(network, threshold_db=4).labels == (("a", "b"), ("c", "d"))
    assert repr(network) == "<GainNetwork of 2 links, threshold_db=3, noise_dbm=-inf, nakagami_m=1, channels=1>"


def test_an_access_is_a_frozen_value():
    access = Access([0.5, 1], channel=[1.0, 0])
    copy = pickle.loads(pickle.dumps(access))
    assert (copy, hash(copy)) == (access, hash(access))
    assert not copy.q.flags.writeable
    assert replace(access, channel=None) == Access([0.5, 1], power_db=-0.0) != access
    assert repr(access) == "Access(q=[0.5, 1. ], power_db=0., channel=[1, 0])"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"q": [0.5, 0.5]}, "2 values of q, for a network of 3 links"),
        ({"q": [0.5]}, "1 values of q"),
        ({"q": [0.5] * 3, "power_db": [0, 0]}, "q has 3 and power_db has 2"),
        ({"q": [[0.5] * 3]}, "one value, or one for each link"),
        ({"q": 1.5}, "q must be a probability"),
        ({"q": 1, "power_db": np.nan}, "power_db must be finite"),
        ({"q": 1, "channel": [0, 1, 2]}, r"channel\[2\] must be below 2, .* count from 0"),
        ({"q": 1, "channel": -1}, "channel must be a whole number from 0"),
        ({"q": 1, "channel": 0.5}, "channel must be a whole number"),
    ],
)
def test_bad_settings(keywords, message):
    with pytest.raises(InputError, match=message):
        fastppp.controllability(random_gains(3, 2), LOOP, Access(**keywords), protocol="block")


def test_a_radio_shows_fading_and_channels_only_where_they_are_set():
    assert "nakagami_m" not in repr(Radio(4, 0))
    assert repr(Radio(4, 0, nakagami_m=2, channels=3)).endswith("nakagami_m=2.0, channels=3)")
