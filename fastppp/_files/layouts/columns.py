"""Decides which columns of a layout hold its coordinates and labels."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._files.headings import words
from fastppp._files.layouts.geojson import FeatureTable
from fastppp._files.layouts.meanings import AXES, Meaning, meaning_of
from fastppp._files.layouts.unnamed import guess_headings, is_numeric
from fastppp._files.tables import Table
from fastppp._files.text import notice

Columns: TypeAlias = Sequence[str] | Mapping[str, str | int]
Meanings: TypeAlias = dict[int, Meaning]

_ADVICE = "set columns= to say what each holds, such as ['label', 'x', 'y']"
_PLANES = (("x", "y"), ("lon", "lat"), ("x",))
# Beside rx_x and rx_y, plain x and y are the controller's.
_ENDS = {frozenset(ends): ends for ends in (("",), ("", "rx"), ("tx", ""))}
_ROWS_JUDGED = 200
_LINK_SETTING = re.compile(
    r"\b(?:(?:tx)?(?:power|pwr|pow)|ptx|txp|eirp|tx dbm|tx d bm|chan(?:nel)?|ch|[kc]anal|freq\w*)\b"
)


class Plan:
    """`coordinates` lists the columns of each end: one list for nodes, or the controller's and the actuator's."""

    def __init__(self, table: Table, columns: Columns | None) -> None:
        self.guessed = columns is None
        self.meanings = _from_header(table) if columns is None else _from_user(table, columns)
        self.coordinates = _coordinates(table, self.meanings)
        used = [column for end in self.coordinates for column in end]
        self.labels = _labels(table, self.meanings, ("", "tx", "rx") if len(self.coordinates) == 2 else ("",))
        if not self.labels and self.guessed:
            self.labels = _likeliest_labels(table, self.meanings, used)
        table.require_aligned([*used, *self.labels.values()])
        self.unused = [column for column in range(table.width) if column not in {*used, *self.labels.values()}]
        # Every column that is headed as a node's name, of which `labels` has the best.
        self.label_columns = [
            column
            for column, meaning in self.meanings.items()
            if meaning.axis == "label"
            and not meaning.end
            and (not meaning.unknown or not self.labels or column in self.labels.values())
            and any(table.texts(column, _ROWS_JUDGED))
        ]
        if self.guessed and table.header:
            _report_doubts(table, self.meanings, self.coordinates)
            _report_link_settings(table, self.unused)

    def without_labels(self) -> dict[str, int]:
        """The value of `columns` that chooses the same coordinates, and nothing else."""
        ends = ("",) if len(self.coordinates) == 1 else ("tx_", "rx_")
        return {
            end + self.meanings[column].axis: column + 1
            for end, columns in zip(ends, self.coordinates, strict=True)
            for column in columns
        }


def _in_context(headings: list[str]) -> list[str]:
    """Respell the few headings whose meaning depends on their neighbours."""
    leading = ["".join(words(heading)[:1]) for heading in headings]
    respelt = {}
    if {"tx", "ty", "rx", "ry"} <= set(leading):
        respelt = {f"{end[0]}{axis}": f"{end} {axis} {{}}" for end in ("tx", "rx") for axis in "xyz"}
    if "width" in leading:
        respelt["height"] = ""
    if "east" not in leading:
        respelt["up"] = ""
    return [respelt.get(word, "{1}").format(text[2:], text) for word, text in zip(leading, headings, strict=True)]


def _from_header(table: Table) -> Meanings:
    headings = _in_context(table.header) if table.header else guess_headings(table)
    meanings = {column: meaning for column, heading in enumerate(headings) if (meaning := meaning_of(heading))}
    if isinstance(table, FeatureTable):
        meanings = _geometry_first(meanings, table.geometry_width)
    numbered = {meaning.unknown for meaning in meanings.values() if meaning.axis in ("y", "lat") and not meaning.end}
    if numbered in ({("1",), ("2",)}, {("0",), ("1",)}, {("a",), ("b",)}):  # x1, y1, x2, y2
        ends = dict(zip(sorted(numbered), ("tx", "rx"), strict=True))
        for column, meaning in meanings.items():
            if meaning.unknown in ends:
                meanings[column] = replace(meaning, end=ends[meaning.unknown], unknown=())
    return meanings


def _geometry_first(meanings: Meanings, width: int) -> Meanings:
    """Drop the properties that would compete with the geometry, which is in the first `width` columns."""
    has_height = any(meanings[column].axis == "z" for column in range(width))
    others = ("label",) if has_height else ("label", "z")
    return {
        column: meaning
        for column, meaning in meanings.items()
        if column < width or meaning.axis in others or (meaning.end and not meanings[0].end)
    }


def _from_user(table: Table, columns: Columns) -> Meanings:
    if isinstance(columns, Mapping):
        given = {table.find(f"columns[{heading!r}]", wanted): heading for heading, wanted in columns.items()}
        if len(given) < len(columns):
            raise InputError(f"columns gives one column two meanings: {checks.shown(columns)}")
    elif len(columns) > table.width or any(table.texts(extra, 1)[0] for extra in range(len(columns), table.width)):
        raise InputError(f"columns must name all {table.width} columns of {table.name}, with '' for any to skip")
    else:
        given = {column: heading for column, heading in enumerate(columns) if heading != ""}
    meanings = {}
    for column, heading in given.items():
        meaning = meaning_of(heading) if isinstance(heading, str) else None
        if meaning is None or meaning.unknown:
            raise InputError(
                f"columns must use 'label', 'x', 'y', 'z', 'lat', 'lon' or 'alt', after 'tx_' or 'rx_' in a table of "
                f"pairs, or '' to skip a column; not {checks.shown(heading)}"
            )
        in_file = meaning_of(table.header[column]) or meaning_of(f"x {table.header[column]}") if table.header else None
        meanings[column] = replace(meaning, unit=meaning.unit or (in_file.unit if in_file else None))
    return meanings


def _coordinates(table: Table, meanings: Meanings) -> list[list[int]]:
    """The best set of axes whose headings share their other words, if any: "anchor x" goes with "anchor y"."""
    families: dict[tuple[str, ...], Meanings] = {}
    for column, meaning in meanings.items():
        if meaning.axis != "label":
            families.setdefault(() if meaning.unknown_unit else meaning.unknown, {})[column] = meaning
    for plane in _PLANES:
        complete = [key for key, family in families.items() if set(plane) <= {item.axis for item in family.values()}]
        if plane == ("x",) and any(meaning.axis in ("y", "lat", "lon") for meaning in meanings.values()):
            break
        if () in complete or (len(complete) == 1 and plane != ("x",)):
            return _ends(table, families[min(complete)], plane)
    found = f"among {table.headings()}" if table.header else "in it"
    raise InputError(
        f"{table.name}: no one set of coordinates {found}. A layout needs x and y (or x alone, on a line), lat and "
        f"lon, or tx_x, tx_y, rx_x and rx_y; rename the columns, or {_ADVICE}"
    )


def _ends(table: Table, family: Meanings, plane: tuple[str, ...]) -> list[list[int]]:
    named = {meaning.end for meaning in family.values() if meaning.axis in plane}
    ends = _ENDS.get(frozenset(named), ("tx", "rx"))
    heights = [_best(table, family, "z", end) for end in ends]
    coordinates = []
    for end, height in zip(ends, heights, strict=True):
        columns = []
        for axis in plane:
            if (column := _best(table, family, axis, end)) is None:
                raise InputError(f"{table.name}: a table of pairs needs {end}_{axis} too; it has {table.headings()}")
            columns.append(column)
        coordinates.append(columns if height is None or None in heights else [*columns, height])
    return coordinates


def _best(table: Table, family: Meanings, axis: str, end: str) -> int | None:
    ranked = sorted((item.rank, column) for column, item in family.items() if (item.axis, item.end) == (axis, end))
    if len(ranked) > 1 and ranked[0][0] == ranked[1][0] and axis != "label":
        first, second = (table.title(column) for _, column in ranked[:2])
        raise InputError(f"{table.name}: {first} and {second} both give {axis}; remove one, or {_ADVICE}")
    return ranked[0][1] if ranked else None


def _labels(table: Table, meanings: Meanings, ends: tuple[str, ...]) -> dict[str, int]:
    plain = {
        column: meaning
        for column, meaning in meanings.items()
        if meaning.axis == "label" and not meaning.unknown and any(table.texts(column, _ROWS_JUDGED))
    }
    return {end: column for end in ends if (column := _best(table, plain, "label", end)) is not None}


def _likeliest_labels(table: Table, meanings: Meanings, coordinates: list[int]) -> dict[str, int]:
    """A column of distinct values that is headed like "turbine id", or else one of distinct words."""
    named = [column for column, meaning in meanings.items() if meaning.axis == "label" and not meaning.end]
    if table.header and not table.header[0]:  # the row names of R and pandas
        named.append(0)
    for column in [*named, *range(table.width)]:
        texts = table.texts(column, _ROWS_JUDGED)
        distinct = all(texts) and len(set(texts)) == len(texts)
        if distinct and column not in coordinates and (column in named or not is_numeric(table, column)):
            return {"": column}
    return {}


def _report_doubts(table: Table, meanings: Meanings, coordinates: list[list[int]]) -> None:
    used = [column for end in coordinates for column in end]
    unused = [column for column in range(table.width) if column not in used]
    first = meanings[used[0]]
    axes = [meanings[column].axis for column in coordinates[0]]
    if (first.unknown and not first.unknown_unit) or _has_rival(table, meanings, used):
        unit = first.unit or ("degrees" if first.axis == "lon" else "metres unless unit= is set")
        notice(f"{table.name}: {' and '.join(map(table.title, used))} are taken as the coordinates, in {unit}")
    for column in unused:
        meaning = meanings.get(column)
        vertical = meaning.axis == "z" if meaning else _tells_of_height(table, column)
        if vertical and ("z" not in axes or (meaning and not meaning.unknown)):
            notice(f"{table.name}: {table.title(column)} is not used as a height; set columns= if it should be")
        elif meaning is None and len(axes) == 1 and is_numeric(table, column):
            notice(f"{table.name}: there is no y, so the nodes lie on a line and {table.title(column)} is not used")


def _report_link_settings(table: Table, unused: list[int]) -> None:
    settings = [
        table.title(column)
        for column in unused
        if table.header and _LINK_SETTING.search(" ".join(words(table.header[column]))) and is_numeric(table, column)
    ]
    if settings:
        notice(
            f"{table.name}: a layout gives only positions, which leaves {' and '.join(settings)} unused. Give each "
            "link its power and channel with fastppp.Access(q, power_db=..., channel=...), or in a scenario with "
            'access = "access.csv" under [network], whose columns are controller, actuator, q, power_db and channel'
        )


def _has_rival(table: Table, meanings: Meanings, used: list[int]) -> bool:
    """Whether "sensor x" was preferred to "gateway x", say, which may be the other end of its link."""
    heading = words(table.header[used[0]]) if table.header else []
    rivals = {meaning.axis for column, meaning in meanings.items() if column not in used}
    return any(AXES.get(word) == "label" for word in heading) and {meanings[c].axis for c in used[:2]} <= rivals


def _tells_of_height(table: Table, column: int) -> bool:
    heading = words(table.header[column]) if table.header else []
    return heading[:1] in (["floor"], ["storey"], ["depth"], ["down"]) and len(set(table.texts(column))) > 1
