"""Helpers for the tests of the readers."""

import ast
import io
import re
import warnings

import numpy as np
import pytest

from fastppp import InputNotice
from support import REPOSITORY

INPUTS = REPOSITORY / "tests" / "data" / "inputs"


def cases(named):
    return [pytest.param(*(case if isinstance(case, tuple) else [case]), id=name) for name, case in named.items()]


def saved(folder, content, name="table.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def with_notices(function, *arguments, **keywords):
    """The result, and the text of every notice given on the way."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputNotice)
        result = function(*arguments, **keywords)
    return result, "\n".join(str(warning.message) for warning in caught)


def npy_bytes(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def xlsx_bytes(**sheets):
    workbook = pytest.importorskip("openpyxl").Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    workbook.save(file)
    return file.getvalue()


def way_out(message):
    """The first keyword that a message gives with its value, as in "set gateways=['gw']"."""
    keyword, value = re.search(r"(\w+)=(\[\]|\[.*?['\d]\](?!')|\{.*?\}|'.*?')", str(message)).groups()
    return {keyword: ast.literal_eval(value)}
