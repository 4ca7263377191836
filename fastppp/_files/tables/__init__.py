"""The one table reader: delimited text, JSON, .xlsx and .npy, gzipped or not, told apart by their content."""

from collections.abc import Callable

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import keyword
from fastppp._core.types import FilePath
from fastppp._files import text
from fastppp._files.cells import DECIMAL_MARKS
from fastppp._files.tables import delimited, grid, structured
from fastppp._files.tables.grid import HeaderScore
from fastppp._files.tables.table import Table

__all__ = ["Table", "read_content", "read_table", "table_in"]


def read_table(
    path: FilePath,
    score: HeaderScore,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    is_data: Callable[[list[str]], bool] = lambda cells: False,
) -> Table:
    """The table in a file.

    `score` counts the headings that the caller knows in a row, which is how the header is found. `is_data` is asked
    about the cells of a last row that looks like a summary.
    """
    content = read_content(path, encoding)
    return table_in(content, text.path_name(path), score, decimal=decimal, sheet=sheet, is_data=is_data)


def read_content(path: FilePath, encoding: str | None = None) -> str | bytes:
    """The text of a file, or the bytes of a workbook or an array."""
    data = text.read_unpacked(path)
    is_binary = data.startswith((structured.ZIP_SIGNATURE, structured.NPY_SIGNATURE))
    return data if is_binary else text.decode(data, text.path_name(path), encoding)


def table_in(
    content: str | bytes,
    name: str,
    score: HeaderScore,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    is_data: Callable[[list[str]], bool] = lambda cells: False,
) -> Table:
    """The table in what `read_content` gave. A line of JSON above delimited text starts the table's `preamble`."""
    mark = None if decimal is None else checks.choice("decimal", decimal, DECIMAL_MARKS)
    if isinstance(content, bytes) and content.startswith(structured.ZIP_SIGNATURE):
        table = structured.workbook_table(content, name, score, sheet)
    elif sheet is not None:
        raise InputError(keyword("sheet") + f" applies to .xlsx workbooks, and {name} is not one")
    elif isinstance(content, bytes):
        table = structured.npy_table(content, name)
    else:
        table = _table_in_text(content, name, score)
    if table.may_end_in_summaries:
        grid.drop_summaries(table, is_data)
    table.decimal = mark
    return table


def _table_in_text(content: str, name: str, score: HeaderScore) -> Table:
    description = structured.leading_object(content)
    if description:
        blank_lines = "\n" * description.count("\n")  # so that the rows keep their line numbers
        table = delimited.read(blank_lines + content[len(description) :], name, score)
        table.preamble = f"{description.strip()}\n{table.preamble}".strip()
        return table
    if structured.is_json(content, name):
        return structured.json_table(content, name, score)
    return delimited.read(content, name, score)
