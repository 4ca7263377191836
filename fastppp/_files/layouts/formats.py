"""Tells the formats of layouts apart. Each is read as a table."""

from collections.abc import Callable, Sequence

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import FilePath
from fastppp._files.layouts import cooja, geojson, ns2, omnet
from fastppp._files.numbers import DECIMAL_MARKS
from fastppp._files.tables import Table, read_content, table_in
from fastppp._files.text import path_name


def layout_table(
    path: FilePath, score: Callable[[Sequence[str]], int], decimal: str | None, encoding: str | None, sheet: str | None
) -> Table:
    name, content = path_name(path), read_content(path, encoding)
    if isinstance(content, str):
        if omnet.is_configuration(content) and not cooja.is_simulation(content):
            return omnet.read(content, name, sheet)
        if sheet is None and (table := _other_format(content, name)) is not None:
            table.decimal = table.decimal if decimal is None else checks.choice("decimal", decimal, DECIMAL_MARKS)
            return table
    return table_in(content, name, score, decimal=decimal, sheet=sheet)


def _other_format(text: str, name: str) -> Table | None:
    if cooja.is_simulation(text):
        return cooja.read(text, name)
    if ns2.is_script(text):
        return ns2.read(text, name)
    if text[:1000].lstrip().startswith("<?xml"):
        raise InputError(
            f"{name} is XML, but no Cooja simulation. A layout is read from a table (delimited text, JSON, .xlsx or "
            ".npy), from GeoJSON, or from the files of Cooja, ns-2 and OMNeT++"
        )
    return geojson.read(text, name) if geojson.has_features(text, name) else None
