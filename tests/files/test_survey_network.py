import math
import pickle

import numpy as np
import pytest
from scipy import stats

from fastppp import GainNetwork, InputError, Loop, controllability, read_survey
from support import third_party_file
from support.files import cases, saved, with_notices
from support.surveys import fading_survey, table_survey

RADIO = {"nakagami_m": 1, "noise_dbm": -95}
MATRIX = "tx/rx,a,b,c,d\na,,-60,-80,-85\nb,-61,,-62,-inf\nc,-81,-63,,-72\nd,-86,-90,-70,\n"
INF = math.inf


@pytest.fixture
def survey(tmp_path):
    return read_survey(saved(tmp_path, MATRIX))


@pytest.fixture
def hopping(tmp_path):
    """On channel 11 alone, b hears c best."""
    levels = {"ab": (-60, -61, -62), "cd": (-70, -71, -72), "cb": (-50, -85, -86)}
    rows = [(*pair, *each) for pair in levels for each in zip((11, 12, 26), levels[pair], strict=True)]
    return read_survey(table_survey(tmp_path, rows, "src,dst,channel,rssi"))


def test_the_strongest_are_paired_first(survey):
    labels = [("a", "b"), ("d", "c")]
    assert survey.network(4, **RADIO) == GainNetwork([[-60, -90], [-80, -70]], 4, noise_dbm=-95, labels=labels)


def test_links_keep_their_order_and_direction(survey):
    network = survey.network(4, links=[("c", "d"), ("b", "a")], **RADIO)
    assert network.received_dbm.tolist() == [[-72, -INF], [-81, -61]]
    assert survey.network(4, links=[("c", "d")], **RADIO).unpaired == ("a", "b")


def test_the_fit_is_the_default_and_nodes_may_be_numbers(tmp_path):
    survey = read_survey(fading_survey(tmp_path, 6, -88, span=(-91, -70)))
    fit, network = survey.fit(), survey.network(4, links=np.array([[0, 1], [2, 3]]))
    assert (network.nakagami_m, network.noise_dbm) == (fit.nakagami_m, fit.sensitivity_dbm - 4)
    assert survey.network(4, nakagami_m=6).noise_dbm == network.noise_dbm
    assert pickle.loads(pickle.dumps(network)).unpaired == survey.nodes[4:]


def test_a_lone_link_delivers_as_the_fit_says(tmp_path):
    survey = read_survey(fading_survey(tmp_path, 1, -80, span=(-90, -70), nodes=40))
    network = survey.network(7, links=[(0, 1)], nakagami_m=1, delivery=1)
    delivery = controllability(network, Loop("restless", 1, 1), 1, protocol="classical")
    assert delivery == pytest.approx(survey.fit().delivery(network.received_dbm[0]), abs=0.005)


def lone_delivery(survey, link, **keywords):
    network, _ = with_notices(survey.network, 4, links=[link], **keywords)
    return controllability(network, Loop("restless", 1, 1), 1, protocol="classical").item()


@pytest.fixture
def lossy(tmp_path):
    rows = [
        ("a", "b", 11, -55, 0.5, 100),
        ("a", "b", 11, -55, 1.1, 300),  # duplicates
        ("a", "b", 11, "", 0, 100),  # a burst that was wholly lost
        ("a", "b", 12, -90, 0.3, 100),
        ("a", "b", 13, -90, 0.9, ""),
        ("a", "b", 14, -55, "", 100),
        ("a", "b", 15, -55, 0, 100),
        ("c", "d", 16, -55, 1, 100),
    ]
    return with_notices(read_survey, table_survey(tmp_path, rows, "src,dst,channel,rssi,pdr,tx_count"))[0]


@pytest.mark.parametrize(("m", "noise_dbm"), [(1, -95), (3, -92), (8, -INF)])
def test_a_lone_link_delivers_the_lower_of_what_was_measured_and_the_curve(lossy, m, noise_dbm):
    radio = {"nakagami_m": m, "noise_dbm": noise_dbm}
    curve = stats.gamma.sf(10 ** ((noise_dbm + 4 - np.array([-55, -90, -90, -55, -55])) / 10), m, scale=1 / m)
    expected = np.minimum(curve, [0.7, 0.3, 0.9, 1, 0])
    found = [lone_delivery(lossy, ("a", "b"), channels=[channel], **radio) for channel in range(11, 16)]
    assert found == pytest.approx(expected, rel=1e-12)
    assert lone_delivery(lossy, ("a", "b"), **radio) == pytest.approx(expected.sum() / 6)  # unheard on channel 16
    assert lone_delivery(lossy, ("a", "b"), channels=[12, 11], **radio) == pytest.approx(expected[:2].mean())
    assert lone_delivery(lossy, ("a", "b"), delivery=1, **radio) == pytest.approx(curve.sum() / 6)


