"""Scenarios with lossy links, controllers, observers, delays and input limits, through each command."""

import json
import sys

import numpy as np
import pytest
from scipy import signal

import fastppp
from fastppp._cli.main import main
from support.command import example_file, report, run
from support.files import INPUTS

CART = "A = [[1, 0.1], [0, 1]]\nB = [0.005, 0.1]\nprocess_noise = 0.01\n"


def scenario(folder, network="delivery = 0.9", loop='gain = "lqr"', plant=CART):
    path = folder / "scenario.toml"
    path.write_text(f"[network]\n{network}\n[loop]\n{loop}\n[plant]\n{plant}")
    return path


def test_the_servo_needs_83_percent_and_fails_at_its_failing_burst(tmp_path):
    path = example_file(tmp_path, "servo")
    found = report("simulate", path, "--blocks", 100)
    assert (found["verdict"]["stable"], found["protocol"], found["q"]) == (True, None, None)
    assert found["margins"]["least_delivery"] == pytest.approx(0.83316, abs=1e-5)
    bursts = found["margins"]["failing_burst"] * np.array([0.999, 1.001])
    table = fastppp.sweep(path, {"mean_burst": bursts})
    assert table["growth"][0] < 1 < table["growth"][1]
    assert "q" not in table.columns
    assert "ALOHA" not in run("design", path).out
    assert "lossy link" in run("tune", path).err


def test_a_transfer_function_with_a_delay_is_the_library_s(tmp_path):
    path = example_file(tmp_path, "servo", ("# delay = 0.3 ", "delay_seconds = 0.003 "))
    plant = fastppp.Plant.from_system(signal.lti([1000], [1, 1, 0]), 0.01, delay=0.3)
    link = fastppp.LossyLink(0.9)
    read = fastppp.read_scenario(path)
    growth = fastppp.mean_square_growth(link, read.loop, plant, sensor=link)
    built = fastppp.Scenario(link, read.loop, plant, sensor=link)
    for each in read, built:
        assert fastppp.sweep(each, {"delivery": 0.9})["growth"][0] == pytest.approx(growth, rel=1e-6)


def test_a_file_s_outputs_and_delay_count_only_where_they_are_named(tmp_path):
    (tmp_path / "p.json").write_text(
        json.dumps({"A": [[1, 0.1], [0, 1]], "B": [0.005, 0.1], "C": [[1, 0]], "delay": 2})
    )
    ignored = run("design", scenario(tmp_path, plant='file = "p.json"'))
    assert 'set C = "C"' in ignored.err
    assert 'set delay = "delay"' in ignored.err
    assert "observer" not in ignored.out
    used = fastppp.read_scenario(scenario(tmp_path, plant='file = "p.json"\nC = "C"\ndelay = "delay"'))
    assert (used.loop.observer.shape, used.loop.K.shape) == ((2, 1), (1, 4))
    unused = run("design", scenario(tmp_path, loop="gain = [[1, 2]]", plant=CART + "C = [1, 0]"))
    assert "The plant's C is not used" in unused.prose


def test_saturation_overrules_the_verdict(tmp_path):
    """One packet in two is lost, and a state beyond the limit can never be brought back."""
    plant = "A = 1.2\nB = 1\nprocess_noise = 1\nstate = [0]\ninput_limit = "
    found = report("simulate", scenario(tmp_path, "delivery = 0.5", "gain = 1.2", plant + "2"), "--blocks", 100)
    assert found["inputs"]["rms"] == pytest.approx([np.sqrt(0.72 / (1 - 0.72))])
    assert found["inputs"]["warning"]
    assert found["inputs"]["divergence"]["chance"] > 0.5
    assert found["verdict"]["stable"] is False


def test_the_bursty_log_is_unstable_and_a_short_one_cannot_tell(tmp_path):
    loop = "--plant", INPUTS / "unstable_plant.json", "--dt", 0.1, "--gain", "[[10.1818,5]]", "--on-loss", "hold"
    found = report("trace", INPUTS / "bursty.txt", *loop)
    assert next(iter(found.items())) == ("verdict", {"stable": False, "stable_links": 0, "links": 1})
    assert found["log"]["low"] < 2.039 < found["log"]["high"]
    short = run("trace", INPUTS / "late_ping.txt", *loop, "--check")
    assert short.status == 1
    assert "too short to tell" in short.prose
    assert "--deadline" in short.err
    fitted = scenario(tmp_path, f"trace = '{INPUTS / 'late_ping.txt'}'", "gain = 2", "A = 2\nB = 1")
    assert report("simulate", fitted, "--blocks", 100)["verdict"]["stable"] is None


@pytest.mark.parametrize(("on_loss", "needed"), [("zero", 0.86775), ("hold", 0.67605)])
def test_the_margin_of_the_unstable_plant(tmp_path, on_loss, needed):
    plant = f"file = '{INPUTS / 'unstable_plant.json'}'\ndt = 0.1"
    path = scenario(tmp_path, loop=f"gain = [[10.1818, 5]]\non_loss = '{on_loss}'", plant=plant)
    assert report("simulate", path, "--blocks", 100)["margins"]["least_delivery"] == pytest.approx(needed, abs=1e-5)
    assert fastppp.sweep(path, {"delivery": 1, "delay": 1})["growth"][0] == pytest.approx(0.98335, abs=1e-5)


def test_files_are_saved_although_the_pipe_has_closed(tmp_path, monkeypatch):
    def closed(text):
        raise BrokenPipeError

    monkeypatch.setattr("fastppp._cli.main._discard_output", lambda: None)
    monkeypatch.setattr(sys.stdout, "write", closed)
    arguments = "trace", INPUTS / "late_ping.txt", "--block-length", 2, "--horizon", 1, "--out", tmp_path
    status = main([*map(str, arguments)])
    monkeypatch.undo()
    assert status == 141
    assert (tmp_path / "systems.csv").exists()
