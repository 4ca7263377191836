"""Turns a user's file into bytes, text, JSON or TOML, however it was saved."""

import codecs
import gzip
import io
import json
import os
import re
import tomllib
import zlib
from collections import Counter
from typing import Any

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, notice
from fastppp._core.types import FilePath

_CHUNK_BYTES = 2**16  # larger ones take fresh memory for each read, which is slower
_SNIFFED_BYTES = 4096
_GZIP = b"\x1f\x8b"
_CELLS_PER_CONTAINER = 4  # what a JSON list or object costs in memory
_BYTE_ORDER_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it goes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Which bytes, of each four, are zero in mostly ASCII text.
_ZERO_PATTERNS = {(1, 3): "utf-16-le", (0, 2): "utf-16-be", (1, 2, 3): "utf-32-le", (0, 1, 2): "utf-32-be"}
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or an office document",
    _GZIP: "a gzip archive",
    b"\xd0\xcf\x11\xe0": "an old .xls workbook or a password-protected one",
    b"\x89PNG": "an image",
    b"\x89HDF": "an HDF5 file",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
}
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_STRAYS_AS_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_JSON_STRING = r'("(?:\\.|[^"\\\n])*+"?)'
_JSON_COMMENT = re.compile(rf"{_JSON_STRING}|//.*")
_JSON_TRAILING_COMMA = re.compile(rf"{_JSON_STRING}|,(?=\s*+[\]}}])")


