"""Scenarios with several kinds of loop, `fastppp schedule`, and the files that a plan leaves."""

import json
import re
import shutil

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import fastppp
from fastppp._studies.scenario.gains import gains_file
from fastppp._studies.sweep.store import describe
from support import REPOSITORY, third_party_file
from support.command import example_file, report, rows, run
from support.plans import draw_nothing, search_briefly

# A scalar plant under a deadbeat gain has a growth of a² times its chance of a loss, and a cost of
# (1 + a² · delivery) / (1 - growth) with unit noise.
TWO_KINDS = """
[radio]
channels = [26]

[network]
links = 3
delivery = 0.9
slot_duration = 0.01

[plant]
B = 1
continuous = false
process_noise = 1

[loops.fast]
links = ["1 rx"]
A = 2
gain = 2
dt = 0.02
state_names = ["angle"]
input_names = ["torque"]

[loops.slow]
A = 1.5
gain = 1.5
dt = 0.04
""".replace("1 rx", fastppp.SharedChannel(3).labels[1][1])
GROWTH = [0.225, 0.4, 0.225]  # with one cell in each step


def saved(folder, text, *edits):
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    path = folder / "site.toml"
    path.write_text(text)
    return path


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    """The `original` plan is made first, by a full search and with its pictures."""
    draw_nothing(monkeypatch)
    search_briefly(monkeypatch)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    return folder, report("schedule", saved(folder, TWO_KINDS), "--out", folder / "plan")


@pytest.fixture
def planned(original, tmp_path):
    """The scenario, a plan that may be edited, and the report on it."""
    folder, found = original
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    return tmp_path / "site.toml", tmp_path / "plan", found


def test_a_schedule_gives_each_kind_its_own_period_and_is_confirmed(planned):
    site, plan, found = planned
    assert found["verdict"] == {"stable": True, "stable_links": 3, "links": 3}
    assert (found["slots"], found["period"], found["winner"]) == (4, [4, 2, 4], "schedule")
    assert [float(row["growth"]) for row in rows(plan / "links.csv")] == pytest.approx(GROWTH)
    needs = {kind["name"]: kind["margins"]["least_delivery"] for kind in found["kinds"]}
    assert needs == pytest.approx({"fast": 1 - 1 / 4, "slow": 1 - 1 / 2.25}, abs=1e-5)
    assert {row["radio_channel"] for row in rows(plan / "schedule.csv")} == {"26"}
    assert (plan / "schedule.png").read_bytes().startswith(b"\x89PNG")

    confirmed = report("simulate", site, "--plan", plan, "--check", "--link", 1, "--out", plan / "run")
    assert confirmed["links"]["growth"] == pytest.approx(GROWTH)
    assert confirmed["links"]["simulated"] == pytest.approx([0.9] * 3, abs=0.005)
    slow = next(kind["run"] for kind in confirmed["kinds"] if kind["name"] == "slow")
    assert slow["simulated_cost"] == pytest.approx((1 + 2.25 * 0.9) / (1 - 0.225), rel=0.05)
    assert list(rows(plan / "run" / "trajectory.csv")[0]) == ["slot", "ack", "state_angle", "input_torque"]


def test_every_key_and_column_is_in_the_manual(planned):
    def keys(value):
        if isinstance(value, dict):
            return set(value).union(*map(keys, value.values()))
        return set().union(*map(keys, value)) if isinstance(value, list) else set()

    site, plan, found = planned
    given = keys(found) | keys(json.loads((plan / "gains.json").read_text())) | set(rows(plan / "links.csv")[0])
    given |= keys(report("simulate", site, "--plan", plan, "--blocks", 100))
    given |= keys(report("schedule", saved(plan, TWO_KINDS, ("links = 3", "links = 6")), "--slots", 4))
    manual = "".join((REPOSITORY / "docs" / page).read_text("utf-8") for page in ("command.md", "tuning.md"))
    assert given - set(re.findall(r"`([\w.]+)`", manual)) == set()


def edit_gains(plan, change):
    gains = json.loads((plan / "gains.json").read_text())
    change(gains["loops"])
    (plan / "gains.json").write_text(json.dumps(gains))


