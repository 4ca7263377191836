"""What a study saves into a folder: its tables, its pictures, and report.html, which needs no other file."""

import base64
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from fastppp._analysis.diagnosis import Diagnosis
from fastppp._core.digits import amount, probability, q_words
from fastppp._core.errors import MissingExtraError
from fastppp._core.messages import notice
from fastppp._core.types import FilePath, Floats, Ints, Report
from fastppp._files.output import csv_text, write_together
from fastppp._network import FixedNetwork
from fastppp._plots.canvas import Pixels, panel_figure, picture_bytes, pixels_of, side_by_side
from fastppp._plots.links import CONTROLLABILITY_COLOURS, CONTROLLABILITY_EDGES, channel_colours, seen_from_above
from fastppp._report.document import Details, Document
from fastppp._report.words import burst_words, channel_numbers, cost_words, growth_words, power_words, share_words
from fastppp._version import __version__

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Columns: TypeAlias = Mapping[str, Any]

_MOST_LISTED = 20_000
_FEWEST_LISTED = 100
_MOST_PAIRS_DIAGNOSED = 400_000_000
_GROWTH_EDGES = (0, 0.3, 0.6, 1, 3, 10, np.inf)
_GROWTH_COLOURS = ("#08408b", "#2b7bba", "#6bb7e0", "#f77f1b", "#e0301e", "#99000d")


# The folder


class Panel(NamedTuple):
    """A part of a figure, and its numbers, which are saved as `name`.csv."""

    name: str
    columns: Columns
    draw: Callable[["Axes"], None]


def save_results(
    folder: FilePath,
    tables: Mapping[str, Columns],
    pictures: Mapping[str, Callable[[], "Figure | Pixels"]],
    report: str | None = None,
    optional_files: Mapping[str, bytes] | None = None,
    texts: Mapping[str, str] | None = None,
) -> list[Path]:
    """Write all the files or none, and list them.

    `optional_files` gives the first bytes of each file that the study writes only sometimes. One that an
    earlier run left is removed, and a file of the same name that begins otherwise is the user's.
    """
    contents: dict[str, str | bytes] = {name: csv_text(columns) for name, columns in tables.items()}
    contents |= texts or {}
    try:
        contents |= {name: picture_bytes(draw(), Path(name).suffix[1:]) for name, draw in pictures.items()}
    except MissingExtraError as error:
        left_out = [*pictures, "the report's pictures"] if report else pictures
        notice(f"{', '.join(left_out)}: left out, since {error}")
    if report is not None:
        contents["report.html"] = report

    Path(folder).mkdir(parents=True, exist_ok=True)
    written = {Path(folder, name): content for name, content in contents.items()}
    write_together(written)
    beginnings = dict.fromkeys(pictures, b"") | dict(optional_files or {})
    for name, beginning in beginnings.items():
        if name not in contents and _begins_with(Path(folder, name), beginning):
            Path(folder, name).unlink()
    return list(written)


def _begins_with(path: Path, beginning: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(beginning)) == beginning


# report.html


def _unless_undefined(words: Callable[[float], str]) -> Callable[[float], str]:
    return lambda value: "" if np.isnan(value) else words(value)


# The heading of each column that is shown, if the links have it, and how its cells are written.
_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "controller": ("controller", str),
    "actuator": ("actuator", str),
    "kind": ("loop", str),
    "period": ("period", str),
    "cells": ("cells", str),
    "length": ("length (m)", amount),
    "received_dbm": ("received (dBm)", "{:.1f}".format),
    "q": ("q", q_words),
    "power_db": ("power (dB)", power_words),
    "channel": ("channel", str),
    "controllability_before": ("controllability before", probability),
    "controllability": ("controllability", probability),
    "growth_before": ("growth before", growth_words),
    "growth": ("growth", growth_words),
    "cost": ("cost", cost_words),
    "delivery": ("delivers", share_words),
    "least_delivery": ("needs", _unless_undefined(share_words)),
    "failing_burst": ("fails at a mean burst of", _unless_undefined(burst_words)),
    "slots_idle": ("slots idle", share_words),
    "slots_noise": ("lost to noise", share_words),
    "slots_measured": ("measured loss", share_words),
    "slots_half_duplex": ("receiver sending", share_words),
    "slots_interference": ("lost to interference", share_words),
    "interferer_1": ("worst interferer", str),
}


@dataclass(frozen=True)
class Page:
    """A document, and what only a page has room for.

    `inputs` names the files that were read, and `notices` are the warnings given on the way. `figures` draw one panel
    each, and are keyed by a description.
    """

    document: Document
    inputs: Sequence[str]
    notices: Sequence[str]
    assumptions: Mapping[str, str]
    figures: Mapping[str, Callable[["Axes"], object]]

    @cached_property
    def panels(self) -> dict[str, Pixels]:
        return {name: pixels_of(panel_figure([draw])) for name, draw in self.figures.items()}

    def picture(self) -> Pixels:
        """All the panels as one, without drawing them again."""
        return side_by_side(list(self.panels.values()))


