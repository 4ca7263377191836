"""Numbers that were saved as text."""

import math
import re
from typing import Literal, TypeAlias

from fastppp._core import checks
from fastppp._core.errors import InputError

DecimalMark: TypeAlias = Literal[".", ","]
DECIMAL_MARKS: tuple[DecimalMark, ...] = (".", ",")

# Not Unicode's compatibility form, which would turn 10² into 102.
_TO_ASCII = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},
    **str.maketrans("\u2212\u2010\u2011\u2012\u2013\u00a0\u2009\u202f\u2019", "-----   '", "\u200b\u200e\u200f"),
}
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE | re.ASCII)


def _grammar(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?P<group>[{grouping} '])\d{{3}}(?:(?P=group)\d{{3}})*+|\d*+"
    # Fortran writes D for E, and drops the letter before an exponent of three digits.
    exponent = rf"[eEdD](?P<exponent>[+-]?\d++)|(?<=[{decimal}\d]\d{{4}})(?(fraction)(?P<bare>[+-][1-3]\d\d)|(?!))"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{decimal}]?\d)(?P<whole>{whole})(?:[{decimal}](?P<fraction>\d*+))?(?:{exponent})?"
    )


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
    return float(f"{parts['sign']}{whole}.{parts['fraction'] or 0}e{parts['exponent'] or parts['bare'] or 0}")


def is_number(text: str) -> bool:
    return any(parse_number(text, decimal) is not None for decimal in DECIMAL_MARKS)


def to_number(name: str, value: object) -> float:
    """A number, or a string that spells one with either decimal mark. It may be NaN or infinite.

    On its own, 1.234 is taken to have a decimal point, and 1,234 is refused as ambiguous.
    """
    if isinstance(value, int | float) and not isinstance(value, bool):
        value = str(value) if isinstance(value, int) else value  # a huge integer then overflows to infinity
        return float(value)
    point, comma = (parse_number(value, mark) if isinstance(value, str) else None for mark in DECIMAL_MARKS)
    if point is None:
        if comma is None:
            raise InputError(f"{name} must be a number, not {checks.shown(value)}")
        return comma
    if comma is not None and "," in str(value) and not math.isclose(point, comma):
        raise InputError(f"{name}: {checks.shown(value)} may mean {comma:g} or {point:g}; write it as one of those")
    return point