def test_simulate_runs_the_gains_in_the_file(planned):
    site, plan, _ = planned
    edit_gains(plan, lambda loops: loops[1]["loop"].update(gain=[[0.5]]))
    outcome = run("simulate", site, "--plan", plan, "--blocks", 100, "--check", "--json")
    assert outcome.status == 1
    assert json.loads(outcome.out)["links"]["growth"][1] == pytest.approx(0.9 * 1.5**2 + 0.1 * 4)


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda loops: loops.pop(), "has no loop for the link"),
        (lambda loops: loops.append(loops[0]), "more than one loop"),
        (lambda loops: loops[0]["model"].update(A=[[1.6]]), "its model is not the scenario's plant"),
        (lambda loops: loops[0]["loop"].update(gain=[[1, 2]]), 'entry 1 of "loops"'),
        (lambda loops: loops[0]["loop"].update(gian=1), "gian"),
        (lambda loops: loops[0].update(dt=0.02), "its dt is 0.02"),
        (lambda loops: loops[0]["loop"].update(gain="lqr"), "gain must hold real numbers"),
        (lambda loops: loops[0]["loop"].pop("gain"), "gain is missing"),
        (lambda loops: loops[0]["links"][0].update(actuator="pump"), "no link"),
    ],
)
def test_gains_that_do_not_fit_are_refused(planned, change, problem):
    site, plan, _ = planned
    edit_gains(plan, change)
    outcome = run("simulate", site, "--plan", plan)
    assert outcome.status == 2
    assert problem in outcome.err


def test_the_file_has_the_designed_gain_and_observer(tmp_path):
    scenario = fastppp.read_scenario(example_file(tmp_path, "hall"))
    text = gains_file(scenario, scenario._evaluator().at("classical", 0.5))["gains.json"]
    entries = {entry["kind"]: entry for entry in json.loads(text)["loops"]}
    A, B, C = (np.array(entries["reactor"]["model"][name]) for name in "ABC")
    value = solve_discrete_are(A, B, np.eye(2), np.eye(1))
    assert entries["reactor"]["loop"]["gain"] == pytest.approx(np.linalg.solve(1 + B.T @ value @ B, B.T @ value @ A))
    error = solve_discrete_are(A.T, C.T, np.eye(2), np.eye(1))
    assert entries["reactor"]["loop"]["observer"] == pytest.approx(A @ error @ C.T / (1 + C @ error @ C.T), rel=1e-4)
    assert entries["reactor"]["states"] == ["concentration", "temperature"]


def test_optimal_gains_of_each_link_are_read_back(tmp_path):
    text = "network = {links = 2, delivery = [0.9, 0.8]}\nloop = {gain = 'optimal', period = 2}\n"
    site = saved(tmp_path, text + "plant = {A = 1.5, B = 1, process_noise = 1}")
    report("schedule", site, "--out", tmp_path / "plan")
    assert len(json.loads((tmp_path / "plan/gains.json").read_text())["loops"]) == 2
    confirmed = report("simulate", site, "--plan", tmp_path / "plan", "--blocks", 100)
    assert confirmed["links"]["cost"] == pytest.approx(
        [float(row["cost"]) for row in rows(tmp_path / "plan/links.csv")]
    )


def test_a_power_that_the_radio_lacks_is_refused(planned):
    site, plan, _ = planned
    (plan / "schedule.csv").write_text((plan / "schedule.csv").read_text().replace(",0.0,", ",-3,"))
    saved(site.parent, TWO_KINDS, ("[radio]", "[radio]\npower_steps_db = [0, -5]"))
    assert "-3 dB, which is not among" in run("simulate", site, "--plan", plan).err


