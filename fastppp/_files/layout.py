"""Reads a floor plan as a `Deployment`: which rows are nodes, what they are called, and which are gateways."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import groupby, permutations
from typing import TypeAlias

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, keyword, notice
from fastppp._core.types import Bools, FilePath, Floats
from fastppp._files.cells import TRUTH_WORDS, words
from fastppp._files.layout_columns import (
    ENDS,
    Columns,
    Plan,
    checked_unit,
    count_coordinates,
    heading_words,
    is_numeric,
    positions,
)
from fastppp._files.layout_formats import layout_table
from fastppp._files.table import Table
from fastppp._network import Deployment, Radio
from fastppp._network.deployment import linked_to_gateways, named_gateways


def read_layout(
    path: FilePath,
    radio: Radio,
    *,
    columns: Columns | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    gateways: Gateways | None = None,
    rtol: float = 0.0,
) -> Deployment:
    """The links in a table of nodes or of pairs, in GeoJSON, or in a file of Cooja, ns-2 or OMNeT++.

    A table, saved as delimited text, JSON, .xlsx or .npy, has a row for each node, with x, y and optionally z and a
    label, or a row for each link, with tx_x, tx_y, rx_x, rx_y and so on. Nodes are paired by `Deployment.from_nodes`,
    unless some are gateways: then each other node gets a link from its nearest. Other units, latitude and longitude
    and map projections are converted to metres on the ground. Whatever is assumed is reported in an `InputNotice`.

    Parameters
    ----------
    path : path
        The file. Its contents decide the format.
    radio : Radio
    columns : sequence or mapping, optional
        What each column holds, as ``["label", "x", "y", ""]`` with ``""`` to skip one, or where each thing is, as
        ``{"x": "Pos A", "y": 3}`` with columns counted from 1.
    unit : str, optional
        Of the columns that name none, such as ``"cm"`` or ``"ft"``; metres by default.
    decimal : {".", ","}, optional
        The decimal mark, for numbers like 1,234.
    encoding : str, optional
        A code page other than Windows-1252.
    sheet : str, optional
        The name of a workbook's sheet, or of a section of an OMNeT++ configuration.
    gateways : sequence or mapping, optional
        Their labels, as ``["gw1", "gw2"]``, or what a column holds for them, as ``{"kind": "base"}``. By default
        they are those that a column of roles marks; ``[]`` means none.
    rtol : float
        Passed to the `Deployment`.

    Returns
    -------
    Deployment

    Examples
    --------
    >>> import fastppp
    >>> from pathlib import Path
    >>> _ = Path("hall.csv").write_text("name,x,y\\nplc,0,0\\nvalve,3,4\\npump,0,-2\\n")
    >>> hall = fastppp.read_layout("hall.csv", fastppp.Radio(3, 0), gateways=["plc"])
    >>> hall.labels, hall.link_distances.tolist()
    ((('plc', 'valve'), ('plc', 'pump')), [5.0, 2.0])
    """
    network, _ = read_layout_and_column(
        path,
        radio,
        None,
        columns=columns,
        unit=unit,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        gateways=gateways,
        rtol=rtol,
    )
    return network


def read_layout_and_column(
    path: FilePath,
    radio: Radio,
    loop_column: object,
    *,
    columns: Columns | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    gateways: Gateways | None = None,
    rtol: float = 0.0,
) -> tuple[Deployment, list[tuple[str, str]] | None]:
    """With what any `loop_column` holds in the rows of each link's controller and actuator."""
    checks.instance("radio", radio, Radio)
    unit = checked_unit(unit)
    if columns is not None and (isinstance(columns, str | bytes) or not isinstance(columns, Sequence | Mapping)):
        raise InputError(
            argument("columns") + f" must be a list like ['label', 'x', 'y'] or a mapping, not {checks.shown(columns)}"
        )
    wanted = columns.values() if isinstance(columns, Mapping) else ()
    chosen = {heading.strip().casefold() for heading in wanted if isinstance(heading, str)}

    def score(headings: Sequence[str]) -> int:
        return count_coordinates(headings) + sum(heading.strip().casefold() in chosen for heading in headings)

    table = layout_table(path, score, decimal, encoding, sheet)
    column = None if loop_column is None else table.find("loop_column", loop_column)
    cells = None if column is None else table.texts(column)
    plan = Plan(table, columns)
    limits.LINKS.check(table.name, len(table) * len(plan.coordinates) // 2)
    points = positions(table, plan, unit)
    if len(plan.coordinates) == 2:  # a row for each link
        is_empty = isinstance(gateways, Sequence | Mapping) and len(gateways) == 0
        if gateways is not None and not is_empty:
            raise InputError(
                keyword("gateways") + f" applies to a table of nodes, and {table.name} already gives each link"
            )
        network = Deployment(points[0], points[1], radio, labels=_pair_labels(table, plan, points), rtol=rtol)
        return network, None if cells is None else [(cell, cell) for cell in cells]

    labels = _node_labels(table, plan.labels[""]) if plan.labels else list(map(str, range(len(table))))
    rows = _distinct_nodes(table, plan, points[0])
    nodes = points[0][rows]
    if len(nodes) < 2:
        raise InputError(f"{table.where(0)}: this is the only node, and a link needs two")
    is_gateway = _gateway_rows(table, plan, labels, gateways)[rows]
    network = linked_to_gateways(nodes, is_gateway, radio, np.array(labels, object)[rows].tolist(), rtol)
    if cells is None:
        return network, None
    # A link keeps the name and the position of its nodes, which together lead back to their rows.
    cell_of = {(label, *point): cell for label, point, cell in zip(labels, points[0].tolist(), cells, strict=True)}
    links = zip(network.labels, network.controllers.tolist(), network.actuators.tolist(), strict=True)
    return network, [(cell_of[sender, *start], cell_of[receiver, *end]) for (sender, receiver), start, end in links]


# Which rows are nodes, what they are called, and which of them are gateways.

Gateways: TypeAlias = Iterable[str | int] | str | int | Mapping[str, object]
Name: TypeAlias = tuple[str, ...]  # a row's cells in the columns that together name its node

_UNPRINTABLE = re.compile(r"\x1b\[[\d;]*m|[\0-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff]")  # colour codes too
_PLACE_WORDS = {"site", "ap"}  # labels that several links may share
_GROUP_WORDS = _PLACE_WORDS | {"link", "pair", "loop"}  # and several nodes
_TIME_WORDS = {"t", "time", "timestamp", "date", "datetime", "epoch", "step", "frame", "tick"}
_LIKELY_TIME_WORDS = {"ts", "sec", "seconds", "ms", "zeit", "temps", "tiempo", "tempo", "время", "时间"}
_DATE_OR_TIME = re.compile(r"\d{4}-\d\d-\d\d|\d\d?:\d\d(?::[\d.]+)?$|1\d{9}(?:\d{3})?(?:\.\d+)?$")
_BARE_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_ADDRESS = re.compile(r"(?=.*\d)(?:0x)?[\da-f:. -]{4,}", re.IGNORECASE)
_MOST_COLUMNS_COMPARED = 12
_NEIGHBOURS = 16

_GATEWAY_NAMES = words("gateway gw sink ap accesspoint bs basestation coordinator root borderrouter hub")
_FLAGS = TRUTH_WORDS | {"1": True, "1.0": True, "0": False, "0.0": False, "": False}
_INDEX_CHARACTERS = "0123456789[]()"
_MOST_ROLES = 20
_MOST_LISTED = 8


def _node_labels(table: Table, column: int) -> list[str]:
    """One line of text each. A row without a label goes by its place in the file."""
    labels = table.texts(column)
    joined = "".join(labels)
    if not (joined.isascii() and joined.isprintable()):
        labels = [unicodedata.normalize("NFC", " ".join(_UNPRINTABLE.sub("", label).split())) for label in labels]
    return [label or f"{table.place_word} {place}" for label, place in zip(labels, table.places, strict=True)]


def _pair_labels(table: Table, plan: Plan, points: Floats) -> list[tuple[str, str]] | None:
    """An end with no label of its own is named after its link, or after the other end."""
    labels = {end: _node_labels(table, column) for end, column in plan.labels.items()}
    if not labels:
        return None
    if "" not in labels or not _is_headed(table, plan.labels[""], _PLACE_WORDS):
        # Only the ends that the labels name must stay put: one gateway may send to many places.
        if set(labels) == {"tx"}:
            named_points = points[0]
        elif set(labels) == {"rx"}:
            named_points = points[1]
        else:
            named_points = np.hstack(list(points))
        lengths = np.linalg.norm(points[0] - points[1], axis=1)
        _rows_of_names(table, plan, list(zip(*labels.values(), strict=True)), named_points, lengths)
    links = next(iter(labels.values()))
    senders = labels.get("tx") or [f"{link} tx" for link in links]
    receivers = labels.get("rx") or [f"{link} rx" for link in links]
    return list(zip(senders, receivers, strict=True))


def _distinct_nodes(table: Table, plan: Plan, points: Floats) -> list[int] | slice:
    """The rows to use: each node once. A log of nodes that move would have each paired with itself, and is refused."""
    columns = [column for column in plan.label_columns if not _is_headed(table, column, _GROUP_WORDS)]
    labellings = [_node_labels(table, column) for column in columns]
    repeating = [labels for labels in labellings if len(set(labels)) < len(table)]
    logged = [labels for labels in repeating if _is_logged(table, plan, labels)]
    if len(repeating) < len(labellings):  # something tells the rows apart, but in a log that may be a row number
        repeating = logged
    if not repeating:
        if plan.is_guessed and not labellings:
            _check_unnamed_log(table, plan, points)
        return slice(None)
    # Two columns may each repeat, and only together name a node. In a log, each alone must stay put too.
    rows = _rows_of_names(table, plan, list(zip(*repeating, strict=True)), points)
    for labels in logged:
        if _are_moving(table, plan, labels, points):
            _refuse_moves(table, plan, labels, points)
    if len(rows) < len(table):
        notice(f"{table.name}: {len(table) - len(rows):,} of {len(table):,} rows repeat a node, which is used once")
    return rows


def _is_headed(table: Table, column: int, any_of: set[str]) -> bool:
    return not any_of.isdisjoint(heading_words(table, column))


def _rows_of_names(
    table: Table, plan: Plan, names: list[Name], points: Floats, link_lengths: Floats | float = np.inf
) -> list[int]:
    """The first row of each name at each position. A name at several is a kind of device, or a node that moves."""
    if len(set(names)) == len(names):
        return list(range(len(names)))
    first_rows: dict[Hashable, int] = {}
    for row, name_and_position in enumerate(zip(names, map(tuple, points.tolist()), strict=True)):
        first_rows.setdefault(name_and_position, row)
    if len(first_rows) > len(set(names)):
        labels = [" ".join(name) for name in names]
        if _are_moving(table, plan, labels, points, link_lengths):
            _refuse_moves(table, plan, labels, points)
        commonest, _ = Counter(labels).most_common(1)[0]
        notice(
            f"{table.name}: labels such as {checks.shown(commonest)} repeat at other positions, and are taken as kinds "
            "of device; if they are nodes that move, keep the rows of one moment"
        )
    return list(first_rows.values())


def _refuse_moves(table: Table, plan: Plan, labels: list[str], points: Floats) -> None:
    """Raise if any label is at two positions."""
    first_rows: dict[str, int] = {}
    earlier = [first_rows.setdefault(label, row) for row, label in enumerate(labels)]
    moved = (points != points[earlier]).any(axis=1)
    if moved.any():
        row = int(moved.argmax())
        raise InputError(
            f"{table.where(row)}: the label {checks.shown(labels[row])} repeats at another position than in "
            f"{table.place_word} {table.places[earlier[row]]}. If nodes move, keep the rows of one moment; if these "
            "are different nodes, rename them or leave the labels out with " + keyword("columns", plan.without_labels())
        )


def _are_moving(
    table: Table, plan: Plan, labels: list[str], points: Floats, link_lengths: Floats | float = np.inf
) -> bool:
    """Whether anything shows that labels which repeat stand for one node each, and not for kinds of device."""
    return _recur_in_time(table, plan, labels) or _are_serial(labels) or _stay_together(labels, points, link_lengths)


def _recur_in_time(table: Table, plan: Plan, labels: list[str]) -> bool:
    """Whether a label comes again at another time. A bare date, unless headed as the time, may be of installation."""
    for column in plan.unused:
        has_bare_dates = all(map(_BARE_DATE.fullmatch, table.texts(column, 10)))
        is_headed_so = _is_headed(table, column, _TIME_WORDS | _LIKELY_TIME_WORDS)
        is_time = is_headed_so or (_is_time(table, column) and not has_bare_dates)
        if is_time and _count_pairs(labels, table.texts(column)) > len(set(labels)):
            return True
    return False


def _are_serial(labels: list[str]) -> bool:
    """Whether they differ only in their numbers, or are addresses."""
    distinct = set(labels)
    stems = {re.sub(r"\d+", "", label) for label in distinct}
    return len(distinct) > 1 and (len(stems) == 1 or all(map(_ADDRESS.fullmatch, distinct)))


def _stay_together(labels: list[str], points: Floats, link_lengths: Floats | float) -> bool:
    """Whether most rows of a label lie much nearer to each other than to any other node, as those of a track do."""
    from scipy.spatial import KDTree

    _, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    if 3 * counts.max() > 2 * len(labels):
        return False  # so common a label is its own neighbour by chance
    distances, rows = KDTree(points).query(points, k=min(len(labels), _NEIGHBOURS))
    is_own = codes[rows] == codes[:, None]
    to_own = np.sort(np.where(is_own, distances, np.inf))[:, 1]  # the nearest is the row itself
    to_other = np.minimum(np.where(is_own, np.inf, distances).min(axis=1), link_lengths)
    shares = np.bincount(codes, 2 * to_own < to_other) / counts
    return bool(shares[counts > 1].mean() > 0.75)


def _is_time(table: Table, column: int) -> bool:
    return _is_headed(table, column, _TIME_WORDS) or all(map(_DATE_OR_TIME.match, table.texts(column, 10)))


def _is_logged(table: Table, plan: Plan, labels: list[str]) -> bool:
    """Whether a column of times tells apart all the rows that share a label."""
    return plan.is_guessed and any(
        _is_time(table, column) and _count_pairs(labels, table.texts(column)) == len(table) for column in plan.unused
    )


def _check_unnamed_log(table: Table, plan: Plan, points: Floats) -> None:
    """Whatever its language, a log has two columns that repeat in a pattern: the node and the moment."""
    cells = {column: table.texts(column) for column in plan.unused[:_MOST_COLUMNS_COMPARED]}
    counts = {column: len(set(texts)) for column, texts in cells.items()}
    rows_have_names = any(not _is_time(table, column) for column in plan.labels.values())
    doubts = []
    for node, moment in permutations(cells, 2):
        names = cells[node]
        moments = cells[moment]
        is_time = _is_time(table, moment)
        if not 1 < counts[node] < len(table) or counts[moment] == 1 or not (is_time or is_numeric(table, moment)):
            continue
        if _count_pairs(names, moments) < len(table):
            continue  # a node is at one place at a time
        if any(_fixes(moments, axis) for axis in points.T.tolist()):
            continue  # in a grid, the number of a row or of a floor fixes a coordinate, which a moment does not
        has_every_pair = counts[node] * counts[moment] == len(table)
        moments_come_in_blocks = counts[moment] < len(table) and _count_runs(moments) == counts[moment]
        nodes_take_turns = _count_runs(names) > counts[node] and (is_time or moments_come_in_blocks)
        has_tracks = nodes_take_turns and _are_own_neighbours(names, points)
        if (has_every_pair and is_time) or (has_tracks and not rows_have_names):
            _refuse_moves(table, plan, names, points)
        if has_tracks or (has_every_pair and not rows_have_names):
            doubts.append(f"values of {table.title(node)} come again for values of {table.title(moment)}")
    if doubts:
        notice(
            f"{table.name}: {doubts[0]}. Every row is taken as a node of its own; if these are nodes that move, keep "
            "the rows of one moment"
        )


def _count_pairs(first: Sequence[Hashable], second: Sequence[Hashable]) -> int:
    return len(set(zip(first, second, strict=True)))


def _count_runs(cells: list[str]) -> int:
    return sum(1 for _ in groupby(cells))


def _fixes(cells: list[str], coordinate: list[float]) -> bool:
    """Whether cells that recur each go with one value of a coordinate that varies."""
    return len(set(coordinate)) > 1 and len(set(cells)) == _count_pairs(cells, coordinate) < len(cells)


def _are_own_neighbours(names: list[str], points: Floats) -> bool:
    """Whether most rows of a repeated name have one of that name for their nearest neighbour."""
    from scipy.spatial import KDTree

    _, codes, counts = np.unique(names, return_inverse=True, return_counts=True)
    nearest = np.asarray(KDTree(points).query(points, k=2)[1])
    is_own = codes[nearest[:, 0]] == codes[nearest[:, 1]]
    return bool(is_own[counts[codes] > 1].mean() > 0.75)


def _gateway_rows(table: Table, plan: Plan, labels: list[str], gateways: Gateways | None) -> Bools:
    """Which rows are gateways: those that the user chose, or else those that a column of roles marks."""
    if isinstance(gateways, Mapping):
        return _rows_holding(table, gateways)
    if gateways is not None:
        return named_gateways(labels, gateways)
    if plan.is_guessed:
        for column in plan.unused:
            marked = _marked_gateways(table, column, labels)
            if marked is not None:
                notice(
                    f"{table.name}: {table.title(column)} marks {marked.sum():,} of {len(table):,} nodes as gateways, "
                    "and each other node is linked to its nearest; set "
                    + keyword("gateways", [])
                    + " to pair all nodes by distance instead"
                )
                return marked
        _report_possible_gateways(table, plan, labels)
    return np.zeros(len(table), bool)


def _rows_holding(table: Table, wanted: Mapping[str, object]) -> Bools:
    chosen = np.full(len(table), bool(wanted))
    for heading, value in wanted.items():
        column = table.find("gateways", heading)
        cells = table.texts(column)
        values = value if isinstance(value, list | tuple) else [value]
        chosen &= np.isin([cell.casefold() for cell in cells], [str(each).casefold() for each in values])
        if not chosen.any():
            raise InputError(
                argument("gateways") + f": no row has {checks.shown(value)} in {table.title(column)}, which holds "
                f"{checks.shown(list(dict.fromkeys(cells)))}"
            )
    return chosen


def _says_gateway(text: str) -> bool:
    """Whether the last word or two do, as in "GW", "base station" and "loRaGW[0]", but not in "gateway client"."""
    parts = [word for word in words(text) if not word.isdecimal() and word not in ("node", "mote")]
    if not parts or parts[0] in ("non", "no"):
        return False
    return parts[-1] in _GATEWAY_NAMES or "".join(parts[-2:]) in _GATEWAY_NAMES


def _marked_gateways(table: Table, column: int, labels: list[str]) -> Bools | None:
    """The gateways, if the whole column reads as roles or as flags, and they are the fewer."""
    is_headed_so = bool(table.header and _says_gateway(table.header[column]))
    if not is_headed_so and is_numeric(table, column):
        return None
    cells = table.texts(column)
    roles = set(cells)
    if is_headed_so and {role.lower() for role in roles} <= set(_FLAGS):
        marked = np.array([_FLAGS[cell.lower()] for cell in cells])
    elif is_headed_so:  # each node names its gateway
        marked = np.array([label in roles for label in labels])
    elif len(roles) > _MOST_ROLES:
        return None
    else:
        # "gw1" and "near the hub" are no roles, and neither is the label of another row, as in a column of parents.
        marking = {role for role in roles if _says_gateway(role) and role[-1].isalpha() and len(role.split()) <= 2}
        marked = np.array([cell in marking for cell in cells])
        if marking.intersection(labels[row] for row in np.flatnonzero(~marked)):
            return None
    # As many sinks as sources are the ends of separate links.
    most = (len(table) - 1) / 2 if _are_ends(roles) else len(table) / 2
    return marked if 0 < marked.sum() <= most else None


def _are_ends(roles: set[str]) -> bool:
    return {ENDS.get(role.lower()) for role in roles} == {"tx", "rx"}


def _report_possible_gateways(table: Table, plan: Plan, labels: list[str]) -> None:
    """Where the signs are too weak to act on, say how the user can."""
    for column in plan.unused:
        cells = table.texts(column, 200)
        roles = set(cells)
        is_headed_so = any(word.startswith(("rol", "rôl")) for word in heading_words(table, column))
        if (is_headed_so and len(roles) > 1) or _are_ends(roles) or any(map(_says_gateway, roles)):
            rarest = min(dict.fromkeys(filter(None, cells)), key=cells.count)
            heading = table.header[column] if table.header else ""
            gateways = [rarest] if rarest in labels else {heading or column + 1: rarest}
            notice(
                f"{table.name}: the roles in {table.title(column)} are not used, as nodes are paired by distance; link "
                "each to its nearest gateway with "
                + keyword("gateways", gateways)
                + ", or give a link a row, in tx_x, tx_y, rx_x, rx_y"
            )
            return
    named = _labelled_as_gateways(labels)
    for column in plan.unused:
        named = named or _parents(table, column, labels)
    if 0 < 2 * len(named) <= len(labels):
        advice = keyword("gateways", named[:_MOST_LISTED])
        if len(named) > _MOST_LISTED:
            advice += " and so on"
        notice(f"{table.name}: nodes are paired by distance; to link each to its nearest gateway, set " + advice)


def _labelled_as_gateways(labels: list[str]) -> list[str]:
    stems = set(filter(_says_gateway, {label.rstrip(_INDEX_CHARACTERS) for label in labels[:10_000]}))
    return [label for label in labels if label.rstrip(_INDEX_CHARACTERS) in stems] if stems else []


def _parents(table: Table, column: int, labels: list[str]) -> list[str]:
    """The nodes that all the others name in this column. Numbers alone may match by chance."""
    cells = table.texts(column)
    known = set(labels)
    parents = dict.fromkeys(cell for cell, label in zip(cells, labels, strict=True) if cell in known and cell != label)
    others_name_one = all(cell in parents for cell, label in zip(cells, labels, strict=True) if label not in parents)
    may_be_chance = all(map(str.isdecimal, cells)) and not _is_headed(table, column, {"parent"})
    return list(parents) if others_name_one and not may_be_chance else []
