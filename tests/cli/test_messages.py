"""A message speaks of what the user typed: flags, or the keys of a scenario."""

import re
import shlex
import subprocess
import sys

import pytest

from support.command import example_file, run
from support.files import INPUTS

BLOCKS = "--block-length", 4, "--horizon", 2
SITE = "radio = {path_loss_exponent = 3, threshold_db = 0}\nloop = {system = 'rested', block_length = 5, horizon = 2}\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["design", "paper.toml", "--reliability", 90], "error: --reliability must be"),
        (["simulate", "paper.toml", "--workers", 0], "error: --workers must be"),
        (["learn", "paper.toml", "--runs", 0], "error: --runs must be"),
        (["trace", INPUTS / "ping.txt", "--block-length", 0, "--horizon", 1], "error: --block-length must be"),
        (["trace", INPUTS / "ping.txt", "--block-length", 2, "--horizon", 3], "--horizon must be at most --block-len"),
        (["trace", INPUTS / "step3.csv", *BLOCKS, "--counter-bits", 99], "--counter-bits must be"),
        (["trace", INPUTS / "step3.csv", *BLOCKS, "--sheet", "A"], "--sheet applies to .xlsx"),
        (["trace", INPUTS / "step3.csv", *BLOCKS, "--column", "a_b=1"], "--column: .* no single column 'a_b=1'"),
    ],
)
def test_errors_name_the_flag(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(example_file(tmp_path, "paper").parent)
    assert re.search(message, run(*arguments).err)


def test_a_key_of_the_scenario_is_not_blamed_on_a_flag(tmp_path):
    path = example_file(tmp_path, "paper", ("# [design]", "[design]\nreliability = 90"))
    assert "--" not in run("design", path).err


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("step3.csv", "set (--stride 3) if"),
        ("missing_rx.json", "set (--column '.*') and (--lost '')$"),
        ("serial.log", "set (--pattern .*)$"),
    ],
)
def test_the_flags_that_a_message_gives_can_be_pasted(name, advice):
    command = "trace", INPUTS / name, *BLOCKS
    flags = " ".join(re.search(advice, run(*command).err).groups())
    assert run(*command, *shlex.split(flags)).status == 0


def test_the_way_out_of_a_mass_matrix_can_be_pasted():
    command = "trace", INPUTS / "ping.txt", *BLOCKS, "--plant", INPUTS / "descriptor.json", "--dt", 1
    flags = re.search(r"say so with (.*)", run(*command).err)[1]
    outcome = run(*command, *shlex.split(flags))
    assert (flags, outcome.status, "mass matrix" in outcome.err) == ("--variables A B --mass-matrix ''", 0, False)


def test_the_way_out_for_a_scenario_is_toml(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(f"{SITE}[network]\nlayout = '{INPUTS / 'mobility.csv'}'\n")
    keys = re.search(r"leave the labels out with (.*)", run("design", path).err)[1]
    path.write_text(path.read_text() + keys)
    assert run("design", path).status == 0


@pytest.mark.parametrize(
    ("redirection", "status", "message"),
    [(">&-", 2, "standard output is closed"), ("1</dev/null", 2, "standard output: Bad file"), ("2>&-", 0, "")],
)
def test_a_stream_that_cannot_be_written_gives_no_traceback(redirection, status, message):
    command = f"{shlex.quote(sys.executable)} -m fastppp example paper {redirection}"
    result = subprocess.run(command, shell=True, capture_output=True, text=True)
    assert (result.returncode, message in result.stderr, result.stderr.count("\n")) == (status, True, bool(message))
