"""Print a commented scenario to start from. Without a name, list them.

example:
  fastppp example servo > servo.toml
"""

import argparse
from importlib.resources import files

from fastppp._core import checks
from fastppp._report.document import Table

_FIRST = "servo"  # which needs no knowledge of radios


def _examples() -> dict[str, str]:
    scenarios = (file for file in files("fastppp._examples").iterdir() if file.name.endswith(".toml"))
    texts = {file.name.removesuffix(".toml"): file.read_text(encoding="utf-8") for file in scenarios}
    return {name: texts[name] for name in sorted(texts, key=lambda name: (name != _FIRST, name))}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help=f"one of {', '.join(_examples())}")


def run(options: argparse.Namespace) -> None:
    examples = _examples()
    if options.name is None:
        print(Table("", (), [(name, text.partition("\n")[0].lstrip("# ")) for name, text in examples.items()]))
    else:
        print(examples[checks.choice("NAME", options.name, list(examples))], end="")
