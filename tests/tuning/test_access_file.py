"""access.csv, as it is written and as people edit it."""

import unicodedata

import numpy as np
import pytest

import fastppp
from fastppp import Access
from fastppp._files.access import access_table, gains_text, read_access, read_gains
from fastppp._files.output import write_csv
from support.gains import random_access, random_gains

NETWORK = random_gains(3, channels=2, labels=[("a", "b"), ("c", "d"), ("e", "f")])
TEXT = "controller,actuator,q,power_db,channel\na,b,0.5,0,1\nc,d,0.25,-3.5,0\ne,f,1,-10,1\n"
EXPECTED = Access([0.5, 0.25, 1], power_db=[0, -3.5, -10], channel=[1, 0, 1])


def write_access(path, network, access):
    write_csv(path, access_table(network, access))


def read(tmp_path, text, network=NETWORK):
    (tmp_path / "access.csv").write_text(text)
    return read_access(tmp_path / "access.csv", network)


@pytest.mark.parametrize("assigned", [False, True])
def test_what_is_written_is_read_back_exactly(tmp_path, assigned):
    labels = [("=1+1", "-x"), ("007", 'a,"b"'), ("gate", "é"), ("gate", "é"), ("#1", "NA"), ("", " two  words")]
    network = random_gains(6, channels=3, labels=labels)
    access = random_access(network, assigned=assigned)
    write_access(tmp_path / "access.csv", network, access)
    assert read_access(tmp_path / "access.csv", network) == access


PIECES = ["Total", "mean", "controller", "actuator", "q", "sep=;", "```", "---", "NA", "1", "1.0", "x", "m", "\x1b[1m"]
PIECES += list("\"' ,;|#%/=-{}[]()\t\n\r\0\x01\x1a\x1b\x85\ufeff\u2028é")