def test_the_packets_behind_each_figure(lossy):
    network, _ = with_notices(lossy.network, 4, links=[("a", "b"), ("c", "d")], **RADIO)
    np.testing.assert_array_equal(network._packets.T, [[500, 100, math.nan, 0, 100, 0], [0, 0, 0, 0, 0, 100]])
    assert pickle.loads(pickle.dumps(network)) == network
    with pytest.raises(InputError, match="ignore them with delivery=1"):
        lossy.network(4, delivery=False)


def test_a_reciprocal_survey_lends_its_losses_to_a_direction_that_it_did_not_try(tmp_path):
    rows = [("a", "b", -55, 0.6), ("c", "d", -55, 0.8), ("d", "c", "", 0)]
    survey = read_survey(table_survey(tmp_path, rows), reciprocal=True)
    assert lone_delivery(survey, ("b", "a"), channels=3, **RADIO) == pytest.approx(0.6)
    assert lone_delivery(survey, ("d", "c"), **RADIO) == 0


def test_a_relay_does_not_receive_while_it_sends_on_another_channel(survey):
    keys = {"links": [("a", "b"), ("b", "c")], "channels": 4, "nakagami_m": 1, "noise_dbm": -INF}
    network, _ = with_notices(survey.network, 4, **keys)
    assert controllability(network, Loop("restless", 1, 1), 0.3, protocol="classical")[0] == pytest.approx(0.3 * 0.7)


def test_with_no_fit_the_assumptions_are_said(survey):
    network, notices = with_notices(survey.network, 4)
    assert (network.nakagami_m, network.noise_dbm) == (1, -INF)
    assert "Rayleigh fading and no noise" in notices


def test_channels(hopping, survey):
    assert hopping.network(4, **RADIO).received_dbm[:, 0].tolist() == [[-60, -50], [-61, -85], [-62, -86]]
    assert hopping.network(4, channels=[26, 12], **RADIO).received_dbm[:, 1, 1].tolist() == [-72, -71]
    network, notices = with_notices(hopping.network, 4, channels=[11], **RADIO)
    assert (network.labels, network.channels) == ((("c", "b"),), 1)
    assert "take no part: ['a', 'd']" in notices
    assert survey.network(4, channels=16, **RADIO).channels == 16
    for channels, said in (2, r"channels=\[11, 12\]"), (26, r"channels=\[26\]"), ([11, 13], "some of"), ([], "a list"):
        with pytest.raises(InputError, match=said):
            hopping.network(4, channels=channels, **RADIO)


def test_a_node_does_not_receive_while_it_sends(survey):
    network, notices = with_notices(survey.network, 4, links=[("a", "b"), ("b", "c")], nakagami_m=1, noise_dbm=-INF)
    assert "links 'a' -> 'b', 'b' -> 'c' share a node" in notices
    assert controllability(network, Loop("restless", 1, 1), 0.3, protocol="classical")[0] == pytest.approx(0.3 * 0.7)


BAD_LINKS = {
    "unknown": ([("a", "e")], "has no node 'e'"),
    "unheard": ([("a", "c"), ("b", "d")], "never heard the sender on link 'b' -> 'd'"),
    "to itself": ([("a", "a")], "a sender and another node"),
    "twice": ([("a", "b"), ("a", "b")], r"links\[1\] repeats links\[0\]"),
    "one pair, not a list": (("a", "b"), r"must be a \(sender, receiver\) pair"),
    "none": ([], "must be a list"),
}


@pytest.mark.parametrize(("links", "said"), cases(BAD_LINKS))
def test_bad_links_are_refused(survey, links, said):
    with pytest.raises(InputError, match=said):
        survey.network(4, links=links, **RADIO)


def test_the_real_survey_gives_a_network():
    network, _ = with_notices(read_survey(third_party_file("surveys/grenoble.k7.gz")).network, 4)
    assert network.channels == 16
    assert 2 * len(network) + len(network.unpaired) == 50
    assert network.nakagami_m == pytest.approx(48, rel=0.1)
    assert network.noise_dbm == pytest.approx(-87.2 - 4, abs=0.2)
