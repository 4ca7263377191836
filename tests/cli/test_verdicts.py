"""design, tune and simulate give one verdict over all loops, and one figure for one setting."""

import numpy as np
import pytest

import fastppp
from fastppp._evaluation import Evaluator
from support.command import example_file, report, rows, run
from support.files import saved

pytestmark = pytest.mark.usefixtures("blank_pictures", "no_alternatives", "short_simulations")

COMMANDS = [("design",), ("tune", "--protocol", "classical"), ("simulate", "--blocks", 100)]
each_command = pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])


def site(folder, second_dbm=-60, m=1, pole=1.5, extra=""):
    """Link 0 is strong. A plant with this pole, under deadbeat feedback, bears a loss of 1 / pole² in each slot."""
    text = f"""
    radio = {{threshold_db = 3, noise_dbm = -90, nakagami_m = {m}}}
    loop = {{gain = {pole}, block_length = 2, sensing = "slot"}}
    plant = {{A = {pole}, B = 1, process_noise = 1}}
    [network]
    received_dbm = [[-60, -85], [-95, {second_dbm}]]
    {extra}
    """
    return saved(folder, text, "site.toml")


@each_command
@pytest.mark.parametrize(
    ("second_dbm", "stable_links", "opening"),
    [(-60, 2, "Stable: both loops are stable"), (-95, 1, "Unstable: 1 of 2 loops is unstable")],
)
def test_the_verdict_comes_first_and_is_over_all_links(tmp_path, command, second_dbm, stable_links, opening):
    arguments = command[0], site(tmp_path, second_dbm), *command[1:]
    key, verdict = next(iter(report(*arguments).items()))
    assert (key, verdict) == ("verdict", {"stable": stable_links == 2, "stable_links": stable_links, "links": 2})
    checked = run(*arguments, "--check")
    assert checked.out.startswith(opening)
    assert checked.status == (0 if stable_links == 2 else 1)
    assert run(*arguments, "--check", "--json").status == checked.status


@each_command
def test_there_is_nothing_to_check_without_a_plant(tmp_path, command):
    arguments = command[0], example_file(tmp_path, "workshop"), *command[1:]
    assert "verdict" not in report(*arguments)
    outcome = run(*arguments, "--check")
    assert (outcome.status, "drop --check" in outcome.err) == (2, True)


def test_simulate_names_the_links_that_it_did_not_run(tmp_path):
    text = run("simulate", site(tmp_path, -95), "--blocks", 100).prose
    assert "Not stable: link 'C1' -> 'A1'." in text
    assert "Plant on link 0 (C0 -> A0)" in text


@pytest.mark.parametrize(
    ("network", "stable_links"), [("received_dbm = [[-95, -99], [-99, -60]]", 1), ("delivery = 0.5", 0)]
)
def test_simulate_gives_a_verdict_where_its_link_has_no_stable_gains(tmp_path, network, stable_links):
    text = 'radio = {threshold_db = 3, noise_dbm = -90}\nloop = {gain = "optimal"}\nplant = {A = 2, B = 1}\n'
    arguments = "simulate", saved(tmp_path, f"{text}[network]\n{network}", "site.toml"), "--blocks", 10
    outcome = run(*arguments, "--check", "--out", tmp_path)
    assert (outcome.status, outcome.out.partition(":")[0]) == (1, "Unstable")
    assert "was not run, since no controller is mean-square stable" in outcome.prose
    found = report(*arguments)
    assert (found["verdict"]["stable_links"], found["plant"]) == (stable_links, None)


def test_the_margin_is_the_weakest_link_s(tmp_path):
    path = site(tmp_path, -80)
    margins = report("simulate", path, "--q", 1, "--protocol", "classical", "--blocks", 10)["margins"]
    one_packet = fastppp.Loop("rested", 1, 1)
    strong, weak = fastppp.controllability(fastppp.read_scenario(path).network, one_packet, 1, protocol="classical")
    assert margins["delivery"] == pytest.approx(weak)
    assert weak < 0.9 * strong
    assert (margins["least_delivery"], margins["failing_burst"]) == pytest.approx((1 - 1 / 1.5**2, 1.8), rel=1e-5)


def edge_pole(m):
    """At which the second link, at -86 dBm and q = 1, is on the edge of stability. The loss is by brute force."""
    fades = np.random.default_rng(0).gamma(m, 1 / m, (2, 2_000_000))
    return np.mean(10**-8.6 * fades[0] < 10**0.3 * (10**-9 + 10**-9.5 * fades[1])) ** -0.5


