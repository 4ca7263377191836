"""How the commands print."""

import json
import math
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from fastppp._types import Progress


def probability(value: float) -> str:
    """Three significant digits, and more near 1, so that 0.99996 does not read as certainty."""
    if 0.99 < value < 1:
        return f"{value:.{min(16, 2 - math.floor(math.log10(1 - value)) - 1)}f}"
    return f"{value:.3g}" if value in (0, 1) else f"{value:#.3g}"


def paragraph(text: str) -> str:
    """Wrapped to a terminal, never inside "q = 0.5"."""
    wrapped = textwrap.fill(text.replace(" = ", "\0=\0"), 100, break_on_hyphens=False, break_long_words=False)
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
            done += amount
            print(f"\r{done / total:4.0%} of {total:,} {unit}", end="", file=sys.stderr, flush=True)

        try:
            yield advance
        finally:
            print("\r\033[K", end="", file=sys.stderr)
