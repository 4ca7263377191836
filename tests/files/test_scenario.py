import contextlib
import inspect
import json
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastppp import (
    InputError,
    InputNotice,
    Loop,
    PoissonNetwork,
    Radio,
    Scenario,
    read_layout,
    read_plant,
    read_scenario,
)
from fastppp._studies.scenario import Variations
from fastppp._studies.scenario.tables import TABLES
from support import PAPER_NETWORK, REPOSITORY
from support.command import example_file, run


def test_the_paper_example_is_the_paper_scenario(tmp_path):
    assert read_scenario(example_file(tmp_path, "paper")) == Scenario(PAPER_NETWORK, Loop("restless", 20, 4))


def test_version_1_opens_whole():
    scenario = read_scenario(REPOSITORY / "tests/data/scenario_v1.toml")
    radio = Radio(3.5, -3, power_dbm=10, path_gain_db=-40, noise_dbm=-90)
    assert scenario.network == PoissonNetwork(1e-4, 5, radio, radius=50, dimension=3)
    assert scenario.loop == Loop("buffered", 12, 2)
    np.testing.assert_allclose(np.hstack([scenario.plant.A, scenario.plant.B]), [[1, 1, 0.5], [0, 1, 1]])
    assert (scenario.reliability, scenario.target, scenario.objective) == (0.9, 0.8, "mean")
    assert (scenario.plant_state, scenario.plant_target, scenario.process_noise) == ([1, 0], [2, 0], 0.01)


def test_named_files_are_found_beside_the_scenario_with_their_readers_keywords(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/nodes.csv").write_text("name,x,y\na,0,0\nb,300,400\n")
    (tmp_path / "plant.json").write_text(json.dumps({"F": [[1, 1], [0, 1]], "G": [0.5, 1], "dt": 1}))
    (tmp_path / "site.toml").write_text(
        "[radio]\npath_loss_exponent = 3\nthreshold_db = '-2,5'\n"
        "[network]\nlayout = 'data\\nodes.csv'\nunit = 'cm'\n"
        "[loop]\nsystem = 'restless'\nblock_length = 9\n"
        "[plant]\nfile = 'plant.json'\nvariables = ['F', 'G']\n"
    )
    scenario = read_scenario(tmp_path / "site.toml")
    assert scenario.network.link_distances == pytest.approx([5])
    assert (scenario.network.radio.threshold_db, scenario.loop.horizon) == (-2.5, 2)
    for reader, table in [(read_layout, "network"), (read_plant, "plant")]:
        assert set(inspect.signature(reader).parameters) - {"path", "radio"} <= set(TABLES[table])


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    path = example_file(tmp_path, "workshop")
    clean = read_scenario(path)
    path.write_bytes(path.read_text().replace("\n", line_end).encode(encoding))
    assert read_scenario(path) == clean


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("paper", "density", "densty", r"\[network\] has no key 'densty' \(did you mean 'density'\?\)"),
        ("paper", "[loop]", "[lop]", "did you mean 'loop'"),
        ("paper", "radius = 100", "threshold_db = 3", r"belongs under \[radio\]"),
        ("paper", "radius = 100", "", r"\[network\] .*set a radius"),
        ("paper", "horizon = 4", "", r"\[loop\] horizon is missing"),
        ("paper", "bandwidth_hz = 200e6", "", "bandwidth_hz is missing"),
        ("paper", "power_dbm = 24", "noise_dbm = -90", "noise_dbm does not go with carrier_hz"),
        ("paper", "radius = 100", "layout = 'a.csv'", "density does not go with layout"),
        ("paper", "5e-3", "0,005", "line 11: 'density = 0,005' .*decimal point"),
        ("paper", "5e-3", "'many'", "density must be a finite number >= 0, not 'many'"),
        ("paper", '"restless"', "restless", 'line 16: .*"quotes"'),
        ("paper", '"restless"', "“restless”", "straight quotes"),
        ("paper", "[radio]", "version = 2\n[radio]", "version 2.*upgrade"),
        ("paper", "# [design]", "[design]\nreliability = 90", "reliability must be .* <= 1, not 90"),
        ("reactor", '"restless"', '"rested"', "cannot rest; use 'restless' or 'buffered'"),
        ("reactor", "block_length = 20", "block_length = 3", "degree of 4, does not fit .* a horizon from 2 to 3"),
        ("reactor", "dt = 0.05", "", r"\[plant\] .*dt"),
    ],
)
def test_mistakes_are_named(tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=f"{name}.toml.*{message}"):
        read_scenario(example_file(tmp_path, name, (old, new)))


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_strings_are_kept_as_typed_while_pasted_signs_around_them_are_read(tmp_path, quote):
    name = "hall\u00a0\u22121 #2.csv"
    (tmp_path / name).write_text("x,y\n0,0\n3,4\n")
    (tmp_path / "site.toml").write_text(
        f"[network]  # the hall's\nlayout\u00a0= {quote}{name}{quote}\n"
        "[radio]\npath_loss_exponent = 3\nthreshold_db =\u00a0\u22122\n"
        "[loop]\nsystem = 'Restless'\nblock_length = 9\nhorizon = 2\n[design]\nobjective = 'WORST'\n",
        encoding="utf-8",
    )
    scenario = read_scenario(tmp_path / "site.toml")
    assert (list(scenario.network.link_distances), scenario.network.radio.threshold_db) == ([5], -2)
    assert (scenario.loop.system, scenario.objective) == ("restless", "worst")


