"""How the commands print: results, progress, and the library's messages in the terms of a command."""

import argparse
import json
import re
import shlex
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from fastppp._core.messages import Keyword, Message
from fastppp._core.parallel import Monitor
from fastppp._core.types import FilePath, Progress, Report

if TYPE_CHECKING:
    from fastppp._report.document import Document

_CLEAR_LINE = "\r\033[K"
_TICK_SECONDS = 1.0
# Where standard error is a file, progress is a line now and then.
_SECONDS_BETWEEN_LINES = 10.0
_FLAG_FOR_KEYWORD = {"rng": "seed", "grid": "vary", "store": "out"}  # the others have the same names


# Results


class Study(Protocol):
    def to_dict(self) -> Report: ...

    def save(self, folder: FilePath) -> list[Path]: ...

    def _document(self) -> "Document": ...


def present(study: Study, options: argparse.Namespace, monitor: Monitor, last_words: str = "") -> int:
    """Print the study and then any `last_words`, and save it if that is asked. It returns the exit status."""
    document = study._document()
    closed_pipe = None
    try:
        if options.json:
            print_json(study.to_dict())
        else:
            pieces = document.text(verbose=getattr(options, "verbose", True))
            for number, piece in enumerate(chain(pieces, filter(None, [last_words]))):  # each as soon as it is known
                print(f"\n{piece}" if number else piece, flush=True)
    except BrokenPipeError as error:  # a reader such as `head` has had enough, but the files are still wanted
        closed_pipe = error
    if options.out:
        with monitor.activity("Drawing"):
            written = study.save(options.out)
        print_written(written)
    if closed_pipe is not None:
        raise closed_pipe
    is_stable = document.verdict is not None and document.verdict.stable
    return 1 if getattr(options, "check", False) and not is_stable else 0


def print_json(report: Mapping[str, object]) -> None:
    print(json.dumps(report, indent=2))


def print_written(paths: Sequence[Path]) -> None:
    """On standard error, which keeps --json output clean."""
    sys.stdout.flush()
    print(f"Wrote {', '.join(map(str, paths))}", file=sys.stderr)


# Progress


class Terminal(Monitor):
    """Shows on standard error what is going on: in place on a terminal, and as a line now and then in a file."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._next_line = _SECONDS_BETWEEN_LINES

    @contextmanager
    def activity(self, description: str) -> Iterator[None]:
        with self._showing(lambda: description):
            yield

    @contextmanager
    def counting(self, total: int, unit: str) -> Iterator[Progress | None]:
        """With tqdm's bar, where it is installed."""
        if sys.stderr.isatty() and find_spec("tqdm"):
            from tqdm import tqdm

            with tqdm(total=total, unit=f" {unit}", unit_scale=total > 9999, leave=False) as bar:
                yield bar.update
            return
        done = 0

        def advance(amount: int) -> None:
            nonlocal done
            done += amount

        with self._showing(lambda: f"{100 * done // total}% of {total:,} {unit}"):
            yield advance

    @contextmanager
    def _showing(self, describe: Callable[[], str]) -> Iterator[None]:
        finished = threading.Event()

        def tick() -> None:
            while not finished.wait(_TICK_SECONDS):
                self._show(describe())

        if not sys.stderr.isatty():
            self._show(describe())  # long work may be made of parts that are each shorter than a tick
        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield
        finally:
            finished.set()
            clock.join()
            if sys.stderr.isatty():
                print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)

    def _show(self, description: str) -> None:
        seconds = time.monotonic() - self._start
        if sys.stderr.isatty():
            print(f"{_CLEAR_LINE}{description}: {seconds:.0f} s", end="", file=sys.stderr, flush=True)
        elif seconds >= self._next_line and _is_a_file(sys.stderr):
            self._next_line = seconds + _SECONDS_BETWEEN_LINES
            print(f"fastppp: {seconds:.0f} s: {description}", file=sys.stderr, flush=True)


def _is_a_file(stream: Any) -> bool:
    """Or a pipe, as against a buffer that nobody can watch."""
    try:
        stream.fileno()
    except (OSError, ValueError):
        return False
    return True


# Messages


def say(message: str) -> None:
    """A line on standard error, in place of any progress bar."""
    print(f"{_CLEAR_LINE if sys.stderr.isatty() else ''}fastppp: {message}", file=sys.stderr)


def in_command_terms(message: Message, parser: argparse.ArgumentParser, arguments: Sequence[str]) -> str:
    """With the command's flags, or else its scenario's keys, for the keywords. A flag stands for its `dest`."""
    flags = {action.dest: action for action in parser._actions if action.option_strings}
    reads_scenario = any(action.dest == "scenario" and not action.option_strings for action in parser._actions)
    typed = {argument.partition("=")[0] for argument in arguments}

    def spell(keyword: Keyword) -> str:
        flag = flags.get(keyword.name) or flags.get(_FLAG_FOR_KEYWORD.get(keyword.name, ""))
        if flag is None:
            return keyword.in_a_scenario() if reads_scenario else str(keyword)
        if not keyword.advised:  # a value that was not typed may have come from a file
            return flag.option_strings[0] if typed.intersection(flag.option_strings) else keyword.name
        value: Any = keyword.value
        if keyword.name == "variables" and len(value or ()) == 3:  # the one keyword that takes two flags
            return f"{_as_flag(flag, value[:2])} {_as_flag(flags['mass_matrix'], value[2])}"
        return _as_flag(flag, value)

    return message.spelt(spell)


def _as_flag(flag: argparse.Action, value: Any) -> str:
    name, *negations = flag.option_strings
    if value is None:
        return name
    if flag.nargs == 0:  # a switch
        if value or flag.const is False:
            return name
        return negations[0] if negations else f"no {name}"
    if isinstance(value, dict):
        value = [f"{key}={item}" for key, item in value.items()]
    items = value if isinstance(value, list | tuple) else [value]
    words = [shlex.quote(str(item)) for item in items]
    if flag.nargs is not None:
        return " ".join([name, *words])
    # The flag is repeated for each. A value that looks like a flag must be joined to it.
    return " ".join(f"{name}={word}" if re.match(r"'?-\D", word) else f"{name} {word}" for word in words)
