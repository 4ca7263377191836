import csv
import json
import shlex

import numpy as np
import pytest

from fastppp._cli.main import main
from support import third_party_file
from support.files import INPUTS, saved

SHORT = "ack\n" + "\n".join("00111100111")
DOUBLE_INTEGRATOR = json.dumps({"A": [[1, 1], [0, 1]], "B": [[0.5], [1]], "dt": 1})


@pytest.fixture
def run(tmp_path, capsys):
    def command(content, *flags, status=0):
        assert main(["trace", str(saved(tmp_path, content)), *map(str, flags)]) == status
        printed = capsys.readouterr()
        return printed.err if status else " ".join(printed.out.split())

    return command


def test_a_short_trace_is_reported_as_such(run):
    text = run(SHORT, "--block-length", 4, "--horizon", 3)
    assert "7 of 11 packets delivered (rate 0.636); longest loss run 2" in text
    assert "a partial last block of 3 slots is left out" in text
    assert "With only 2 blocks, the trace is too short to tell" in text


def test_burstiness_is_named_only_where_it_shows(run):
    rng = np.random.default_rng(0)
    flags = ("--block-length", 20, "--horizon", 4)
    independent = run("\n".join(map(str, rng.random(8000) < 0.7)), *flags)
    assert "No dependence" in independent
    assert "No system's controllability is shown to differ" in independent
    bursty = run("\n".join(map(str, np.repeat(rng.random(400) < 0.7, 25))), *flags)
    assert "Losses are bursty" in bursty
    assert "it is lower for restless, rested and buffered" in bursty


def test_json_and_reading_flags(run):
    log = "a,b\n" + "".join(f"1,{bit}\n" for bit in "11000011")
    report = json.loads(run(log, "--block-length", 4, "--horizon", 2, "--column", 2, "--kind", "losses", "--json"))
    assert (report["delivered"], report["longest_loss_run"], report["blocks"]) == (4, 2, 2)
    assert report["systems"]["restless"]["controllability"] == 1
    assert report["systems"]["restless"]["independent"] == pytest.approx(0.5)


def test_a_replay_agrees_with_the_count_and_is_written_out(run, tmp_path):
    plant, out = saved(tmp_path, DOUBLE_INTEGRATOR, "plant.json"), tmp_path / "out"
    log = "\n".join("1100" + "1010" + "0111" + "1")
    report = json.loads(run(log, "--block-length", 4, "--plant", plant, "--state", 3, -1, "--json", "--out", out))
    assert (report["horizon"], report["plant"]["reached"], report["plant"]["diverged"]) == (2, 2, False)
    tables = {path.stem: list(csv.DictReader(path.read_text().splitlines())) for path in out.glob("*.csv")}
    assert [row["restless"] for row in tables["blocks"]] == ["1", "0", "1"]
    assert float(tables["systems"][0]["controllability"]) == 2 / 3
    assert [float(tables["trajectory"][slot]["state_0"]) for slot in (0, 2)] == pytest.approx([3, 0], abs=1e-12)
    assert {path.name for path in out.glob("*.png")} == {"trace.png", "trajectory.png"}
    assert "in 3 of 3 blocks" in run(log, "--block-length", 4, "--plant", plant, "--system", "buffered")


def test_a_state_may_have_exponents_and_0_stands_for_the_origin(run, tmp_path):
    flags = "--plant", saved(tmp_path, DOUBLE_INTEGRATOR, "plant.json"), "--state", 1, "-1e-3", "--target", 0
    assert "in 2 of 2 blocks" in run(SHORT, "--block-length", 4, *flags)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--block-length", 4], "--horizon is missing"),
        (["--block-length", 40, "--horizon", 2], "the trace's 11 slots"),
        (["--block-length", "1e9", "--horizon", 2], "over the limit"),
        (["--block-length", 4, "--horizon", 2, "--dt", 1], "needs --plant"),
        (["--block-length", 4, "--horizon", 2, "--column", "acks"], "did you mean 'ack'"),
        (["--block-length", 4, "--horizon", 2, "--where", "pump"], "like device=aa01"),
    ],
)
def test_bad_input_is_one_line(run, flags, message):
    (line,) = run(SHORT, *flags, status=2).splitlines()
    assert message in line


