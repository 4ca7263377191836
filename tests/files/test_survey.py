import gzip
import json
import re

import numpy as np
import pytest

from fastppp import InputError, read_survey
from fastppp._core import limits
from support import third_party_file
from support.files import cases, npy_bytes, saved, way_out, with_notices, xlsx_bytes

HEARD = {("1", "2"): -60, ("2", "1"): -61.5, ("1", "3"): -80, ("3", "1"): -79, ("3", "2"): -72}
K7_HEAD = '{"location": "lab", "node_count": 3}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n'


def rows(form, header="src,dst,rssi"):
    return "\n".join([header, *(form.format(*pair, level) for pair, level in HEARD.items())]) + "\n"


def levels(survey):
    """By sender and receiver, and by channel too where there are several."""
    return {
        (survey.nodes[sender], survey.nodes[receiver], survey.channels[channel])[: 2 + (len(survey.channels) > 1)]: dbm
        for sender, receiver, channel, dbm in zip(*survey._paths, strict=True)
    }


def read(folder, content, **keywords):
    survey, notices = with_notices(read_survey, saved(folder, content), **keywords)
    return levels(survey), notices


PLAIN = {
    "table": rows("{},{},{}"),
    "receiver first": rows("{1};{0};{2}", "Receiver ID;Sender ID;RSSI (dBm)"),
    "spaces": rows("{} {} {}", "from to rx_power_dBm"),
    "units in cells": rows("{}\t{}\t{} dBm", "txNode\trxNode\tsignal strength"),
    "other columns": rows("{0},{1},-99,{2},-20,0,7", "tx,rx,rssi_min,rssi_avg,rssi_max,tx_power,lqi"),
    "names as floats": rows("{}.0,{},{}"),
    "gzip": gzip.compress(rows("{},{},{}").encode()),
    "k7": rows("2018-01-11T16:32:22.0,{},{},11,{},1.0,100", K7_HEAD.strip()),
    "k7, other dates, no channel": gzip.compress(rows("2018-01-11 16:32:22,{},{},,{},1.0,", K7_HEAD.strip()).encode()),
    "json": json.dumps([{"source": a, "target": b, "rssi": level} for (a, b), level in HEARD.items()]),
    "lost, with no level": rows("{},{},{},1", "src,dst,rssi,pdr") + "2,3,,0\n",
    "-inf": rows("{},{},{}") + "2,3,-inf\n",
    "matrix": "tx\\rx,1,2,3\n1,,-60,-80\n2,-61.5,,-inf\n3,-79,-72,\n",
    "matrix with a last delimiter": "tx/rx;１;2;3;\n1;;-60;-80;\n2;-61,5;;-inf;\n3;-79;-72;;\n",
    "matrix by receiver": "dst,1,2,3\n1,0,-61.5,-79\n2,-60,0,-72\n3,-80,-inf,0\n",
    "matrix in two orders": "from/to,3,1,2\n1,-80,,-60\n2,-inf,-61.5,\n3,,-79,-72\n",
}


@pytest.mark.parametrize("content", cases(PLAIN))
def test_every_form_gives_the_same_levels(tmp_path, content):
    assert read(tmp_path, content) == (HEARD, "")


def test_a_workbook(tmp_path):
    content = xlsx_bytes(Survey=[["src", "dst", "rssi"], *([int(a), int(b), level] for (a, b), level in HEARD.items())])
    assert read(tmp_path, content) == (HEARD, "")