def test_design_and_sweeps_judge_each_kind(tmp_path):
    site = saved(tmp_path, TWO_KINDS)

    def worst_growth(q, fast=2):
        lost = 1 - 0.9 * q * (1 - q) ** 2
        return max(fast**2 * lost**2, 2.25 * lost**4)

    nearest = report("design", site)["stability"]["nearest"]
    assert nearest["growth"] == pytest.approx(worst_growth(nearest["q"]))
    table = fastppp.sweep(site, {"q": [0.2, 0.5], "protocol": "classical"})
    assert table["growth"] == pytest.approx([worst_growth(0.2), worst_growth(0.5)])
    table = fastppp.sweep(site, {"fast.A": [1.1, 3], "fast.gain": 1.1, "q": 0.3, "protocol": "classical"})
    assert table["growth"][0] == pytest.approx(worst_growth(0.3, fast=1.1))
    # A bare key beats what a kind says for itself.
    table = fastppp.sweep(site, {"A": 1.2, "gain": 1.2, "q": 0.3, "protocol": "classical"})
    assert table["growth"] == pytest.approx([1.44 * (1 - 0.9 * 0.3 * 0.49) ** 2])


def test_a_scenario_in_python_takes_lists(tmp_path):
    fast, slow = fastppp.Plant(2, 1, dt=0.02), fastppp.Plant(1.5, 1, dt=0.04)
    loops = [fastppp.Feedback(gain) for gain in (1.5, 2, 1.5)]
    network = fastppp.SharedChannel(3, delivery=0.9)
    schedule = fastppp.Schedule(4, [(1, 0, 0), (0, 1, 0), (1, 2, 0), (2, 3, 0)], period=[4, 2, 4])
    scenario = fastppp.Scenario(network, loops, [slow, fast, slow], process_noise=1, slot_duration=0.01)
    assert fastppp.design(scenario).to_dict()["verdict"] == report("design", saved(tmp_path, TWO_KINDS))["verdict"]
    scenario = fastppp.Scenario(network, loops, [slow, fast, slow], access=schedule, slot_duration=0.01)
    store = tmp_path / "sweep.jsonl"
    assert fastppp.sweep(scenario, {"delivery": [0.9, 0.8]}, store=store)["growth"] == pytest.approx([0.4, 0.8])
    other = fastppp.Scenario(network, loops, [slow, fastppp.Plant(3, 1, dt=0.02), slow], access=schedule)
    with pytest.raises(fastppp.InputError, match="has since changed"):
        fastppp.sweep(other, {"delivery": [0.9, 0.8]}, store=store)


def test_new_keys_at_their_defaults_leave_a_sweep_as_it_was():
    given = fastppp.SharedChannel(2), fastppp.Loop("rested", 2, 1), fastppp.Plant(1.1, 1, dt=0.01)
    plain = describe(fastppp.Scenario(*given))
    assert describe(fastppp.Scenario(*given, period=1, slot_duration=0.01, state_names=["x"])) == plain
    assert describe(fastppp.Scenario(*given, period=2)) != plain


def test_tune_says_when_a_schedule_would_save_loops(tmp_path):
    site = saved(tmp_path, TWO_KINDS)
    found = report("tune", site, "--out", tmp_path / "plan")
    assert found["after"]["stable_links"] < found["schedule"]["stable_links"] == 3
    assert "A schedule would do better" in run("tune", site).prose
    confirmed = report("simulate", site, "--plan", tmp_path / "plan", "--blocks", 100)
    assert confirmed["verdict"] == found["verdict"]


def test_what_would_help_does(tmp_path):
    site = saved(tmp_path, TWO_KINDS, ("links = 3", "links = 6"), ("channels = [26]", ""))
    outcome = run("schedule", site, "--slots", 4, "--check")
    assert outcome.status == 1
    channels = re.search(r"(\d+) channels would make room", outcome.prose)[1]
    assert run("schedule", site, "--slots", 4, "--check", "--channels", channels).status == 0
    slots, shorter = re.search(r"--slots (\d+), with (slot_duration = [\d.]+)", outcome.prose).groups()
    saved(tmp_path, site.read_text(), ("slot_duration = 0.01", shorter))
    assert run("schedule", site, "--slots", slots, "--check").status == 0


def test_with_no_period_a_longer_frame_does_not_stand_for_shorter_slots(tmp_path):
    """A turn in every other step leaves a growth of 2² · 2² · 0.1 over two steps, and one in each step 2² · 0.1."""
    text = "network = {links = 2, delivery = 0.9}\nloop = {gain = 2}\nplant = {A = 2, B = 1, process_noise = 1}"
    found = report("schedule", saved(tmp_path, text), "--slots", 2)
    assert (found["period"], found["verdict"]["stable"]) == ([1, 1], False)
    assert any("`period` under [loop]" in note for note in found["notes"])
    found = report("schedule", saved(tmp_path, text, ("gain = 2", "gain = 2, period = 2")), "--slots", 2)
    assert found["verdict"]["stable"]


