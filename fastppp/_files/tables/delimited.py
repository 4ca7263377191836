"""Text whose columns are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterator
from itertools import chain

from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._files.tables import grid
from fastppp._files.tables.grid import HeaderScore, Row
from fastppp._files.tables.table import Table

_SPACE, _WIDE_SPACE = " ", "  "  # the second lines up columns whose cells hold single spaces
_DELIMITERS = ("\t", ";", ",", "|", _SPACE, _WIDE_SPACE)  # the earlier wins a tie
_SAMPLE_CHARACTERS = 2**17
_CHUNK_CHARACTERS = 2**20
_CELLS_JUDGED = 50

_DECLARED_DELIMITER = re.compile(r'\s*"?sep=([^"\n])"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_TRAILING_COMMENT = re.compile(r'(?<=\d)[ \t]++#[ \t][^"#\n]*+$', re.MULTILINE)
_COMMENT = re.compile(r"\s*(?:#++(?!N/A|[A-Z/0]+[!?])|%+|//)")  # but #DIV/0! is a spreadsheet's damaged cell
_COMMENT_BESIDE_LABELS = re.compile(r"\s*(?:#+(?!\w)|%+|//)")
_HASH_LABEL = re.compile(r"^#\w+[,;\t ]+[-+.\d]", re.MULTILINE)
_BLANK_OR_RULE = re.compile(r"\s*|(?=.*?(?:---|===))[-=+|:\s]+")
_SPECIAL_STARTS = frozenset(["", *"#%/-=+| \t\u00a0"])
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S++(?: ?[(\[][^\d\s()\[\]]++[)\]])?)')  # "x (m)" is one cell
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_SPACE_AFTER_QUOTE = re.compile(r'" ++(?=[,;\t|]|$)')


def read(text: str, name: str, score: HeaderScore) -> Table:
    limits.TABLE_SIZE.check(name, text.count("\n"))
    if "\x1b" in text:
        text = _COLOUR_CODE.sub("", text)
    if "#" in text:
        text = _TRAILING_COMMENT.sub("", text)
    declared = _DECLARED_DELIMITER.match(text)
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    sample = text[:_SAMPLE_CHARACTERS]
    labelled_by_hash = 2 * len(_HASH_LABEL.findall(sample)) > sample.count("\n") - 1
    comment = _COMMENT_BESIDE_LABELS if labelled_by_hash else _COMMENT
    delimiter = declared[1] if declared else _likeliest_delimiter(sample, comment, score)
    comments: list[Row] = []
    rows = _rows(text, name, delimiter, comment, comments)
    table = grid.arrange(name, rows, score, comments=comments, spaced=delimiter in (_SPACE, _WIDE_SPACE))
    table.usual_decimal = "," if delimiter == ";" else None
    return table


def _likeliest_delimiter(sample: str, comment: re.Pattern[str], score: HeaderScore) -> str:
    """The one that shows the most known headings, and then leaves the most digits in cells that are numbers."""

    def merit(delimiter: str) -> tuple[int, int]:
        comments: list[Row] = []
        head: list[Row] = []
        for text in (sample, sample.replace('"', "")):  # the sample may end inside quotes
            try:
                head = grid.first_rows(_rows(text, "", delimiter, comment, comments))
                break
            except InputError:
                comments.clear()
        found = grid.outline(head, comments, score)
        rows = [cells for _, cells in head if len(cells) == found.width]
        values = [cell for cells in rows for cell in cells[:_CELLS_JUDGED] if grid.is_value(cell)]
        return found.known if values else 0, sum(map(str.isalnum, "".join(values)))

    present = [delimiter for delimiter in _DELIMITERS if delimiter in sample or delimiter == _SPACE]
    return max(present, key=merit) if len(present) > 1 else _SPACE


def _lines(text: str, name: str) -> Iterator[str]:
    """Split a little at a time, so that the limit on cells is met before memory runs out."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK_CHARACTERS)
        chunk = text[start:] if end < 0 else text[start:end]
        limits.TABLE_SIZE.check(name, max(map(chunk.count, _DELIMITERS)))
        yield from chunk.split("\n")
        start += len(chunk) + 1


def _rows(text: str, name: str, delimiter: str, comment: re.Pattern[str], comments: list[Row]) -> Iterator[Row]:
    """Each row of cells with its line number. Comments go, split likewise, to `comments`."""
    lines = enumerate(_lines(text, name), 1)
    spaced = delimiter in (_SPACE, _WIDE_SPACE)
    for number, line in lines:
        if line[:1] in _SPECIAL_STARTS:
            if _BLANK_OR_RULE.fullmatch(line):
                continue
            if marker := comment.match(line):
                _keep_comment(comments, number, line[marker.end() :], delimiter)
                continue
        if spaced:
            yield number, _spaced_cells(line, delimiter)
        elif '"' in line:
            yield number, _quoted_cells(line, lines, delimiter, f"{name}, line {number}")
        else:
            yield number, line.split(delimiter)


def _keep_comment(comments: list[Row], number: int, text: str, delimiter: str) -> None:
    if len(comments) < grid.HEAD_ROWS and text.strip():
        cells = _spaced_cells(text, delimiter) if delimiter in (_SPACE, _WIDE_SPACE) else text.split(delimiter)
        cells[0] = " " * text.startswith(" ") + cells[0]  # "# 7" is a comment beyond doubt, and "#7" may be a label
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