TWO = "Gerät;fcnt\n" + "".join(f"pump 1;{n}\n" * (n != 3) + f"fan;{n}\n" * (n % 4 != 2) for n in range(8)) + "new;0\n"
CUT = ("--block-length", 4, "--horizon", 3)


def test_every_sender_is_reported_and_one_can_be_picked(run):
    text = run(TWO, *CUT)
    assert "pump 1 7 of 8 0.875 1" in text
    assert "fan 6 of 8 0.750 1" in text
    assert "7 of 8 packets delivered" in run(TWO, *CUT, *shlex.split(text.partition("pick it as in")[2]))
    assert "none of the 3 senders" in run(TWO, "--block-length", 9, "--horizon", 3, status=2)


def test_each_sender_has_the_result_that_it_has_alone(run, tmp_path):
    flags = *CUT, "--json", "--plant", saved(tmp_path, DOUBLE_INTEGRATOR, "plant.json")
    report = json.loads(run(TWO, *flags, "--out", tmp_path / "out"))
    for sender, name in zip(report["senders"], ["pump 1", "fan"], strict=True):
        assert sender == {"where": {"Gerät": name}} | json.loads(run(TWO, *flags, "--where", f"1={name}"))
    assert [each["where"] for each in report["left_out"]] == [{"Gerät": "new"}]
    rows = csv.DictReader((tmp_path / "out" / "senders.csv").read_text().splitlines())
    restless = {row["sender"]: float(row["controllability"]) for row in rows if row["system"] == "restless"}
    assert restless == {"pump 1": 1, "fan": 0}
    assert (tmp_path / "out" / "senders.png").is_file()


@pytest.mark.parametrize(
    ("log", "flags", "expected"),
    [
        ("got 1\nboot\ngot 2\ngot 5\n", "--pattern 'got ([0-9]+)'", "3 of 5"),
        ("t,rtt\n0,5\n1,-1\n2,\n3,6\n", "--column rtt --lost -1 --lost ''", "2 of 4"),
        ("seq\n0\n3\n9\n12\n", "--stride 3", "4 of 5"),
        ("seq\n500\n502\n503\n0\n1\n", "--restarts", "5 of 6"),
    ],
)
def test_flags_for_other_logs(run, log, flags, expected):
    assert f"{expected} packets" in run(log, *CUT, *shlex.split(flags))


def test_rutgers(run):
    text = run(third_party_file("traces/rutgers_orbit.txt").read_bytes(), "--block-length", 20, "--horizon", 4)
    assert "237 of 301 packets delivered (rate 0.787); longest loss run 4" in text


def test_a_note_names_its_sender(capsys):
    assert main(["trace", str(INPUTS / "two_senders.csv"), *map(str, CUT)]) == 0
    (note,) = capsys.readouterr().err.splitlines()
    assert "src 'a': no number is missing" in note


def test_a_deadline(run):
    log = (INPUTS / "late_ping.txt").read_text()
    assert "10 of 20 packets delivered within 100 ms" in run(log, *CUT, "--deadline", "100ms")
    report = json.loads(run(log, *CUT, "--deadline", 0.1, "--json"))
    assert (report["delivered"], report["deadline"]) == (10, 0.1)
    times = "seq,out,in\n" + "".join(f"{n},{n}00,{n}{n}0\n" for n in range(1, 9))
    flags = "--deadline", "30ms", "--delay-column", "out", "--delay-column", 3
    assert "set --delay-unit ms" in run(times, *CUT, *flags, status=2)
    assert "3 of 8 packets" in run(times, *CUT, *flags, "--delay-unit", "ms")
