"""Text whose columns are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._files.cells import is_number
from fastppp._files.tables.grid import HEAD_ROWS, Grid, HeaderScore, Row, first_rows, is_value, outline
from fastppp._files.tables.table import SEPARATOR, Table

_SPACE = " "
_WIDE_SPACE = "  "  # lines up columns whose cells hold single spaces
_DELIMITERS = ("\t", ";", ",", "|", _SPACE, _WIDE_SPACE)  # the earlier wins a tie
_SAMPLE_CHARACTERS = 2**17
_FIRST_CHUNK_CHARACTERS = 2**12
_CHUNK_CHARACTERS = 2**17
_CELLS_JUDGED = 50

_DECLARED_DELIMITER = re.compile(r'\s*"?sep=([^"\n])"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_TRAILING_COMMENT = re.compile(r'(?<=\d)[ \t]++#[ \t][^"#\n]*+$', re.MULTILINE)
_COMMENT = re.compile(r"\s*(?:#++(?!N/A|[A-Z/0]+[!?])|%+|//)")  # but #DIV/0! is a spreadsheet's damaged cell
_COMMENT_BESIDE_LABELS = re.compile(r"\s*(?:#+(?!\w)|%+|//)")
_HASH_LABEL = re.compile(r"^#\w+[,;\t ]+[-+.\d]", re.MULTILINE)
_BLANK_OR_RULE = re.compile(r"\s*|(?=.*?(?:---|===))[-=+|:\s]+")
_SPECIAL_STARTS = frozenset(["", *"#%/-=+| \t\u00a0"])
# A line that starts like a comment, or holds only delimiters, quotes and the characters of a rule.
_MAY_BE_NO_ROW = re.compile(r"""\n(?!\w)(?:[^\S\n]*+[#%/]|(?:[-=+|:,;"]|[^\S\n])*+\n)""")
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S++(?: ?[(\[][^\d\s()\[\]]++[)\]])?)')  # "x (m)" is one cell
_QUOTED = re.compile(r'"[^"]*"')
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_SPACE_AFTER_QUOTE = re.compile(r'" ++(?=[,;\t|]|$)')


def read(text: str, name: str, score: HeaderScore) -> Table:
    line_count = text.count("\n") + (not text.endswith("\n"))
    limits.TABLE_SIZE.check(name, line_count - 1)
    declared = _DECLARED_DELIMITER.match(text)
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    sample = text[:_SAMPLE_CHARACTERS]
    # Where most lines start like "#7,1.5", the # belongs to a label and starts no comment.
    labelled_by_hash = "#" in sample and 2 * len(_HASH_LABEL.findall(sample)) > sample.count("\n") - 1
    comment = _COMMENT_BESIDE_LABELS if labelled_by_hash else _COMMENT
    delimiter = declared[1] if declared else _likeliest_delimiter(sample, comment, score)
    if "#" in text:
        text = _without_trailing_comments(text, delimiter, comment)
    comments: list[Row] = []
    lines = _Lines(text, name)
    rows = _rows(iter(lines), name, delimiter, comment, comments)
    head = first_rows(rows)
    grid = Grid(name, head, score, comments=comments, spaced=delimiter in (_SPACE, _WIDE_SPACE))
    # Refuse a table that is too large before reading the rest, allowing for empty lines and comments.
    if head and grid.width * line_count > limits.TABLE_SIZE.most:
        below = line_count - head[-1][0] - sum(text.count(f"\n{start}") for start in "\n#%/")
        limits.TABLE_SIZE.check(name, grid.width * (len(grid) + below))
    lines.shortcut = partial(_add_plain_lines, grid, delimiter)
    grid.add(rows)
    table = grid.finished()
    table.usual_decimal = "," if delimiter == ";" else None
    return table


def _likeliest_delimiter(sample: str, comment: re.Pattern[str], score: HeaderScore) -> str:
    """The one that makes every row as wide as the header, then shows most known headings, then most digits.

    Spaces inside cells can fit the header by chance, so they lose to a delimiter that fits it as well.
    """

    def merit(delimiter: str) -> tuple[bool, int, bool, int]:
        bare = _without_trailing_comments(sample, delimiter, comment) if "#" in sample else sample
        comments: list[Row] = []
        head: list[Row] = []
        for text in (bare, bare.replace('"', "")):  # the sample may end inside quotes
            try:
                head = first_rows(_rows(iter(_Lines(text, "")), "", delimiter, comment, comments))
                break
            except InputError:
                comments.clear()
        found = outline(head, comments, score)
        rows = [cells for _, cells in head if len(cells) == found.width]
        values = [cell for cells in rows for cell in cells[:_CELLS_JUDGED] if is_value(cell)]
        judged = head[found.start :] if found.known > 1 else head  # titles may stand above a header that is known
        widths = {len(cells) for _, cells in judged}
        is_regular = bool(found.header and values) and widths == {found.width} and found.width != 1
        is_marked = is_regular and delimiter not in (_SPACE, _WIDE_SPACE)
        known = found.known if values else 0
        digits = sum(map(str.isalnum, "".join(values)))
        return is_regular, known, is_marked, digits

    present = [delimiter for delimiter in _DELIMITERS if delimiter in sample or delimiter == _SPACE]
    return max(present, key=merit) if len(present) > 1 else _SPACE


def _without_trailing_comments(text: str, delimiter: str, comment: re.Pattern[str]) -> str:
    """A # after a number starts a comment, unless the row needs the cells beyond it to be as wide as the others."""
    if delimiter in (_SPACE, _WIDE_SPACE):
        return _TRAILING_COMMENT.sub("", text)
    lines = [line for line in text[:_SAMPLE_CHARACTERS].split("\n") if delimiter in line and not comment.match(line)]
    # How many delimiters the lines without such a comment have.
    usual = Counter(_QUOTED.sub('""', line).count(delimiter) for line in lines if not _TRAILING_COMMENT.search(line))

    def kept(found: re.Match[str]) -> str:
        before = _QUOTED.sub('""', text[text.rfind("\n", 0, found.start()) + 1 : found.start()])
        if usual:
            in_cell = before.count(delimiter) < usual.most_common(1)[0][0] <= (before + found[0]).count(delimiter)
        else:
            in_cell = delimiter in found[0] and not is_number(before.rpartition(delimiter)[2])
        return found[0] if in_cell else ""

    return _TRAILING_COMMENT.sub(kept, text)


class _Lines:
    """Numbered lines, split a little at a time. `shortcut` is offered each chunk, and says how many lines it took."""

    def __init__(self, text: str, name: str) -> None:
        self._text = text
        self._name = name
        self.shortcut: Callable[[int, str], int] = lambda *_: 0

    def __iter__(self) -> Iterator[tuple[int, str]]:
        text = self._text
        start = 0
        number = 1
        quotes = 0  # after an odd number, a chunk starts inside a cell
        while start < len(text):
            # Chunks start small, so that little is split before the header is found, and then double.
            end = text.find("\n", start + min(start + _FIRST_CHUNK_CHARACTERS, _CHUNK_CHARACTERS))
            chunk = text[start:].removesuffix("\n") if end < 0 else text[start:end]
            if len(chunk) > limits.TABLE_SIZE.most:  # one endless line
                limits.TABLE_SIZE.check(self._name, max(map(chunk.count, _DELIMITERS)))
            taken = 0 if quotes % 2 else self.shortcut(number, chunk)
            lines = [] if taken else chunk.split("\n")
            yield from enumerate(lines, number)
            start += len(chunk) + 1
            number += taken + len(lines)
            if '"' in chunk:  # much quicker than counting
                quotes += chunk.count('"')


def _add_plain_lines(grid: Grid, delimiter: str, number: int, chunk: str) -> int:
    """Add all the lines at once, which is ten times faster, if each is simply a row of the table's width."""
    if delimiter == _WIDE_SPACE or not delimiter.isascii() or _MAY_BE_NO_ROW.search(f"\n{chunk}\n"):
        return 0
    if delimiter == _SPACE:
        if any(mark in chunk for mark in '"(['):
            return 0
        chunk = "\n".join(map(" ".join, map(str.split, chunk.split("\n"))))
    elif '"' in chunk:
        lines = _SPACE_AFTER_QUOTE.sub('"', chunk).split("\n")
        try:
            rows = list(map(SEPARATOR.join, csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)))
        except csv.Error:
            return 0
        if len(rows) != len(lines):
            return 0
        chunk = "\n".join(rows)
        delimiter = SEPARATOR
    # Find the end of every cell, and check that each line has as many as the table is wide.
    data = np.frombuffer(f"{chunk}\n".encode(), np.uint8).copy()
    ends = np.flatnonzero((data == ord(delimiter)) | (data == ord("\n")))
    line_ends = np.flatnonzero(data[ends] == ord("\n"))
    if (np.diff(line_ends, prepend=-1) != grid.width).any():
        return 0
    data[ends] = ord(SEPARATOR)
    is_added = grid.add_packed(number, len(line_ends), data[:-1].tobytes())
    return len(line_ends) if is_added else 0


