"""The manual's code runs, prints what the manual says, and its links lead somewhere.

With FASTPPP_REDRAW set, a picture images/NAME is replaced by the file NAME that its page's code wrote.
"""

import os
import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

from support import REPOSITORY
from support.command import run

REDRAW = bool(os.environ.get("FASTPPP_REDRAW"))
PAGES = [REPOSITORY / "README.md", REPOSITORY / "CONTRIBUTING.md", *sorted((REPOSITORY / "docs").rglob("*.md"))]
# The README quotes a slow command from this guide. They are run as one test, so that it runs only once.
SHARING = [REPOSITORY / "docs" / "guides" / "channel-plan.md", REPOSITORY / "README.md"]
GROUPS = [SHARING, *([page] for page in PAGES if page not in SHARING)]


def name_of(page):
    return page.relative_to(REPOSITORY).as_posix()


def run_once(arguments, outcomes):
    """A command is not run again on files of the same content. Nor then does it write its results again."""
    files = [Path(argument).read_bytes() for argument in arguments if Path(argument).is_file()]
    key = (*arguments, *files)
    if key not in outcomes:
        outcomes[key] = run(*arguments)
    return outcomes[key]


def run_commands(transcript, outcomes):
    """A ```console block: commands after "$ ", each followed by what it prints. A line "..." stands for any."""
    for step in re.split(r"^\$ ", transcript, flags=re.MULTILINE)[1:]:
        line, _, expected = step.partition("\n")
        command, _, destination = line.partition(" > ")
        program, *arguments = shlex.split(command, comments=True)
        assert Path(program).name == "fastppp"
        if arguments[0] == "figures" and not (expected or REDRAW):
            continue  # it is slow, and cli/test_figures.py runs it
        outcome = run_once(arguments, outcomes)
        assert outcome.status == 0, outcome.err
        if destination:
            Path(destination.split()[0]).write_text(outcome.out, encoding="utf-8")
        for part in re.split(r"^\.\.\.$", expected, flags=re.MULTILINE):
            is_printed = part.strip() in outcome.out + outcome.err
            assert is_printed, f"the page has\n{part}\nbut `{command}` printed\n{outcome.out}{outcome.err}"


def save_file(text):
    """A ```toml block whose first line is "# NAME.toml"."""
    if named := re.match(r"# (\w+\.toml)\n", text):
        Path(named[1]).write_text(text, encoding="utf-8")


def edit_file(diff):
    """A ```diff block: "# NAME", and then changes to that file, with an empty line between them."""
    heading, _, changes = diff.partition("\n")
    path = Path(heading.removeprefix("# "))
    for change in changes.split("\n\n"):
        old, new = ("".join(f"{line[1:]}\n" for line in change.splitlines() if line[0] != other) for other in "+-")
        assert old in path.read_text("utf-8")
        path.write_text(path.read_text("utf-8").replace(old, new), encoding="utf-8")


def follow(page, outcomes):
    """Does what the page's blocks of code say, in order, in the current folder."""
    namespace = {"__name__": "manual"}
    blocks = re.findall(r"^```(python|console|toml|diff)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    for language, code in blocks:
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "console":
            run_commands(code, outcomes)
        elif language == "toml":
            save_file(code)
        else:
            edit_file(code)
    pyplot.close("all")


def replace_pictures(page):
    for shown, drawn in re.findall(r"\]\(([./\w]*images/(.*?\.png))\)", page.read_text("utf-8")):
        if Path(drawn).exists():
            (page.parent / shown).parent.mkdir(exist_ok=True)
            shutil.copy(drawn, page.parent / shown)


@pytest.mark.parametrize("pages", GROUPS, ids=lambda pages: "+".join(map(name_of, pages)))
def test_the_code_runs(pages, tmp_path_factory, monkeypatch):
    matplotlib.use("agg")
    outcomes = {}
    for page in pages:
        monkeypatch.chdir(tmp_path_factory.mktemp(page.stem))
        follow(page, outcomes)
        if REDRAW:
            replace_pictures(page)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_first_page_lists_every_other():
    docs = REPOSITORY / "docs"
    listed = re.findall(r"^\| \[.*?\]\(([\w/-]+\.md)\) \|", (docs / "index.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(docs / name for name in ["index.md", *listed]) == sorted(docs.rglob("*.md"))
