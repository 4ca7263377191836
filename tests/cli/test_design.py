import json
import sys

import numpy as np
import pytest
from matplotlib import pyplot

import fastppp
from support import third_party_file
from support.command import example_file, report, rows, run


def layout_scenario(folder, layout):
    path = folder / "site.toml"
    path.write_text(
        f"[radio]\npath_loss_exponent = 3\nthreshold_db = 0\n[network]\nlayout = '{layout}'\n"
        "[loop]\nsystem = 'restless'\nblock_length = 20\nhorizon = 4\n"
    )
    return path


@pytest.mark.parametrize(
    ("name", "protocol", "q", "value"), [("paper", "block", 0.557, 0.335), ("rested", "classical", 0.649, 0.858)]
)
def test_the_paper_scenario(tmp_path, name, protocol, q, value):
    path = example_file(tmp_path, name)
    best = report("design", path)["best"]
    assert (best["protocol"], round(best["q"], 3), round(best["controllability"], 3)) == (protocol, q, value)
    text = run("design", path).out
    assert text.startswith(f"Use {protocol} ALOHA with q = {q}, ")
    assert text.count("ALOHA") == 1
    assert all(each in run("design", path, "--verbose").out for each in ("  block ", "  classical "))


@pytest.mark.parametrize("name", ["paper", "workshop"])
def test_with_a_reliability_the_one_setting_is_the_one_for_it(tmp_path, name):
    arguments = "design", example_file(tmp_path, name), "--reliability", 0.3
    answer = report(*arguments)
    best = answer["reliability"]["best"]
    assert abs(best["q"] - answer["best"]["q"]) > 0.01
    text = run(*arguments).prose
    assert text.startswith(f"Use {best['protocol']} ALOHA with q = {best['q']:.3g}, at which ")
    assert text.count("ALOHA") == 1
    assert "at that setting" not in text


@pytest.mark.parametrize(("target", "opening"), [(0.3, "The target is met."), (0.4, "The target is missed.")])
def test_a_target_is_the_verdict_where_there_is_no_plant(tmp_path, target, opening):
    assert run("design", example_file(tmp_path, "paper"), "--target", target).out.startswith(opening)


@pytest.mark.parametrize(
    ("edit", "words"), [("threshold_db = 6", "Rayleigh"), ('preset = "802.15.4"', "802.15.4 preset")]
)
@pytest.mark.parametrize("command", ["design", "tune", "schedule"])
@pytest.mark.usefixtures("short_simulations")
def test_every_report_names_the_fading(tmp_path, monkeypatch, command, edit, words):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    (tmp_path / "pairs.csv").write_text("tx_x,rx_x\n0,1\n5,6\n")
    path = layout_scenario(tmp_path, "pairs.csv")
    path.write_text(path.read_text().replace("threshold_db = 0", edit))
    outcome = run(command, path, "--out", tmp_path)
    assert ("Rayleigh fading" if words == "Rayleigh" else "Nakagami fading with m = 48") in outcome.prose
    assert words in (tmp_path / "report.html").read_text("utf-8").partition("<dt>Fading</dt>")[2].partition("\n")[0]
    assert "left out" in outcome.err  # the pictures
    assert rows(tmp_path / "links.csv")


@pytest.mark.parametrize(("name", "links"), [("intel_lab_mote_locs.txt", 27), ("iotlab_grenoble.csv", 125)])
def test_real_floor_plans(tmp_path, name, links):
    layout = third_party_file(f"layouts/{name}")
    answer = report("design", layout_scenario(tmp_path, layout))
    assert answer["links"] == links
    assert answer["weakest_links"][0]["controller"] in layout.read_text()


def test_a_layout_lists_its_weakest_links_and_can_serve_the_worst(tmp_path):
    path = example_file(tmp_path, "workshop")
    scenario, answer = fastppp.read_scenario(path), report("design", path, "--objective", "worst", "--weakest", 8)
    best, links = answer["best"], answer["weakest_links"]
    values = fastppp.controllability(scenario.network, scenario.loop, best["q"], protocol=best["protocol"])
    assert [link["controllability"] for link in links] == sorted(values)
    assert best["controllability"] == values.min()
    assert (links[0]["controller"], links[0]["actuator"], links[0]["length"]) == (
        "office",
        "gate",
        pytest.approx(65**0.5),
    )


