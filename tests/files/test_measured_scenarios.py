import math
import warnings

import numpy as np
import pytest

import fastppp
from fastppp import Deployment, GainNetwork, InputError, InputNotice, Loop, Radio, Scenario, read_scenario, sweep
from support.files import cases, saved, with_notices
from support.gains import random_gains
from support.surveys import fading_survey, table_survey

LOOP = Loop("restless", 10, 2)
SURVEY, MATRIX = 'survey = "survey.csv"', "received_dbm = [[-60, -inf], [-72, -70]]"
PLAN = "controllers = [[0, 0], [40, 0]]\nactuators = [[5, 5], [35, 10]]"


def scenario(folder, radio, network):
    text = f'[radio]\nthreshold_db = 4\n{radio}\n[network]\n{network}\n[loop]\nsystem = "restless"\n'
    return saved(folder, text + "block_length = 10\nhorizon = 2\n", "site.toml")


def network_of(*arguments):
    read, notices = with_notices(read_scenario, scenario(*arguments))
    return read.network, notices


def test_a_matrix(tmp_path):
    expected = GainNetwork([[-60, -math.inf], [-72, -70]], 4, noise_dbm=-90, nakagami_m=2.5, channels=3)
    assert network_of(tmp_path, "noise_dbm = -90\nnakagami_m = 2.5\nchannels = 3", MATRIX) == (expected, "")
    assert network_of(tmp_path, "", "received_dbm = [[[-60]], [[-70]]]")[0].channels == 2
    assert network_of(tmp_path, "carrier_hz = 2.4e9\nbandwidth_hz = 1e6", MATRIX)[0].noise_dbm == -114
    assert (
        "path_loss_exponent and power_dbm: not used"
        in network_of(tmp_path, "path_loss_exponent = 3\npower_dbm = 0", MATRIX)[1]
    )


def test_a_fitted_m_is_rounded_only_a_little_and_never_silently(tmp_path):
    fit = fastppp.read_survey(fading_survey(tmp_path, 6, -88)).fit()
    network, notices = network_of(tmp_path, "", SURVEY)
    assert (network.nakagami_m, network.noise_dbm) == (6, fit.sensitivity_dbm - 4)
    assert f"{fit.nakagami_m:g} is rounded to 6" in notices
    assert "m = 6 (rounded from" in network._description()
    assert network_of(tmp_path, "nakagami_m = 6.1", SURVEY)[0].nakagami_m == 6.1
    fading_survey(tmp_path, 1.5, -88)
    network, notices = network_of(tmp_path, "", SURVEY)
    assert (network.nakagami_m, notices) == (pytest.approx(1.5, rel=0.08), "")


def test_a_survey_s_links_and_channels(tmp_path):
    table_survey(tmp_path, [(1, 2, 11, -60), (1, 2, 12, -65), (2, 1, 12, -66)], "src,dst,channel,rssi")
    found = network_of(tmp_path, "channels = [12]\nnakagami_m = 1\nnoise_dbm = -90", f"{SURVEY}\nlinks = [[2, 1]]")
    assert found == (GainNetwork([[-66]], 4, noise_dbm=-90, labels=[("2", "1")]), "")


def test_an_indoor_factory(tmp_path):
    plan = Deployment([[0, 0], [40, 0]], [[5, 5], [35, 10]], Radio(3, 4, power_dbm=0, noise_dbm=-95))
    keys = f'{PLAN}\nindoor_factory = "dh"\nshadowing_seed = 3\nclutter_density = 0.4\nheights = [7, 1]'
    expected = fastppp.indoor_factory(plan, "DH", 2.4e9, rng=3, clutter_density=0.4, heights=(7, 1))
    assert network_of(tmp_path, "carrier_hz = 2.4e9\npower_dbm = 0\nnoise_dbm = -95", keys) == (expected, "")


REFUSED = {
    "no carrier": ("", f'{PLAN}\nindoor_factory = "SL"', r"\[radio\] carrier_hz is missing"),
    "clutter alone": ("path_loss_exponent = 3", f"{PLAN}\nclutter_size = 3", "indoor_factory is missing"),
    "a factory of no plan": ("carrier_hz = 1e9", f'{MATRIX}\nindoor_factory = "SL"', "does not go with received_dbm"),
    "two kinds": ("", f"{MATRIX}\n{SURVEY}", "does not go with"),
    "not square": ("", "received_dbm = [[-60, -70]]", "must have shape"),
}


@pytest.mark.parametrize(("radio", "network", "said"), cases(REFUSED))
def test_refusals(tmp_path, radio, network, said):
    with pytest.raises(InputError, match=said):
        read_scenario(scenario(tmp_path, radio, network))