def _rows(
    lines: Iterator[tuple[int, str]], name: str, delimiter: str, comment: re.Pattern[str], comments: list[Row]
) -> Iterator[Row]:
    """Each row of cells with its line number. Comments go, split likewise, to `comments`."""
    spaced = delimiter in (_SPACE, _WIDE_SPACE)
    for number, line in lines:
        if line[:1] in _SPECIAL_STARTS:
            if _BLANK_OR_RULE.fullmatch(line):
                continue
            marker = comment.match(line)
            if marker:
                _keep_comment(comments, number, line[marker.end() :], delimiter)
                continue
        if spaced:
            yield number, _spaced_cells(line, delimiter)
        elif '"' in line:
            yield number, _quoted_cells(line, lines, delimiter, f"{name}, line {number}")
        else:
            yield number, line.split(delimiter)


def _keep_comment(comments: list[Row], number: int, text: str, delimiter: str) -> None:
    if len(comments) < HEAD_ROWS and text.strip():
        cells = _spaced_cells(text, delimiter) if delimiter in (_SPACE, _WIDE_SPACE) else text.split(delimiter)
        if text.startswith(" "):  # "# 7" is a comment beyond doubt, and "#7" may be a label
            cells[0] = f" {cells[0]}"
        comments.append((number, cells))


def _spaced_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == _WIDE_SPACE:
        return _WIDE_GAP.split(line.strip())
    if '"' in line or "(" in line or "[" in line:
        return [bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(line)]
    return line.split()


def _quoted_cells(line: str, lines: Iterator[tuple[int, str]], delimiter: str, where: str) -> list[str]:
    """One row, taking more of `lines` if a cell holds a line break."""
    if '" ' in line:
        line = _SPACE_AFTER_QUOTE.sub('"', line)
    source = chain([line + "\n"], (more + "\n" for _, more in lines))
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return next(reader)
    except csv.Error as error:
        if reader.line_num == 1 and line.count('"') % 2 == 0:  # a quoted word inside a title, say
            return line.split(delimiter)
        raise InputError(f"{where}: a quote opens here and is not properly closed ({error})") from None
