"""schedule.csv, and the radio's own channel numbers in it and in access.csv."""

import pytest

from fastppp import Access, GainNetwork, InputError, Schedule, read_survey
from fastppp._files.access import access_table, read_access, read_schedule, schedule_table
from fastppp._files.output import csv_text
from fastppp._network.fixed_network import with_channel_numbers
from support import REPOSITORY

DATA = REPOSITORY / "tests" / "data"
LEVELS = [[-60, -60, -80, -85], [-66, -66, -75, -90], [-82, -82, -58, -77], [-88, -88, -79, -63]]
NODES = [("gateway", "press"), ("gateway", "lathe"), ("robot", "gripper"), ("office", "gate")]
UNNUMBERED = GainNetwork(LEVELS, 3, nodes=NODES, channels=3)
NETWORK = with_channel_numbers(UNNUMBERED, [15, 2, 26])
CELLS = [(0, 0, 0), (2, 0, 2), (1, 1, 1), (0, 2, 2), (2, 3, 1)]
SCHEDULE = Schedule(4, CELLS, period=[2, 4, 2, 1], power_db=[0, -4, -8, 0])
ACCESS = Access([0.25, 0.5, 1, 0], power_db=[0, -4, -8, 0], channel=[0, 1, 2, 1], period=[2, 4, 2, 1])


def read(tmp_path, text, network=NETWORK, reader=read_schedule):
    (tmp_path / "setting.csv").write_text(text)
    return reader(tmp_path / "setting.csv", network)


def test_the_stored_formats_are_read_and_are_what_is_written():
    assert read_schedule(DATA / "schedule_v1.csv", NETWORK) == SCHEDULE
    assert csv_text(schedule_table(NETWORK, SCHEDULE)) == (DATA / "schedule_v1.csv").read_text()
    assert read_access(DATA / "access_v2.csv", NETWORK) == ACCESS
    assert csv_text(access_table(NETWORK, ACCESS)) == (DATA / "access_v2.csv").read_text()


@pytest.mark.parametrize("hopping", [False, True])
@pytest.mark.parametrize("cells", [CELLS, []])
@pytest.mark.parametrize("network", [NETWORK, UNNUMBERED, GainNetwork(LEVELS, 3, labels=[("a", "b")] * 4, channels=3)])
def test_what_is_written_is_read_back(tmp_path, network, cells, hopping):
    schedule = Schedule(4, cells, hopping=hopping)
    assert read(tmp_path, csv_text(schedule_table(network, schedule)), network) == schedule


def test_the_heading_says_whether_2_is_a_place_or_the_radio_s_number(tmp_path):
    rows = "".join(f"{sender},{receiver},1,2\n" for sender, receiver in NODES)
    for heading, place in ("channel", 2), ("radio_channel", 1):
        access = read(tmp_path, f"controller,actuator,q,{heading}\n{rows}", reader=read_access)
        assert access.channel.tolist() == [place] * 4
    with pytest.raises(InputError, match="line 2: column 'channel' must be the place of the row's radio_channel"):
        read(tmp_path, "controller,actuator,q,radio_channel,channel\n" + rows.replace("\n", ",2\n"), reader=read_access)
    with pytest.raises(InputError, match="does not say which it has"):
        read_access(DATA / "access_v2.csv", UNNUMBERED)


@pytest.mark.parametrize(
    ("header", "channels", "written"),
    [("channel", [20, 11], {"radio_channel": [20]}), ("channel", [11], {"radio_channel": [11]}), ("x", 2, {})],
)
def test_a_survey_knows_its_channel_numbers(tmp_path, header, channels, written):
    (tmp_path / "survey.csv").write_text(f"src,dst,{header},rssi\na,b,11,-60\na,b,20,-61\n")
    network = read_survey(tmp_path / "survey.csv").network(3, channels=channels, nakagami_m=1, noise_dbm=-95)
    table = access_table(network, Access(1, channel=0))
    assert {name: values for name, values in table.items() if name == "radio_channel"} == written


def test_a_row_that_is_added_by_hand_needs_only_its_cell(tmp_path):
    text = (DATA / "schedule_v1.csv").read_text() + "office,gate,1,26,,,,\n"
    assert read(tmp_path, text).cells.tolist() == sorted(map(list, [*CELLS, (3, 1, 2)]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lathe,1,2", "lathe,2,2", "line 5: node 'gateway' is already in slot 2, at line 4, and a node has one radio"),
        ("gripper,3,2", "gripper,0,2", "line 6: node 'robot' is already in slot 0, at line 3"),
        ("lathe,1,2", "lathe,4,2", "line 4: column 'slot' must be a whole number from 0 to 3"),
        ("lathe,1,2", "lathe,,2", "line 4: column 'slot' must be .* not empty"),
        ("lathe,1,2", "lathe,1,", "line 4: column 'radio_channel' must be .* not empty"),
        ("lathe,1,2", "lathe,1,1", "line 4: column 'radio_channel' must be one of the scenario's channels, 15, 2, 26"),
        ("gripper,3,2,-8.0", "gripper,3,2,-4", "line 6: column 'power_db' must be -8, as at line 3"),
        ("-4.0,4,4", "-4.0,3,4", "line 4: column 'period' must be a whole number of slots that divides"),
        ("-4.0,4,4", "-4.0,4,8", "line 4: column 'frame_slots' must be 4, as at line 2"),
        ("-4.0,4,4", "-4.0,,4", "line 4: column 'period' must be .* not empty"),
        ("gateway,lathe", "gateway,mill", "line 4: the network has no link 'gateway' -> 'mill'"),
        ("office,gate,", "robot,gripper,", "no row for link 'office' -> 'gate'"),
        ("radio_channel", "channel", "line 2: column 'channel' must be .* call the column 'radio_channel'"),
        ("period", "periods", "lacks the column 'period'"),
        ("4,x", "4,y", "made for another layout.*fastppp schedule"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, (DATA / "schedule_v1.csv").read_text().replace(old, new))


def test_channel_numbers_must_fit_the_network():
    for numbers in [11, 12], [11, 11, 12], [11, 12, 13.5]:
        with pytest.raises(InputError, match="channels"):
            with_channel_numbers(UNNUMBERED, numbers)