def test_a_sweep_from_python_follows_the_keys_and_resumes(tmp_path):
    network, store = random_gains(4, matrices=2), tmp_path / "sweep.jsonl"
    grid = {"threshold_db": [0, 9], "nakagami_m": [1, 3], "q": 0.6, "protocol": "classical"}
    table = sweep(Scenario(network, LOOP), grid, store=store)
    last = GainNetwork(network.received_dbm, 9, noise_dbm=network.noise_dbm, nakagami_m=3)
    assert table["controllability"][-1] == fastppp.controllability(last, LOOP, 0.6, protocol="classical").mean()
    done = []
    again = sweep(Scenario(network, LOOP), grid, store=store, progress=done.append)
    assert done == [4]
    assert np.array_equal(again["controllability"], table["controllability"])
    with pytest.raises(InputError, match="differs in the layout"):
        sweep(Scenario(random_gains(4, matrices=2, seed=1), LOOP), grid, store=store)


def test_a_sweep_of_a_survey_resumes_until_the_survey_changes(tmp_path):
    warnings.simplefilter("ignore", InputNotice)
    fading_survey(tmp_path, 6, -88, nodes=12)
    path, store, done = scenario(tmp_path, "", SURVEY), tmp_path / "sweep.jsonl", []
    grid = {"channels": [1, 4], "q": 0.6, "protocol": "classical"}
    one, four = sweep(path, grid, store=store)["controllability"]
    assert one < four
    sweep(path, grid, store=store, progress=done.append)
    assert done == [2]
    fading_survey(tmp_path, 6, -88, nodes=12, seed=1)
    with pytest.raises(InputError, match="differs in"):
        sweep(path, grid, store=store)


def test_a_measured_loss_makes_a_loop_unstable_unless_it_is_turned_off(tmp_path):
    table_survey(tmp_path, [("a", "b", -55, 0.6), ("b", "a", -56, 0.62)])
    text = """
    radio = {threshold_db = 4, nakagami_m = 1, noise_dbm = -inf}
    loop = {gain = [[1.0]], block_length = 1}
    plant = {A = [[2.0]], B = [[2.0]]}
    network = {survey = "survey.csv", links = [["a", "b"]]}
    """
    path = saved(tmp_path, text, "site.toml")
    grid = {"q": 1, "protocol": "classical"}
    assert sweep(path, grid)["growth"] == pytest.approx([0.4 * 2**2])
    assert sweep(path, grid | {"delivery": [1, 0.9]})["growth"] == pytest.approx([0, 0.1 * 2**2])


def test_measured_losses_are_relative_to_the_rounded_m(tmp_path):
    survey = fastppp.read_survey(fading_survey(tmp_path, 6, -88, span=(-91, -80)))
    network, _ = network_of(tmp_path, "", SURVEY)
    assert network == survey.network(4, nakagami_m=6)
    assert network.delivery.min() < 1


def test_a_sweep_saved_without_measured_losses_keeps_its_points_only_without_them(tmp_path):
    table_survey(tmp_path, [("a", "b", -55, 0.6), ("b", "a", -56, 0.62)])
    radio, store, grid = "nakagami_m = 1\nnoise_dbm = -90", tmp_path / "sweep.jsonl", {"q": [0.5, 1]}
    lossless = GainNetwork([[-55]], 4, noise_dbm=-90)
    first = sweep(Scenario(lossless, LOOP), grid, store=store)
    store.write_text("".join(store.read_text().splitlines(keepends=True)[:3]))
    resumed = sweep(scenario(tmp_path, radio, f"{SURVEY}\ndelivery = 1"), grid, store=store)
    assert resumed["controllability"] == pytest.approx(first["controllability"])
    with pytest.warns(fastppp.InputNotice, match="left out the measured losses"):
        again = sweep(scenario(tmp_path, radio, SURVEY), grid, store=store)
    assert (again["controllability"] < first["controllability"]).all()


def test_a_matrix_with_losses_and_shared_nodes(tmp_path):
    keys = f'{MATRIX}\ndelivery = [0.9, 0.8]\nnodes = [["a", "b"], ["b", "c"]]'
    expected = GainNetwork([[-60, -math.inf], [-72, -70]], 4, delivery=[0.9, 0.8], nodes=[("a", "b"), ("b", "c")])
    assert network_of(tmp_path, "", keys)[0] == expected
    table = sweep(Scenario(expected, LOOP), {"threshold_db": 4, "q": 0.6, "protocol": "classical"})
    assert table["controllability"] == fastppp.controllability(expected, LOOP, 0.6, protocol="classical").mean()
