import math
import pickle

import numpy as np
import pytest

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
    network = survey.network(7, links=[(0, 1)], nakagami_m=1)
    delivery = controllability(network, Loop("restless", 1, 1), 1, protocol="classical")
    assert delivery == pytest.approx(survey.fit().delivery(network.received_dbm[0]), abs=0.005)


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