def test_any_label_is_read_back(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(300):
        names = ["".join(PIECES[piece] for piece in rng.integers(len(PIECES), size=rng.integers(5))) for _ in range(4)]
        network = fastppp.GainNetwork([[-60, -70], [-71, -65]], 3, labels=[names[:2], names[2:]])
        write_access(tmp_path / "access.csv", network, access := Access([0.25, 0.5], power_db=[0, -3], channel=[0, 0]))
        assert read_access(tmp_path / "access.csv", network) == access, names


@pytest.mark.parametrize("delimiter", ",;")
def test_a_last_row_headed_total_is_a_link_if_there_is_such_a_link(tmp_path, delimiter):
    network = random_gains(3, channels=2, labels=[("a", "b"), ("Mean", "d"), ("Total", "f")])
    text = TEXT.replace("c,d", "Mean,d").replace("e,f", "Total,f").replace(",", delimiter)
    assert read(tmp_path, text, network) == EXPECTED
    with pytest.warns(fastppp.InputNotice, match="line 5: left out, as a summary"):
        assert read(tmp_path, text + delimiter.join(["Total", "", "1.75", "", ""]), network) == EXPECTED


def layout(x=9, threshold_db=3, order=slice(None)):
    labels, controllers, actuators = np.array([["a", "b"], ["c", "d"]]), [[0, 0], [x, 0]], [[0, 2], [9, 2]]
    radio = fastppp.Radio(3, threshold_db)
    return fastppp.Deployment(controllers[order], actuators[order], radio, labels=labels[order])


def gains(x=9, threshold_db=3, order=slice(None)):
    levels = np.array([[-60, -70], [-61 - x, -65]])[order, order] + threshold_db
    return fastppp.GainNetwork(levels, threshold_db=threshold_db, labels=[("a", "b"), ("c", "d")][order])


@pytest.mark.parametrize("network", [layout, gains])
def test_another_layout_with_the_same_names_is_refused_until_the_fingerprint_is_removed(tmp_path, network):
    write_access(path := tmp_path / "access.csv", network(), Access([0.2, 0.4]))
    assert read_access(path, network(threshold_db=7, order=slice(None, None, -1))).q.tolist() == [0.4, 0.2]
    with pytest.raises(fastppp.InputError, match=r"another layout.* link 'c' -> 'd'\. .*column 'fingerprint'"):
        read_access(path, network(x=8))
    assert read(tmp_path, path.read_text().rpartition(",")[0] + ",\n", network(x=8)).q.tolist() == [0.2, 0.4]


def test_a_floor_plan_is_known_by_its_positions_whatever_the_shadowing(tmp_path):
    text = """
    radio = {threshold_db = 3, power_dbm = 0, carrier_hz = 2.4e9, noise_dbm = -95}
    loop = {system = "rested", block_length = 5, horizon = 2}
    [network]
    nodes = [[0, 0], [0, 5], [20, 0], [20, 8]]
    indoor_factory = "DL"
    """
    (path := tmp_path / "hall.toml").write_text(text)
    write_access(tmp_path / "access.csv", fastppp.read_scenario(path).network, Access([0.5, 0.9]))
    path.write_text(text + 'access = "access.csv"\n')
    assert len(set(fastppp.sweep(path, {"shadowing_seed": [0, 1, 2]})["controllability"].flat)) == 3
    path.write_text(path.read_text() + "shadowing_seed = 1")
    assert fastppp.read_scenario(path).access.q.tolist() == [0.5, 0.9]
    path.write_text(path.read_text().replace("[20, 8]", "[20, 9]"))
    with pytest.raises(fastppp.InputError, match="another layout"):
        fastppp.read_scenario(path)


def test_a_spreadsheet_may_sort_it_add_to_it_and_save_it_its_own_way(tmp_path):
    text = "Note;Controller;Actuator;Power (dB);Q;Channel\nx;e;f;-10;1;1\n;a;b;0;0,5;1\n;c;d;-3,5;0,25;0\n"
    assert read(tmp_path, text) == read(tmp_path, TEXT) == EXPECTED


def test_powers_and_channels_may_be_left_out(tmp_path):
    assert read(tmp_path, "controller,actuator,q\na,b,0.1\nc,d,0.2\ne,f,0\n") == Access(np.array([0.1, 0.2, 0]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("c,d", "c,x", "line 3: the network has no link 'c' -> 'x'.*another layout"),
        ("c,d", "a,b", "line 3: the link 'a' -> 'b' is there twice"),
        ("c,d,0.25,-3.5,0\n", "", "no row for link 'c' -> 'd'. The file has 2 rows and the network 3 links"),
        ("-10,1", "-10,2", "line 4: column 'channel' must be a whole number from 0 to 1.*channels = 2"),
        ("-10,1", "-10,", "line 4: column 'channel' must be .* not empty"),
        ("0.25", "25", "line 3: column 'q' must be a probability"),
        ("-3.5", "", "line 3: column 'power_db' must be a number"),
        ("power_db", "power_dbm", "lacks the column 'power_db'"),
        ("channel", "q", "more than one column 'q'"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(fastppp.InputError, match=message):
        read(tmp_path, TEXT.replace(old, new))


def test_a_sweep_over_layouts_keeps_a_saved_setting(tmp_path):
    for name, x in ("old", 20), ("new", 30):
        (tmp_path / f"{name}.csv").write_text(f"x,y\n0,0\n0,5\n{x},0\n{x},8\n")
    text = """
    radio = {threshold_db = 3, path_loss_exponent = 3}
    loop = {system = "rested", block_length = 5, horizon = 2}
    network = {layout = "old.csv"}
    """
    (path := tmp_path / "site.toml").write_text(text)
    write_access(tmp_path / "access.csv", fastppp.read_scenario(path).network, Access([0.5, 0.9]))
    path.write_text(text.replace('"old.csv"', '"old.csv", access = "access.csv"'))
    old, new = fastppp.sweep(path, {"layout": ["old.csv", "new.csv"]})["controllability"]
    assert old < new


def test_gains_find_their_links_however_accents_are_stored(tmp_path):
    network = random_gains(2, labels=[("plc", "pump"), ("plc", "Gebläse")])
    text = gains_text(network, [{"loop": None}, {"loop": {"gain": 2}}])
    (tmp_path / "gains.json").write_text(text.replace("\\u00e4", unicodedata.normalize("NFD", "ä")), encoding="utf-8")
    assert [links for _, links in read_gains(tmp_path / "gains.json", network)] == [[0], [1]]