def report_html(page: Page, links: Report | None) -> str:
    """`links` is from `link_data`. Without Matplotlib the page has no pictures."""
    try:
        pictures = _pictures(page)
    except MissingExtraError:
        pictures = {}
    return _filled("report.html", page, pictures, links)


def summary_html(page: Page) -> str:
    """A fragment with no script, for a notebook."""
    return _filled("summary.html", page, _pictures(page), None)


def _pictures(page: Page) -> dict[str, str]:
    return {name: base64.b64encode(picture_bytes(panel, "png")).decode() for name, panel in page.panels.items()}


def _filled(template: str, page: Page, pictures: Mapping[str, str], links: Report | None) -> str:
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    document = page.document
    # These come first, since working them out may add to the notices.
    parts = [*document.answer, *document.afterword]
    details = [block for part in parts if isinstance(part, Details) for block in part.blocks]
    return templates.get_template(template).render(
        page=page,
        document=document,
        answer=[part for part in parts if not isinstance(part, Details)],
        details=details,
        notes=[*document.caveats, *page.notices],
        pictures=pictures,
        links=links,
        version=__version__,
        date=datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z"),
    )


# The links of a fixed network, as report.js shows them


def listed_links(weakest_first: Ints) -> Ints:
    """All the links or, where a diagnosis of each would take long, the weakest."""
    return weakest_first[: np.clip(_MOST_PAIRS_DIAGNOSED // len(weakest_first), _FEWEST_LISTED, _MOST_LISTED)]


def link_data(network: FixedNetwork, table: Report, diagnosis: Diagnosis, setting: str) -> Report:
    """`table` has every link. The result has the diagnosed ones, in their order, and then any other interferers."""
    listed = diagnosis.links
    interferers = diagnosis.interferers
    placed = np.append(listed, np.setdiff1d(interferers[interferers >= 0], listed))
    place_of = np.full(len(network), -1)
    place_of[placed] = np.arange(len(placed))
    cells = {name: [table[name][link] for link in listed] for name in _COLUMNS if name in table}
    cells |= diagnosis.columns(network)
    if "channel" in cells:
        numbers = channel_numbers(network)
        cells["channel"] = [None if channel is None else numbers[channel] for channel in cells["channel"]]
    if "cost" in cells and not any(0 < cost < np.inf for cost in cells["cost"]):
        del cells["cost"]
    cells = {name: cells[name] for name in _COLUMNS if name in cells and cells[name][0] is not None}
    ends = network._link_ends()
    return {
        "setting": setting,
        "listed": len(listed),
        "total": len(network),
        "hasPositions": ends is not None,
        "names": [network.labels[link] for link in placed],
        "ends": _rounded(_in_a_ring(len(placed)) if ends is None else seen_from_above(ends[:, placed])),
        "columns": [_column(*_COLUMNS[name], values) for name, values in cells.items()],
        "interferers": [
            [(int(place_of[link]), share_words(share)) for link, share in zip(*row, strict=True) if link >= 0]
            for row in zip(interferers.tolist(), diagnosis.spoils.tolist(), strict=True)
        ],
        "colourings": _colourings(cells),
    }


def _column(heading: str, words: Callable[[Any], str], values: Sequence[Any]) -> Report:
    """The page sorts numbers by rank, which rounding and infinities cannot upset, and names as text."""
    ranks = None if isinstance(values[0], str) else np.unique(values, return_inverse=True)[1].tolist()
    return {"heading": heading, "text": [*map(words, values)], "ranks": ranks}


def _colourings(cells: Report) -> list[Report]:
    found = []
    for key in [key for key in ("channel", "kind") if key in cells]:
        used, classes = np.unique(cells[key], return_inverse=True)
        if len(used) > 1:
            with suppress(MissingExtraError):  # the colours are Matplotlib's
                found.append(_colouring(_COLUMNS[key][0], [*map(str, used)], channel_colours(len(used)), classes))
    for name, edges, colours in (
        ("growth", _GROWTH_EDGES, _GROWTH_COLOURS),
        ("controllability", CONTROLLABILITY_EDGES, CONTROLLABILITY_COLOURS),
    ):
        if name in cells:
            labels = [f"{low:g} to {high:g}" if high < np.inf else f"over {low:g}" for low, high in pairwise(edges)]
            found.append(_colouring(name, labels, colours, np.digitize(cells[name], edges[1:-1])))
    return found


def _colouring(name: str, labels: Sequence[str], colours: Sequence[str], classes: Ints) -> Report:
    return {"name": name, "labels": labels, "colours": colours, "classes": classes.tolist()}


def _in_a_ring(links: int) -> Floats:
    angles = 2 * np.pi * np.arange(links) / links
    return np.stack([np.sin(angles), np.cos(angles)], axis=1)[:, None] * np.array([1.0, 0.8])[:, None]


def _rounded(ends: Floats) -> list[list[float]]:
    """A row of (x, y, x, y) for each link, from the lower left corner, to a millionth of the whole."""
    ends = ends - ends.min(axis=(0, 1))
    return [[float(f"{each:.7g}") for each in row] for row in ends.reshape(-1, 4).tolist()]