def test_written_files_hold_the_curves_and_keep_labels_as_text(tmp_path):
    (tmp_path / "nodes.csv").write_text("name,x,y\n=cmd(),0,0\n$\\frac{$,0,3\n节点,4,0\nd,4,1\n", encoding="utf-8")
    path, out = layout_scenario(tmp_path, "nodes.csv"), tmp_path / "new" / "folder"
    outcome = run("design", path, "--out", out, "--reliability", 0.5, "--json")
    assert json.loads(outcome.out)["links"] == 2
    assert rows(out / "links.csv")[0]["controller"] == "'=cmd()"
    assert (out / "design.png").read_bytes().startswith(b"\x89PNG")
    scenario, row = fastppp.read_scenario(path), rows(out / "curves.csv")[60]
    exact = fastppp.outage(scenario.network, scenario.loop, float(row["q"]), protocol=row["protocol"])
    assert float(row["outage"]) == pytest.approx(exact.mean())
    assert {row["protocol"] for row in rows(out / "meta_distribution.csv")} == {"block", "classical"}


def test_reliability_and_target_as_flags_and_as_keys(tmp_path):
    answer = report("design", example_file(tmp_path, "paper"), "--reliability", 0.9, "--target", 0.99)
    path = example_file(tmp_path, "paper", ("# [design]", "[design]\nreliability = 0.9\ntarget = 0.99"))
    found = fastppp.design(path)
    assert found.to_dict() == answer
    limit, scenario = answer["target"]["max_density"], found.scenario
    network = fastppp.PoissonNetwork(limit["density"], 10, scenario.network.radio, radius=100)
    fraction = fastppp.meta_distribution(network, scenario.loop, limit["q"], 0.9, protocol=limit["protocol"])
    assert fraction == pytest.approx(0.99, abs=1e-5)
    assert "so none reaches 0.9 while q < 0.9" in " ".join(str(found).split())


def test_noise_that_rules_out_the_target_is_an_answer(tmp_path):
    outcome = run("design", example_file(tmp_path, "paper", ("power_dbm = 24", "power_dbm = -36")), "--target", 0.99)
    assert outcome.status == 0
    assert "The target 0.99 is unreachable at any density" in outcome.prose
    assert "noise alone" in outcome.prose


@pytest.mark.usefixtures("no_alternatives")
def test_a_plant_sets_the_horizon_and_shows_the_shortest(tmp_path):
    path = example_file(tmp_path, "reactor")
    answer, plant = report("design", path), fastppp.read_scenario(path).plant
    shortest = answer["plant"]["shortest_horizon"]
    assert (answer["loop"]["horizon"], shortest["horizon"]) == (4, 2)
    assert shortest["best"]["controllability"] > answer["best"]["controllability"]

    def gain(horizon):
        return np.linalg.norm([plant.plan(state, np.zeros(4), horizon).ravel() for state in np.eye(4)], 2)

    assert shortest["input_ratio"] == pytest.approx(gain(2) / gain(4))


def test_a_horizon_too_short_for_the_plant_is_pointed_out(tmp_path):
    path = example_file(tmp_path, "reactor", ("block_length = 20", "block_length = 20\nhorizon = 1"))
    assert "too short" in run("design", path).prose


def test_a_reliability_is_reported_once_for_each_setting_and_in_one_unit(tmp_path):
    flags = "--reliability", 0.9, "--target", 0.99, "--verbose"
    tied = run("design", example_file(tmp_path, "paper"), *flags).prose
    assert "other settings: The best setting for controllability gives 0%." in tied
    assert "misses a reliable fraction of 99%, with 0.000998% at best" in tied
    assert "The best of block ALOHA is 63.1%." in run("design", example_file(tmp_path, "rested"), *flags).prose


