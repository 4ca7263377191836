import json
import math
import os
import shutil
import time

import numpy as np
import pytest
from matplotlib.figure import Figure

import fastppp
from fastppp import InputError, InputNotice, Loop, Plant, PoissonNetwork, Radio, Scenario, Sweep, sweep
from fastppp._control import structure
from fastppp._studies.sweep import points
from support import PAPER_NETWORK, PAPER_RADIO, REPOSITORY
from support.command import example_file

PAPER = Scenario(PAPER_NETWORK, Loop("restless", 20, 4))
SIMULATED = {"density": [1e-3, 5e-3], "q": [0.3, 0.6, 0.9], "protocol": "block", "blocks": 2000}


@pytest.fixture
def evaluated(monkeypatch):
    """The jobs that are really run."""
    jobs, evaluate = [], points.evaluate
    monkeypatch.setattr(points, "evaluate", lambda job: jobs.append(job) or evaluate(job))
    return jobs


def interrupt_after(points):
    done = []

    def progress(amount):
        done.append(amount)
        if sum(done) >= points:
            raise KeyboardInterrupt

    return progress


def test_exact_points_are_the_librarys_values():
    table = sweep(PAPER, {"density": np.array([1e-3, 5e-3]), "loop.horizon": range(2, 4), "q": 0.5})
    assert list(table.columns) == ["density", "loop.horizon", "q", "protocol", "controllability", "outage", "error"]
    assert len(table) == 8
    for density, horizon, q, protocol, value, *_ in zip(*table.columns.values(), strict=True):
        network = PoissonNetwork(density, 10, PAPER_RADIO, radius=100)
        assert value == fastppp.controllability(network, Loop("restless", 20, horizon), q, protocol=protocol)


def test_without_q_each_point_takes_its_best(tmp_path):
    table = sweep(example_file(tmp_path, "paper"), {"system": ["restless", "rested"], "carrier_hz": 2.4e9})
    assert (list(table["protocol"]), list(table["q"].round(2))) == (["block", "classical"], [0.56, 0.65])


def test_simulated_points_are_independent_right_and_the_same_on_any_workers():
    grid = SIMULATED | {"power_dbm": [24, 24]}
    one, two = (sweep(PAPER, grid, method="simulate", rng=1, workers=workers) for workers in (1, 2))
    np.testing.assert_equal(one.columns, two.columns)
    assert (abs(one["controllability"] - one["exact"]) < 4 * one["stderr"]).all()
    assert not np.array_equal(one["controllability"][::2], one["controllability"][1::2])


def test_learning_runs_can_be_swept():
    table = sweep(PAPER, {"policy": ["acks", "model"], "blocks": 1000, "runs": 4}, method="learn", rng=0)
    assert table["regret"][0] > 5 * table["regret"][1] > 0


def test_an_interrupted_sweep_resumes_with_its_own_seed_and_repeats_nothing(tmp_path, evaluated):
    store = tmp_path / "points.jsonl"
    with pytest.raises(KeyboardInterrupt):
        sweep(PAPER, SIMULATED, method="simulate", store=store, rng=5, progress=interrupt_after(4))
    assert len(Sweep.load(store)) == 4
    store.write_bytes(store.read_bytes() + b'{"point": 4, "val')  # as a kill in mid-write would leave it
    resumed = sweep(PAPER, SIMULATED, method="simulate", store=store)
    assert len(evaluated) == 6
    np.testing.assert_equal(resumed.columns, sweep(PAPER, SIMULATED, method="simulate", rng=5).columns)
    np.testing.assert_equal(resumed.columns, Sweep.load(store).columns)


