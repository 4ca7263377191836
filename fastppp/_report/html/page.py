"""Fills in the templates."""

import base64
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from fastppp._control.gains import LoopOrRule
from fastppp._control.plant import Plant
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.types import Report
from fastppp._files.figure import figure_bytes
from fastppp._network import Network
from fastppp._plots.canvas import panel_figure
from fastppp._report.text import paragraphs_and_tables
from fastppp._report.wording import loop_words, pairing_words
from fastppp._version import __version__

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Page(NamedTuple):
    """`text` is what the command prints. `figures` draw one panel each, and are keyed by a description."""

    title: str
    recommendation: str
    assumptions: Mapping[str, str]
    text: str
    figures: Mapping[str, Callable[["Axes"], object]]


def assumptions(network: Network, loop: LoopOrRule, plant: Plant | None, process_noise: object) -> dict[str, str]:
    found = {"Network": f"{network._description()}. {pairing_words(network).strip()}", "Loop": f"{loop_words(loop)}."}
    with suppress(InputError):
        keys = network._scenario_tables()["radio"]
        found["Radio"] = ", ".join(f"{key} = {value:.4g}" for key, value in keys.items())
    if plant is not None:
        size = " and ".join(map(counted, plant.B.shape, ("state", "input")))
        period = f", sampled every {plant.dt:g} s" if plant.dt else ""
        found["Plant"] = (
            f"linear, with {size}{period}; process_noise = {process_noise}. The whole state is measured, and inputs "
            "are not bounded."
        )
    fading = "Rayleigh fading" if network._nakagami_m == 1 else "Any fading"
    found["Packets"] = (
        f"a packet arrives if its SINR exceeds the threshold. {fading} is independent from slot to slot, channels do "
        "not disturb each other, and acknowledgements are never lost. An idle slot counts as a loss."
    )
    return found


def report_html(page: Page, links: Report | None) -> str:
    return _filled("report.html", page, links)


def summary_html(page: Page) -> str:
    """A fragment with no script, for a notebook."""
    return _filled("summary.html", page, None)


def _filled(template: str, page: Page, links: Report | None) -> str:
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    pictures = {name: figure_bytes(panel_figure([draw]), "png") for name, draw in page.figures.items()}
    _heading, _, findings = page.text.partition("\n\n")
    return templates.get_template(template).render(
        page=page,
        findings=list(paragraphs_and_tables(findings)),
        pictures={name: base64.b64encode(picture).decode() for name, picture in pictures.items()},
        links=links,
        version=__version__,
    )
