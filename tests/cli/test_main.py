import io
import os
import subprocess
import sys
import time
import warnings
from types import SimpleNamespace

import pytest

from fastppp import AccuracyWarning, InputNotice
from fastppp._cli import terminal
from fastppp._cli.main import COMMANDS, main
from support.command import example_file, run


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command):
    outcome = run(command, "--help")
    assert outcome.status == 0
    _, description, *_ = outcome.out.split("\n\n")
    assert description[0].isupper()
    assert description.endswith(".")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["design", "missing.toml"], "missing.toml: No such file or directory"),
        (["design", "."], "Is a directory"),
        (["design", "paper.toml", "--out", "paper.toml"], "paper.toml is a file"),
        (["design", "paper.toml", "--reliability", "90"], "reliability must be"),
        (["simulate", "paper.toml", "--q", "2"], "--q must be"),
        (["simulate", "paper.toml", "--q", "0,5"], "--q: must be one number"),
        (["simulate", "paper.toml", "--blocks", "10,000"], "--blocks: must be a whole number"),
        (["simulate", "paper.toml", "--seed", "-1"], "--seed: must be"),
        (["simulate", "paper.toml", "--link", "3"], "needs a layout and a [plant]"),
        (["design"], "SCENARIO; see `fastppp design --help`"),
        (["design", "paper.toml", "--reliabilty", "0.9"], "did you mean --reliability?"),
        (["desing"], "'design'"),
        (["example", "papr"], "did you mean 'paper'"),
    ],
)
def test_bad_input_is_one_line_and_status_2(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(example_file(tmp_path, "paper").parent)
    outcome = run(*arguments)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err


@pytest.mark.parametrize(
    ("value", "status", "text"), [("baseline", 0, '"vector_path": "baseline"'), ("sse", 2, "SIMD")]
)
def test_the_environment_chooses_the_vector_path(value, status, text):
    command = [sys.executable, "-m", "fastppp", "info", "--json"]
    result = subprocess.run(command, env=os.environ | {"FASTPPP_SIMD": value}, capture_output=True, text=True)
    assert result.returncode == status
    assert text in result.stdout + result.stderr


def test_long_work_shows_its_time_on_a_terminal(tmp_path, monkeypatch):
    monkeypatch.setattr(terminal, "_TICK_SECONDS", 1e-4)
    monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
    screen.isatty = lambda: True
    assert main(["design", str(example_file(tmp_path, "workshop"))]) == 0
    assert "Searching for the best q: 0 s" in screen.getvalue()
    assert screen.getvalue().endswith("\r\033[K")


def test_without_tqdm_a_percentage_is_shown(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    monkeypatch.setattr(terminal, "_TICK_SECONDS", 1e-4)
    monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
    screen.isatty = lambda: True
    with terminal.Terminal().counting(1000, "blocks") as progress:
        progress(370)
        while "37% of 1,000 blocks" not in screen.getvalue():
            time.sleep(1e-3)
    assert screen.getvalue().endswith("\r\033[K")


def test_long_work_shows_its_progress_in_a_file_now_and_then(tmp_path, monkeypatch):
    clock = [0]
    monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    with open(tmp_path / "log", "w") as log:
        monkeypatch.setattr(sys, "stderr", log)
        monitor = terminal.Terminal()
        for clock[0] in range(25):
            with monitor.activity(f"Step {clock[0]}"):
                pass
    assert (tmp_path / "log").read_text() == "fastppp: 10 s: Step 10\nfastppp: 20 s: Step 20\n"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # as Python does by default
def test_our_warnings_are_notes_and_others_deprecations_stay_hidden(monkeypatch):
    class ForeignWarning(UserWarning, DeprecationWarning):
        """Like pyparsing's."""

    def warn(_):
        for category in InputNotice, AccuracyWarning, ForeignWarning:
            warnings.warn(category.__name__, category, stacklevel=1)

    monkeypatch.setattr("fastppp._cli.about.run_info", warn)
    assert run("info").err == "fastppp: note: InputNotice\nfastppp: note: AccuracyWarning\n"
