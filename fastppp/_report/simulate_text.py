"""What `fastppp simulate` prints for people."""

import numpy as np

from fastppp._core.digits import counted, probability
from fastppp._core.types import Report
from fastppp._report.plant_run import plant_words
from fastppp._report.text import paragraph, table
from fastppp._report.wording import access_words, growth_words


def simulation_text(report: Report) -> str:
    digits = int(np.clip(1 - np.floor(np.log10(report["stderr"] or 1 / report["blocks"])), 2, 12))
    simulated = f"{report['simulated']:.{digits}f} +/- {report['stderr']:.{digits}f}"
    measure = "Mean controllability" if "links" in report else "Controllability"
    if report["exact"] is None:
        low, high = report["interval"]
        verdict = f"The 95% interval is {low:.{digits}f} to {high:.{digits}f}; {report['problem']}."
    elif "links" in report:
        links = report["links"]
        inside = np.count_nonzero((links["low"] <= links["exact"]) & (links["exact"] <= links["high"]))
        verdict = f"The exact value lies in the 95% interval on {inside:,} of {counted(len(links['exact']), 'link')}."
    else:
        low, high = report["interval"]
        place = "inside" if low <= report["exact"] <= high else "outside"
        verdict = f"The exact value lies {place} the 95% interval, {low:.{digits}f} to {high:.{digits}f}."
        if place == "outside":
            verdict += " Chance alone does that in one run of twenty."
    rows = [("simulated", f"{simulated} (standard error; {counted(report['blocks'], 'block')})")]
    if (exact := report["exact"]) is not None:
        rows.insert(0, ("exact", f"{exact:.{digits}f}" if 1e-3 < exact < 1 - 1e-3 else probability(exact)))
    if report.get("plant", {}).get("system") == "feedback":
        measure = f"{'Mean chance' if 'links' in report else 'Chance'} of a block with a packet"
    text = f"{measure} at {access_words(report, report)}:\n{table(rows)}\n{verdict}"
    if report["q"] is None:
        text += f"\n{_worst_link(report['links'])}"
    if "plant" not in report:
        return text
    plant = report["plant"]
    where = "on this link" if "links" in report else "with neighbours drawn afresh in each block"
    parts = [text, paragraph(f"Plant: {plant_words(plant)} {_stability(plant, where)}")]
    return "\n\n".join([*parts, _cost(plant)] if "simulated_cost" in plant else parts)


def _worst_link(links: Report) -> str:
    """What a setting for each link was tuned for."""
    if links["exact"] is None:
        return f"The lowest simulated value of any link is {probability(links['simulated'].min())}."
    exact, simulated = (probability(links[each][links["exact"].argmin()]) for each in ("exact", "simulated"))
    return f"The worst link has {exact} exactly, and {simulated} in the simulation."


def _stability(plant: Report, where: str) -> str:
    unsettled = "Longer runs will not settle on a value. `fastppp design` looks for a setting that is stable."
    if plant["problem"]:
        known = f" Blocks with no packet alone make it unstable. {unsettled}" * plant["known_unbounded"]
        return f"Its exact growth is not known: {plant['problem']}.{known}"
    growth = f"{where}, the state's mean square is multiplied by {growth_words(plant['growth'])} in each block."
    return f"It is stable: {growth}" if plant["growth"] < 1 else f"Warning, it is unstable: {growth} {unsettled}"


def _cost(plant: Report) -> str:
    exact, simulated, stderr = plant["cost"], plant["simulated_cost"], plant["cost_stderr"]
    error = f"+/- {stderr:.2g} (standard error; {counted(plant['cost_blocks'], 'block')} from the target)"
    text = "Cost in a slot:\n" + table([("exact", f"{exact:.4g}"), ("simulated", f"{simulated:.4g} {error}")])
    if not simulated + 2 * stderr < exact:
        return text
    reason = "Rare long outages carry much of the exact cost, so most runs read low, and understate their own error."
    return f"{text}\n{paragraph(reason)}"
