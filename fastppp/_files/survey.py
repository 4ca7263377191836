"""Reads a site survey."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fastppp._core import checks
from fastppp._core.types import FilePath
from fastppp._files.surveys import columns as meanings
from fastppp._files.surveys import levels, matrix
from fastppp._files.surveys import rows as long_form
from fastppp._files.surveys.readings import mean_paths, reverse_is_heard, with_reverses
from fastppp._files.surveys.survey import Survey
from fastppp._files.tables import read_table
from fastppp._files.text import notice


def read_survey(
    path: FilePath,
    *,
    columns: meanings.Columns | None = None,
    rows: str | None = None,
    unit: str | None = None,
    unheard: float | None = None,
    reciprocal: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Survey:
    """Read how well each node hears each other one: a K7 file, a table of readings, or a square matrix.

    A table has a sender, a receiver and an RSSI in each row, and optionally a channel, a delivery ratio and the number
    of packets sent. Repeats are averaged as powers, 10·log10(Σ w·10^(RSSI/10) / Σ w), with w the packets sent, or 1.
    A pair with no level on a channel is unheard there. Whatever is assumed or left out is reported in an `InputNotice`.

    Parameters
    ----------
    path : str or path
        Delimited text, JSON, .xlsx or .npy, gzipped or not.
    columns : mapping, optional
        Where the headings do not tell, the heading or the number from 1 of "sender", "receiver", "rssi", "channel",
        "delivery" (from 0 to 1) or "percent", "sent" and "received" (packets). ``""`` ignores such a column.
    rows : {"senders", "receivers"}, optional
        What the rows of a matrix are. By default its corner cell says, as in ``rx/tx``, or else they are senders.
    unit : {"dBm", "mW", "W"}, optional
        Of the levels. By default the heading says, or else dBm, and levels that look linear are refused.
    unheard : float, optional
        The level that stands for "not heard". By default, values like 0 or -128 that lie far from all others.
    reciprocal : bool
        Whether a path heard in one direction only has the same level in the other.
    decimal, encoding, sheet : str, optional
        As in `read_layout`.

    Returns
    -------
    Survey

    Examples
    --------
    >>> import fastppp
    >>> with open("survey.csv", "w") as file:
    ...     print("src,dst,rssi", "a,b,-60", "a,b,-62", "b,a,-61", "c,b,-80", sep="\\n", file=file)
    >>> fastppp.read_survey("survey.csv")
    <Survey of 3 nodes on 1 channel: 4 readings, 3 of 6 paths heard, from -80.0 to -60.9 dBm>
    """
    wanted = meanings.checked(columns)
    rows = None if rows is None else checks.choice("rows", rows, matrix.ROWS)
    unit = None if unit is None else checks.choice("unit", unit, levels.UNITS)
    unheard = None if unheard is None else checks.real("unheard", unheard, or_infinity=-math.inf)
    checks.instance("reciprocal", reciprocal, bool)
    chosen = {heading.strip().casefold() for heading in wanted.values() if isinstance(heading, str) and heading}

    def score(headings: Sequence[str]) -> int:
        known = meanings.count_known(headings) + sum(heading.strip().casefold() in chosen for heading in headings)
        return max(known, 2 * (not wanted and matrix.is_header(headings)))

    table = read_table(path, score, decimal=decimal, encoding=encoding, sheet=sheet)
    roles = meanings.assign(table, wanted)
    if all(role in roles for role in meanings.REQUIRED):
        readings = long_form.read(table, roles, unit, unheard)
    elif wanted or (found := matrix.read(table, rows, unit, unheard)) is None:
        raise meanings.not_found(table, roles)
    else:
        readings = found
    paths = mean_paths(readings, table.name)
    if reciprocal:
        paths = with_reverses(paths)
    elif np.isin(paths.senders, paths.receivers).any() and not reverse_is_heard(paths).any():
        notice(
            f"{table.name}: no pair is heard in both directions, and the missing ones are taken as unheard; "
            "if only one was measured, set reciprocal=True"
        )
    return Survey(table.name, readings, paths)
