"""What the text of a cell or a heading says: a number, words, or a unit."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import Literal, TypeAlias

from fastppp._core import checks
from fastppp._core.errors import InputError

# Numbers.

DecimalMark: TypeAlias = Literal[".", ","]
DECIMAL_MARKS: tuple[DecimalMark, ...] = (".", ",")

# Not Unicode's compatibility form, which would turn 10² into 102.
_TO_ASCII = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},
    **str.maketrans("\u2212\u2010\u2011\u2012\u2013\u00a0\u2009\u202f\u2019", "-----   '", "\u200b\u200e\u200f"),
}
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE | re.ASCII)


def _grammar(decimal: str, grouping: str) -> re.Pattern[str]:
    # Digits may be grouped in threes, by one separator throughout.
    whole = rf"[1-9]\d{{0,2}}(?P<group>[{grouping} '])\d{{3}}(?:(?P=group)\d{{3}})*+|\d*+"
    # Fortran writes D for E, and drops the letter before an exponent of three digits.
    exponent = rf"[eEdD](?P<exponent>[+-]?\d++)|(?<=[{decimal}\d]\d{{4}})(?(fraction)(?P<bare>[+-][1-3]\d\d)|(?!))"
    has_a_digit = rf"(?=[{decimal}]?\d)"
    fraction = rf"[{decimal}](?P<fraction>\d*+)"
    return re.compile(rf"(?P<sign>[+-]?){has_a_digit}(?P<whole>{whole})(?:{fraction})?(?:{exponent})?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def to_ascii(text: str) -> str:
    """`text` with typographic and full-width signs, digits and spaces made plain."""
    return text if text.isascii() else text.translate(_TO_ASCII)


def parse_number(text: str, decimal: DecimalMark = ".") -> float | None:
    """The number that `text` spells with this decimal mark, or None. Digits may be grouped in threes."""
    plain = to_ascii(text).strip()
    parts = _GRAMMARS[decimal].fullmatch(plain)
    if parts is None:
        return float(plain) if _NOT_FINITE.fullmatch(plain) else None
    whole = parts["whole"].replace(parts["group"] or " ", "")
    fraction = parts["fraction"] or 0
    exponent = parts["exponent"] or parts["bare"] or 0
    return float(f"{parts['sign']}{whole}.{fraction}e{exponent}")


@lru_cache(maxsize=4096)  # the first rows of a table are judged several times
def is_number(text: str) -> bool:
    return any(parse_number(text, decimal) is not None for decimal in DECIMAL_MARKS)


def to_number(name: str, value: object) -> float:
    """A number, or a string that spells one with either decimal mark. It may be NaN or infinite.

    On its own, 1.234 is taken to have a decimal point, and 1,234 is refused as ambiguous.
    """
    if isinstance(value, float):
        return float(value)
    if isinstance(value, int) and not isinstance(value, bool):
        return float(str(value))  # by way of text, a huge integer overflows to infinity and raises nothing
    text = value if isinstance(value, str) else ""
    point = parse_number(text, ".")
    comma = parse_number(text, ",")
    if point is None:
        if comma is None:
            raise InputError(name + f" must be a number, not {checks.shown(value)}")
        return comma
    if comma is not None and "," in text and not math.isclose(point, comma):
        raise InputError(name + f": {checks.shown(value)} may mean {comma:g} or {point:g}; write it as one of those")
    return point


# Words and units.

DEGREES = "deg"
METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "in": 0.0254}
METRES_PER_UNIT |= {"um": 1e-6, "dm": 0.1, "yd": 0.9144, "mi": 1609.344}
TRUTH_WORDS = {
    **dict.fromkeys(["true", "t", "yes", "y", "wahr", "vrai"], True),
    **dict.fromkeys(["false", "f", "no", "n", "falsch", "faux"], False),
}
OUTCOME_WORDS = {
    **dict.fromkeys(["ok", "ack", "success", "received", "delivered"], True),
    **dict.fromkeys(["nack", "fail", "failed", "lost", "dropped", "timeout"], False),
}

_PREFIXES = {"m": "", "cm": "centi", "mm": "milli", "km": "kilo", "um": "micro", "dm": "deci"}
_UNITS = {
    **{unit: unit for unit in METRES_PER_UNIT},
    **{prefix + metre: unit for unit, prefix in _PREFIXES.items() for metre in ("metre", "metres", "meter", "meters")},
    "feet": "ft",
    "foot": "ft",
    "inch": "in",
    "inches": "in",
    "yard": "yd",
    "yards": "yd",
    "mile": "mi",
    "miles": "mi",
    "μm": "um",
    "м": "m",
    "см": "cm",
    "мм": "mm",
    "км": "km",
    **dict.fromkeys([DEGREES, "degree", "degrees", "°", "dd"], DEGREES),
}
_OTHER_UNITS = {"s", "ms", "db", "dbm", "%"}
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_WORD = re.compile(r"[^\W\d_]+|\d+|°|#")
_PLAIN_NUMBER = re.compile(r"\s*[-\u2212]?\d+(?:[.,]\d+)?\s*(?:dBm?)?")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


def words(heading: str) -> list[str]:
    """The lower-case words and numbers of "txPos_X1", say: tx, pos, x, 1."""
    return _WORD.findall(_CAMEL_HUMP.sub(" ", unicodedata.normalize("NFKC", heading)).casefold())


def unit_named(word: str) -> str | None:
    """The short name of a unit of length or angle."""
    return _UNITS.get(unicodedata.normalize("NFKC", word).strip().casefold())


def is_unit(cell: str) -> bool:
    bracketed = _BRACKETED.fullmatch(cell)
    if bracketed:
        # Spreadsheets write -62 as (62). But [1] is the unit of a pure number.
        return bracketed[1] == "1" or not _PLAIN_NUMBER.fullmatch(bracketed[1])
    return bool(unit_named(cell)) or cell.lower() in _OTHER_UNITS


def bracketed_words(heading: str) -> list[str]:
    return words(" ".join(_BRACKETED.findall(unicodedata.normalize("NFKC", heading))))