def path_name(path: FilePath) -> str:
    """`path` as messages name it."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise InputError(f"path must be the name of a file, not {checks.shown(path)}")
    return os.fsdecode(path)


def read_bytes(path: FilePath) -> bytes:
    """A whole file, or all that a pipe holds, up to the size limit. One that cannot be opened is an `OSError`."""
    name = path_name(path)
    with open(name, "rb") as file:
        limits.FILE_SIZE.check(name, os.fstat(file.fileno()).st_size)
        return _read_within_limit(file, name)  # pipes and devices report no size


def read_unpacked(path: FilePath) -> bytes:
    """As `read_bytes`, but a gzipped file gives what it holds."""
    name = path_name(path)
    data = read_bytes(path)
    if not data.startswith(_GZIP):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            return _read_within_limit(file, f"{name}, unpacked")
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a damaged gzip file ({error})") from None


def _read_within_limit(file: io.BufferedIOBase, name: str) -> bytes:
    chunks = []
    size = 0
    while chunk := file.read(_CHUNK_BYTES):
        size += len(chunk)
        limits.FILE_SIZE.check(name, size)
        chunks.append(chunk)
    return b"".join(chunks)


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """`data` as text whose lines end in LF and keep their numbers. `name` is for messages."""
    chosen = _wide_encoding(data) if encoding is None else encoding
    text = _decode_narrow(data, name) if chosen is None else _decode_as(data, name, chosen)
    # Byte-order marks also turn up inside joined files, NULs as padding, and Ctrl-Z at the end of DOS files.
    text = text.replace("\ufeff", "").replace("\0", "").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\x1b" in text:
        text = _COLOUR_CODE.sub("", text)
    return _CODE_FENCE.sub("", text) if "`" in text else text


def read_text(path: FilePath, encoding: str | None = None) -> str:
    return decode(read_bytes(path), path_name(path), encoding)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, where a byte-order mark or the zero bytes show it."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    lanes = [data[start:_SNIFFED_BYTES:4] for start in range(4)]
    mostly_zero = tuple(start for start, lane in enumerate(lanes) if 2 * lane.count(0) > len(lane))
    return _ZERO_PATTERNS.get(mostly_zero)


def _decode_as(data: bytes, name: str, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"{name}, line {line}: not valid {encoding} text ({error.reason})") from None
    except (LookupError, TypeError, ValueError):
        problem = f" must name a text encoding, like 'cp1251', not {checks.shown(encoding)}"
        raise InputError(argument("encoding") + problem) from None


def _decode_narrow(data: bytes, name: str) -> str:
    """UTF-8, or else a code page. Those cannot be told apart, but all agree on digits and punctuation."""
    _refuse_binary(data, name)
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        line = len(data[: error.start + 1].splitlines())
    notice(f"{name}, line {line}: not UTF-8, so read as Windows-1252; names in other alphabets may be garbled")
    # A file that was edited in two programs may be UTF-8 but for a few stray bytes, and then only those are mended.
    text = data.decode(errors="surrogateescape")
    strays = len(data) - len(text.encode(errors="ignore"))
    valid = len(text) - len(text.encode("ascii", "ignore")) - strays
    mostly_utf8 = valid >= strays
    return text.translate(_STRAYS_AS_CP1252) if mostly_utf8 else data.decode("cp1252", "replace")


def _refuse_binary(data: bytes, name: str) -> None:
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{name} is {kind}, not text")
    head = data[:_SNIFFED_BYTES]
    if len(_CONTROL_BYTES.findall(head)) > len(head) / 50:
        raise InputError(f"{name} holds binary data, not text")


def parse_json(text: str, name: str) -> Any:
    """JSON, with `//` comments and trailing commas allowed. A key given twice is an error."""

    def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{name}: the key {checks.shown(repeated)} is given twice in one object")
        return members

    if not text.strip():
        raise InputError(f"{name} is empty")
    limits.TABLE_SIZE.check(name, text.count(",") + _CELLS_PER_CONTAINER * (text.count("[") + text.count("{")))
    try:
        try:
            return json.loads(text, object_pairs_hook=unique_keys)
        except json.JSONDecodeError:
            # Each pattern also matches strings, to put them back, so that nothing inside one is touched.
            strict = _JSON_TRAILING_COMMA.sub(r"\1", _JSON_COMMENT.sub(r"\1", text))
            return json.loads(strict, object_pairs_hook=unique_keys)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not valid JSON ({error.msg}: column {error.colno})") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{name}: the JSON is nested too deeply, or holds a number of thousands of digits") from None


def read_json(path: FilePath) -> Any:
    return parse_json(read_text(path), path_name(path))


# TOML.

# What the faulty line may hold, and the cure.
_TOML_HINTS = {
    r"[“”‘’]": 'use straight quotes, "like this"',
    r'"[^"]*\\': "write a path with forward slashes, or in 'single quotes'",
    r"=\s*[+-]?\d+,\d": "write numbers with a decimal point and no commas",
    r"=\s*[+-]?\.\d": "write 0.5, not .5",
    r"=\s*(?!inf|nan|true|false)[A-Za-z]": 'put text in "quotes"; true, false and inf are in lower case',
    r"=\s*[+-]?[\d.]+\s*[A-DF-Za-df-z%]": "write the number alone, with no unit",
    r"^\s*\w+\s*:": "write key = value",
}
# Pasted text brings no-break spaces and typographic minus signs. Strings and comments are matched only to be kept.
_PLAIN_SIGNS = {"\u00a0": " ", "\u2212": "-"}
_PASTED_SIGN = re.compile(
    r"""[\u00a0\u2212] | \#.*
    | "{3} (?:\\[\s\S]|[^\\])*? (?:"{3,5}|\Z) | " (?:\\.|[^"\\\n])*+ "?
    | '{3} [\s\S]*? (?:'{3,5}|\Z) | ' [^'\n]*+ '?""",
    re.VERBOSE,
)


def read_toml(path: FilePath) -> dict[str, Any]:
    name = path_name(path)
    text = read_text(path)
    try:
        return tomllib.loads(_PASTED_SIGN.sub(lambda match: _PLAIN_SIGNS.get(match[0], match[0]), text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(_toml_problem(name, text, str(error))) from None
    except (RecursionError, ValueError):
        raise InputError(f"{name}: the TOML is nested too deeply, or holds a number of thousands of digits") from None


def _toml_problem(name: str, text: str, problem: str) -> str:
    """The parser's `problem`, with the line at fault and a likely cure."""
    if not re.search(r"^\s*\[\w+\]", text, re.MULTILINE) and "=" not in text:
        return f"{name} is not a scenario: `fastppp example floor` prints one, and shows where to name a table of nodes"
    place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", problem)
    if place is None:
        return f"{name}: not valid TOML: {problem}"
    line = re.sub(r"\s+#.*", "", text.split("\n")[int(place[2]) - 1]).strip()[:80]
    hint = next((f"; {hint}" for sign, hint in _TOML_HINTS.items() if re.search(sign, line)), "")
    return f"{name}, line {place[2]}: {line!r} is not valid TOML ({place[1].lower()}){hint}"
