"""Runs the command in this process."""

import contextlib
import csv
import io
import json
from typing import NamedTuple

from fastppp._cli.main import main
from support import REPOSITORY


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def prose(self):
        return " ".join(self.out.split())


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as exit:
            status = exit.code
    return Outcome(status, out.getvalue(), err.getvalue())


def report(*arguments):
    outcome = run(*arguments, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def example_file(folder, name, *edits):
    """A bundled scenario or the tests' own "workshop" on disk, after replacing each (old, new) pair of texts."""
    text = (REPOSITORY / "tests/data/workshop.toml").read_text() if name == "workshop" else run("example", name).out
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    path = folder / f"{name}.toml"
    path.write_text(text)
    return path
