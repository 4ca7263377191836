"""Reads a floor plan as a `Deployment`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, keyword
from fastppp._core.types import FilePath
from fastppp._files.layouts.columns import Columns, Plan, count_coordinates
from fastppp._files.layouts.coordinates import checked_unit, positions
from fastppp._files.layouts.formats import layout_table
from fastppp._files.layouts.nodes import Gateways, distinct_nodes, gateway_rows, node_labels, pair_labels
from fastppp._network import Deployment, Radio
from fastppp._network.deployment import linked_to_gateways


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
    options: dict[str, Any] = {
        "columns": columns,
        "unit": unit,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
    }
    return read_layout_and_column(path, radio, None, gateways=gateways, rtol=rtol, **options)[0]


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
        network = Deployment(points[0], points[1], radio, labels=pair_labels(table, plan, points), rtol=rtol)
        return network, None if cells is None else [(cell, cell) for cell in cells]

    labels = node_labels(table, plan.labels[""]) if plan.labels else list(map(str, range(len(table))))
    rows = distinct_nodes(table, plan, points[0])
    nodes = points[0][rows]
    if len(nodes) < 2:
        raise InputError(f"{table.where(0)}: this is the only node, and a link needs two")
    is_gateway = gateway_rows(table, plan, labels, gateways)[rows]
    network = linked_to_gateways(nodes, is_gateway, radio, np.array(labels, object)[rows].tolist(), rtol)
    if cells is None:
        return network, None
    # A link keeps the name and the position of its nodes, which together lead back to their rows.
    cell_of = {(label, *point): cell for label, point, cell in zip(labels, points[0].tolist(), cells, strict=True)}
    links = zip(network.labels, network.controllers.tolist(), network.actuators.tolist(), strict=True)
    return network, [(cell_of[sender, *start], cell_of[receiver, *end]) for (sender, receiver), start, end in links]
