"""How the commands print."""

import json
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from fastppp._core.types import Progress
from fastppp._report.text import jsonable

_CLEAR_LINE = "\r\033[K"
_TICK_SECONDS = 1.0


def print_json(report: Mapping[str, object]) -> None:
    print(json.dumps(jsonable(report), indent=2))


def print_result(as_json: bool, report: Mapping[str, object], text: str) -> None:
    print(json.dumps(jsonable(report), indent=2) if as_json else text)


def print_written(paths: Sequence[Path]) -> None:
    """On standard error, which keeps --json output clean."""
    sys.stdout.flush()
    print(f"Wrote {', '.join(map(str, paths))}", file=sys.stderr)


@contextmanager
def progress_bar(total: int, unit: str) -> Iterator[Progress | None]:
    """A bar on a terminal: tqdm's where it is installed, otherwise a plain percentage."""
    if not sys.stderr.isatty():
        yield None
    elif find_spec("tqdm"):
        from tqdm import tqdm

        with tqdm(total=total, unit=f" {unit}", unit_scale=total > 9999, leave=False) as bar:
            yield bar.update
    else:
        done = 0

        def advance(amount: int) -> None:
            nonlocal done
            before, done = done, done + amount
            if not before or 100 * done // total > 100 * before // total:
                _status(f"{100 * done // total}% of {total:,} {unit}")

        try:
            yield advance
        finally:
            _status("")


@contextmanager
def stopwatch(activity: str) -> Iterator[None]:
    """For work whose length is not known: on a terminal, what is going on and for how long, from the first second."""
    if not sys.stderr.isatty():
        yield
        return
    start, finished = time.monotonic(), threading.Event()

    def tick() -> None:
        while not finished.wait(_TICK_SECONDS):
            _status(f"{activity}: {time.monotonic() - start:.0f} s")
        _status("")

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield
    finally:
        finished.set()
        clock.join()


def _status(text: str) -> None:
    print(_CLEAR_LINE + text, end="", file=sys.stderr, flush=True)
