"""Which rows of a layout are nodes, and which nodes are gateways."""

import dataclasses
import re

import numpy as np
import pytest

from fastppp import InputError, Radio, read_layout, read_scenario
from support.files import INPUTS, cases, saved, way_out, with_notices

RADIO = Radio(3, 0)
MOBILITY, STAR = ((INPUTS / name).read_text() for name in ("mobility.csv", "star.csv"))
STAR_LINKS = tuple(("gw", f"n{node}") for node in range(5))


@pytest.fixture
def read(tmp_path):
    return lambda content, **keywords: with_notices(read_layout, saved(tmp_path, content), RADIO, **keywords)


def with_column(text, heading, cell):
    header, *rows = text.splitlines()
    return "\n".join([f"{heading},{header}", *(f"{cell(number)},{row}" for number, row in enumerate(rows))])


LOGS = {
    "as given": MOBILITY,
    "with no times": "".join(line.partition(",")[2] for line in MOBILITY.splitlines(True)),
    "with row numbers": with_column(MOBILITY, "id", str),
    "a node missing": MOBILITY.replace("1,b,11,0\n1,c,21,0\n", ""),
    "another word for the node": MOBILITY.replace("node", "vehicle"),
    "another word and a node missing": MOBILITY.replace("node", "vehicle").replace("1,b,11,0\n1,c,21,0\n", ""),
    "another language": MOBILITY.replace("time,node", "Zeit,Knoten").replace("\n0", "\n9:00").replace("\n1", "\n9:01"),
    "another language and plain numbers": MOBILITY.replace("time,node", "Zeit,Knoten"),
    "no header": "a,0,0\nb,10,0\na,1,0\nb,11,0\n",
    "pairs": "time,tx,rx,tx_x,rx_x\n0,a,b,0,10\n1,a,b,1,11\n",
}


@pytest.mark.parametrize("content", cases(LOGS))
def test_a_label_at_two_positions_is_refused(read, content):
    with pytest.raises(InputError, match=r"the label 'a.*' repeats at another position than in line [12]") as refusal:
        read(content)
    assert read(content, **way_out(refusal.value))[0].link_distances.min() in (1, 10)


def test_a_log_whose_rows_could_each_be_a_named_node_is_noticed(read):
    site, notices = read(with_column(MOBILITY.replace("time,node", "Zeit,Knoten"), "Notiz", "note {}".format))
    assert (len(site), "if these are nodes that move" in notices) == (4, True)


def test_a_node_that_stays_put_is_used_once(read):
    site, notices = read("time,node,x,y\n0,a,0,0\n0,b,10,0\n1,a,0,0\n1,b,10,0\n")
    assert (site.labels, "2 of 4 rows repeat a node" in notices) == ((("a", "b"),), True)


NO_LOGS = {
    "names of kinds beside ids": "id,name,x,y\n1,plc,0,0\n2,valve,1,0\n3,plc,9,0\n4,valve,10,0\n",
    "names of links": "link,x,y\npump,0,0\npump,1,0\nfan,9,0\nfan,10,0\n",
    "a grid": "row,col,x,y\nA,1,0,0\nA,2,1,0\nB,1,0,9\nB,2,1,9\n",
    "rooms": "room,x,y\nlab,0,0\nlab,1,0\nhall,9,0\nhall,10,0\n",
    "dates of installation": "kind,date,x,y\nplc,2024-01-01,0,0\nfan,2024-01-02,1,0\nplc,2024-01-03,9,0\nfan,,10,0\n",
    "blank labels": "name,x,y\n,0,0\n,1,0\na,9,0\n,10,0\n",
}


@pytest.mark.parametrize("content", cases(NO_LOGS))
def test_other_columns_may_repeat(read, content):
    site, notices = read(content)
    assert (site.link_distances.tolist(), notices) == ([1, 1], "")


def flagged(heading, yes, no):
    return STAR.replace("role", heading).replace(",gateway,0", f",{yes},0").replace(",node,", f",{no},")


STARS = {
    "as given": STAR,
    "another word": flagged("type", "Base Station", "sensor"),
    "a sink": flagged("role", "sink", "source"),
    "only it has a role": flagged("kind", "AP", ""),
    "a flag": flagged("is_gateway", "1", "0"),
    "a flag in words": flagged("gateway", "TRUE", "false"),
    "each names its gateway": flagged("gateway", "", "gw"),
}


@pytest.mark.parametrize("content", cases(STARS))
def test_gateways_are_found_from_their_roles(read, content):
    site, notices = read(content)
    assert (site.labels, site.link_distances.tolist()) == (STAR_LINKS, [100, 102, 100, 103, 100])
    assert read(content, **way_out(notices))[0].labels == (("gw", "n4"), ("n0", "n1"), ("n2", "n3"))


POSSIBLE_STARS = {
    "another language": flagged("Rolle", "Zentrale", "Knoten").replace("gw", "z"),
    "one controller": flagged("kind", "controller", "actuator").replace("gw", "z"),
    "only a label": flagged("floor", "1", "1"),
    "parents": flagged("parent", "", "gw"),
    "parents with any name": flagged("Vater", "", "gw").replace("gw", "z"),
}


@pytest.mark.parametrize("content", cases(POSSIBLE_STARS))
def test_a_doubtful_gateway_gets_a_notice_that_says_how_to_use_it(read, content):
    site, notices = read(content)
    assert len(site) == 3
    site, notices = read(content, **way_out(notices))
    assert (site.link_distances.tolist(), notices) == ([100, 102, 100, 103, 100], "")


