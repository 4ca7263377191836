"""An m just above 1 has no exact route and the laws of Rayleigh fading, so each simulated figure has a known answer."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot

import fastppp
from fastppp import GainNetwork, InputNotice, Loop, Plant, PoissonNetwork, Radio, Scenario, design, sweep
from fastppp._core.optimum import Optimum, better_of
from fastppp._evaluation import laws
from fastppp._network import AccessRule
from support.command import example_file, report, rows, run
from support.files import saved
from support.gains import random_gains
from support.surveys import fading_survey

pytestmark = pytest.mark.usefixtures("blank_pictures", "no_alternatives")

NEARLY_1 = 1 + 1e-9
LOOP = Loop("restless", 6, 2)


def poisson(m, channels=1):
    return PoissonNetwork(3e-3 * channels, 10, Radio(4, 0, nakagami_m=m, channels=channels), radius=40)


def gains(m, channels=1):
    levels = random_gains(4, channels, isolation_db=6).received_dbm
    return GainNetwork(levels, 6, noise_dbm=-95, nakagami_m=m)


each_network = pytest.mark.parametrize("make", [poisson, gains])


@pytest.fixture(autouse=True)
def shorter_simulations(monkeypatch):
    monkeypatch.setattr(laws, "_NANOSECONDS_A_NODE", 3e6)
    monkeypatch.setattr(laws, "_NANOSECONDS", 1e7)


@each_network
@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_laws_between_the_simulated_q_and_their_ends(make, protocol):
    view, q = laws.EstimatedNetwork(make(NEARLY_1, 2)), np.array([0, 0.003, 0.17, 0.62, 1])
    exact, found, low, high = (
        each._count_laws(6, AccessRule.named(protocol), 1)(q).cumsum(axis=-1)
        for each in (make(1, 2), view, view.at_end("low"), view.at_end("high"))
    )
    np.testing.assert_allclose(found, exact, atol=0.02)
    np.testing.assert_allclose(found[..., -1], 1)
    assert (low >= found - 1e-12).all()
    assert np.mean((low + 1e-12 >= exact) & (exact >= high - 1e-12)) > 0.9


@each_network
@pytest.mark.parametrize("objective", ["mean", "worst"])
def test_the_interval_holds_the_truth_and_the_q_is_nearly_best(make, objective):
    found, exact = (design(Scenario(make(m), LOOP, objective=objective)).to_dict() for m in (NEARLY_1, 1))
    assert found["simulated"].keys() == {"block", "classical"}
    assert "simulated" not in exact
    for protocol, entry in found["protocols"].items():
        values = fastppp.controllability(make(1), LOOP, entry["q"], protocol=protocol)
        truth, (low, high) = np.min(values) if objective == "worst" else np.mean(values), entry["interval"]
        assert low - (high - low) / 4 < truth < high + (high - low) / 4 < low + 0.04
        assert truth > exact["protocols"][protocol]["controllability"] - 0.015


@each_network
def test_a_reliability_and_a_target(make):
    found, exact = (design(Scenario(make(m), LOOP, reliability=0.3, target=0.1)) for m in (NEARLY_1, 1))
    for protocol, entry in found.to_dict()["reliability"]["protocols"].items():
        truth, (low, high) = (
            fastppp.meta_distribution(make(1), LOOP, entry["q"], 0.3, protocol=protocol),
            entry["interval"],
        )
        assert low - 0.02 <= truth <= high + 0.02
    assert found.to_dict()["target"]["met"] == exact.to_dict()["target"]["met"]
    assert "(simulated;" in str(found)


@each_network
def test_stability_is_not_overstated(make):
    scenario = Scenario(make(NEARLY_1, 2), Loop("rested", 4, 1), Plant(1.03, 1), process_noise=1)
    found, exact = design(scenario), design(replace(scenario, network=make(1, 2)))
    protocol, q, growth, cost, _ = found.recommended
    truth = fastppp.mean_square_growth(make(1, 2), scenario.loop, scenario.plant, q, protocol=protocol)
    assert np.max(truth) <= growth < 1
    assert exact.recommended.cost <= cost < 1.2 * exact.recommended.cost
    assert "err on the high side" in " ".join(str(pickle.loads(pickle.dumps(found))).split())


def test_losses_too_rare_to_be_seen_are_not_taken_as_impossible():
    alone = PoissonNetwork(0, 10, Radio(4, 0, noise_dbm=-76, nakagami_m=NEARLY_1))
    scenario = Scenario(alone, Loop("restless", 1, 1), Plant(1e4, 1))  # it loses 1e-6, and bears only 1e-8
    assert design(scenario).recommended is None


def test_chance_does_not_put_a_simulated_figure_above_an_exact_one():
    exact = Optimum("classical", 1, 0.99999, 1e-5, *np.ones((3, 1)))
    assert better_of([replace(exact, protocol="block", value=1, shortfall=0, interval=(0.999, 1)), exact]) is exact


def test_with_no_positions_the_figure_shows_each_link_s_margins():
    levels = [[[-60, -80], [-72, -70]], [[-60, -80], [-72, -np.inf]]]
    with pytest.warns(InputNotice, match="on some channels"):
        figure = design(Scenario(GainNetwork(levels, 6, noise_dbm=-95), LOOP)).plot()
    np.testing.assert_allclose(figure.axes[1].images[0].get_array().filled(0), [[19, 0, -4], [29, 14, 0]])
    pyplot.close(figure)


def test_one_command_from_a_survey_to_a_design(tmp_path):
    fading_survey(tmp_path, 6, -88, nodes=12)
    text = 'radio = {threshold_db = 4, channels = 8}\nnetwork = {survey = "survey.csv"}\n'
    path = saved(tmp_path, text + 'loop = {system = "rested", block_length = 6, horizon = 2}', "site.toml")
    outcome = run("design", path, "--out", tmp_path / "out")
    assert "is rounded to 6" in outcome.err
    assert "no exact result for block ALOHA with nakagami_m = 6" in outcome.prose
    assert "the two protocols are the same" not in outcome.prose
    assert len(rows(tmp_path / "out" / "links.csv")) == 6


@pytest.mark.parametrize("name", ["workshop", "reactor"])
def test_simulate_leaves_out_the_exact_figure_and_says_why(tmp_path, name):
    path = example_file(tmp_path, name, ("[radio]", "[radio]\nnakagami_m = 2.5"))
    arguments = "simulate", path, "--blocks", 200, "--q", 0.5
    found = report(*arguments, "--out", tmp_path / "out")
    assert found["exact"] is None
    assert found["interval"][0] < found["simulated"] < found["interval"][1]
    assert "nakagami_m = 2.5" in found["problem"]
    assert found["problem"] in run(*arguments).prose
    assert list(rows(tmp_path / "out" / "success_counts.csv")[0]) == ["successes", "simulated"]


def test_a_sweep_marks_the_points_that_it_had_to_simulate(tmp_path):
    scenario, grid = Scenario(gains(1), LOOP), {"nakagami_m": [1, NEARLY_1], "protocol": "block"}
    with pytest.warns(InputNotice, match="1 of 2 points have no exact result"):
        table = sweep(scenario, grid, store=tmp_path / "sweep.jsonl")
    assert [bool(case) for case in table["no_exact_result"]] == [False, True]
    assert table["controllability"][1] == pytest.approx(table["controllability"][0], abs=0.01 + 3 * table["stderr"][1])
    exact = sweep(scenario, grid | {"q": 0.5, "blocks": 100}, method="simulate")["exact"]
    assert np.isnan(exact).tolist() == [False, True]
