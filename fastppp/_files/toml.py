"""TOML, however it was saved."""

import re
import tomllib
from typing import Any

from fastppp._core.errors import InputError
from fastppp._core.types import FilePath
from fastppp._files.text import path_name, read_text

# What the faulty line may hold, and the cure.
_HINTS = {
    r"[“”‘’]": 'use straight quotes, "like this"',
    r'"[^"]*\\': "write a path with forward slashes, or in 'single quotes'",
    r"=\s*[+-]?\d+,\d": "write numbers with a decimal point and no commas",
    r"=\s*[+-]?\.\d": "write 0.5, not .5",
    r"=\s*(?!inf|nan|true|false)[A-Za-z]": 'put text in "quotes"; true, false and inf are in lower case',
    r"=\s*[+-]?[\d.]+\s*[A-DF-Za-df-z%]": "write the number alone, with no unit",
    r"^\s*\w+\s*:": "write key = value",
}
# Pasted text brings no-break spaces and typographic minus signs. Strings and comments are matched only to be kept.
_PLAIN = {"\u00a0": " ", "\u2212": "-"}
_PASTED_SIGN = re.compile(
    r"""[\u00a0\u2212] | \#.*
    | "{3} (?:\\[\s\S]|[^\\])*? (?:"{3,5}|\Z) | " (?:\\.|[^"\\\n])*+ "?
    | '{3} [\s\S]*? (?:'{3,5}|\Z) | ' [^'\n]*+ '?""",
    re.VERBOSE,
)


def read_toml(path: FilePath) -> dict[str, Any]:
    name, text = path_name(path), read_text(path)
    try:
        return tomllib.loads(_PASTED_SIGN.sub(lambda match: _PLAIN.get(match[0], match[0]), text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explained(name, text, str(error))) from None
    except (RecursionError, ValueError):
        raise InputError(f"{name}: the TOML is nested too deeply, or holds a number of thousands of digits") from None


def _explained(name: str, text: str, problem: str) -> str:
    if not re.search(r"^\s*\[\w+\]", text, re.MULTILINE) and "=" not in text:
        return f"{name} is not a scenario: `fastppp example floor` prints one, and shows where to name a table of nodes"
    place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", problem)
    if place is None:
        return f"{name}: not valid TOML: {problem}"
    line = re.sub(r"\s+#.*", "", text.split("\n")[int(place[2]) - 1]).strip()[:80]
    hint = next((f"; {hint}" for sign, hint in _HINTS.items() if re.search(sign, line)), "")
    return f"{name}, line {place[2]}: {line!r} is not valid TOML ({place[1].lower()}){hint}"