NOTICED = {
    "nan": (rows("{},{},{}") + "2,3,NaN\n2,1,\n", "line 7 and 1 more: left out, as the level is empty or NaN"),
    "no sender": (rows("{},{},{}") + ",3,-50\n2,,-50\n", "line 7 and 1 more: left out, for having no sender"),
    "itself": (rows("{},{},{}") + "2,2,-10\n", "one node at both ends"),
    "zero": (rows("{},{},{}") + "2,3,0\n", "0 is taken to mean 'not heard'"),
    "-128 and 127": (rows("{},{},{}") + "2,3,-128\n1,2,127\n", "-128 and 127 is taken to mean 'not heard'"),
    "one level for all lost": (rows("{},{},{},1", "src,dst,rssi,pdr") + "2,3,-95,0\n1,2,-95,0\n", "-95 is taken"),
    "gap in a matrix": ("src,1,2,3\n1,,-60,-80\n2,-61.5,,\n3,-79,-72,\n", "line 3, column '3': left out"),
    "no direction": (",1,2,3\n1,,-60,-80\n2,-61.5,,-inf\n3,-79,-72,\n", "each row is taken as a sender"),
    "names above only": ("1,2,3\n0,-60,-80\n-61.5,0,-inf\n-79,-72,0\n", "each row is taken as a sender"),
    "names beside only": ("1,0,-60,-80\n2,-61.5,0,-inf\n3,-79,-72,0\n", "each row is taken as a sender"),
    "two cases": (rows("{},{},{}") + "a,A,-inf\n", "'A' and 'a' differ only in case"),
    "a deaf node": ("tx/rx,1,2,3\n1,,-60,-80\n2,-61.5,,-inf\n3,-79,-72,\n4,-inf,-inf,-inf\n", "only a row"),
    "links": ("tx,1,2,3\n1,-50,-60,-80\n2,-61.5,-55,-inf\n3,-79,-72,-52\n", "is for GainNetwork"),
}


@pytest.mark.parametrize(("content", "said"), cases(NOTICED))
def test_what_is_assumed_is_said(tmp_path, content, said):
    found, notices = read(tmp_path, content)
    assert found == HEARD
    assert said in notices


def in_milliwatts(header):
    return header + "".join(f"\n{a},{b},{10 ** (level / 10)}" for (a, b), level in HEARD.items()) + "\n2,3,0\n"


REFUSED = {
    "linear": (in_milliwatts("src,dst,rssi"), "looks linear and not like dBm", {"unit": "mW"}),
    "not linear": (rows("{},{},{}", "src,dst,rssi (mW)"), "cannot be negative", {"unit": "dBm"}),
    "no direction": (
        rows("{},{},{}", "a,b,rssi"),
        "'sender': 1, 'receiver': 2",
        {"columns": {"sender": 1, "receiver": 2}},
    ),
    "no header": (rows("{},{},{}", ""), "it has no header", {"columns": {"sender": 1, "receiver": 2, "rssi": 3}}),
    "two levels": (rows("{},{},{},-1", "src,dst,rssi,signal"), "both column", {"columns": {"rssi": "rssi"}}),
    "odd placeholder": (rows("{},{},{}") + "2,3,-5000\n", "line 7 has -5000", {"unheard": -5000}),
    "counts": (rows("{},{},{},40", "src,dst,rssi,pdr"), "reaches 40", {"columns": {"percent": 4}}),
    "two powers": (rows("{0},{1},{2},{0}", "src,dst,rssi,txpower"), "must not be averaged", {"columns": {"power": ""}}),
    "channel names": (rows("{},{},{},x", "src,dst,rssi,channel"), "must be a number", {"columns": {"channel": ""}}),
}


@pytest.mark.parametrize(("content", "said", "way_out"), cases(REFUSED))
def test_a_refusal_has_a_way_out(tmp_path, content, said, way_out):
    with pytest.raises(InputError, match=said):
        read(tmp_path, content)
    assert read(tmp_path, content, **way_out) == (pytest.approx(HEARD), "")


HOPELESS = {
    "path losses": ("src,dst,rssi\na,b,60\nb,a,72\n", "converted to dBm"),
    "a linear matrix": ("0,1e-6\n2e-6,0\n", "looks linear"),
    "three rows with no header": ("0,1,-60\n1,0,-61\n1,2,-70\n", "in dBm are negative|no header"),
    "not square": ("0,-60,-70\n-61,0,-71\n", "no square matrix"),
    "ragged": ("0 -60 -70\n-61 -71\n-72 -73 0\n", "fewer than 3 cells"),
    "a layout": ("name,x,y\na,0,0\nb,-3,-4\n", "no square matrix"),
    "nothing heard": ("src,dst,rssi,pdr\na,b,,0\nb,a,,0\n", "no node was heard"),
    "no pairs": ("src,dst,rssi\na,,-60\nb,,-70\n", "no row names both"),
    "infinite": (rows("{},{},{}") + "2,3,inf\n", "line 7 has inf"),
    "negative ratio": (rows("{},{},{},1", "src,dst,rssi,pdr") + "2,3,-70,-1\n", "line 7: column 'pdr'"),
}