def test_an_interrupt_abandons_long_points_on_other_threads():
    grid, start = {"q": 0.5, "protocol": "block", "blocks": [10, 1e12]}, time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        sweep(PAPER, grid, method="simulate", workers=2, progress=interrupt_after(1))
    assert time.monotonic() - start < 60  # the point itself would take days


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scenario": Scenario(PAPER_NETWORK, Loop("restless", 20, 5))}, r"horizon \(was 4, is 5\)"),
        ({"grid": SIMULATED | {"q": [0.3]}}, "the grid"),
        ({"rng": 2}, "the seed"),
    ],
)
def test_a_different_sweep_is_refused_and_the_store_kept(tmp_path, change, message):
    arguments = {"scenario": PAPER, "grid": SIMULATED, "method": "simulate", "rng": 1, "store": tmp_path / "points"}
    sweep(**arguments)
    saved = arguments["store"].read_bytes()
    with pytest.raises(InputError, match=message):
        sweep(**arguments | change)
    assert arguments["store"].read_bytes() == saved


def test_a_changed_layout_file_is_noticed(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("x,y\n0,0\n1,0\n")
    path = tmp_path / "site.toml"
    path.write_text(
        "[radio]\npath_loss_exponent = 3\nthreshold_db = 0\n[network]\nlayout = 'a.csv'\n"
        "[loop]\nsystem = 'rested'\nblock_length = 5\nhorizon = 2\n"
    )
    sweep(path, {"layout": ["a.csv", "b.csv"]}, store=tmp_path / "points")
    (tmp_path / "b.csv").write_text("x,y\n0,0\n2,0\n")
    with pytest.raises(InputError, match=r"layout=b\.csv has since changed"):
        sweep(path, {"layout": ["a.csv", "b.csv"]}, store=tmp_path / "points")


def test_failing_points_are_reported_and_retried_while_the_rest_are_kept(tmp_path, evaluated):
    for _ in range(2):
        with pytest.warns(InputNotice, match="3 of 4 points failed, first at horizon=4, q=7"):
            table = sweep(PAPER, {"horizon": [4, 30], "q": [0.5, 7], "protocol": "block"}, store=tmp_path / "points")
    assert [job.options["q"] for job in evaluated] == [0.5, 7, 7]
    assert list(np.isnan(table["controllability"])) == [False, True, True, True]
    assert "horizon must be at most" in table["error"][2]


def test_version_1_opens_whole_and_resumes(tmp_path, evaluated):
    store = shutil.copy(REPOSITORY / "tests/data/sweep_v1.jsonl", tmp_path)
    saved = Sweep.load(store)
    assert list(saved["q"]) == [0.3, 0.6, 0.9, 0.3]
    table = sweep(PAPER, SIMULATED, method="simulate", store=store, rng=1)
    assert len(evaluated) == 2
    np.testing.assert_equal(table["controllability"][:4], saved["controllability"])


def test_each_point_is_in_the_file_as_soon_as_it_is_finished(tmp_path):
    store, saved = tmp_path / "points", []
    sweep(PAPER, SIMULATED, method="simulate", store=store, progress=lambda _: saved.append(len(Sweep.load(store))))
    assert saved == list(range(7))


@pytest.mark.parametrize("other_name", [None, os.symlink, os.link])
@pytest.mark.parametrize("grid", [{"horizon": [30, 2, 3]}, {"horizon": [5]}])
def test_a_second_writer_is_refused_from_start_to_end(tmp_path, other_name, grid):
    store, refusals = tmp_path / "points", []

    def start_another(_):
        name = tmp_path / f"alias{len(refusals)}" if other_name else store
        if other_name:
            other_name(store, name)
        saved = store.read_bytes()
        with pytest.raises(InputError, match="in use by a sweep that is still running"):
            sweep(PAPER, grid, store=name)
        refusals.append(store.read_bytes() == saved)

    with pytest.warns(InputNotice):  # at first the store holds only a failure, so it could be started again
        table = sweep(PAPER, {"horizon": [30, 2, 3]}, store=store, progress=start_another)
    assert refusals == [True] * 4
    np.testing.assert_equal(Sweep.load(store).columns, table.columns)


def test_a_store_is_strict_json_and_one_with_a_bare_infinity_resumes(tmp_path, evaluated):
    scenario = Scenario(PoissonNetwork(1e-3, 10, Radio(4, 0)), PAPER.loop)
    grid, store = {"radius": [50, math.inf], "q": 0.5, "protocol": "block"}, tmp_path / "points"
    table = sweep(scenario, grid, store=store)
    assert len([json.loads(line, parse_constant=pytest.fail) for line in store.read_text().splitlines()]) == 3
    old = shutil.copy(REPOSITORY / "tests/data/sweep_infinity_v1.jsonl", tmp_path)
    for path in store, old:
        np.testing.assert_allclose(sweep(scenario, grid, store=path)["outage"], table["outage"], rtol=1e-9)
        assert list(Sweep.load(path)["radius"]) == [50, math.inf]
    assert len(evaluated) == 3  # only the point that the old store lacked was run again


def test_a_plant_is_analysed_once_for_each_of_its_own_settings(tmp_path, monkeypatch):
    analysed, degree = [], structure.minimal_polynomial_degree
    monkeypatch.setattr(structure, "minimal_polynomial_degree", lambda A: analysed.append(A) or degree(A))
    path, grid = example_file(tmp_path, "reactor"), {"threshold_db": range(40), "q": 0.5, "protocol": "block"}
    for _ in range(2):  # the second resumes
        sweep(path, grid, store=tmp_path / "points")
    assert len(analysed) == 2
    table = sweep(path, grid | {"dt": [0.01, 0.02]})
    assert (len(analysed), any(table["error"])) == (5, False)


def test_a_scenario_built_in_code_keeps_how_its_plant_is_run(evaluated):
    scenario = Scenario(PAPER_NETWORK, PAPER.loop, Plant(1, 1), plant_target=[2], process_noise=0.1)
    sweep(scenario, {"horizon": 2})
    assert (evaluated[0].scenario.plant_target, evaluated[0].scenario.process_noise) == ([2], 0.1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("my notes\n", "not a saved fastppp sweep"),
        (json.dumps({"format": "fastppp-sweep", "version": 2}) + "\n", "upgrade"),
    ],
)
def test_other_files_are_never_overwritten(tmp_path, content, message):
    (tmp_path / "file").write_text(content)
    with pytest.raises(InputError, match=message):
        sweep(PAPER, {"q": 0.5}, store=tmp_path / "file")
    assert (tmp_path / "file").read_text() == content


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"densty": [1]}, "did you mean 'density'"),
        ({"blocks": [10]}, "cannot sweep 'blocks'"),
        ({"density": []}, "no values"),
        ({"density": [1], "network.density": [2]}, "the same key"),
        ({"density": range(10**12)}, "over the limit"),
        ({"density": range(1000), "radius": range(1000)}, "over the limit"),
    ],
)
def test_bad_grids_are_refused_at_once(grid, message):
    with pytest.raises(InputError, match=message):
        sweep(PAPER, grid)


