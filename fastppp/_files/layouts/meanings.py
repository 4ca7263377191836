"""What a heading in a layout means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from fastppp._files.headings import DEGREES, bracketed_words, unit_named, words


def _spellings(**meanings: str) -> dict[str, str]:
    return {word: meaning for meaning, spellings in meanings.items() for word in spellings.split()}


# Where a table has several words for one thing, the earlier is used.
AXES = _spellings(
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
_RANKS = {word: rank for rank, word in enumerate(AXES)}
_KNOWN = sorted({*AXES, *ENDS, *_FILLERS, "m", "cm", "mm", "km", "ft"}, key=lambda word: (-len(word), word))
_GLUED = re.compile("({0})({0})({0})?".format("|".join(_KNOWN)))
_LONGEST_HEADING = 80


@dataclass(frozen=True)
class Meaning:
    axis: str  # a value of AXES
    end: str = ""  # "tx", "rx", or nothing in a table of nodes
    unit: str | None = None
    rank: int = 0
    unknown: tuple[str, ...] = ()  # other words: "x_error" is no x if there is a better one
    unknown_unit: bool = False


def _unglued(word: str) -> list[str]:
    """Split "moteid", "xpos" and "xm", but not "idx", "nox" or "my", whose short first part is chance."""
    parts = None if word in _KNOWN or unit_named(word) else _GLUED.fullmatch(word)
    if parts and (len(parts[1]) > 2 or parts[1] in ("x", "y", "z", "tx", "rx")):
        return [part for part in parts.groups() if part]
    return [word[:-1]] if word.endswith("s") and (word[:-1] in ENDS or AXES.get(word[:-1]) == "label") else [word]


@lru_cache(maxsize=4096)
def meaning_of(heading: str) -> Meaning | None:
    if len(heading) > _LONGEST_HEADING:
        return None
    parts = [part for word in words(heading) for part in _unglued(word)]
    named = sorted((part for part in parts if part in AXES), key=_RANKS.__getitem__)
    ends = {ENDS[part] for part in parts if part in ENDS}
    axes = {AXES[part] for part in named} - {"label"}
    if axes in ({"lat", "y"}, {"lon", "x"}):  # "Y (latitude)", or "latitude (degrees north)"
        axes -= {"x", "y"}
    if len(axes) > 1 or len(ends) > 1 or not (named or ends):
        return None
    axis = axes.pop() if axes else "label"
    units = [unit for part in parts if (unit := unit_named(part)) and (part != "in" or part == parts[-1])]
    unknown = [part for part in parts if not (part in AXES or part in ENDS or part in _FILLERS or unit_named(part))]
    if axis != "label":
        unknown += [part for part in parts if part in ("name", "label", "id")]  # "long name" is no longitude
    if axis in ("lat", "lon"):
        unknown = [part for part in unknown if part != {"lat": "n", "lon": "e"}[axis]]
    elif units[-1:] == [DEGREES] and axis in ("x", "y"):
        axis = {"x": "lon", "y": "lat"}[axis]
    rank = min((_RANKS[part] for part in named if AXES[part] == axis), default=len(_RANKS))
    unknown_unit = any(part in unknown and (part.isdigit() or not units) for part in bracketed_words(heading))
    return Meaning(axis, "".join(ends), units[-1] if units else None, rank, tuple(unknown), unknown_unit)


def count_coordinates(headings: Sequence[str]) -> int:
    return sum(meaning is not None and meaning.axis != "label" for meaning in map(meaning_of, headings))