def test_aloha_is_given_the_same_powers_as_the_schedule(tmp_path):
    """The far link is drowned unless the near one lowers its power. Then both can nearly always send."""
    text = """
        radio = {threshold_db = 3, noise_dbm = -110, power_steps_db = [0, -20]}
        network = {received_dbm = [[-50, -85], [-72, -75]]}
        loop = {system = "rested", block_length = 1, horizon = 1}
    """
    found = report("schedule", saved(tmp_path, text), "--slots", 1)
    assert found["power_db"] == [-20, 0]
    assert found["aloha"]["delivery"]["worst"] >= found["schedule"]["delivery"]["worst"] > 0.9
    assert found["winner"] != "schedule"


def test_without_plants_delivery_is_served(tmp_path):
    site = saved(tmp_path, "network = {links = 2, delivery = 0.9}\nloop = {system='rested', block_length=1, horizon=1}")
    found = report("schedule", site, "--slots", 4, "--out", tmp_path / "plan")
    assert found["schedule"]["delivery"]["worst"] == pytest.approx(0.99)
    assert found["aloha"]["delivery"]["worst"] == pytest.approx(1 - (1 - 0.9 / 4) ** 4, rel=1e-4)
    assert report("simulate", site, "--plan", tmp_path / "plan")["exact"] == pytest.approx(0.99)


@pytest.mark.parametrize("heading", ["plant", "kind", "loop", "type"])
def test_a_column_of_the_layout_assigns_the_kinds(tmp_path, heading):
    nodes = "b,9,0,Slow\ngw,0,0,\na,0,2,fast\nc,-5,0,\nd,0,-7,fast\n"
    (tmp_path / "nodes.csv").write_text(f"name,x,y,{heading}\n{nodes}")
    network = f'layout = "nodes.csv"\ngateways = ["gw"]\nloop_column = "{heading}"'
    text = re.sub(r"links = \[.*", "", TWO_KINDS) + "[loops.other]\nA = 0.5\ngain = 0.5\ndt = 0.01\n"
    edits = ("links = 3\ndelivery = 0.9", network), ("[radio]", "[radio]\npath_loss_exponent = 3\npreset = 'BLE 1M'")
    scenario = fastppp.read_scenario(saved(tmp_path, text, *edits))
    found = {
        actuator: plant.A.item() for (_, actuator), plant in zip(scenario.network.labels, scenario.plant, strict=True)
    }
    assert found == {"a": 2, "b": 1.5, "c": 0.5, "d": 2}
    (tmp_path / "nodes.csv").write_text(f"name,x,y,{heading}\n{nodes.replace('Slow', 'slwo')}")
    assert "says 'slwo' for 'b'" in run("design", tmp_path / "site.toml").err


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("dt = 0.02", "dt = 0.025", "fast: dt = 0.025 s is 2.5 slots of 0.01 s"),
        ("dt = 0.02", "dt = 0.001", "use dt = 0.01"),
        ("dt = 0.02", "dt = 0.02\nperiod = 3", "period is 3, but"),
        ("dt = 0.02", "", "give dt or period"),
        ("gain = 2", "gain = [1, 2]", "[loops.fast]"),
        ("gain = 2", "gian = 2", "[loops.fast] has no key 'gian'"),
        ("links = [", 'links = ["nobody", ', "no link is called 'nobody'"),
        ("gain = 1.5", "gain = 1.5\nlinks = '*'", "[loops.fast] already has"),
        ("gain = 1.5", "gain = 1.5\ncount = 1", "no kind of loop has the link"),
        ("gain = 1.5", "gain = 1.5\ncount = 3", "leave 2 links"),
        ('["angle"]', '["angle", "rate"]', "state_names must list 1"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, problem):
    outcome = run("design", saved(tmp_path, TWO_KINDS, (old, new)))
    assert outcome.status == 2
    assert problem in outcome.err


