"""Finds the columns of a layout's coordinates and labels, and reads the coordinates as metres on the ground."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError, require
from fastppp._core.messages import argument, keyword, notice
from fastppp._core.types import Floats
from fastppp._files.cells import DEGREES, METRES_PER_UNIT, bracketed_words, is_number, to_ascii, unit_named, words
from fastppp._files.layout_formats import FeatureTable
from fastppp._files.table import Table

# What each column holds: by its heading, or by the user's word.

Columns: TypeAlias = Sequence[str] | Mapping[str, str | int]


def _spellings(**meanings: str) -> dict[str, str]:
    return {word: meaning for meaning, spellings in meanings.items() for word in spellings.split()}


# Where a table has several words for one thing, the earlier is used.
_AXES = _spellings(
    x="x easting east",
    y="y northing north",
    z="z altitude alt elevation elev ele height höhe hoehe hauteur up",
    lon="longitude lon lng long",
    lat="latitude lat",
    label="label name id identifier uid uuid eui mac address addr hostname host tag serial link pair loop "
    "node mote sensor device station anchor ap site point #",
)
ENDS = _spellings(
    tx="tx transmitter controller ctrl sender source src from start",
    rx="rx receiver actuator act destination dest dst target sink to end",
)
_FILLERS = _spellings(
    place="pos position positions loc location coord coords coordinate coordinates koordinate axis point",
    frame="gps geo utm wgs 84 local amsl asl msl agl",
    other="decimal value in of no nr num number",
)
_RANKS = {word: rank for rank, word in enumerate(_AXES)}
_KNOWN = sorted({*_AXES, *ENDS, *_FILLERS, "m", "cm", "mm", "km", "ft"}, key=lambda word: (-len(word), word))
_GLUED = re.compile("({0})({0})({0})?".format("|".join(_KNOWN)))
_LINK_SETTING = re.compile(
    r"\b(?:(?:tx)?(?:power|pwr|pow)|ptx|txp|eirp|tx dbm|tx d bm|chan(?:nel)?|ch|[kc]anal|freq\w*)\b"
)
_ADVICE = "set " + keyword("columns") + " to say what each holds, such as ['label', 'x', 'y']"
_LONGEST_HEADING = 80
_ROWS_JUDGED_AS_LABELS = 200
_ROWS_JUDGED_AS_NUMBERS = 50
_MOST_UNHEADED_COLUMNS = 50
_FEWEST_NUMBERED_ROWS = 4  # 0, 1, 2 may as well be metres


@dataclass(frozen=True)
class Meaning:
    """Of a heading."""

    axis: str  # "x", "y", "z", "lon", "lat" or "label"
    end: str = ""  # "tx", "rx", or nothing in a table of nodes
    unit: str | None = None
    rank: int = 0
    other_words: tuple[str, ...] = ()  # "x_error" is no x if there is a better one
    has_unknown_unit: bool = False


Meanings: TypeAlias = dict[int, Meaning]


@lru_cache(maxsize=4096)
def meaning_of(heading: str) -> Meaning | None:
    if len(heading) > _LONGEST_HEADING:
        return None
    parts = [part for word in words(heading) for part in _unglued(word)]
    axis_words = [part for part in parts if part in _AXES]
    ends = {ENDS[part] for part in parts if part in ENDS}
    axes = {_AXES[part] for part in axis_words} - {"label"}
    if axes in ({"lat", "y"}, {"lon", "x"}):  # "Y (latitude)", or "latitude (degrees north)"
        axes -= {"x", "y"}
    if len(axes) > 1 or len(ends) > 1 or not (axis_words or ends):
        return None
    axis = axes.pop() if axes else "label"

    # "In" is a unit only at the end: "x in" against "x in m".
    units = [unit_named(part) for part in parts if unit_named(part) and (part != "in" or part == parts[-1])]
    unit = units[-1] if units else None
    others = [part for part in parts if not (part in _AXES or part in ENDS or part in _FILLERS or unit_named(part))]
    if axis != "label":
        others += [part for part in parts if part in ("name", "label", "id")]  # "long name" is no longitude
    if axis in ("lat", "lon"):
        hemisphere = "n" if axis == "lat" else "e"
        others = [part for part in others if part != hemisphere]
    elif unit == DEGREES and axis in ("x", "y"):
        axis = "lon" if axis == "x" else "lat"
    rank = min((_RANKS[part] for part in axis_words if _AXES[part] == axis), default=len(_RANKS))
    has_unknown_unit = any(part in others and (part.isdigit() or not unit) for part in bracketed_words(heading))
    return Meaning(axis, "".join(ends), unit, rank, tuple(others), has_unknown_unit)


def _unglued(word: str) -> list[str]:
    """Split "moteid", "xpos" and "xm", but not "idx", "nox" or "my", whose short first part is chance."""
    parts = None if word in _KNOWN or unit_named(word) else _GLUED.fullmatch(word)
    if parts and (len(parts[1]) > 2 or parts[1] in ("x", "y", "z", "tx", "rx")):
        return [part for part in parts.groups() if part]
    singular = word.removesuffix("s")
    return [singular] if singular in ENDS or _AXES.get(singular) == "label" else [word]


def count_coordinates(headings: Sequence[str]) -> int:
    return sum(meaning is not None and meaning.axis != "label" for meaning in map(meaning_of, headings))


def heading_words(table: Table, column: int) -> list[str]:
    return words(table.header[column]) if table.header else []


def is_numeric(table: Table, column: int) -> bool:
    filled = list(filter(None, table.texts(column, _ROWS_JUDGED_AS_NUMBERS)))
    return bool(filled) and 2 * sum(map(is_number, filled)) >= len(filled)


class Plan:
    """What each column of a layout is used for.

    `coordinates` lists the columns of each end: one list for nodes, or the controller's and the actuator's. `labels`
    has the column that names each end, "tx" or "rx", or under "" the one that names the row.
    """

    def __init__(self, table: Table, columns: Columns | None) -> None:
        self.is_guessed = columns is None
        self.meanings = _from_header(table) if columns is None else _from_user(table, columns)
        self.coordinates = _coordinates(table, self.meanings)
        coordinates = [column for end in self.coordinates for column in end]
        headed_as_labels = {
            column: meaning
            for column, meaning in self.meanings.items()
            if meaning.axis == "label" and any(table.texts(column, _ROWS_JUDGED_AS_LABELS))
        }
        self.labels = _labels(table, headed_as_labels, has_pairs=len(self.coordinates) == 2)
        if not self.labels and self.is_guessed:
            self.labels = _likeliest_labels(table, self.meanings, coordinates)
        used = [*coordinates, *self.labels.values()]
        table.require_aligned(used)
        self.unused = [column for column in range(table.width) if column not in used]
        # Every column that is headed as a node's name, of which `labels` has the best.
        self.label_columns = [
            column
            for column, meaning in headed_as_labels.items()
            if not meaning.end and (not meaning.other_words or not self.labels or column in used)
        ]
        if self.is_guessed and table.header:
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


def _from_header(table: Table) -> Meanings:
    headings = _in_context(table.header) if table.header else _guessed_headings(table)
    meanings = {column: meaning for column, meaning in enumerate(map(meaning_of, headings)) if meaning}
    if isinstance(table, FeatureTable):
        meanings = _geometry_first(meanings, table.geometry_width)
    # The two ends may be numbered, as in x1, y1, x2, y2.
    suffixes = {each.other_words for each in meanings.values() if each.axis in ("y", "lat") and not each.end}
    if suffixes in ({("1",), ("2",)}, {("0",), ("1",)}, {("a",), ("b",)}):
        ends = dict(zip(sorted(suffixes), ("tx", "rx"), strict=True))
        for column, meaning in meanings.items():
            if meaning.other_words in ends:
                meanings[column] = replace(meaning, end=ends[meaning.other_words], other_words=())
    return meanings


def _in_context(headings: list[str]) -> list[str]:
    """Respell the few headings whose meaning depends on their neighbours."""
    first_words = ["".join(words(heading)[:1]) for heading in headings]
    has_short_pairs = {"tx", "ty", "rx", "ry"} <= set(first_words)
    respelt = []
    for word, heading in zip(first_words, headings, strict=True):
        if has_short_pairs and word in ("tx", "ty", "tz", "rx", "ry", "rz"):
            respelt.append(f"{word[0]}x {word[1]} {heading[2:]}")  # "ty" is the transmitter's y
        elif word == "height" and "width" in first_words:
            respelt.append("")  # the size of something
        elif word == "up" and "east" not in first_words:
            respelt.append("")  # a state
        else:
            respelt.append(heading)
    return respelt


def _geometry_first(meanings: Meanings, width: int) -> Meanings:
    """Drop the properties that would compete with the geometry, which is in the first `width` columns."""
    has_height = any(meanings[column].axis == "z" for column in range(width))
    wanted = ("label",) if has_height else ("label", "z")
    has_points = not meanings[0].end  # so that the properties may give the other end of each link
    return {
        column: meaning
        for column, meaning in meanings.items()
        if column < width or meaning.axis in wanted or (meaning.end and has_points)
    }


def _guessed_headings(table: Table) -> list[str]:
    """For a table with no header, where only one reading is likely."""
    if table.width > _MOST_UNHEADED_COLUMNS:
        raise InputError(f"{table.where(0)}: {table.width:,} columns and no header; a layout has a row for each node")
    numeric = [column for column in range(table.width) if is_numeric(table, column)]
    texts = [column for column in range(table.width) if column not in numeric and any(table.texts(column, 1))]
    if not numeric or (len(numeric) == 1 and len(texts) > 1):
        raise InputError(f"{table.where(0)}: found neither a header that names x and y nor columns of coordinates")
    headings = dict(zip(numeric, _numeric_headings(table, table.numbers(numeric), bool(texts)), strict=True))
    if texts and "label" not in headings.values():
        headings[texts[0]] = "label"
    return [headings.get(column, "") for column in range(table.width)]


def _numeric_headings(table: Table, values: Floats, has_labels: bool) -> list[str]:
    if table.width == 1 and "," in "".join(table.texts(0, _ROWS_JUDGED_AS_NUMBERS)):
        raise InputError(f"{table.where(0)}: with no header, the commas may separate columns or mark decimals; add one")
    count = values.shape[1]
    counts_rows = [_counts_rows(column) for column in values.T]
    plain = ["x", "y", "z"][:count]
    numbered = ["label", "x", "y", "z"][:count]
    if count == 1 or (count == 2 and not counts_rows[0]):
        return plain
    if count == 2:  # a row of nodes one metre apart is likelier than numbered nodes on a line
        return _assumed(table, plain, numbered)
    if count <= 4 and counts_rows[0] and not any(counts_rows[1:]):
        return _assumed(table, numbered, plain if count == 3 else ["tx_x", "tx_y", "rx_x", "rx_y"])
    if count == 3 and not any(counts_rows) and (has_labels or not _may_be_ids(values)):
        return plain if isinstance(table.cells, np.ndarray) else _assumed(table, plain, ["x", "y", ""])
    pairs = [f"{end}_{axis}" for end in ("tx", "rx") for axis in "xyz"[: count // 2]]
    if count % 2:
        pairs.insert(0, "label")
    raise InputError(
        f"{table.where(0)}: with no header, {count} columns of numbers can be read in more than one way; add a "
        "header, or set "
        + keyword("columns")
        + f" to a name for each, such as {plain if count == 3 else pairs} or {numbered}"
    )


def _assumed(table: Table, headings: list[str], alternative: list[str]) -> list[str]:
    notice(
        f"{table.name} has no header, so its numbers are read as {', '.join(headings)}; set "
        + keyword("columns")
        + f" to confirm that, or to another reading such as {alternative}"
    )
    return headings


def _counts_rows(column: Floats) -> bool:
    return len(column) >= _FEWEST_NUMBERED_ROWS and column[0] in (0, 1) and bool((column[1:] == column[:-1] + 1).all())


def _may_be_ids(values: Floats) -> bool:
    """Whether the first column holds distinct whole numbers that rise, or that stand beside fractions."""
    first = values[:, 0]
    is_whole = values == np.round(values)
    if not is_whole[:, 0].all() or first.min() < 0 or len(np.unique(first)) < len(first):
        return False
    return bool((first[1:] > first[:-1]).all() or not is_whole.all())


def _from_user(table: Table, columns: Columns) -> Meanings:
    if isinstance(columns, Mapping):
        given = {table.find(f"columns[{name!r}]", wanted): name for name, wanted in columns.items()}
        if len(given) < len(columns):
            raise InputError(argument("columns") + f" gives one column two meanings: {checks.shown(columns)}")
    elif len(columns) > table.width or any(table.texts(extra, 1)[0] for extra in range(len(columns), table.width)):
        raise InputError(
            argument("columns") + f" must name all {table.width} columns of {table.name}, with '' for any to skip"
        )
    else:
        given = {column: name for column, name in enumerate(columns) if name != ""}
    meanings = {}
    for column, name in given.items():
        meaning = meaning_of(name) if isinstance(name, str) else None
        if meaning is None or meaning.other_words:
            raise InputError(
                argument("columns") + " must use 'label', 'x', 'y', 'z', 'lat', 'lon' or 'alt', after 'tx_' or 'rx_' "
                f"in a table of pairs, or '' to skip a column; not {checks.shown(name)}"
            )
        if table.header and not meaning.unit:  # the file's own heading may give the unit, even if it names no axis
            in_file = meaning_of(table.header[column]) or meaning_of(f"x {table.header[column]}")
            meaning = replace(meaning, unit=in_file.unit if in_file else None)
        meanings[column] = meaning
    return meanings


def _coordinates(table: Table, meanings: Meanings) -> list[list[int]]:
    """The best set of axes whose headings share their other words, if any: "anchor x" goes with "anchor y"."""
    families: dict[tuple[str, ...], Meanings] = {}
    for column, meaning in meanings.items():
        if meaning.axis != "label":
            families.setdefault(() if meaning.has_unknown_unit else meaning.other_words, {})[column] = meaning
    axes_of = {key: {meaning.axis for meaning in family.values()} for key, family in families.items()}
    for plane in ("x", "y"), ("lon", "lat"):
        complete = [key for key, axes in axes_of.items() if axes.issuperset(plane)]
        if () in complete:
            return _columns_of_ends(table, families[()], plane)
        if len(complete) == 1:
            return _columns_of_ends(table, families[complete[0]], plane)
    # A plain x gives a line, unless some heading shows that a plane was meant.
    if "x" in axes_of.get((), ()) and not any(meaning.axis in ("y", "lat", "lon") for meaning in meanings.values()):
        return _columns_of_ends(table, families[()], ("x",))
    found = f"among {table.headings()}" if table.header else "in it"
    raise InputError(
        f"{table.name}: no one set of coordinates {found}. A layout needs x and y (or x alone, on a line), lat and "
        "lon, or tx_x, tx_y, rx_x and rx_y; rename the columns, or " + _ADVICE
    )


def _columns_of_ends(table: Table, family: Meanings, plane: tuple[str, ...]) -> list[list[int]]:
    named = {meaning.end for meaning in family.values() if meaning.axis in plane}
    ends = ["tx", "rx"]
    if named == {""}:
        ends = [""]
    elif "" in named and len(named) == 2:  # beside rx_x and rx_y, plain x and y are the controller's
        ends = [end if end in named else "" for end in ends]
    heights = [_best(table, family, "z", end) for end in ends]
    axes = plane if None in heights else (*plane, "z")
    coordinates: list[list[int]] = []
    for end in ends:
        coordinates.append([])
        for axis in axes:
            column = _best(table, family, axis, end)
            if column is None:
                raise InputError(f"{table.name}: a table of pairs needs {end}_{axis} too; it has {table.headings()}")
            coordinates[-1].append(column)
    return coordinates


def _best(table: Table, family: Meanings, axis: str, end: str) -> int | None:
    """The column with the best word for it. Of equal labels the first will do, but a coordinate must be clear."""
    ranked = sorted((each.rank, column) for column, each in family.items() if each.axis == axis and each.end == end)
    if len(ranked) > 1 and ranked[0][0] == ranked[1][0] and axis != "label":
        first, second = (table.title(column) for _, column in ranked[:2])
        raise InputError(f"{table.name}: {first} and {second} both give {axis}; remove one, or " + _ADVICE)
    return ranked[0][1] if ranked else None


def _labels(table: Table, headed_as_labels: Meanings, *, has_pairs: bool) -> dict[str, int]:
    plain = {column: meaning for column, meaning in headed_as_labels.items() if not meaning.other_words}
    best = {end: _best(table, plain, "label", end) for end in (("", "tx", "rx") if has_pairs else ("",))}
    return {end: column for end, column in best.items() if column is not None}


def _likeliest_labels(table: Table, meanings: Meanings, coordinates: list[int]) -> dict[str, int]:
    """A column of distinct values that is headed like "turbine id", or else one of distinct words."""
    named = [column for column, meaning in meanings.items() if meaning.axis == "label" and not meaning.end]
    if table.header and not table.header[0]:  # the row names of R and pandas
        named.append(0)
    for column in [*named, *range(table.width)]:
        texts = table.texts(column, _ROWS_JUDGED_AS_LABELS)
        are_distinct = all(texts) and len(set(texts)) == len(texts)
        if are_distinct and column not in coordinates and (column in named or not is_numeric(table, column)):
            return {"": column}
    return {}


def _report_doubts(table: Table, meanings: Meanings, coordinates: list[list[int]]) -> None:
    used = [column for end in coordinates for column in end]
    first = meanings[used[0]]
    if (first.other_words and not first.has_unknown_unit) or _has_rival(table, meanings, used):
        taken = f"{table.name}: {' and '.join(map(table.title, used))} are taken as the coordinates, in "
        if first.unit or first.axis == "lon":
            notice(taken + (first.unit or "degrees"))
        else:
            notice(taken + "metres unless " + keyword("unit") + " is set")
    axes = [meanings[column].axis for column in coordinates[0]]
    for column in range(table.width):
        if column in used:
            continue
        meaning = meanings.get(column)
        if meaning is None:
            may_be_height = _tells_of_height(table, column) and "z" not in axes
        else:  # beside a height that is used, only a plain second one is worth a word
            may_be_height = meaning.axis == "z" and ("z" not in axes or not meaning.other_words)
        if may_be_height:
            unused = f"{table.name}: {table.title(column)} is not used as a height"
            notice(f"{unused}; set " + keyword("columns") + " if it should be")
        elif meaning is None and len(axes) == 1 and is_numeric(table, column):
            notice(f"{table.name}: there is no y, so the nodes lie on a line and {table.title(column)} is not used")


def _has_rival(table: Table, meanings: Meanings, used: list[int]) -> bool:
    """Whether "sensor x" was preferred to "gateway x", say, which may be the other end of its link."""
    names_a_node = any(_AXES.get(word) == "label" for word in heading_words(table, used[0]))
    unused_axes = {meaning.axis for column, meaning in meanings.items() if column not in used}
    return names_a_node and {meanings[column].axis for column in used[:2]} <= unused_axes


def _tells_of_height(table: Table, column: int) -> bool:
    is_headed_so = heading_words(table, column)[:1] in (["floor"], ["storey"], ["depth"], ["down"])
    return is_headed_so and len(set(table.texts(column))) > 1


def _report_link_settings(table: Table, unused: list[int]) -> None:
    settings = [
        table.title(column)
        for column in unused
        if _LINK_SETTING.search(" ".join(heading_words(table, column))) and is_numeric(table, column)
    ]
    if settings:
        notice(
            f"{table.name}: a layout gives only positions, which leaves {' and '.join(settings)} unused. Give each "
            "link its power and channel with fastppp.Access(q, power_db=..., channel=...), or in a scenario with "
            'access = "access.csv" under [network], whose columns are controller, actuator, q, power_db and channel'
        )


# Metres on the ground, from other lengths, from degrees or from a map projection.

# The WGS 84 ellipsoid.
_EQUATORIAL_RADIUS = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)

_HEMISPHERES = {"lat": "NS", "lon": "EW"}
_DEGREE_RANGES = {"lat": (-90, 90), "lon": (-180, 360)}
_LARGEST_VALUE = 1e100
_FARTHEST_METRES = 500e3  # where the tangent plane shortens distances by 0.3%
_WIDEST_DEGREES = 0.2  # a site this many degrees across is about 20 km, and as many metres is no site at all
_WITH_UNIT = re.compile(r"(.*[\d.])\s*([^\W\d]+)")
_DECLARED_UNIT = re.compile(r"\bunits?\b[\s:=]+(\w+)", re.IGNORECASE)
_PART = r"(\d[\d.,]*+)\s*+"
_ANGLE = re.compile(
    rf"""([-+NSEW]?)\s*{_PART}(?:(?:[°º:]|DEG)\s*+)?(?:{_PART}['′:]?\s*+)?(?:{_PART}(?:"|″|'')?\s*+)?([NSEW]?)"""
)
# WGS 84, and datums whose degrees are as good for distances: NAD83, ETRS89, GDA94, GDA2020, CGCS2000, SIRGAS 2000.
_CRS_IN_DEGREES = re.compile(
    r"(?:CRS:?8[34]h?|WGS ?84|EPSG\b.*\b(?:4326|4979|4269|4258|4283|7844|4490|4674))$", re.IGNORECASE
)
_IF_PLANAR = (
    "if they are lengths on a flat plan, set " + keyword("columns", {"x": 1, "y": 2}) + " and " + keyword("unit")
)


def checked_unit(unit: object) -> str | None:
    if unit is None:
        return None
    if isinstance(unit, str):
        unit = unit_named(unit) or unit
    return checks.choice("unit", unit, list(METRES_PER_UNIT))


def positions(table: Table, plan: Plan, unit: str | None) -> Floats:
    """An (ends, rows, dimension) array."""
    meanings = {column: plan.meanings[column] for end in plan.coordinates for column in end}
    columns = list(meanings)
    first = meanings[columns[0]]
    scales = _scales(table, meanings, unit)

    def with_unit(cell: str, column: int, number: Callable[[str], float | None]) -> float | None:
        if meanings[column].axis in _HEMISPHERES:
            return _degrees_in(to_ascii(cell), _HEMISPHERES[meanings[column].axis], number)
        metres = _metres_in(cell, number)
        return None if metres is None else metres / scales[column]

    values = table.numbers(columns, with_unit)
    if isinstance(table, FeatureTable) and first.axis == "lon":
        _geometry_to_degrees(table, plan, values)
    for column, numbers in zip(columns, values.T, strict=True):
        _check_range(table, column, meanings[column].axis, numbers)
    values *= [scales[column] for column in columns]
    points = values.reshape(len(table), len(plan.coordinates), -1).transpose(1, 0, 2)
    lacking = np.flatnonzero(np.isnan(points).any(axis=(0, 2)))  # only a height may be absent
    if len(lacking):
        notice(
            f"{table.where(lacking[0])}: no height is given ({len(lacking):,} of {len(table):,} rows lack one), "
            f"so all heights are left out and the layout is {points.shape[2] - 1}-D"
        )
        points = points[..., :-1]
    if first.axis == "lon":
        return _projected(table, points)
    if unit is None and first.unit is None and len(plan.coordinates[0]) > 1:
        _check_not_degrees(table, np.concatenate(points[..., :2]))
    return points


def _metres_in(cell: str, number: Callable[[str], float | None]) -> float | None:
    """From a length with its own unit, such as "12 cm"."""
    parts = _WITH_UNIT.fullmatch(cell.strip()[:100])
    if parts is None:
        return None
    value = number(parts[1])
    unit = unit_named(parts[2])
    return value * METRES_PER_UNIT[unit] if value is not None and unit in METRES_PER_UNIT else None


def _degrees_in(cell: str, hemispheres: str, number: Callable[[str], float | None]) -> float | None:
    """From "45.2 N" or 5°43'28.2"E. `hemispheres` is "NS" or "EW"."""
    parts = _ANGLE.fullmatch(cell.strip().upper())
    if parts is None:
        return None
    sign = parts[1] + parts[5]
    if sign not in ("", "+", "-", *hemispheres):
        return None
    degrees, minutes, seconds = (number(part or "0") for part in parts.group(2, 3, 4))
    if degrees is None or minutes is None or seconds is None or max(minutes, seconds) >= 60:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if sign in ("-", "S", "W") else 1)


