"""Flags that mean the same in every command."""

import argparse
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from fastppp._core.errors import InputError
from fastppp._core.types import PROTOCOLS
from fastppp._files.cells import DECIMAL_MARKS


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


def add_channels(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--channels", type=count, metavar="K", help="how many there are (default: channels under [radio], or 1)"
    )


def add_power_steps(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--power-steps-db",
        type=number,
        nargs="+",
        metavar="DB",
        help="the powers that the radio has, relative to the present one, like 0 -4 -8 (default: from [radio])",
    )


def add_weakest(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--weakest",
        type=count,
        default=5,
        metavar="N",
        help="list this many of a layout's links (default: %(default)s)",
    )


def add_verbose(parser: argparse.ArgumentParser, details: str) -> None:
    parser.add_argument("--verbose", action="store_true", help=f"also print {details}")


def where_details_are(options: argparse.Namespace, details: str) -> str:
    """A sentence for the end of a short answer."""
    if options.verbose:
        return ""
    return f"{'The report, like --verbose,' if options.out else '--verbose'} shows {details}."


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


def add_check(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--check", action="store_true", help="exit with status 1 unless every loop is shown to be stable"
    )


def require_plant_to_check(options: argparse.Namespace, plant: object) -> None:
    if options.check and plant is None:
        raise InputError("--check is about the stability of a plant, and there is none: add one, or drop --check")


def values(options: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Of some flags, as keyword arguments."""
    return {name: getattr(options, name) for name in names}


def prepare_folder(folder: Path | None) -> None:
    """Call before the work starts, so that a bad path costs none of it."""
    if folder is not None:
        if folder.is_file():
            raise InputError(f"--out must name a folder, and {folder} is a file")
        folder.mkdir(parents=True, exist_ok=True)