def test_a_lossy_link_has_no_period(tmp_path):
    site = saved(tmp_path, "network = {delivery = 0.6}\nloop = {gain = 2, period = 2}\nplant = {A = 2, B = 1}")
    assert "give links = 1" in run("design", site).err


@pytest.mark.parametrize("links", ["links = 1, ", ""])
def test_no_dt_shorter_than_a_slot_is_suggested(tmp_path, links):
    text = f"network = {{{links}delivery = 0.9, slot_duration = 0.02}}\nloop = {{gain = 'lqr'}}\n"
    site = saved(tmp_path, text + "plant = {A = 3, B = 1, continuous = true, dt = 0.08, process_noise = 1}")
    sampling = report("design", site)["sampling"]
    assert sampling["tried"][0] == pytest.approx(0.02)
    slots = np.append(sampling["stable_dt"], sampling["best"]["dt"]) / 0.02
    assert slots == pytest.approx(np.rint(slots))


def test_a_plant_file_may_name_its_states(tmp_path):
    (tmp_path / "tank.json").write_text('{"A": [[0.9]], "B": [[1]], "dt": 1, "state_names": ["level"]}')
    site = saved(tmp_path, "network = {links = 1}\nloop = {gain = 'lqr'}\nplant = {file = 'tank.json'}")
    assert fastppp.read_scenario(site).state_names == ["level"]


def test_a_round_robin_keeps_the_twelve_reactors_that_aloha_cannot(tmp_path):
    reactor = third_party_file("plants/batch_reactor.json").as_posix()
    text = "network = {links = 12}\nloop = {gain = 'lqr', period = 12}\n"
    found = report(
        "schedule", saved(tmp_path, text + f"plant = {{file = '{reactor}', dt = 0.05, process_noise = 0.001}}")
    )
    # At best, n links that share a channel by ALOHA each send in one slot of n.
    fits = [n for n in range(1, 13) if 1 - (1 - (1 - 1 / n) ** (n - 1) / n) ** 12 > found["margins"]["least_delivery"]]
    assert found["aloha"]["stable_links"] == max(fits) < found["schedule"]["stable_links"] == 12


def test_a_real_survey_and_real_plants_get_a_schedule_that_simulation_confirms(tmp_path):
    def data(name):
        return third_party_file(name).as_posix()

    text = f"""
        radio = {{preset = "802.15.4", channels = [15, 20, 25, 26], power_steps_db = [0, -6, -12]}}
        network = {{survey = "{data("surveys/grenoble.k7.gz")}", slot_duration = 0.01}}
        loop = {{gain = "lqr"}}
        plant = {{process_noise = 0.001}}
        [loops]
        robot = {{count = 4, file = "{data("plants/ncsbench_robot.mat")}", variables = ["Ad_30", "Bd_30"], dt = 0.03}}
        reactor = {{count = 10, file = "{data("plants/batch_reactor.json")}", dt = 0.06}}
        tank = {{file = "{data("plants/quadruple_tank_minphase.json")}", dt = 0.24}}
    """
    site = saved(tmp_path, text)
    found = report("schedule", site, "--check", "--out", tmp_path / "plan")
    confirmed = report("simulate", site, "--check", "--plan", tmp_path / "plan")
    assert confirmed["verdict"] == found["verdict"]
    cells = rows(tmp_path / "plan/schedule.csv")
    assert {float(row["power_db"]) for row in cells} <= {0, -6, -12}
    assert {row["radio_channel"] for row in cells} <= {"15", "20", "25", "26", ""}
    assert confirmed["links"]["simulated"] == pytest.approx(confirmed["links"]["exact"], abs=0.015)
    for kind in confirmed["kinds"]:
        assert abs(kind["run"]["simulated_cost"] - kind["run"]["cost"]) < 4 * kind["run"]["cost_stderr"]


def test_tune_says_when_a_calm_loop_is_left_no_packets(tmp_path):
    assert "no control" not in run("tune", saved(tmp_path, TWO_KINDS)).prose
    calm = saved(tmp_path, TWO_KINDS, ("A = 1.5\ngain = 1.5", "A = 0.1\ngain = 0.1"))
    assert "The loop slow is stable even with no control" in run("tune", calm).prose