def _check_range(table: Table, column: int, axis: str, numbers: Floats) -> None:
    if axis in _DEGREE_RANGES:
        low, high = _DEGREE_RANGES[axis]
        table.require(column, (numbers >= low) & (numbers <= high), f"in degrees, from {low} to {high}")
        return
    is_allowed = abs(numbers) <= _LARGEST_VALUE
    if axis == "z":
        is_allowed |= np.isnan(numbers)
    table.require(column, is_allowed, "a finite number")


def _scales(table: Table, meanings: dict[int, Meaning], unit: str | None) -> dict[int, float]:
    """Metres per unit of each column of lengths, and 1 for angles."""
    for column, meaning in meanings.items():
        _check_unit_of_heading(table, column, meaning, unit)
    own_units = {column: meaning.unit for column, meaning in meanings.items() if meaning.axis not in _HEMISPHERES}
    stated = set(filter(None, own_units.values()))
    bare = [column for column, own in own_units.items() if own is None]
    if unit and not bare and stated - {unit}:
        raise InputError(
            argument("unit") + f" is {unit!r}, but the header of {table.name} says {min(stated - {unit})!r}"
        )
    if bare and not unit:
        unit = _unit_in_file(table)
        if not unit and stated - {"m"}:
            found = f"{table.name}: {table.title(bare[0])} has no unit, unlike others"
            raise InputError(f"{found}; add it or set " + keyword("unit"))
    scales = dict.fromkeys(meanings, 1.0)
    return scales | {column: METRES_PER_UNIT[own or unit or "m"] for column, own in own_units.items()}


