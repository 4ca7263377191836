import pytest

import fastppp
from support import PAPER_NETWORK
from support.command import example_file, report, rows, run


def test_it_prints_what_it_settled_on_the_best_and_the_regret(tmp_path):
    outcome = run("learn", example_file(tmp_path, "paper"), "--runs", 5)
    assert "True best arm: q = 0.6, controllability 0.333" in outcome.prose
    assert "model q = 0.6" in outcome.prose


def test_json_and_files_hold_the_librarys_numbers(tmp_path):
    flags = "--policy", "all", "--blocks", "3e2", "--runs", 4, "--arms", 1, 0.2, 0.6, "--fixed", "--seed", 7
    found = report("learn", example_file(tmp_path, "paper"), *flags, "--out", tmp_path / "out")
    options = {"protocol": "block", "blocks": 300, "runs": 4, "arms": [1, 0.2, 0.6], "redraw": False, "rng": 7}
    last = rows(tmp_path / "out" / "regret.csv")[-1]
    for policy in "acks", "controllability", "model":
        result = fastppp.learn(PAPER_NETWORK, fastppp.Loop("restless", 20, 4), policy=policy, **options)
        regret = pytest.approx(result.regret[:, -1].mean())
        assert (found["policies"][policy]["regret"], float(last[f"{policy}_regret"])) == (regret, regret)
        assert sum(float(row[f"{policy}_blocks"]) for row in rows(tmp_path / "out" / "arms.csv")) == 300
    assert (tmp_path / "out" / "learn.png").read_bytes().startswith(b"\x89PNG")


def test_a_layout_and_the_choice_of_protocol(tmp_path):
    floor, quick = example_file(tmp_path, "workshop"), ("--blocks", 50, "--runs", 1)
    assert "from the average over all links" in run("learn", floor, *quick).prose
    assert "from link 2" in run("learn", floor, *quick, "--link", 2).prose
    rested = example_file(tmp_path, "paper", ('system = "restless"', 'system = "rested"'))
    assert report("learn", rested, *quick)["protocol"] == "classical"


@pytest.mark.parametrize("flags", [("--blocks", 0), ("--runs", -1), ("--arms", 2), ("--link", 0), ("--seed", -1)])
def test_bad_flags_are_one_line(flags, tmp_path):
    outcome = run("learn", example_file(tmp_path, "paper"), *flags)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)


def test_a_target_lets_each_link_learn(tmp_path):
    floor = example_file(tmp_path, "workshop")
    found = report("learn", floor, "--target", 0.1, "--blocks", 400, "--out", tmp_path / "out")
    scenario = fastppp.read_scenario(floor)
    result = fastppp.learn_links(scenario.network, scenario.loop, protocol="block", target=0.1, blocks=400, rng=0)
    assert (found["protocol"], found["feasible"]) == ("block", True)  # classical ALOHA cannot reach it
    assert found["links"]["q"] == result.access.q.tolist()
    written = [float(row["controllability"]) for row in rows(tmp_path / "out" / "links.csv")]
    assert written == pytest.approx(result.controllability)
    assert (tmp_path / "out" / "learn.png").read_bytes().startswith(b"\x89PNG")
    assert "cannot be met" in run("learn", floor, "--target", 0.9, "--blocks", 400).prose


@pytest.mark.parametrize(
    ("example", "flags"),
    [("paper", (0.5,)), ("workshop", (2,)), ("workshop", (0.1, "--runs", 2)), ("workshop", (0.1, "--link", 0))],
)
def test_a_bad_target_is_one_line(example, flags, tmp_path):
    outcome = run("learn", example_file(tmp_path, example), "--target", *flags)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert "target" in outcome.err


@pytest.mark.usefixtures("short_simulations")
def test_fading_with_no_exact_law_is_simulated(tmp_path):
    floor = example_file(tmp_path, "workshop", ("[radio]", "[radio]\nnakagami_m = 2.5\nchannels = 2"))
    assert "values are simulated" in run("learn", floor, "--blocks", 50, "--runs", 1, "--arms", 0.5, 1).prose
    assert "by simulation" in run("learn", floor, "--blocks", 50, "--target", 0.1).prose
