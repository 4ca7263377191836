"""Finds the subcommand, runs it, and turns errors and warnings into one line each."""

import argparse
import errno
import inspect
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cache
from importlib import import_module
from typing import NoReturn

from fastppp._cli.terminal import in_command_terms, say
from fastppp._core.errors import AccuracyWarning, InputError, InputNotice
from fastppp._core.messages import Message, message_of
from fastppp._version import __version__

# Each command's summary, and the module here that has its `add_NAME_arguments(parser)` and `run_NAME(options)`.
# The docstring of the second is its help.
COMMANDS = {
    "design": (
        "say whether the loops are stable, and find the best ALOHA protocol and access probability q",
        "scenarios",
    ),
    "tune": ("give each link of a layout its own q, channel and power", "scenarios"),
    "schedule": ("give each link its own slots and channels, and say whether that beats ALOHA", "scenarios"),
    "simulate": ("confirm the exact numbers by simulation, and run the plant", "scenarios"),
    "learn": ("learn q online from acknowledgements", "scenarios"),
    "sweep": ("evaluate a scenario over a grid of its keys", "sweep"),
    "trace": ("measure a packet log, and say whether a loop is stable on it", "measurements"),
    "survey": ("report on a site survey, and fit its fading and sensitivity", "measurements"),
    "figures": ("redraw the paper's result figures", "about"),
    "example": ("print a commented scenario to start from", "about"),
    "info": ("show versions, the vector path in use and installed extras", "about"),
}
_WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EBADF)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.removeprefix('argument ')}; see `{self.prog} --help`")


def set_up_command(name: str, parser: argparse.ArgumentParser) -> None:
    """Give a parser the command's help and arguments. Its options then include the command's `run`, and the parser."""
    module = import_module(f"fastppp._cli.{COMMANDS[name][1]}")
    run = getattr(module, f"run_{name}")
    parser.description = inspect.getdoc(run)
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # or -1e-3 is taken for a flag
    getattr(module, f"add_{name}_arguments")(parser)
    parser.set_defaults(run=run, parser=parser)


def _options(arguments: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="fastppp",
        description="How likely wireless control loops are to succeed when they share a channel by ALOHA.",
        epilog="Start with: fastppp example servo > servo.toml && fastppp design servo.toml",
    )
    parser.add_argument("--version", action="version", version=f"fastppp {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (summary, _) in COMMANDS.items():
        subparser = subparsers.add_parser(
            name, help=summary, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
        )
        if name in arguments[:1]:  # the others stay unimported, for a quick start
            set_up_command(name, subparser)
    options, unknown = parser.parse_known_args(arguments or ["--help"])
    if unknown:
        chosen = subparsers.choices.get(arguments[0], parser)
        close = get_close_matches(unknown[0], re.findall(r"--[\w-]+", chosen.format_usage()), n=1, cutoff=0.7)
        hint = f" (did you mean {close[0]}?)" if close else ""
        chosen.error(f"unexpected argument {unknown[0]!r}{hint}")
    return options


def _fail(message: str, status: int = 2) -> int:
    say(message)
    return status


def _discard_output() -> None:
    """Or the flush at exit would fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    has_output = sys.stdout is not None  # a shell's >&- closes it
    sys.stdout, sys.stderr = (stream or open(os.devnull, "w") for stream in (sys.stdout, sys.stderr))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # labels may not fit the terminal's encoding
    options = None

    def worded(problem: BaseException | str) -> str:
        message = Message(problem) if isinstance(problem, str) else message_of(problem)
        return message if options is None else in_command_terms(message, options.parser, arguments)

    try:
        with warnings.catch_warnings():
            for category in InputNotice, AccuracyWarning:
                warnings.simplefilter("default", category)
            say_once = cache(say)  # a sweep may read one file at every point
            warnings.showwarning = lambda message, *_, **__: say_once(f"note: {worded(message)}")
            options = _options(arguments)
            if not has_output and getattr(options, "out", None) is None:
                return _fail("error: standard output is closed, so the results would be lost")
            status = options.run(options) or 0
            sys.stdout.flush()
            return status
    except (InputError, ImportError) as error:
        return _fail(f"error: {worded(error)}")
    except BrokenPipeError:
        _discard_output()
        return 141
    except OSError as error:
        if error.filename is None and error.errno in _WRITE_ERRORS:  # whatever writes a file names it
            _discard_output()
            error.filename = "standard output"
        return _fail(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
