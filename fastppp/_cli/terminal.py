"""How the commands print."""

import json
import math
import re
import sys
import textwrap
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from fastppp._core.types import Progress

_CLEAR_LINE = "\r\033[K"
_TICK_SECONDS = 1.0


def paragraph(text: str) -> str:
    """Wrapped to a terminal, never inside "q = 0.5" or "1 - q"."""
    wrapped = textwrap.fill(re.sub(" ([=<-]) ", "\0\\1\0", text), 100, break_on_hyphens=False, break_long_words=False)
    return wrapped.replace("\0", " ")


def table(rows: Sequence[Sequence[object]]) -> str:
    """Indented, left-aligned columns. Control characters in labels are dropped."""
    cells = [["".join(filter(str.isprintable, str(cell))) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(report: Mapping[str, object]) -> None:
    """Strict JSON: an infinite or undefined number becomes null."""
    print(json.dumps(_jsonable(report), indent=2))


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
