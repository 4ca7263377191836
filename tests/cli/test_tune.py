"""`fastppp tune`, and what the other commands do with its access.csv."""

import numpy as np
import pytest

import fastppp
from support.command import example_file, report, rows, run
from support.plans import draw_nothing, search_briefly

WITH_ACCESS = ("[network]", '[network]\naccess = "out/access.csv"')
THREE_CHANNELS = ("[radio]", "[radio]\nchannels = 3")
PLANT = ("horizon = 4", "[plant]\nA = [[1.25]]\nB = [[1]]\nprocess_noise = 0.1")


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    """The `tuned` setting is saved first, with its pictures."""
    draw_nothing(monkeypatch)
    search_briefly(monkeypatch)


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tuned")
    flags = "--power-range-db", 10, "--target", 0.6, "--out", folder / "out"
    answer = report("tune", example_file(folder, "workshop", THREE_CHANNELS), *flags)
    return example_file(folder, "workshop", THREE_CHANNELS, WITH_ACCESS), answer


def test_the_report_matches_the_saved_setting(tuned):
    path, answer = tuned
    scenario, after = fastppp.read_scenario(path), answer["after"]
    exact = fastppp.controllability(scenario.network, scenario.loop, scenario.access, protocol=after["protocol"])
    assert after["controllability"] == pytest.approx({"worst": exact.min(), "mean": exact.mean()})
    shared = fastppp.optimal_access(scenario.network, scenario.loop, objective="worst")
    assert answer["before"]["controllability"]["worst"] == pytest.approx(shared.value)
    assert [step["step"] for step in answer["steps"]] == ["shared", "q", "channels", "powers"]
    assert (np.diff([step["controllability"]["worst"] for step in answer["steps"]]) > 0).all()
    assert [*rows(path.parent / "out" / "access.csv")[0]][:5] == ["controller", "actuator", "q", "power_db", "channel"]
    links = rows(path.parent / "out" / "links.csv")
    assert [float(link["controllability"]) for link in links] == pytest.approx(exact)
    assert answer["weakest_links"][0]["controllability"] == pytest.approx(exact.min())
    assert (path.parent / "out" / "tune.png").read_bytes().startswith(b"\x89PNG")


def test_the_fewest_channels_meet_the_target_and_one_less_does_not(tuned, tmp_path):
    path, answer = tuned
    assert answer["target"]["fewest_channels"] == 2
    other = example_file(
        tmp_path,
        "workshop",
        THREE_CHANNELS,
        ("[network]", f"[network]\naccess = '{path.parent / 'out' / answer['target']['file']}'"),
    )
    scenario, protocol = fastppp.read_scenario(other), answer["target"]["with_fewest"]["protocol"]
    assert set(scenario.access.channel) == {0, 1}
    assert fastppp.controllability(scenario.network, scenario.loop, scenario.access, protocol=protocol).min() >= 0.6
    one = report("tune", example_file(tmp_path, "workshop"), "--power-range-db", 10, "--target", 0.6)["target"]
    assert (one["met"], one["fewest_channels"]) == (False, 2)


def test_simulate_confirms_it(tuned, tmp_path):
    path, answer = tuned
    confirmed = report("simulate", path, "--blocks", 20_000, "--out", tmp_path)
    assert (confirmed["protocol"], confirmed["q"]) == (answer["after"]["protocol"], None)
    assert min(confirmed["links"]["exact"]) == pytest.approx(answer["after"]["controllability"]["worst"])
    assert confirmed["links"]["simulated"] == pytest.approx(confirmed["links"]["exact"], abs=0.01)
    assert "each link's own setting" in run("simulate", path, "--blocks", 100).prose
    assert "does not go with" in run("simulate", path, "--q", 0.5).err


def test_no_command_ignores_it_silently(tuned):
    path, answer = tuned
    assert report("design", path)["access"]["controllability"] == pytest.approx(answer["after"]["controllability"])
    assert "The scenario's access file" in run("design", path).prose
    assert "access is not used" in run("learn", path, "--blocks", 10, "--runs", 1, "--policy", "acks").err
    assert "access is not used" in run("tune", path, "--protocol", "classical").err


