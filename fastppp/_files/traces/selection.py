"""Finds the rows that `where=` asks for."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Bools
from fastppp._files.headings import words
from fastppp._files.tables import Table
from fastppp._files.traces import marks
from fastppp._files.traces.column import Column

Where: TypeAlias = Mapping[Any, object]  # by heading, or by number from 1

ANY = "*"
_MOST_LISTED = 12


def find(table: Table, wanted: str | int) -> int:
    """The column for a key of `where`, which may be part of a heading: "device_id" for "end_device_ids.device_id"."""
    if isinstance(wanted, str) and table.header and (parts := words(wanted)):
        headings = list(map(words, table.header))
        for fits in (
            [heading.casefold() == wanted.strip().casefold() for heading in table.header],
            [heading[-len(parts) :] == parts for heading in headings],
            [set(parts) <= set(heading) for heading in headings],
        ):
            if sum(fits) == 1:
                return fits.index(True)
    return table.find("where=", wanted)


def rows_with(column: Column, value: object) -> Bools:
    wanted = marks.cell_values("where=", value)
    for each in wanted:
        if each != ANY and not marks.matching(column, [each]).any():
            raise InputError(
                f"{column.table.name}: where= asks for {checks.shown(each)}, but {column.title} holds only "
                f"{listed(column.levels.distinct)}"
            )
    return np.ones(len(column.table), bool) if ANY in wanted else marks.matching(column, wanted)


def listed(cells: list[str]) -> str:
    more = f" and {len(cells) - _MOST_LISTED:,} more" if len(cells) > _MOST_LISTED else ""
    return ", ".join(map(repr, (cell[:60] for cell in cells[:_MOST_LISTED]))) + more
