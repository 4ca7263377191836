"""Flags that mean the same in every command."""

import argparse
from contextlib import suppress
from pathlib import Path

from fastppp._core.errors import InputError
from fastppp._core.types import PROTOCOLS
from fastppp._files.numbers import DECIMAL_MARKS
from fastppp._plots.canvas import matplotlib_module


def count(text: str) -> int:
    """A whole number, which may be typed as 1e6."""
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise argparse.ArgumentTypeError(f"must be a whole number, written like 10000 or 1e4, not {text!r}")


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be one number, written like 0.9, not {text!r}") from None


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number >= 0, not {text!r}")
    return int(text)


def heading_or_number(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", type=Path, metavar="SCENARIO", help="a TOML file; `fastppp example` prints one")


def add_protocol(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("--protocol", choices=PROTOCOLS, help=f"the kind of ALOHA (default: {default})")


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=_seed, default=0, help="seed of the random draws (default: %(default)s)")


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--workers", type=count, default=-1, help="threads; never changes a result (default: all cores)"
    )


def add_table_format(group: "argparse._ArgumentGroup") -> None:
    group.add_argument("--decimal", choices=DECIMAL_MARKS, metavar="MARK", help="the decimal mark: . or ,")
    group.add_argument("--encoding", help="a code page, such as cp1251")
    group.add_argument("--sheet", help="the name of a workbook's sheet")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object, for scripts")


def add_outputs(parser: argparse.ArgumentParser, files: str) -> None:
    add_json(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help=f"write {files} into this folder")


def prepare_folder(folder: Path | None) -> None:
    """Call before the work starts, so that a missing Matplotlib or a bad path costs none of it."""
    if folder is not None:
        matplotlib_module()
        if folder.is_file():
            raise InputError(f"--out must name a folder, and {folder} is a file")
        folder.mkdir(parents=True, exist_ok=True)