def test_a_table_given_as_the_scenario_is_pointed_out(tmp_path):
    (tmp_path / "nodes.csv").write_text("x,y\n0,0\n3,4\n")
    with pytest.raises(InputError, match="is not a scenario: `fastppp example floor`"):
        read_scenario(tmp_path / "nodes.csv")


ODD_VALUES = ["-1", "0", "1e400", "nan", "true", "''", "'x'", "[]", "[[1], 2]", "{a = 1}", "1979-05-27", "9" * 400]


@pytest.mark.parametrize("name", ["paper", "workshop", "reactor"])
def test_any_value_under_any_key_gives_a_scenario_or_a_clear_error(tmp_path, name):
    text, path, refused = run("example", name).out + "\n[design]\n", tmp_path / "odd.toml", 0
    for table, keys in TABLES.items():
        for key in keys:
            for value in ODD_VALUES:
                edited = (
                    text.replace(f"\n{key} = ", f"\n# {key} = ") if key not in ("A", "B", "nodes", "labels") else text
                )
                path.write_text(edited.replace(f"\n[{table}]\n", f"\n[{table}]\n{key} = {value}\n"))
                try:
                    with warnings.catch_warnings(action="ignore", category=InputNotice):
                        read_scenario(path)
                except (InputError, FileNotFoundError):
                    refused += 1
    assert refused > 200


@given(st.integers(0, 1500), st.integers(0, 30), st.binary(max_size=8))
def test_a_damaged_file_gives_a_scenario_or_a_clear_error(tmp_path, start, length, patch):
    data, path = run("example", "reactor").out.encode(), tmp_path / "damaged.toml"
    path.write_bytes(data[:start] + patch + data[start + length :])
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=InputNotice):
        assert isinstance(read_scenario(path), Scenario)


@pytest.mark.parametrize("name", ["paper", "workshop", "reactor"])
def test_a_scenario_built_in_code_varies_like_one_read_from_a_file(tmp_path, name):
    read = read_scenario(example_file(tmp_path, name))
    changes = {"threshold_db": 7, "loop.block_length": 30}
    built = Scenario(read.network, read.loop, read.plant)
    from_file, from_code = (Variations(scenario).with_keys(changes) for scenario in (read, built))
    assert (from_file.network.radio.threshold_db, from_file.loop.block_length) == (7, 30)
    assert (from_code.network, from_code.loop, from_code.plant) == (from_file.network, from_file.loop, from_file.plant)


@pytest.mark.parametrize("name", ["floor", "hall"])
def test_the_examples_of_fixed_indoor_links_have_a_measured_radio(tmp_path, name):
    radio = read_scenario(example_file(tmp_path, name)).network.radio
    assert {"threshold_db": radio.threshold_db, "nakagami_m": radio.nakagami_m} == Radio.preset("802.15.4")
