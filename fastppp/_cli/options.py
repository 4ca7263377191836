"""Flags that mean the same in every command."""

import argparse
from pathlib import Path

from fastppp._plots.canvas import matplotlib_module
from fastppp._types import PROTOCOLS


def count(text: str) -> int:
    """A whole number, which may be typed as 1e6."""
    try:
        return int(text)
    except ValueError:
        if not float(text).is_integer():
            raise
        return int(float(text))


def add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", type=Path, metavar="SCENARIO", help="a TOML file; `fastppp example` prints one")


def add_protocol(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("--protocol", choices=PROTOCOLS, help=f"the kind of ALOHA (default: {default})")


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="seed of the random draws (default: %(default)s)")


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, default=-1, help="threads; never changes a result (default: all cores)")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object, for scripts")


def add_outputs(parser: argparse.ArgumentParser, files: str) -> None:
    add_json(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help=f"write {files} into this folder")


def prepare_folder(folder: Path | None) -> None:
    """Call before the work starts, so that a missing Matplotlib or a bad path costs none of it."""
    if folder is not None:
        matplotlib_module()
        folder.mkdir(parents=True, exist_ok=True)
