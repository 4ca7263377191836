import signal
import subprocess
import sys
import time
from functools import partial

import pytest

from support.command import example_file, report, run


def test_lists_and_ranges(tmp_path):
    axes = ["density=1e-4:1e-2:3:log", "q=0.1:0.3:3,1", "protocol=block"]
    columns = report("sweep", example_file(tmp_path, "paper"), *(f"--vary={axis}" for axis in axes))["columns"]
    assert (columns["density"][::4], columns["q"][:4]) == ([1e-4, 1e-3, 1e-2], [0.1, 0.2, 0.3, 1])


def test_a_failing_point_gives_status_1_and_keeps_the_table(tmp_path):
    outcome = run("sweep", example_file(tmp_path, "paper"), "--vary", "horizon=4,30")
    assert outcome.status == 1
    assert outcome.out.splitlines()[1].startswith("4,block,0.557")
    assert "1 of 2 points failed, first at horizon=30" in outcome.err


@pytest.mark.parametrize("axis", ["q", "q=0:1", "q=0:1:0.1", "q=0:1:5:log", "q=0:1:1e12", "qq=1", "q=0.5,"])
def test_bad_axes(tmp_path, axis):
    outcome = run("sweep", example_file(tmp_path, "paper"), "--vary", axis)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.usefixtures("blank_pictures")
def test_the_same_command_resumes_after_a_signal(tmp_path, stop):
    arguments = [
        "sweep",
        example_file(tmp_path, "paper"),
        "--method=simulate",
        "--vary=q=0.1:1:20",
        "--vary=blocks=5e4",
    ]
    store = tmp_path / "out" / "sweep.jsonl"
    command = [sys.executable, "-m", "fastppp", *arguments, "--out", store.parent]
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background jobs ignore it
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c) as process:
        while process.poll() is None and not (store.exists() and store.read_text().count("\n") > 3):
            time.sleep(0.002)
        process.send_signal(stop)
        assert "Traceback" not in process.stderr.read()
    saved = store.read_text()
    assert not (store.parent / "sweep.csv").exists()
    assert run(*arguments, "--out", store.parent).status == 0
    assert store.read_text().startswith(saved[: saved.rfind("\n")])
    assert store.read_text().count("\n") == 41
    assert (store.parent / "sweep.csv").read_text() == run(*arguments).out


@pytest.mark.usefixtures("blank_pictures")
def test_a_sweep_that_wholly_failed_does_not_block_the_corrected_one(tmp_path):
    command = "sweep", example_file(tmp_path, "paper"), "--out", tmp_path, "--vary"
    mistaken = run(*command, "system=restles")
    assert (mistaken.status, "every point failed" in mistaken.err) == (2, True)
    assert run(*command, "system=restless").out == "1 of 1 point finished.\n"
    assert "the grid (was system=['restless'])" in run(*command, "system=rested").err


def test_a_key_of_one_kind_of_loop_can_be_varied(tmp_path):
    (tmp_path / "site.toml").write_text("""
        network = {links = 2, delivery = 0.9}
        plant = {B = 1}
        loops.tank = {count = 1, A = 1.1, gain = 1.1}
        loops.pump = {A = 0.1, gain = 0.1}
    """)
    flags = "--vary", "tank.A=1.1,1.2", "--vary", "q=0.5", "--vary", "protocol=classical"
    delivery = 0.9 * 0.5 * 0.5
    expected = [delivery * (pole - 1.1) ** 2 + (1 - delivery) * pole**2 for pole in (1.1, 1.2)]
    assert report("sweep", tmp_path / "site.toml", *flags)["columns"]["growth"] == pytest.approx(expected)
