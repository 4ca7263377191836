"""Reads a floor plan as a `Deployment`."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.types import FilePath
from fastppp._files.layouts.columns import Columns, Plan
from fastppp._files.layouts.meanings import count_coordinates
from fastppp._files.layouts.metres import checked_unit, positions
from fastppp._files.tables import Table, read_table
from fastppp._network import Deployment, Radio

_UNPRINTABLE = re.compile(r"\x1b\[[\d;]*m|[\0-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff]")  # colour codes too


def read_layout(
    path: FilePath,
    radio: Radio,
    *,
    columns: Columns | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    rtol: float = 0.0,
) -> Deployment:
    """The links in a table of nodes or of pairs, saved as delimited text, JSON, .xlsx or .npy.

    A table of nodes has x, y and optionally z and a label, or x alone for a line; `Deployment.from_nodes` pairs
    them. A table of pairs has a link a row, in tx_x, tx_y, rx_x, rx_y and so on. Units in the header are converted,
    and latitude and longitude are projected, to metres. Whatever is assumed is reported in an `InputNotice`.

    The keywords settle what the file leaves open:

    - `columns`: what each column holds, as ``["label", "x", "y", ""]`` with ``""`` to skip one, or where each
      thing is, as ``{"x": "Pos A", "y": 3}`` with columns counted from 1;
    - `unit`: of the columns that name none, such as ``"cm"`` or ``"ft"``; metres by default;
    - `decimal`: ``"."`` or ``","``, for numbers like 1,234;
    - `encoding`: a code page other than Windows-1252; `sheet`: the name of a workbook's sheet.

    `rtol` is passed to the `Deployment`.
    """
    checks.instance("radio", radio, Radio)
    unit = checked_unit(unit)
    if columns is not None and (isinstance(columns, str | bytes) or not isinstance(columns, Sequence | Mapping)):
        raise InputError(f"columns must be a list like ['label', 'x', 'y'] or a mapping, not {checks.shown(columns)}")
    wanted = columns.values() if isinstance(columns, Mapping) else ()
    chosen = {heading.strip().casefold() for heading in wanted if isinstance(heading, str)}

    def score(headings: Sequence[str]) -> int:
        return count_coordinates(headings) + sum(heading.strip().casefold() in chosen for heading in headings)

    table = read_table(path, score, decimal=decimal, encoding=encoding, sheet=sheet)
    plan = Plan(table, columns)
    limits.LINKS.check(table.name, len(table) * len(plan.coordinates) // 2)
    points = positions(table, plan, unit)
    labels = {end: _labels(table, column) for end, column in plan.labels.items()}
    if len(points) == 2:
        return Deployment(points[0], points[1], radio, labels=_pair_labels(labels), rtol=rtol)
    if len(table) < 2:
        raise InputError(f"{table.where(0)}: this is the only node, and a link needs two")
    return Deployment.from_nodes(points[0], radio, labels=labels.get(""), rtol=rtol)


def _labels(table: Table, column: int) -> list[str]:
    """One line of text each. A row without a label goes by its place in the file."""
    labels = table.texts(column)
    joined = "".join(labels)
    if not (joined.isascii() and joined.isprintable()):
        labels = [unicodedata.normalize("NFC", " ".join(_UNPRINTABLE.sub("", label).split())) for label in labels]
    return [label or f"{table.place_word} {place}" for label, place in zip(labels, table.places, strict=True)]


def _pair_labels(labels: dict[str, list[str]]) -> list[tuple[str, str]] | None:
    """An end with no label of its own is named after its link, or after the other end."""
    if not labels:
        return None
    links = next(iter(labels.values()))
    senders, receivers = (labels.get(end) or [f"{link} {end}" for link in links] for end in ("tx", "rx"))
    return list(zip(senders, receivers, strict=True))