def test_each_node_is_linked_to_its_nearest_gateway(read):
    nodes = np.random.default_rng(0).uniform(0, 100, (60, 3))
    nodes[4] = 1e4
    site, notices = read("x,y,z\n" + "\n".join(",".join(map(repr, row)) for row in nodes.tolist()), gateways=range(5))
    nearest = np.linalg.norm(nodes[5:, None] - nodes[:5], axis=2).argmin(axis=1)
    np.testing.assert_equal([site.controllers, site.actuators], [nodes[nearest], nodes[5:]])
    assert (site.unpaired, "take no part" in notices) == (("4",), True)
    assert dataclasses.replace(site, rtol=1e-6).unpaired == ("4",)


@pytest.mark.parametrize(
    ("gateways", "message"),
    [
        (["gww"], "did you mean 'gw'"),
        ({"role": "hub"}, r"no row has 'hub'.*\['gateway', 'node'\]"),
        ({"part": "gateway"}, "no single column"),
        ({"role": ["gateway", "node"]}, "every node"),
    ],
)
def test_bad_gateways(read, gateways, message):
    with pytest.raises(InputError, match=message):
        read(STAR, gateways=gateways)


@pytest.mark.parametrize(
    "network",
    [
        "layout = 'table.csv'\ngateways = '1'",
        "layout = 'table.csv'\ngateways = {kind = 'base'}",
        "nodes = [[3, 4], [0, 0], [0, 2]]\ngateways = [1]",
        "nodes = [[3, 4], [0, 0], [0, 2]]\nlabels = ['a', 'b', 'c']\ngateways = ['b']",
    ],
)
def test_gateways_in_a_scenario(tmp_path, network):
    saved(tmp_path, "id,kind,x,y\n0,leaf,3,4\n1,base,0,0\n2,leaf,0,2\n")
    tables = (
        "[radio]\npath_loss_exponent = 3\nthreshold_db = 0\n[loop]\nsystem = 'rested'\nblock_length = 5\nhorizon = 2"
    )
    scenario = read_scenario(saved(tmp_path, f"{tables}\n[network]\n{network}", "site.toml"))
    assert scenario.network.link_distances.tolist() == [5, 2]


@pytest.mark.parametrize("headings", ["tx_power_dbm,channel", "TxPower (dBm),Ch", "EIRP,freq_mhz"])
def test_power_and_channel_are_not_dropped_silently(read, headings):
    site, notices = read((INPUTS / "power.csv").read_text().replace("tx_power_dbm,channel", headings))
    assert site.link_distances.tolist() == [5, 5]
    assert all(text in notices for text in (*headings.split(","), "fastppp.Access(", 'access = "access.csv"'))


KINDS, PAIRS_OF_KINDS = ((INPUTS / name).read_text() for name in ("kinds_as_labels.csv", "pairs_of_kinds.csv"))
LABELLED_BY_KIND = {
    "as given": KINDS,
    "another heading": KINDS.replace("name", "node id"),
    "another language": KINDS.replace("sensor", "датчик").replace("plc", "ПЛК").replace(",", ";"),
    "models": KINDS.replace("sensor", "PT100").replace("plc", "S7-1200"),
    "one kind": KINDS.replace("plc", "sensor"),
    "one of another kind": KINDS.replace("plc", "sensor", 3),
    "sorted": "\n".join(sorted(KINDS.splitlines())),
    "no header": KINDS.partition("\n")[2],
    "in cells": with_column(KINDS, "cell", lambda row: row // 2),
    "with dates of installation": with_column(KINDS, "installed", lambda row: f"2024-01-1{row}"),
    "pairs": PAIRS_OF_KINDS,
    "pairs of two kinds": PAIRS_OF_KINDS.replace("valve", "pump", 2).replace(",1", ",10"),
    "pairs with one label": PAIRS_OF_KINDS.replace("rx_label", "remark"),
}


@pytest.mark.parametrize("content", cases(LABELLED_BY_KIND))
def test_labels_may_be_kinds_of_device(read, content):
    site, notices = read(content)
    assert "taken as kinds of device" in notices
    without_labels = (
        ["", "tx_x", "tx_y", "", "rx_x", "rx_y"]
        if "tx_x" in content
        else [""] * (len(re.split("[,;]", content.split("\n")[1])) - 3) + ["", "x", "y"]
    )
    plain, _ = read(content, columns=without_labels)
    assert len(site) == 4
    np.testing.assert_equal([site.controllers, site.actuators], [plain.controllers, plain.actuators])


FAR_MOVES = {
    "a time": with_column(KINDS, "time", lambda row: row // 2),
    "a time in German": with_column(KINDS, "Zeit", lambda row: row // 2),
    "times of day": with_column(KINDS, "aika", lambda row: f"9:0{row}"),
    "numbered nodes": KINDS.replace("sensor", "agv1").replace("plc", "agv2"),
    "addresses": KINDS.replace("sensor", "a4:c1:38:01").replace("plc", "0c:fe:45:9b"),
    "a pair": with_column(PAIRS_OF_KINDS, "t", str),
}


@pytest.mark.parametrize("content", cases(FAR_MOVES))
def test_nodes_that_move_far_are_no_kinds(read, content):
    with pytest.raises(InputError, match="If nodes move"):
        read(content)