def test_a_target_on_a_layout_says_which_links_it_is_of(tmp_path):
    outcome = run("design", example_file(tmp_path, "workshop"), "--target", 0.5, "--objective", "worst")
    assert "misses a worst-link controllability of 0.5, with 0.0925 at best" in outcome.prose


def test_the_figure_never_rounds_to_certainty_and_ranks_links_as_the_text_does(tmp_path):
    (tmp_path / "nodes.csv").write_text("name,x\na,0\nb,2\nc,1e3\nd,1001\ne,2e3\nf,2003\n")
    found = fastppp.design(layout_scenario(tmp_path, "nodes.csv"))
    ranked = [label.split()[0] for label in found.plot().axes[1].get_legend_handles_labels()[1][:3]]
    assert ranked == [link["controller"] for link in found.to_dict()["weakest_links"]] == ["e", "a", "c"]
    sparse = fastppp.design(example_file(tmp_path, "paper", ("5e-3", "1e-7")))
    assert "best: 0.9999960 at q = 1" in sparse.plot().axes[0].get_legend_handles_labels()[1]
    pyplot.close("all")


def test_hopeless_links_are_listed_longest_first(tmp_path):
    (tmp_path / "pairs.csv").write_text("tx_x,rx_x\n0,1e3\n1,2e3\n")
    path = layout_scenario(tmp_path, "pairs.csv")
    path.write_text(path.read_text().replace("[network]", "noise_dbm = 0\n[network]"))
    text = run("design", path).prose
    assert "drowns every link" in text
    assert "C1 A1 2,000 m 0 C0 A0 1,000 m 0 All" in text


@pytest.mark.parametrize(("setting", "hinted"), [("", True), ("rtol = 1e-6", False)])
def test_a_large_layout_is_told_of_the_tolerance(tmp_path, monkeypatch, setting, hinted):
    monkeypatch.setattr("fastppp._network.deployment._SLOW_WITHOUT_RTOL", 5)
    outcome = run("design", example_file(tmp_path, "workshop", ("[network]\n", f"[network]\n{setting}\n")))
    assert (outcome.status, "rtol = 1e-6" in outcome.err) == (0, hinted)


def test_a_layout_says_why_its_links_are_weak_and_counts_them(tmp_path):
    path = example_file(tmp_path, "workshop")
    answer, text = report("design", path, "--reliability", 0.3), run("design", path, "--reliability", 0.3).prose
    link, network = answer["weakest_links"][0], fastppp.read_scenario(path).network
    rates = fastppp.controllability(network, fastppp.Loop("rested", 1, 1), answer["best"]["q"], protocol="block")
    assert link["slots"]["delivered"] == pytest.approx(rates[link["link"]])
    assert sum(link["slots"].values()) == pytest.approx(1)
    assert (link["controller"], link["interferers"][0]["controller"]) == ("office", "belt")
    assert f"{8 * answer['reliability']['best']['fraction']:.3g} on average of the 8 links" in text
    assert "fastppp paired the nodes" in text
    assert "`fastppp tune`" in text
    (tmp_path / "pairs.csv").write_text("tx_x,rx_x\n0,1\n5,6\n")
    assert "paired" not in run("design", layout_scenario(tmp_path, "pairs.csv")).prose


def test_the_figure_does_not_flatter_a_poor_layout(tmp_path):
    names = [f"node-{row}.hall.example.org" for row in range(6)]
    nodes = [[0, 0], [0, 9], [1, 4], [1, 5], [-1, 4], [-1, 5]]
    network = fastppp.Deployment.from_nodes(nodes, fastppp.Radio(4, 6), labels=names)
    figure = fastppp.design(fastppp.Scenario(network, fastppp.Loop("restless", 8, 4), objective="worst")).plot()
    curves, layout = figure.axes[:2]
    assert not any(line.get_marker() == "*" for line in curves.lines)
    assert layout.get_legend_handles_labels()[1][0].startswith("node-0… → node-1…")
    assert len({tuple(layout.collections[0].to_rgba(value)) for value in (2e-6, 4e-3, 0.03, 0.13, 0.95)}) == 5
    pyplot.close(figure)