@pytest.mark.parametrize(("content", "said"), cases(HOPELESS))
def test_what_is_no_survey_is_refused(tmp_path, content, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "content",
    [
        "tx/rx,1,2,3,remarks\n1,,-60,-80,near the door\n2,-61.5,,-inf,\n3,-79,-72,,2\n",
        "tx/rx;Raum;1;2;3;Notiz\n1;Halle;;-60;-80;\n2;Halle;-61,5;;-inf;\n3;Labor;-79;-72;;\n",
    ],
)
def test_a_matrix_with_remarks(tmp_path, content):
    heard, notices = read(tmp_path, content)
    assert (heard, "hold no levels" in notices) == (HEARD, True)


def test_a_matrix_with_its_headings_in_capitals(tmp_path):
    assert read(tmp_path, "TX/RX,A,B\na,,-60\nb,-61,\n") == ({("a", "b"): -60, ("b", "a"): -61}, "")


def test_a_unit_in_the_heading(tmp_path):
    assert read(tmp_path, in_milliwatts("src,dst,rx power (mW)")) == (pytest.approx(HEARD), "")


@pytest.mark.parametrize("save", [npy_bytes, lambda matrix: "\n".join(" ".join(map(str, row)) for row in matrix)])
def test_a_bare_matrix(tmp_path, save):
    matrix = np.array([[np.nan, -60], [-70, np.nan]])
    assert read(tmp_path, save(matrix), rows="senders") == ({("0", "1"): -60, ("1", "0"): -70}, "")
    assert read(tmp_path, save(matrix), rows="receivers") == ({("1", "0"): -60, ("0", "1"): -70}, "")
    assert read(tmp_path, save(matrix + matrix.T)) == ({("0", "1"): -130, ("1", "0"): -130}, "")


def test_half_a_matrix_needs_reciprocity(tmp_path):
    content = "tx/rx,a,b,c\na,,,\nb,-60,,\nc,-70,-80,\n"
    half, notices = read(tmp_path, content)
    assert half == {("b", "a"): -60, ("c", "a"): -70, ("c", "b"): -80}
    assert "set reciprocal=" in notices
    assert read(tmp_path, content, reciprocal=True)[0] == half | {(b, a): level for (a, b), level in half.items()}


def test_repeats_are_averaged_as_powers_by_packets_sent(tmp_path):
    assert read(tmp_path, "src,dst,rssi\na,b,-60\na,b,-70\n")[0] == {("a", "b"): pytest.approx(10 * np.log10(5.5e-7))}
    weighted = read(tmp_path, "src,dst,rssi,tx_count\na,b,-60,10\na,b,-70,90\na,b,-20,0\n")[0]
    assert weighted == {("a", "b"): pytest.approx(10 * np.log10(1.9e-7))}


def test_a_k7_row_may_cover_several_channels(tmp_path):
    lines = ["a,b,[11;12;26],-70,1", "a,b,12,-60,1", "a,b,26,,0", "b,a,[11;12],-65,1", "b,a,[11],-75,1"]
    content = K7_HEAD + "".join(f"2018-01-11 16:32:22,{line},100\n" for line in lines)
    assert read_survey(saved(tmp_path, content)).channels == (11, 12, 26)
    expected = {("a", "b", 11): -70, ("a", "b", 12): -60, ("b", "a", 11): -75, ("b", "a", 12): -65}
    assert read(tmp_path, content) == (expected, "")


