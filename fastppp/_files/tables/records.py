"""Tables saved as JSON: records, columns, rows, JSON Lines or GeoJSON points."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._files.tables import grid
from fastppp._files.tables.outline import HEAD_ROWS, HeaderScore
from fastppp._files.tables.table import Table, as_cell
from fastppp._files.text import parse_json

_JSON_START = re.compile(r'(?:\s|//.*)*+(?:\{\s*["}/]|\[\s*(?:[-\d"\[\]{/]|true|false))')
_JSON_LINES = re.compile(r"(?:\s|//.*)*+(?:\{.*\}[ \t]*\n\s*\{|\[.*\][ \t]*\n\s*\[)")
_LEADING_OBJECT = re.compile(r'\s*+\{[ \t]*".*\}(?=[ \t]*\n\s*+(?:[\w#%]|"[^"\n]*"[,;\t][^:\n]*\n))')
_DEEPEST_NESTING = 4


def leading_object(text: str) -> str:
    """A first line of JSON that describes the delimited text below it, as in a K7 survey. Empty if there is none."""
    found = _LEADING_OBJECT.match(text)
    return found[0] if found and text.find("{", found.end()) < 0 else ""


def is_json(text: str, name: str) -> bool:
    """By content, unless that is a title like "[2024] survey" in a file named as something else."""
    if name.lower().removesuffix(".gz").endswith((".json", ".geojson")):
        return text.lstrip().startswith(("{", "[", "//"))
    return bool(_JSON_START.match(text)) and (text.rstrip().endswith(("]", "}")) or "{" in text[:100])


def parse(text: str, name: str) -> Any:
    """JSON, or JSON Lines as one array."""
    return parse_json(_as_one_array(text) if _JSON_LINES.match(text) else text, name)


def read(text: str, name: str, score: HeaderScore) -> Table:
    items, notes = _items(parse(text, name), name, score)
    if not items:
        raise InputError(f"{name} has no rows of data")
    if all(isinstance(item, dict) for item in items):
        table = _from_records([dict(flattened(_without_geometry(item))) for item in items], name)
    else:
        rows = (list(map(as_cell, item)) if isinstance(item, list) else [as_cell(item)] for item in items)
        table = grid.arrange(name, enumerate(rows, 1), score, "record")
    table.preamble = "\n".join(notes)
    return table


def _as_one_array(lines: str) -> str:
    """JSON Lines, with every value left on its line."""
    return "[" + re.sub(r"(?<=[\]}])(?=[ \t]*\n)", ",", lines) + "]"


def _items(document: Any, name: str, score: HeaderScore, depth: int = 0) -> tuple[list[Any], list[str]]:
    """The rows in a document, and the single values that stood beside them."""
    if not isinstance(document, dict):
        return (document if isinstance(document, list) else []), []
    notes = [f"{key}: {value}" for key, value in document.items() if isinstance(value, str)]
    members = {key: value for key, value in document.items() if isinstance(value, list | dict)}
    if isinstance(members.get("columns"), list) and isinstance(members.get("data"), list):  # pandas's "split"
        return [members["columns"], *members["data"]], notes
    first_row = {key: next(iter(_values(value)), None) for key, value in members.items()}
    cells = {key: value for key, value in first_row.items() if not _is_records(value)}
    if len(members) <= HEAD_ROWS and score([key for key, _ in flattened(cells)]):
        by_column = _transposed(members, name, score)
        if by_column is not None:
            return by_column, notes
    tables = [key for key, value in first_row.items() if isinstance(value, list | dict)]
    if len(members) > 1 and len(members) == len(document) and _are_rows(members, tables):
        return [{"label": key, **_as_record(value)} for key, value in members.items()], notes
    known = [key for key in tables if score([key for key, _ in flattened(first_row[key])])]
    choices = known or tables or list(members)
    if len(choices) != 1 or depth > _DEEPEST_NESTING:
        raise InputError(f"{name} must hold one list of records, not an object of {checks.shown(list(document))}")
    items, inner_notes = _items(members[choices[0]], name, score, depth + 1)
    beside = {key: value for key, value in members.items() if key != choices[0] and isinstance(value, dict)}
    return items, notes + inner_notes + [f"{key}: {value}" for key, value in flattened(beside)]


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _values(member: list[Any] | dict[str, Any]) -> Any:
    return member.values() if isinstance(member, dict) else member


def _are_rows(members: dict[str, Any], tables: Sequence[str]) -> bool:
    """Whether each member is one node under its name: a short list of numbers, or a record like the others."""
    if all(isinstance(value, list) for value in members.values()):
        return not tables and all(len(value) <= 3 for value in members.values())
    if all(isinstance(value, dict) for value in members.values()):
        return bool(set.intersection(*map(set, members.values())))
    return False


def _as_record(value: list[Any] | dict[str, Any]) -> dict[str, Any]:
    return value if isinstance(value, dict) else dict(zip("xyz", value, strict=False))


def _transposed(members: dict[str, Any], name: str, score: HeaderScore) -> list[dict[str, Any]] | None:
    """Records from an object of columns, each a list or a mapping from row names. None if it is no such object."""
    first = {key: next(iter(_values(value)), None) for key, value in members.items()}
    if any(isinstance(value, dict) for value in first.values()):
        return None
    known = [key for key in members if score([heading for heading, _ in flattened({key: first[key]})])]
    if not known or any(isinstance(members[key], dict) and score(list(members[key])) for key in known):
        return None
    lengths = {key: len(members[key]) for key in known}
    if len(set(lengths.values())) > 1:
        raise InputError(f"{name}: the columns must have one length, not {checks.shown(lengths)}")
    columns = {
        key: value if isinstance(value, dict) else dict(enumerate(value))
        for key, value in members.items()
        if len(value) == lengths[known[0]]
    }
    return [{key: column.get(row) for key, column in columns.items()} for row in columns[known[0]]]


def _without_geometry(record: dict[str, Any]) -> dict[str, Any]:
    """A GeoJSON feature as a plain record. Its coordinates are longitude first."""
    with suppress(KeyError, TypeError):
        position = dict(zip(("longitude", "latitude", "altitude"), record["geometry"]["coordinates"], strict=False))
        return {**({"id": record["id"]} if "id" in record else {}), **(record.get("properties") or {}), **position}
    return record


def flattened(value: Any, heading: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Nested values under headings such as "position x", whether that was {"x": 1} or the first of [1, 2]."""
    if isinstance(value, dict | list):
        if depth < _DEEPEST_NESTING and (isinstance(value, dict) or len(value) <= 3 or _is_records(value)):
            for key, inner in _as_record(value).items():
                yield from flattened(inner, f"{heading} {key}".strip(), depth + 1)
    else:
        yield heading, value


def _from_records(records: list[dict[str, Any]], name: str) -> Table:
    header = list({key: None for record in records for key in record})
    if not header:
        raise InputError(f"{name} has no rows of data")
    limits.TABLE_SIZE.check(name, len(header) * len(records))
    cells = [as_cell(record.get(key)) for record in records for key in header]
    return Table(name, header, cells, len(header), range(1, len(records) + 1), "record")