def _check_unit_of_heading(table: Table, column: int, meaning: Meaning, unit: str | None) -> None:
    fault = f"{table.name}: the unit of {table.title(column)} must be "
    if meaning.axis in _HEMISPHERES:
        if meaning.has_unknown_unit or meaning.unit not in (None, DEGREES):
            raise InputError(fault + "degrees")
        return
    # The user's unit may stand in for an unknown word in brackets, but not if that is part of a unit, as in (10 m).
    is_settled = unit and not meaning.unit
    if meaning.unit == DEGREES or (meaning.has_unknown_unit and not is_settled):
        raise InputError(f"{fault}one of {', '.join(METRES_PER_UNIT)}; set " + keyword("unit") + " if it has no other")


def _unit_in_file(table: Table) -> str | None:
    """The unit in a column of units, or in a line like "units: cm". Any other mention only earns a notice."""
    spellings = set(_DECLARED_UNIT.findall(table.preamble))
    for column, heading in enumerate(table.header or []):
        if words(heading) in (["unit"], ["units"]):
            spellings.update(table.texts(column))
    declared = set(filter(None, map(unit_named, spellings))) - {DEGREES}
    if len(declared) > 1:
        raise InputError(f"{table.name} mixes the units {sorted(declared)}; write each after its number, like 12 cm")
    if declared:
        (unit,) = declared
        if unit != "m":
            notice(f"{table.name} gives its unit as {unit}, so the coordinates are converted from that")
        return unit
    mentioned = [word for word in words(table.preamble) if unit_named(word) in ("cm", "mm", "km", "ft", "yd")]
    if mentioned:
        found = f"{table.name} mentions {mentioned[0]!r}, but its coordinates are taken as metres"
        notice(f"{found}; set " + keyword("unit") + " if need be")
    return None


