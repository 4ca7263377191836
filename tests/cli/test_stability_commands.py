"""Growth, cost and state feedback in design, simulate, sweep and trace."""

import json
import pickle

import numpy as np
import pytest

import fastppp
from fastppp import Feedback, InputError, Loop, Plant, PoissonNetwork, Radio, Scenario
from support import PAPER_NETWORK
from support.command import example_file, report, run
from support.control import REACTOR

CLASSICAL = {"protocol": "classical"}
OLD = 'setting = "recommended"', ""
SPARSE, SHORT = PoissonNetwork(1e-3, 10, Radio(4, 0), radius=50), Loop("restless", 4, 1)


def feedback(text):
    return 'system = "restless"', text


def small(dt=0.1, network=SPARSE, loop=SHORT, **options):
    return Scenario(network, loop, Plant.from_continuous(1, 1, dt), **{"process_noise": 1} | options)


@pytest.fixture(scope="module")
def reactor(tmp_path_factory):
    return fastppp.design(example_file(tmp_path_factory.mktemp("reactor"), "reactor"))


def test_the_reactor_s_design_leads_with_the_stable_setting(reactor):
    answer, text = reactor.to_dict(), " ".join(str(reactor).split())
    figures = {"q": 0.535, "growth": 0.306, "cost": 6.960e-3}
    assert answer["recommended"] == CLASSICAL | {key: pytest.approx(each, rel=2e-3) for key, each in figures.items()}
    assert answer["stability"]["at_best"]["growth"] == pytest.approx(24.07, rel=1e-3)
    assert answer["stability"]["protocols"]["block"]["stable_q"] == []
    assert text.index("Recommended: classical") < text.index("q = 0.557, is unstable") < text.index("For controll")
    assert pickle.loads(pickle.dumps(reactor)).recommended == reactor.recommended


def test_each_alternative_is_what_a_sweep_of_that_key_gives(reactor):
    changes = reactor.to_dict()["alternatives"]
    assert {change["key"] for change in changes} == {"horizon", "system", "block_length", "gain"}
    for change in changes:
        row = fastppp.sweep(reactor.scenario, {change["key"]: change["value"]})
        assert (row["growth"][0], row["cost"][0]) == pytest.approx(
            (change["growth"], change["cost"] or np.inf), rel=1e-5
        )
    assert [each["cost"] for each in changes if each["value"] == "optimal"] == [pytest.approx(4.319e-3, rel=1e-3)]


def test_the_range_of_dt_and_its_scaled_noise(reactor):
    sampling = reactor.to_dict()["sampling"]
    ((low, high),), best = sampling["stable_dt"], sampling["best"]
    growth = fastppp.sweep(reactor.scenario, {"dt": [0.99 * low, low, high, 1.01 * high]})["growth"]
    assert (growth < 1).tolist() == [False, True, True, False]
    row = fastppp.sweep(reactor.scenario, {"dt": best["dt"], "process_noise": 1e-3 * (best["dt"] / 0.05) ** 0.5})
    assert row["cost"][0] == pytest.approx(best["cost"], rel=1e-8)


def test_the_figure_marks_the_stable_range(reactor):
    ax = reactor.plot().axes[0]
    marked = ax.collections[0].get_paths()[0].vertices[:, 0]
    edges = fastppp.mean_square_growth(PAPER_NETWORK, Loop("restless", 20, 4), REACTOR, marked, **CLASSICAL)
    np.testing.assert_allclose(edges, 1, rtol=1e-4)


def test_with_nothing_stable_the_nearest_is_named():
    found = fastppp.design(small(dt=1))
    assert found.recommended is found.to_dict()["recommended"] is None
    assert found.to_dict()["stability"]["nearest"]["growth"] > 1
    assert "No protocol and no q make the plant stable. The nearest is" in str(found)


@pytest.mark.usefixtures("blank_pictures")
def test_a_layout_and_state_feedback_are_designed_for(tmp_path):
    layout = fastppp.Deployment([[0, 0], [9, 0]], [[0, 5], [9, 7]], Radio(4, 0))
    found = fastppp.design(small(network=layout, loop=Feedback(5, 4), process_noise=0))
    answer, best = found.to_dict(), found.recommended
    growth = fastppp.mean_square_growth(layout, Feedback(5, 4), found.scenario.plant, best.q, protocol=best.protocol)
    assert [link["growth"] for link in answer["stability"]["least_stable_links"]] == pytest.approx(sorted(growth)[::-1])
    assert (answer["best"], answer["stability"]["ranked_by"]) == (None, "growth")
    assert "Where their slots go" in str(found)
    assert "keeps its neighbours" in " ".join(str(found).split())
    assert [path.name for path in found.save(tmp_path)] == ["growth.csv", "links.csv", "design.png", "report.html"]


def test_simulate_takes_the_recommended_setting_only_if_asked(tmp_path):
    for edits, protocol, q in ((), "classical", 0.535), ((OLD,), "block", 0.557):
        answer = report("simulate", example_file(tmp_path, "reactor", *edits), "--blocks", 10)
        assert (answer["protocol"], round(answer["q"], 3)) == (protocol, q)


def test_simulate_warns_from_the_exact_growth(tmp_path):
    arguments = "simulate", example_file(tmp_path, "reactor", OLD, ("dt = 0.05", "dt = 0.01")), "--blocks", 10
    assert run(*arguments).prose.startswith("Unstable: the loop is unstable at block ALOHA with q = 0.557, where the")
    plant = report(*arguments)["plant"]
    assert (round(plant["growth"], 2), plant["known_unbounded"], plant["cost"]) == (1.18, True, None)


