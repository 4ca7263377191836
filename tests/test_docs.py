"""The manual's code runs, prints what the manual says, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

from support import REPOSITORY
from support.command import run

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_commands(transcript):
    """A ```console block: commands after "$ ", each followed by what it prints. A line "..." stands for any."""
    for step in re.split(r"^\$ ", transcript, flags=re.MULTILINE)[1:]:
        line, _, expected = step.partition("\n")
        command, _, destination = line.partition(" > ")
        program, *arguments = shlex.split(command, comments=True)
        assert Path(program).name == "fastppp"
        outcome = run(*arguments)
        assert outcome.status == 0, outcome.err
        if destination:
            Path(destination.split()[0]).write_text(outcome.out, encoding="utf-8")
        for part in re.split(r"^\.\.\.$", expected, flags=re.MULTILINE):
            assert part.strip() in outcome.out + outcome.err


@each_page
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    namespace = {"__name__": "manual"}
    for language, code in re.findall(
        r"^```(python|console)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    ):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        else:
            run_commands(code)
    pyplot.close("all")


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