@pytest.mark.parametrize("unknown", ["", "[]", "NaN"])
def test_an_empty_channel_is_unknown_and_counts_on_none(tmp_path, unknown):
    lines = ["a,b,11,-60,1", "b,a,11,-61,1", "b,a,12,-65,1", f"a,b,{unknown},-70,1"]
    content = K7_HEAD + "".join(f"2018-01-11 16:32:22,{line},100\n" for line in lines)
    heard, notices = read(tmp_path, content)
    assert heard == {("a", "b", 11): -60, ("b", "a", 11): -61, ("b", "a", 12): -65}
    assert "line 6: the channel is unknown" in notices
    pooled, _ = read(tmp_path, content, **way_out(notices))
    assert pooled["a", "b"] == pytest.approx(10 * np.log10(5.5e-7))
    with pytest.raises(InputError, match="no level has a known channel"):
        read(tmp_path, f"src,dst,channel,rssi,pdr\na,b,11,,0\na,b,{unknown},-60,1\n")


BY_NUMBER = {"columns": {"sender": 2, "receiver": 3, "rssi": 4}}
GAINS = [f"gain {a} {b} -{60 + a + b}.5" for a in range(8) for b in range(8) if a != b]
MIXED = {
    "noise levels": [f"noise {node} -105.{node}7 4.00" for node in range(8)],
    "one noise level": [f"Rauschen {node} -105 4" for node in range(8)],
    "noise with no spread": [f"bruit {node} -10{node} NA" for node in range(8)],
    "positions": [f"pos {node} {node}.25 -3" for node in range(8)],
    "ratios": [f"prr {node} {node + 1} 0.9" for node in range(7)],
}


@pytest.mark.parametrize("delimiter", [" ", "\t", ","])
@pytest.mark.parametrize("others", cases(MIXED))
def test_rows_of_another_kind_do_not_become_readings(tmp_path, others, delimiter):
    with pytest.raises(InputError, match=r"line 57: .* keep only the readings"):
        read(tmp_path, "\n".join(GAINS + others).replace(" ", delimiter), **BY_NUMBER)
    assert len(read(tmp_path, "\n".join(GAINS).replace(" ", delimiter), **BY_NUMBER)[0]) == 56


def test_a_column_of_words_alone_is_no_reason_to_refuse(tmp_path):
    content = "state,src,dst,rssi\nok,1.1,2.1,-60\nok,2.1,1.1,-61\nlost,1.1,3.1,127\nlost,3.1,1.1,127\n"
    assert read(tmp_path, content)[0] == {("1.1", "2.1"): -60, ("2.1", "1.1"): -61}


@pytest.mark.parametrize("corner", ["tx/rx", ""])
@pytest.mark.parametrize("form", ["({})", "[-{}]", "-{} dB", "~{}", "({}.5)", "({} dBm)"])
def test_a_matrix_of_cells_that_are_no_numbers_is_refused_by_cell(tmp_path, form, corner):
    content = f"{corner},a,b,c\n" + "a,,{},{}\nb,{},,{}\nc,{},{},\n".format(*map(form.format, range(61, 67)))
    with pytest.raises(InputError, match=r"line \d: column '[abc]' must be a number, not '.*6\d"):
        read(tmp_path, content)


RATIOS = {
    "a table": ("src,dst,pdr\na,b,0.8\nb,a,0.82\na,c,0.95\nc,a,1.1\n", {}),
    "taken for levels": ("src,dst,pdr\na,b,0.8\nb,a,0.82\na,c,0\n", {"columns": {"rssi": "pdr"}}),
    "in percent": ("src,dst,channel,PRR (%)\na,b,11,80\nb,a,11,82\n", {}),
    "as counts": ("src,dst,sent,received\na,b,100,80\nb,a,100,82\n", {}),
    "in German": ("von;nach;Zustellrate\n1;2;0,8\n2;1;0,82\n1;3;0,9\n3;1;1\n", {}),
    "JSON": (json.dumps([{"source": "a", "target": "b", "quality": 0.5}] * 2), {}),
    "a matrix": ("tx/rx,a,b,c\na,,0.95,0\nb,0.9,,0.6\nc,0,0.55,\n", {}),
    "a matrix in percent": ("tx/rx,a,b,c\na,,95,40\nb,90,,60\nc,30,55,\n", {}),
    "a matrix with signs": ("tx/rx,a,b,c\na,,95%,40%\nb,90%,,60%\nc,30%,55%,\n", {}),
    "an array": (npy_bytes(np.array([[1, 0.5], [0.25, 1]])), {}),
}