@pytest.mark.parametrize(("m", "margin"), [(2.5, 1.1), (10.5, 1.02)])
def test_an_inexact_law_cannot_tell_at_the_edge_and_can_away_from_it(tmp_path, m, margin):
    def outcome(pole):
        path = site(tmp_path, -86, m, pole)
        return run("simulate", path, "--q", 1, "--protocol", "classical", "--blocks", 10, "--check")

    pole = edge_pole(m)
    found = [outcome(pole * factor) for factor in (1 / margin, 1, margin)]
    assert [each.out.partition(":")[0] for each in found] == ["Stable", "Cannot tell", "Unstable"]
    assert [each.status for each in found] == [0, 1, 1]


def test_a_plant_that_cannot_be_analysed_is_not_called_stable(tmp_path):
    edits = ("block_length = 20", "block_length = 20\nhorizon = 1"), ('setting = "recommended"', "")
    path = example_file(tmp_path, "reactor", *edits)
    assert report("design", path)["verdict"] == {"stable": None, "stable_links": 0, "links": 1}
    assert run("design", path, "--check").status == 1


@pytest.mark.parametrize("command", [("design",), ("simulate", "--blocks", 10)])
def test_a_random_network_s_verdict_says_at_once_how_many_fixed_links_are_unstable(tmp_path, command):
    path = example_file(tmp_path, "reactor")
    scenario = fastppp.read_scenario(path)
    fraction = fastppp.stable_fraction(scenario.network, scenario.loop, scenario.plant, 0.535, protocol="classical")
    headline = " ".join(run(command[0], path, *command[1:]).out.partition("\n\n")[0].split())
    assert headline.startswith("Stable, but only if the neighbours are drawn afresh in each block.")
    assert float(headline.partition("where they are, ")[2].partition("%")[0]) == pytest.approx(
        100 - 100 * fraction, 0.01
    )


@pytest.mark.parametrize("m", [1, 2.5, 12.5])
@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.filterwarnings("ignore:.*no exact result")
def test_every_command_gives_one_growth_for_a_tuned_setting(tmp_path, m, protocol):
    tuned = report(
        "tune", site(tmp_path, -84, m, 1.1), "--protocol", protocol, "--power-range-db", 9, "--out", tmp_path
    )
    growth = [float(link["growth"]) for link in rows(tmp_path / "links.csv")]
    path = site(tmp_path, -84, m, 1.1, 'access = "access.csv"')
    simulated = report("simulate", path, "--protocol", protocol, "--blocks", 10)
    assert simulated["links"]["growth"] == pytest.approx(growth, rel=1e-12)
    assert simulated["verdict"] == tuned["verdict"]
    assert simulated["method"] == tuned["after"]["method"]
    assert fastppp.sweep(path, {"protocol": protocol})["growth"][0] == pytest.approx(max(growth), rel=1e-12)


@pytest.mark.parametrize("m", [2.5, 12.5])
@pytest.mark.filterwarnings("ignore:.*no exact")
def test_every_command_gives_one_figure_for_a_shared_q(tmp_path, m):
    path = site(tmp_path, -84, m, 1.1)
    recommended = report("design", path)["recommended"]
    row = fastppp.sweep(path, {"nakagami_m": m})
    simulated = report("simulate", path, "--blocks", 10)
    assert recommended["q"] == row["q"][0] == simulated["q"]
    assert recommended["growth"] == row["growth"][0] == max(simulated["links"]["growth"])

    scenario = fastppp.Scenario(fastppp.read_scenario(path).network, fastppp.Loop("restless", 4, 2))
    arms = [0.3, 0.8]
    learnt = fastppp.learn(scenario.network, scenario.loop, protocol="classical", arms=arms, blocks=5, runs=1, rng=0)
    swept = fastppp.sweep(scenario, {"q": arms, "protocol": "classical"})
    assert learnt.controllability[0] == pytest.approx(swept["controllability"], rel=1e-12)


@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_a_simulation_that_saw_no_failure_does_not_claim_certainty(protocol):
    network = fastppp.GainNetwork([[-40.0]], 3, noise_dbm=-120, nakagami_m=2.5, channels=2)
    found = Evaluator(network, fastppp.Loop("rested", 3, 3)).at(protocol, 1)
    blocks = found.method.simulated_blocks
    assert 0.5 / blocks < found.outage[0] < 2 / blocks
