"""Paragraphs, tables and JSON."""

import math
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np


def paragraph(text: str) -> str:
    """Wrapped to a terminal, never inside "q = 0.5" or "1 - q"."""
    wrapped = textwrap.fill(re.sub(" ([=<-]) ", "\0\\1\0", text), 100, break_on_hyphens=False, break_long_words=False)
    return wrapped.replace("\0", " ")


def table(rows: Sequence[Sequence[object]]) -> str:
    """Indented, left-aligned columns. Control characters in labels are dropped."""
    cells = [["".join(filter(str.isprintable, str(cell))) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def paragraphs_and_tables(text: str) -> Iterator[str | list[list[str]]]:
    """Undoes `paragraph` and `table`. A table is cut where its headings start, so cells may hold any spaces."""
    for section in text.split("\n\n"):
        for indented, (first, *rest) in groupby(section.split("\n"), lambda line: line.startswith("  ")):
            if not indented:
                yield " ".join([first, *rest])
                continue
            starts = [heading.start() for heading in re.finditer(r"(?<=  )\S", first)]
            yield [[line[start:end].strip() for start, end in pairwise([*starts, None])] for line in (first, *rest)]


def jsonable(value: Any) -> Any:
    """For strict JSON: an infinite or undefined number becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
