"""Finds the gateways among a layout's nodes."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Bools
from fastppp._files.headings import TRUTH_WORDS, words
from fastppp._files.layouts.columns import Plan
from fastppp._files.layouts.meanings import ENDS
from fastppp._files.layouts.unnamed import is_numeric
from fastppp._files.tables import Table
from fastppp._files.text import notice
from fastppp._network.gateways import named_gateways

Gateways: TypeAlias = Iterable[str | int] | str | int | Mapping[str, object]

_GATEWAY_NAMES = "gateway gw sink ap accesspoint bs basestation coordinator root borderrouter hub"
_FLAGS = TRUTH_WORDS | {"1": True, "1.0": True, "0": False, "0.0": False, "": False}
_MOST_ROLES = 20
_MOST_LISTED = 8


def gateway_rows(table: Table, plan: Plan, labels: list[str], gateways: Gateways | None) -> Bools:
    """Which rows are gateways: those that the user chose, or else those that a column of roles marks."""
    if isinstance(gateways, Mapping):
        return _by_cells(table, gateways)
    if gateways is not None:
        return named_gateways(labels, gateways)
    for column in plan.unused if plan.guessed else ():
        if (marked := _marked(table, column, labels)) is not None:
            notice(
                f"{table.name}: {table.title(column)} marks {marked.sum():,} of {len(table):,} nodes as gateways, and "
                "each other node is linked to its nearest; set gateways=[] to pair all nodes by distance instead"
            )
            return marked
    if plan.guessed:
        _notice_possible_gateways(table, plan, labels)
    return np.zeros(len(table), bool)


def _by_cells(table: Table, wanted: Mapping[str, object]) -> Bools:
    chosen = np.full(len(table), bool(wanted))
    for heading, value in wanted.items():
        column = table.find("gateways", heading)
        cells = [cell.casefold() for cell in table.texts(column)]
        values = [str(item).casefold() for item in (value if isinstance(value, list | tuple) else [value])]
        chosen &= np.isin(cells, values)
        if not chosen.any():
            held = checks.shown(list(dict.fromkeys(table.texts(column))))
            raise InputError(f"gateways: no row has {checks.shown(value)} in {table.title(column)}, which holds {held}")
    return chosen


def _says_gateway(text: str) -> bool:
    """Whether the last word or two do, as in "GW", "base station" and "loRaGW[0]", but not in "gateway client"."""
    parts = [word for word in words(text) if not word.isdecimal() and word not in ("node", "mote")]
    return any("".join(parts[-count:]) in _GATEWAY_NAMES.split() for count in (1, 2)) and parts[0] not in ("non", "no")


def _marked(table: Table, column: int, labels: list[str]) -> Bools | None:
    """The gateways, if the whole column reads as roles or as flags, and they are the fewer."""
    heading = table.header[column] if table.header else ""
    if not _says_gateway(heading) and is_numeric(table, column):
        return None
    cells = table.texts(column)
    roles = set(cells)
    if not _says_gateway(heading):
        # "gw1" and "near the hub" are no roles, and neither is the label of another row, as in a column of parents.
        few = roles if len(roles) <= _MOST_ROLES else ()
        marking = {role for role in few if _says_gateway(role) and role[-1].isalpha() and len(role.split()) <= 2}
        marked = np.array([cell in marking for cell in cells])
        if marking.intersection(labels[row] for row in np.flatnonzero(~marked)):
            return None
    elif {role.lower() for role in roles} <= set(_FLAGS):
        marked = np.array([_FLAGS[cell.lower()] for cell in cells])
    else:  # each node names its gateway
        marked = np.array([label in roles for label in labels])
    return marked if 0 < 2 * marked.sum() <= len(table) - _holds_ends(roles) else None


def _holds_ends(roles: set[str]) -> bool:
    return {ENDS.get(role.lower()) for role in roles} == {"tx", "rx"}


def _parents(table: Table, column: int, labels: list[str]) -> list[str]:
    """The nodes that all the others name in this column. Numbers alone may match by chance."""
    cells, known = table.texts(column), set(labels)
    parents = dict.fromkeys(cell for cell, label in zip(cells, labels, strict=True) if cell in known and cell != label)
    others_name_one = all(cell in parents for cell, label in zip(cells, labels, strict=True) if label not in parents)
    headed = table.header and "parent" in words(table.header[column])
    return list(parents) if others_name_one and (headed or not all(map(str.isdecimal, cells))) else []


def _notice_possible_gateways(table: Table, plan: Plan, labels: list[str]) -> None:
    for column in plan.unused:
        heading, cells = table.header[column] if table.header else "", table.texts(column, 200)
        headed_as_roles = any(word.startswith(("rol", "rôl")) for word in words(heading)) and len(set(cells)) > 1
        if headed_as_roles or _holds_ends(set(cells)) or any(map(_says_gateway, set(cells))):
            rarest = min(dict.fromkeys(filter(None, cells)), key=cells.count)
            way_out = [rarest] if rarest in labels else {heading or column + 1: rarest}
            notice(
                f"{table.name}: the roles in {table.title(column)} are not used, as nodes are paired by distance; link "
                f"each to its nearest gateway with gateways={way_out}, or give a link a row, in tx_x, tx_y, rx_x, rx_y"
            )
            return
    stems = {stem for stem in {label.rstrip("0123456789[]()") for label in labels[:10_000]} if _says_gateway(stem)}
    named = [label for label in labels if label.rstrip("0123456789[]()") in stems] if stems else []
    named = named or next(filter(None, (_parents(table, column, labels) for column in plan.unused)), [])
    if 0 < 2 * len(named) <= len(labels):
        more = " and so on" * (len(named) > _MOST_LISTED)
        notice(
            f"{table.name}: nodes are paired by distance; to link each to its nearest gateway, set "
            f"gateways={named[:_MOST_LISTED]}{more}"
        )
