"""What --out leaves in a folder always belongs together."""

import sys

import pytest

from support.command import example_file, rows, run

pytestmark = pytest.mark.usefixtures("blank_pictures")

SHORT_BLOCKS = "block_length = 20", "block_length = 5"
HIGHER_THRESHOLD = "threshold_db = 6", "threshold_db = 9"
TUNE = "--channels", 3, "--power-range-db", 10, "--protocol", "classical"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_a_second_tune_removes_the_first_one_s_fewest_channels(tmp_path):
    path, out = example_file(tmp_path, "workshop"), tmp_path / "out"
    run("tune", path, *TUNE, "--target", 0.3, "--out", out)
    assert "access_fewest_channels.csv" in contents(out)
    run("tune", path, *TUNE, "--out", out)
    assert contents(out).keys() == {"access.csv", "links.csv", "tune.png", "report.html"}


def test_a_second_design_removes_its_own_old_tables_and_not_the_user_s(tmp_path):
    path, out = example_file(tmp_path, "paper"), tmp_path / "out"
    run("design", path, "--reliability", 0.3, "--out", out)
    (out / "links.csv").write_text("x,y\n0,0\n")
    (out / "cost.csv").write_text("item,euros\nradio,3\n")
    run("design", path, "--out", out)
    assert contents(out).keys() == {"curves.csv", "design.png", "report.html", "links.csv", "cost.csv"}


@pytest.mark.parametrize("command", ["design", "tune"])
def test_a_failed_write_changes_nothing(tmp_path, command):
    out = tmp_path / "out"
    run(command, example_file(tmp_path, "workshop", SHORT_BLOCKS), "--out", out)
    (out / "report.html").unlink()
    (out / "report.html").mkdir()
    before = contents(out)
    outcome = run(command, example_file(tmp_path, "workshop", SHORT_BLOCKS, HIGHER_THRESHOLD), "--out", out)
    assert (outcome.status, "report.html: Is a directory" in outcome.err) == (2, True)
    assert contents(out) == before


def test_without_matplotlib_the_tables_are_written_and_the_rest_is_named(tmp_path, monkeypatch):
    path, out = example_file(tmp_path, "workshop"), tmp_path / "out"
    run("design", path, "--out", out)
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    monkeypatch.setitem(sys.modules, "matplotlib.cm", None)
    for command, picture in ("design", "design.png"), ("tune", "tune.png"):
        outcome = run(command, path, *TUNE[: 2 * (command == "tune")], "--out", out)
        assert outcome.status == 0, outcome.err
        assert f"{picture}, the report's pictures: left out" in outcome.err
        assert "'plot' extra" in outcome.err
        assert picture not in contents(out)
        assert len(rows(out / "links.csv")) == 8