def _check_not_degrees(table: Table, points: Floats) -> None:
    """Degrees under x and y are a tiny site, far from its origin, and given more finely than to a centimetre."""
    sizes = abs(points).max(axis=0)
    span = np.ptp(points, axis=0).max()
    is_tiny_and_far = 0 < span < 10 * _WIDEST_DEGREES and 5 * span < sizes.max()
    is_in_range = sizes.max() <= 180 and sizes.min() <= 90
    is_fine = not np.allclose(points, points.round(2), rtol=0, atol=1e-9)
    if is_tiny_and_far and is_in_range and is_fine:
        message = (
            f"{table.where(0)}: the coordinates span only {span:.2g} and look like degrees; set "
            + keyword("columns")
            + " to name them, such as ['lat', 'lon'], or set "
            + keyword("unit")
            + " to 'm' if they are metres"
        )
        if span < _WIDEST_DEGREES:
            raise InputError(message)
        notice(message)


def _geometry_to_degrees(table: FeatureTable, plan: Plan, values: Floats) -> None:
    """In place. Any coordinates that come from properties stay as they are."""
    ends = values.reshape(len(table), len(plan.coordinates), -1)
    for end, columns in enumerate(plan.coordinates):
        from_geometry = [column for column in columns if column < table.geometry_width]
        if len(from_geometry) < 2:
            continue
        points = ends[:, end, : len(from_geometry)]
        for axis in 0, 1:
            table.require(columns[axis], np.isfinite(points[:, axis]), "a finite number")
        if table.crs is None:
            if (abs(points[:, :2]) > [360, 90]).any():
                raise InputError(
                    f"{table.name}: with no crs, coordinates must be longitude and latitude, and these are out of "
                    'range. Name their projection, as in "crs": "EPSG:32632", or ' + _IF_PLANAR
                )
        elif not _CRS_IN_DEGREES.search(table.crs):
            points[:] = _unprojected(points, table.crs, table.name)