def test_a_sweep_keeps_the_setting_and_knows_when_it_changes(tuned, tmp_path):
    path, answer = tuned
    store, grid = tmp_path / "sweep.jsonl", {"threshold_db": [6, 12]}
    worst = fastppp.sweep(path, grid, store=store)["worst_controllability"]
    assert worst[1] < worst[0] == pytest.approx(answer["after"]["controllability"]["worst"])
    scenario = fastppp.read_scenario(path)
    changed = fastppp.Scenario(scenario.network, scenario.loop, access=fastppp.Access(0.5))
    with pytest.raises(fastppp.InputError, match="differs in the access"):
        fastppp.sweep(changed, grid, store=store)
    shared = fastppp.controllability(scenario.network, scenario.loop, 0.5, protocol="block").mean()
    assert fastppp.sweep(changed, grid | {"protocol": "block"})["controllability"][0] == pytest.approx(shared)
    for bad in {"grid": {"q": [0.5]}}, {"grid": grid, "method": "learn"}:
        with pytest.raises(fastppp.InputError, match="access"):
            fastppp.sweep(path, **bad)


def test_the_file_of_another_layout_is_refused(tuned, tmp_path):
    access = ("[network]", f"[network]\naccess = '{tuned[0].parent / 'out' / 'access.csv'}'")
    for name, edits, message in [
        ("workshop", [THREE_CHANNELS, ('"press"', '"drill"')], "another layout"),
        ("workshop", [], "channels = 1"),
        ("paper", [], "a random network"),
    ]:
        outcome = run("simulate", example_file(tmp_path, name, access, *edits))
        assert (outcome.status, message in outcome.err) == (2, True)
    assert "a random network" in run("tune", example_file(tmp_path, "paper")).err


def test_a_plant_is_made_stable_and_simulate_runs_it(tmp_path):
    outcome = run(
        "tune", example_file(tmp_path, "workshop", PLANT), "--protocol", "classical", "--out", tmp_path / "out"
    )
    links = rows(tmp_path / "out" / "links.csv")
    stable = [float(link["growth"]) < 1 for link in links]
    assert f"to {sum(stable)} of 8" in outcome.prose
    assert f"q is 0 for the {8 - sum(stable)} unstable" in outcome.prose
    path, link = example_file(tmp_path, "workshop", PLANT, WITH_ACCESS), stable.index(True)
    plant = report("simulate", path, "--protocol", "classical", "--link", link, "--blocks", 100)["plant"]
    assert plant["growth"] == pytest.approx(float(links[link]["growth"]))


def test_a_link_that_noise_defeats_is_named_and_the_quietest_channels_are_chosen(tmp_path):
    levels = np.full((3, 2, 2), -62.0)
    levels[:, 0, 0], levels[:, 1, 1] = [-90, -60, -60], -60
    path = tmp_path / "gains.toml"
    path.write_text(
        f"radio = {{threshold_db = 6, noise_dbm = -90}}\nnetwork = {{received_dbm = {levels.tolist()}}}\n"
        'loop = {system = "rested", block_length = 4, horizon = 3}'
    )
    assert report("tune", path, "--target", 0.99, "--out", tmp_path)["target"]["channels_used"] == [1, 2]
    assert {row["channel"] for row in rows(tmp_path / "access_fewest_channels.csv")} == {"1", "2"}
    assert "no interference it is missed on links 'C0' -> 'A0', 'C1'" in run("tune", path, "--target", 0.99999).prose


def test_noise_is_blamed_where_it_holds_a_link_back(tmp_path):
    (path := tmp_path / "site.toml").write_text("""
    radio = {threshold_db = 6, noise_dbm = -90}
    network = {received_dbm = [[-60, -90], [-99, -90]]}
    loop = {system = "restless", block_length = 5, horizon = 2}
    plant = {A = 30, B = 1}
    """)
    text = run("tune", path).prose
    assert "No setting was found under which any loop is stable" in text
    assert "Noise takes most of the packets of link 'C1' -> 'A1'," in text
