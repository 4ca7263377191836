"""A layout's labels, and the check that each row is a different node."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import groupby, permutations

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Floats
from fastppp._files.headings import words
from fastppp._files.layouts.columns import Plan
from fastppp._files.layouts.unnamed import is_numeric
from fastppp._files.tables import Table
from fastppp._files.text import notice

_UNPRINTABLE = re.compile(r"\x1b\[[\d;]*m|[\0-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff]")  # colour codes too
_GROUP_WORDS = {"link", "pair", "loop", "site", "ap"}  # labels that several nodes may share
_TIME_WORDS = {"t", "time", "timestamp", "date", "datetime", "epoch", "step", "frame", "tick"}
_MORE_TIME_WORDS = _TIME_WORDS | {"ts", "sec", "seconds", "ms", "zeit", "temps", "tiempo", "tempo", "время", "时间"}
_BARE_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_ADDRESS = re.compile(r"(?=.*\d)(?:0x)?[\da-f:. -]{4,}", re.IGNORECASE)
_NEIGHBOURS = 16
_DATE_OR_TIME = re.compile(r"\d{4}-\d\d-\d\d|\d\d?:\d\d(?::[\d.]+)?$|1\d{9}(?:\d{3})?(?:\.\d+)?$")
_MOST_COLUMNS_COMPARED = 12


def node_labels(table: Table, column: int) -> list[str]:
    """One line of text each. A row without a label goes by its place in the file."""
    labels = table.texts(column)
    joined = "".join(labels)
    if not (joined.isascii() and joined.isprintable()):
        labels = [unicodedata.normalize("NFC", " ".join(_UNPRINTABLE.sub("", label).split())) for label in labels]
    return [label or f"{table.place_word} {place}" for label, place in zip(labels, table.places, strict=True)]


def pair_labels(table: Table, plan: Plan, points: Floats) -> list[tuple[str, str]] | None:
    """An end with no label of its own is named after its link, or after the other end."""
    labels = {end: node_labels(table, column) for end, column in plan.labels.items()}
    if not labels:
        return None
    links = next(iter(labels.values()))
    senders, receivers = (labels.get(end) or [f"{link} {end}" for link in links] for end in ("tx", "rx"))
    ends = [0] if set(labels) == {"tx"} else [1] if set(labels) == {"rx"} else [0, 1]
    if "" not in labels or not _names_groups(table, plan.labels[""], {"site", "ap"}):
        names = list(zip(*labels.values(), strict=True))
        lengths = np.linalg.norm(points[0] - points[1], axis=1)
        _rows_of_labels(table, plan, names, np.hstack([points[end] for end in ends]), lengths)
    return list(zip(senders, receivers, strict=True))


def distinct_nodes(table: Table, plan: Plan, points: Floats) -> list[int] | slice:
    """The rows to use: each node once. A log of nodes that move would have each paired with itself, and is refused."""
    named = [column for column in plan.label_columns if not _names_groups(table, column, _GROUP_WORDS)]
    repeating = {column: labels for column in named if len(set(labels := node_labels(table, column))) < len(table)}
    if len(repeating) < len(named):  # something tells the rows apart, but in a log that may be a row number
        repeating = {column: labels for column, labels in repeating.items() if _is_logged(table, plan, labels)}
    if not repeating:
        if plan.guessed and not named:
            _check_unnamed_log(table, plan, points)
        return slice(None)
    rows = _rows_of_labels(table, plan, list(zip(*repeating.values(), strict=True)), points)
    for labels in repeating.values():  # two columns may each repeat, and only together name a node
        if _is_logged(table, plan, labels) and _are_moving(table, plan, labels, points):
            _first_rows(table, plan, [(label,) for label in labels], points)
    if len(rows) < len(table):
        notice(f"{table.name}: {len(table) - len(rows):,} of {len(table):,} rows repeat a node, which is used once")
    return rows


def _names_groups(table: Table, column: int, group_words: set[str]) -> bool:
    return bool(table.header and group_words.intersection(words(table.header[column])))


def _rows_of_labels(
    table: Table, plan: Plan, names: Sequence[tuple[str, ...]], points: Floats, link_lengths: Floats | float = np.inf
) -> list[int]:
    """The first row of each label at each position. A label at several is a kind of device, or a node that moves."""
    first: dict[Hashable, int] = {}
    for row, key in enumerate(zip(names, map(tuple, points.tolist()), strict=True)):
        first.setdefault(key, row)
    if len(first) == len(set(names)):
        return list(first.values())
    labels = [" ".join(name) for name in names]
    if _are_moving(table, plan, labels, points, link_lengths):
        return _first_rows(table, plan, names, points)
    commonest = Counter(labels).most_common(1)[0][0]
    notice(
        f"{table.name}: labels such as {checks.shown(commonest)} repeat at other positions, and are taken as kinds of "
        "device; if they are nodes that move, keep the rows of one moment"
    )
    return list(first.values())


def _are_moving(
    table: Table, plan: Plan, labels: list[str], points: Floats, link_lengths: Floats | float = np.inf
) -> bool:
    return _is_timed(table, plan, labels) or _are_serial(labels) or _stay_together(labels, points, link_lengths)


def _is_timed(table: Table, plan: Plan, labels: list[str]) -> bool:
    """Whether a label comes again at another time. A bare date, unless headed as the time, may be of installation."""
    for column in plan.unused:
        is_date = all(map(_BARE_DATE.fullmatch, table.texts(column, 10)))
        is_time = _names_groups(table, column, _MORE_TIME_WORDS) or (_is_time(table, column) and not is_date)
        if is_time and _count_pairs(labels, table.texts(column)) > len(set(labels)):
            return True
    return False


def _are_serial(labels: list[str]) -> bool:
    """Whether they differ only in their numbers, or are addresses. Such labels stand for one node each."""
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


def _first_rows(table: Table, plan: Plan, names: Sequence[tuple[str, ...]], points: Floats) -> list[int]:
    first: dict[Hashable, int] = {}
    earlier = [first.setdefault(name, row) for row, name in enumerate(names)]
    moved = (points != points[earlier]).any(axis=1)
    if moved.any():
        row = int(moved.argmax())
        raise InputError(
            f"{table.where(row)}: the label {checks.shown(' '.join(names[row]))} repeats at another position than in "
            f"{table.place_word} {table.places[earlier[row]]}. If nodes move, keep the rows of one moment; if these "
            f"are different nodes, rename them or leave the labels out with columns={plan.without_labels()}"
        )
    return list(first.values())


def _is_time(table: Table, column: int) -> bool:
    headed = bool(table.header and _TIME_WORDS.intersection(words(table.header[column])))
    return headed or all(map(_DATE_OR_TIME.match, table.texts(column, 10)))


def _is_logged(table: Table, plan: Plan, labels: list[str]) -> bool:
    """Whether a column of times tells apart the rows that share a label."""
    return plan.guessed and any(
        _is_time(table, column) and _count_pairs(labels, table.texts(column)) == len(table) for column in plan.unused
    )


def _check_unnamed_log(table: Table, plan: Plan, points: Floats) -> None:
    """Whatever its language, a log has two columns that repeat in a pattern: the node and the moment."""
    cells = {column: table.texts(column) for column in plan.unused[:_MOST_COLUMNS_COMPARED]}
    counts = {column: len(set(texts)) for column, texts in cells.items()}
    has_names = any(not _is_time(table, column) for column in plan.labels.values())
    doubts = []
    for node, moment in permutations(cells, 2):
        names, moments, is_time = cells[node], cells[moment], _is_time(table, moment)
        if not (1 < counts[node] < len(table) and counts[moment] > 1 and (is_time or is_numeric(table, moment))):
            continue
        if _count_pairs(names, moments) < len(table):
            continue
        # In a grid, the number of a row or of a floor fixes a coordinate. A moment does not.
        if any(
            1 < len(set(axis)) <= counts[moment] == _count_pairs(moments, axis) < len(table)
            for axis in points.T.tolist()
        ):
            continue
        complete = counts[node] * counts[moment] == len(table)
        shared_moments = counts[moment] < len(table) and _runs(moments) == counts[moment]
        takes_turns = _runs(names) > counts[node] and (is_time or shared_moments)
        has_tracks = takes_turns and _leaves_tracks(names, points)
        if (complete and is_time) or (has_tracks and not has_names):
            _first_rows(table, plan, [(name,) for name in names], points)
        if has_tracks or (complete and not has_names):
            doubts.append(f"values of {table.title(node)} come again for values of {table.title(moment)}")
    if doubts:
        notice(
            f"{table.name}: {doubts[0]}. Every row is taken as a node of its own; if these are nodes that move, keep "
            "the rows of one moment"
        )


def _count_pairs(first: Sequence[Hashable], second: Sequence[Hashable]) -> int:
    return len(set(zip(first, second, strict=True)))


def _runs(cells: list[str]) -> int:
    return sum(1 for _ in groupby(cells))


def _leaves_tracks(names: list[str], points: Floats) -> bool:
    """Whether most rows of a repeated name have one of that name for their nearest neighbour."""
    from scipy.spatial import KDTree

    _, codes, counts = np.unique(names, return_inverse=True, return_counts=True)
    neighbours = codes[KDTree(points).query(points, k=2)[1]]
    return bool((neighbours[:, 0] == neighbours[:, 1])[counts[codes] > 1].mean() > 0.75)
