import os
import subprocess
import sys

import pytest

from fastppp._cli.main import COMMANDS
from fastppp._cli.terminal import probability
from support.command import example_file, run


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command):
    outcome = run(command, "--help")
    assert outcome.status == 0
    assert sys.modules[f"fastppp._cli.{command}"].__doc__.splitlines()[0] in outcome.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["design", "missing.toml"], "missing.toml: No such file or directory"),
        (["design", "."], "Is a directory"),
        (["design", "paper.toml", "--out", "paper.toml"], "paper.toml: File exists"),
        (["design", "paper.toml", "--reliability", "90"], "reliability must be"),
        (["simulate", "paper.toml", "--q", "2"], "--q must be"),
        (["example", "papr"], "did you mean 'paper'"),
    ],
)
def test_bad_input_is_one_line_and_status_2(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(example_file(tmp_path, "paper").parent)
    outcome = run(*arguments)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err


def test_a_missing_extra_is_named_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    outcome = run("design", example_file(tmp_path, "paper"), "--out", tmp_path / "out")
    assert (outcome.status, outcome.out) == (2, "")
    assert "'plot' extra" in outcome.err


@pytest.mark.parametrize(
    ("value", "status", "text"), [("baseline", 0, '"vector_path": "baseline"'), ("sse", 2, "SIMD")]
)
def test_the_environment_chooses_the_vector_path(value, status, text):
    command = [sys.executable, "-m", "fastppp", "info", "--json"]
    result = subprocess.run(command, env=os.environ | {"FASTPPP_SIMD": value}, capture_output=True, text=True)
    assert result.returncode == status
    assert text in result.stdout + result.stderr


@pytest.mark.parametrize(("value", "text"), [(0.5, "0.500"), (0.999964, "0.999964"), (1, "1"), (2.5e-13, "2.50e-13")])
def test_probabilities_never_round_to_certainty(value, text):
    assert probability(value) == text
