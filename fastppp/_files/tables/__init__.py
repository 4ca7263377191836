"""The one table reader: delimited text, JSON, .xlsx and .npy, told apart by their content."""

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import FilePath
from fastppp._files import text
from fastppp._files.numbers import DECIMAL_MARKS
from fastppp._files.tables import delimited, npy, records, workbook
from fastppp._files.tables.grid import HeaderScore
from fastppp._files.tables.table import Table

__all__ = ["Table", "read_table"]


def read_table(
    path: FilePath,
    score: HeaderScore,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """The table in a file. `score` counts the headings the caller knows in a row, which is how the header is found."""
    mark = None if decimal is None else checks.choice("decimal", decimal, DECIMAL_MARKS)
    name, data = text.path_name(path), text.read_bytes(path)
    if data.startswith(workbook.SIGNATURE):
        table = workbook.read(data, name, score, sheet)
    elif sheet is not None:
        raise InputError(f"sheet applies to .xlsx workbooks, and {name} is not one")
    elif data.startswith(npy.SIGNATURE):
        table = npy.read(data, name)
    else:
        content = text.decode(data, name, encoding)
        table = (records if records.is_json(content, name) else delimited).read(content, name, score)
    table.decimal = mark
    return table