@pytest.mark.parametrize(("content", "keywords"), cases(RATIOS))
def test_delivery_ratios_are_not_taken_for_levels(tmp_path, content, keywords):
    with pytest.raises(InputError, match="delivery ratios") as refusal:
        read(tmp_path, content, **keywords)
    assert not re.search("unit=|columns=", str(refusal.value))


def test_the_column_advised_for_levels_is_one_that_could_hold_them(tmp_path):
    content = rows("{},{},0.9,{}", "src,dst,Zustellrate,Pegel")
    with pytest.raises(InputError) as refusal:
        read(tmp_path, content)
    assert read(tmp_path, content, **way_out(refusal.value)) == (HEARD, "")


DELIVERIES = {
    "ratio": ("pdr", ["1", "0.5", "0.01"], ""),
    "duplicates": ("prr", ["1.1", "0.5", "0.01"], "the ratio is taken as 1"),
    "percent by heading": ("PDR (%)", ["100", "50", "1"], ""),
    "percent by sign": ("delivery ratio", ["100%", "50 %", "1%"], ""),
    "percent by range": ("pdr", ["100", "50", "1"], "read as percent"),
    "counts": ("tx_count,rx_count", ["10,10", "10,5", "100,1"], ""),
}


@pytest.mark.parametrize(("heading", "cells", "said"), cases(DELIVERIES))
def test_delivery_ratios(tmp_path, heading, cells, said):
    content = f"src,dst,rssi,{heading}" + "".join(f"\na,b,-70,{cell}" for cell in cells)
    survey, notices = with_notices(read_survey, saved(tmp_path, content))
    assert survey._readings.delivery.tolist() == [1, 0.5, 0.01]
    assert said in notices if said else not notices


def test_percentages_may_repeat(tmp_path):
    content = "src,dst,rssi,pdr\na,b,-60,100%\nb,a,-61,100%\na,c,-80,50%\nc,a,-99,0\n"
    assert read_survey(saved(tmp_path, content))._readings.delivery.tolist() == [1, 1, 0.5, 0]
    with pytest.raises(InputError, match="if all of it is in percent"):
        read_survey(saved(tmp_path, content.replace("50%", "0.5")))


def test_nodes_are_in_natural_order_heard_or_not(tmp_path):
    survey = read_survey(saved(tmp_path, "src,dst,rssi,pdr\nn10,n2,-60,1\nn2,n10,-61,1\nn2,n9,,0\n"))
    assert survey.nodes == ("n2", "n9", "n10")
    assert repr(survey) == "<Survey of 3 nodes on 1 channel: 3 readings, 2 of 6 paths heard, from -61.0 to -60.0 dBm>"


def test_a_gzip_file_may_not_unpack_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_SIZE", limits.Limit(10_000, "bytes"))
    with pytest.raises(InputError, match="over the limit of 10,000"):
        read(tmp_path, gzip.compress(b"src,dst,rssi\n" + b"a,b,-60\n" * 2_000))


def test_the_real_k7_survey_against_a_plain_loop():
    path, powers = third_party_file("surveys/grenoble.k7.gz"), {}
    for line in gzip.decompress(path.read_bytes()).decode().splitlines()[2:]:
        _, sender, receiver, channel, rssi, *_ = line.split(",")
        powers.setdefault((sender, receiver, int(channel)), []).append(10 ** (float(rssi) / 10))
    survey = read_survey(path)
    assert (survey.nodes, survey.channels) == (tuple(map(str, range(50))), tuple(range(11, 27)))
    assert levels(survey) == pytest.approx({key: 10 * np.log10(sum(each) / len(each)) for key, each in powers.items()})