@pytest.mark.parametrize(
    "loop", ['system = "buffered"', 'gain = "optimal"\nsensing = "slot"', "gain = 3\non_loss = 'hold'"]
)
def test_the_simulated_cost_is_the_exact_one_for_any_target(tmp_path, loop):
    text = example_file(
        tmp_path, "paper", ("block_length = 20", "block_length = 4"), ("horizon = 4", ""), feedback(loop)
    )
    plant = "[plant]\nA = 0.95\nB = 0.1\ntarget = 2\nprocess_noise = 0.2\nQ = 3\nR = 0.5\n"
    text.write_text(text.read_text() + plant)
    answer = report("simulate", text, "--blocks", 30_000, "--q", 0.7, "--protocol", "classical")["plant"]
    assert abs(answer["simulated_cost"] - answer["cost"]) < 4 * answer["cost_stderr"] < 0.1 * answer["cost"]


def test_a_scenario_s_lqr_gain_is_dlqr_s(tmp_path):
    path = example_file(tmp_path, "reactor", feedback('gain = "LQR"'), ("Q = 1 ", "Q = [1, 2, 3, 4]"))
    gain = pytest.importorskip("control").dlqr(REACTOR.A, REACTOR.B, np.diag([1, 2, 3, 4]), np.eye(2))[0]
    np.testing.assert_allclose(fastppp.read_scenario(path).loop.K, gain, rtol=1e-9)


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ([feedback('gain = "pid"')], "must be one of 'lqr', 'optimal'"),
        ([feedback("gain = [[1, 2]]")], r"K must have shape \(2, 4\)"),
        ([feedback('gain = "optimal"\non_loss = "hold"')], "for on_loss 'zero'"),
        ([feedback('gain = "lqr"\nhorizon = 2')], "horizon does not go with"),
        ([feedback('system = "restless"\ngain = "lqr"')], "gain does not go with"),
        ([feedback('gain = "lqr"'), (OLD[0], "reliability = 0.5")], "state feedback does not have"),
        ([feedback('gain = "lqr"'), ("[5.679, 0]", "[0, 0]"), ("1.136, -3.146", "0, 0"), ("1.136", "0")], "no LQR"),
        ([("R = 1 ", "R = 0 ")], r"\[plant\] R must be symmetric and positive definite"),
        ([(OLD[0], 'setting = "cheap"')], "setting must be one of"),
    ],
)
def test_mistakes_in_a_scenario_are_named(tmp_path, edits, message):
    with pytest.raises(InputError, match=message):
        fastppp.read_scenario(example_file(tmp_path, "reactor", *edits))


def test_a_sweep_resamples_a_plant_that_was_built_in_python():
    table = fastppp.sweep(pickle.loads(pickle.dumps(small())), {"dt": [0.05, 0.2], "q": 0.8} | CLASSICAL)
    plants = [Plant.from_continuous(1, 1, dt) for dt in (0.05, 0.2)]
    expected = [fastppp.control_cost(SPARSE, SHORT, each, 0.8, process_noise=1, **CLASSICAL) for each in plants]
    assert table["cost"].tolist() == pytest.approx(expected)


def test_a_point_with_no_growth_keeps_its_controllability(tmp_path):
    table = fastppp.sweep(example_file(tmp_path, "reactor", OLD), {"horizon": [1, 2]})
    assert (table["controllability"] > 0).all()
    assert np.isnan(table["growth"]).tolist() == ["too short" in each for each in table["plant_problem"]] == [1, 0]


def test_a_store_without_growth_resumes_and_one_for_another_plant_is_refused(tmp_path):
    store, grid = tmp_path / "points.jsonl", {"density": [1e-3, 2e-3, 3e-3]}
    fresh = fastppp.sweep(small(), grid, store=store)
    header, *points = map(json.loads, store.read_text().splitlines()[:3])
    for point in points:
        del point["plant"], point["values"]["growth"], point["values"]["cost"]
        point["values"]["outage"] = -1  # which shows that it is not run again
    store.write_text("".join(json.dumps(line) + "\n" for line in (header, *points)))
    for table in fastppp.sweep(small(), grid, store=store), fastppp.Sweep.load(store):
        assert table["cost"].tolist() == fresh["cost"].tolist()
        assert (table["outage"] < 0).tolist() == [True, True, False]
    for changed in small(dt=0.2), small(R=2), small(setting="recommended"):
        with pytest.raises(InputError, match="left as it is"):
            fastppp.sweep(changed, grid, store=store)


def test_a_trace_is_replayed_under_feedback(tmp_path):
    acks, log, plant = np.random.default_rng(0).random(200) < 0.7, tmp_path / "log.txt", tmp_path / "plant.json"
    np.savetxt(log, acks, "%d")
    plant.write_text('{"A": [[1.1]], "B": [[1]]}')

    def error(*flags):
        return report("trace", log, "--block-length", 5, "--plant", plant, *flags)["plant"]["mean_square_error"]

    held = fastppp.replay(Plant(1.1, 1), Feedback(0.4, 5, on_loss="hold"), acks, 1, 0)
    assert error("--gain", "[[0.4]]", "--on-loss", "hold") == pytest.approx(held.mean_square_error)
    assert error("--gain", "optimal") < error("--gain", "lqr") < error("--gain", "lqr", "--R", 100)
