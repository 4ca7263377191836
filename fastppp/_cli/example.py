"""Print a commented scenario to start from. Without a name, list them.

example:
  fastppp example paper > paper.toml
"""

import argparse
from importlib.resources import files

from fastppp._core import checks
from fastppp._report.document import Table


def _examples() -> dict[str, str]:
    scenarios = (file for file in files("fastppp._examples").iterdir() if file.name.endswith(".toml"))
    return dict(sorted((file.name.removesuffix(".toml"), file.read_text(encoding="utf-8")) for file in scenarios))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help=f"one of {', '.join(_examples())}")


def run(options: argparse.Namespace) -> None:
    examples = _examples()
    if options.name is None:
        print(Table("", (), [(name, text.partition("\n")[0].lstrip("# ")) for name, text in examples.items()]))
    else:
        print(examples[checks.choice("NAME", options.name, list(examples))], end="")