def _unprojected(points: Floats, crs: str, name: str) -> Floats:
    """As longitude, latitude and any metres of altitude, since distances on a map are not those on the ground."""
    pyproj = require("pyproj", extra="geo", purpose=f"{name}, whose crs is {crs},")
    unknown = InputError(
        f"{name}: the crs {crs!r} is no known map projection. Name one like 'EPSG:32632' for the coordinates, or "
        + _IF_PLANAR
    )
    if not re.search(r"[:\[]|\+proj", crs):  # PROJ would take a bare word for whichever name is most like it
        raise unknown
    try:
        system = pyproj.CRS(crs)
        if not (system.is_projected or system.is_geographic):
            raise unknown
        transformer = pyproj.Transformer.from_crs(system.to_2d(), "OGC:CRS84", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise unknown from None
    flat = points[:, :2]
    if system.is_projected and (abs(flat) <= [180, 90]).all() and 0 < np.ptp(flat, axis=0).max() < _WIDEST_DEGREES:
        raise InputError(f"{name}: the coordinates look like degrees, but the crs is {crs}: remove it if they are")
    converted = points.copy()
    converted[:, :2] = np.transpose(transformer.transform(*flat.T.tolist()))
    if np.isinf(converted).any():
        raise InputError(f"{name}: some coordinates lie outside the map of the crs {crs}; correct it, or " + _IF_PLANAR)
    # A system with no axis for heights is taken to give them in the unit of its lengths.
    has_height_axis = len(system.axis_info) == 3
    if points.shape[1] == 3 and (has_height_axis or system.is_projected):
        last_axis = system.axis_info[-1]
        converted[:, 2] *= last_axis.unit_conversion_factor
        if not has_height_axis and last_axis.unit_conversion_factor != 1:
            notice(f"{name}: heights are taken to be in the unit of the crs, {last_axis.unit_name}")
    return converted


def _projected(table: Table, points: Floats) -> Floats:
    """Degrees as metres east, north and up."""
    flat = np.concatenate(points)
    dimension = flat.shape[1]
    altitudes = flat[:, 2] if dimension == 3 else np.zeros(len(flat))
    local = _east_north_up(flat[:, 0], flat[:, 1], altitudes)
    distances = np.linalg.norm(local, axis=1)
    if distances.max() > _FARTHEST_METRES:
        row = int(distances.argmax()) % len(table)
        message = (
            f"{table.where(row)}: {distances.max() / 1e3:,.0f} km from the middle of the layout, where at most "
            f"{_FARTHEST_METRES / 1e3:.0f} km can be projected; is it a missing GPS fix?"
        )
        raise InputError(message + " Or " + _IF_PLANAR if isinstance(table, FeatureTable) else message)
    notice(f"{table.name}: latitude and longitude are projected to metres east and north of the layout's middle")
    return local[:, :dimension].reshape(points.shape)


def _east_north_up(longitude: Floats, latitude: Floats, altitude: Floats) -> Floats:
    """(n, 3) metres from the middle of the points, at altitude 0. A rigid motion: straight distances are exact.

    Only directions are averaged, never angles, so the antimeridian and the poles are like anywhere else.
    """
    verticals = _verticals(np.radians(longitude), np.radians(latitude))
    x, y, z = verticals.mean(axis=0)
    middle_longitude = np.arctan2(y, x)
    up = _verticals(middle_longitude, np.arctan2(z, np.hypot(x, y)))
    east = np.array([-np.sin(middle_longitude), np.cos(middle_longitude), 0])
    offsets = _earth_centred(verticals, altitude[:, None]) - _earth_centred(up, 0.0)
    return offsets @ np.column_stack([east, np.cross(up, east), up])


def _verticals(longitude: Floats, latitude: Floats) -> Floats:
    return np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], -1)


def _earth_centred(verticals: Floats, altitude: Floats | float) -> Floats:
    curvature_radius = _EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * verticals[..., 2:] ** 2)
    return verticals * (curvature_radius * [1, 1, 1 - _ECCENTRICITY_SQUARED] + altitude)
