"""The words and units in a column's heading."""

import re
import unicodedata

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