def test_few_values_draw_lines_and_many_a_heat_map():
    grid = {"q": np.linspace(0.1, 1, 10), "protocol": "block"}
    with pytest.warns(InputNotice):
        lines = sweep(PAPER, grid | {"horizon": [2, 4, 30]}).plot(Figure().subplots())
    assert (lines.get_legend().get_title().get_text(), lines.get_legend_handles_labels()[1]) == ("horizon", ["2", "4"])
    table = sweep(PAPER, grid | {"density": np.geomspace(1e-4, 1e-2, 8)})
    heat = table.plot(Figure().subplots())
    np.testing.assert_equal(heat.collections[0].get_array().T.ravel().data, table["controllability"])
    assert heat.get_yscale() == "log"


def test_of_two_keys_one_sets_the_colour_and_one_the_dashes():
    ax = sweep(PAPER, {"q": np.linspace(0.1, 1, 5), "horizon": [2, 3, 4]}).plot(Figure().subplots())
    legend = {handle.get_label(): handle for handle in ax.get_legend().legend_handles}
    assert len({handle.get_color() for handle in legend.values()}) == 4
    assert legend["protocol = block"].get_linestyle() != legend["protocol = classical"].get_linestyle()
    assert len(ax.containers) == 6
    for curve in ax.containers:
        horizon, protocol = curve.get_label().split(", ")
        assert curve[0].get_color() == legend[f"horizon = {horizon}"].get_color()
        assert curve[0].get_linestyle() == legend[f"protocol = {protocol}"].get_linestyle()
