"""What `fastppp simulate` prints for people."""

import numpy as np

from fastppp._core.digits import counted, probability
from fastppp._core.types import Report
from fastppp._report.plant_run import plant_words
from fastppp._report.text import paragraph, table
from fastppp._report.wording import access_words


def simulation_text(report: Report) -> str:
    digits = int(np.clip(1 - np.floor(np.log10(report["stderr"] or 1 / report["blocks"])), 2, 12))
    simulated = f"{report['simulated']:.{digits}f} +/- {report['stderr']:.{digits}f}"
    if "links" in report:
        links = report["links"]
        inside = np.count_nonzero((links["low"] <= links["exact"]) & (links["exact"] <= links["high"]))
        measure = "Mean controllability"
        verdict = f"The exact value lies in the 95% interval on {inside:,} of {counted(len(links['exact']), 'link')}."
    else:
        low, high = report["interval"]
        place = "inside" if low <= report["exact"] <= high else "outside"
        measure = "Controllability"
        verdict = f"The exact value lies {place} the 95% interval, {low:.{digits}f} to {high:.{digits}f}."
        if place == "outside":
            verdict += " Chance alone does that in one run of twenty."
    exact = f"{report['exact']:.{digits}f}" if 1e-3 < report["exact"] < 1 - 1e-3 else probability(report["exact"])
    rows = [("exact", exact), ("simulated", f"{simulated} (standard error; {counted(report['blocks'], 'block')})")]
    text = f"{measure} at {access_words(report['protocol'], report['q'])}:\n{table(rows)}\n{verdict}"
    if "plant" not in report:
        return text
    plant = report["plant"]
    words = f"Plant: {plant_words(plant)}"
    if plant["known_unbounded"] and not plant["diverged"]:
        words += (
            " Longer runs will not settle on a value: the plant is unstable, and blocks with no packet at all are too "
            "frequent for that. More reliable links or shorter blocks would help."
        )
    return f"{text}\n\n{paragraph(words)}"
