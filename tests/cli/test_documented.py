"""Every key and column that a command gives is in its manual page."""

import re

import pytest

from support import REPOSITORY
from support.command import example_file, report, rows
from support.surveys import fading_survey

pytestmark = pytest.mark.usefixtures("blank_pictures")


def keys(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys, value.values()))
    return set().union(*map(keys, value)) if isinstance(value, list) else set()


@pytest.mark.parametrize(
    "command",
    [
        "design reactor.toml --reliability 0.5 --target 0.5",
        "design workshop.toml",
        "simulate reactor.toml --blocks 100",
        "simulate workshop.toml --blocks 100",
        "learn reactor.toml --blocks 10 --runs 2 --policy acks",
        "trace log.txt --block-length 2 --horizon 1",
        "survey survey.csv",
        "sweep workshop.toml --vary q=0.5",
    ],
)
def test_keys_files_and_columns(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "reactor", "workshop":
        example_file(tmp_path, name)
    (tmp_path / "log.txt").write_text("1\n0\n1\n1\n")
    fading_survey(tmp_path, 6, -88, nodes=12)
    given = keys(report(*command.split(), "--out", "out")) | {path.name for path in tmp_path.glob("out/*")}
    given |= {column for path in tmp_path.glob("out/*.csv") for column in rows(path)[0]}
    names = {re.sub(r"_p[19]0$", "", re.sub(r"_\d$", "_0", name)).replace("acks_", "POLICY_") for name in given}
    manual = "".join((REPOSITORY / "docs" / page).read_text("utf-8") for page in ("command.md", "sweeps.md"))
    assert names - {"acks"} - set(re.findall(r"`([\w.]+)`", manual)) == set()
