"""A scenario's loops in words: their margins, their inputs, and what a log shows of them.

Each function takes the findings as the commands' JSON has them.
"""

import math
from collections.abc import Iterator

from fastppp._core.digits import amount, counted, percentage
from fastppp._core.types import Report
from fastppp._report.document import Block, Paragraph, Table
from fastppp._report.words import cost_words, growth_words, share_words


def overruling_headline(report: Report) -> str | None:
    """The verdict, where it does not come from the growth of the linear loop alone."""
    for _, inputs in _named_inputs(report):
        run = inputs["divergence"]
        if run and run["diverged"] and report["verdict"]["stable"] is False:
            return f"Unstable: with the inputs held to their limit, {_divergence_words(run, report)}."
    return log_headline(report["log"]) if "log" in report else None


def findings(report: Report, worst_growth: float) -> Iterator[Block]:
    """To follow the verdict. `worst_growth` is that of the linear loop."""
    if "kinds" in report:
        yield _kinds(report["kinds"])
    elif "margins" in report:
        yield Paragraph(f"Margin: {_margin_words(report['margins'], worst_growth)}")
    for name, inputs in _named_inputs(report):
        if inputs["limit"] is not None and inputs["rms"] is not None:
            yield _inputs(name, inputs, report)


def rms_details(report: Report) -> Iterator[Paragraph]:
    """Where no limit has brought it into the answer."""
    unlimited = [(name, each) for name, each in _named_inputs(report) if each["limit"] is None]
    if sizes := [_rms_words(name, inputs, report) for name, inputs in unlimited if inputs["rms"] is not None]:
        yield Paragraph(f"{'. '.join(sizes)}. With input_limit under [plant], saturation is simulated too.")


def has_limit(report: Report) -> bool:
    return any(inputs["limit"] is not None for _, inputs in _named_inputs(report))


def step_word(report: Report) -> str:
    """What a plant's time is counted in."""
    return "step" if "period" in report else "slot"


def _named_inputs(report: Report) -> list[tuple[str, Report]]:
    """What is known of them for each kind of loop, with its name if there are several."""
    kinds = report.get("kinds", [{"name": "", "inputs": report.get("inputs")}])
    return [(kind["name"], kind["inputs"]) for kind in kinds if kind["inputs"]]


def _kinds(kinds: list[Report]) -> Table:
    has_cost = any(0 < kind["cost"] < math.inf for kind in kinds)
    header = ["loop", "stable", "period", "growth", "cost", "needs", "gets", "fails at bursts of"]
    rows = []
    for kind in kinds:
        margins = kind["margins"]
        needs = "not found" if margins["problem"] else "never stable"
        if not math.isnan(margins["least_delivery"]):
            needs = share_words(round(margins["least_delivery"], 6))
        burst = "-" if math.isnan(margins["failing_burst"]) else amount(margins["failing_burst"])
        row = [kind["name"], f"{kind['stable_links']:,} of {kind['links']:,}", ", ".join(map(str, kind["periods"]))]
        row += [growth_words(kind["growth"]), cost_words(kind["cost"]), needs, share_words(margins["delivery"])]
        rows.append([*row, burst.replace("inf", "never")])
    if not has_cost:
        for row in (header, *rows):
            del row[4]
    note = (
        "A period is the slots in one step of the plant. A loop needs a share of its steps' packets, if losses are "
        "independent; with what it gets, it fails once losses come in bursts of that mean length."
    )
    return Table("Each kind of loop, on its worst link:", header, rows, note)


def _margin_words(margins: Report, worst_growth: float) -> str:
    links = len(margins.get("links", {}).get("delivery", [0]))
    who = "the weakest link" if links > 1 else "the link"
    gets = f"{who} delivers {percentage(margins['delivery'])}"
    needed = margins["least_delivery"]
    if math.isnan(needed) and margins["problem"]:
        return f"{gets}. What the loop needs was not found, since {margins['problem']}."
    if math.isnan(needed):
        return "the loop is not stable even if no packet is lost."

    share = f"{percentage(round(needed, 6))} of its packets" if needed > 1e-6 else "no packets at all"
    if margins["both_links"]:
        share += " each way"
    text = f"{'each' if links > 1 else 'the'} loop needs {share} if losses are independent"
    in_bursts = margins["least_delivery_in_bursts"]
    if in_bursts > needed:  # a lower figure would count on losses that are more even than independent ones
        more = "more than any that loses packets" if in_bursts > 1 - 1e-9 else percentage(round(in_bursts, 6))
        text += f", and {more} in this link's bursts of {amount(margins['mean_burst'])}"
    text += f"; {gets}."

    burst = margins["failing_burst"]
    if math.isfinite(burst):
        text += f" At that rate it fails once bursts average {amount(burst)} packets."
    elif burst > 0:
        text += " At that rate no length of burst makes it fail."
    elif margins["problem"]:
        text += f" The effect of bursts was not found, since {margins['problem']}."
    # Comparisons with nan are false, so this needs figures that say that the loop should have been stable.
    if worst_growth >= 1 and margins["delivery"] > needed and not margins["mean_burst"] >= burst:
        text += " Here losses bunch in a way that those figures leave out."
    return text


def _rms_words(kind: str, inputs: Report, report: Report) -> str:
    where = " on any stable link" if "links" in report["margins"] else ""
    sizes = list(map(amount, inputs["rms"]))
    if "names" in inputs:
        sizes = [f"{size} for {name}" for size, name in zip(sizes, inputs["names"], strict=True)]
    whose = f"Inputs of {kind}" if kind else "Inputs"
    return f"{whose}: with no limit their RMS would be {'at most ' if where else ''}{', '.join(sizes)}{where}"


def _inputs(kind: str, inputs: Report, report: Report) -> Paragraph:
    run = inputs["divergence"]
    limit = ", ".join(f"{each:g}" for each in inputs["limit"])
    low, high = run["interval"]
    text = (
        f"{_rms_words(kind, inputs, report)}. Held to {limit}, {_divergence_words(run, report)}: a chance of "
        f"{low:.1%} to {high:.1%}, with 95% confidence."
    )
    if inputs["warning"]:
        text += f" Warning: {inputs['warning']}."
    return Paragraph(text, warning=bool(inputs["warning"] or run["diverged"]))


def _divergence_words(run: Report, report: Report) -> str:
    loop = f"the loop on link {run['link']}" if "links" in report["margins"] else "the loop"
    return f"{loop} diverged in {run['diverged']:,} of {run['runs']:,} runs of {run['slots']:,} {step_word(report)}s"


def log_headline(log: Report) -> str:
    if log["problem"]:
        return f"Cannot tell whether the loop is stable on this log: {log['problem']}."
    confidence = f"{100 * log['confidence']:g}% confidence"
    growth = (
        f"its growth in a block is about {growth_words(log['growth'])}, and between {growth_words(log['low'])} and "
        f"{growth_words(log['high'])} with {confidence}"
    )
    if log["stable"]:
        return f"Stable: on the link that this log shows, the loop is stable: {growth}."
    if log["stable"] is False:
        return f"Unstable: on the link that this log shows, the loop is unstable: {growth}."
    seen = f"{counted(log['packets'], 'packet')} with {counted(log['loss_runs'], 'run')} of losses"
    text = f"Cannot tell: the log, of {seen}, is too short to tell whether the loop is stable: {growth}."
    if not log["loss_runs"]:
        text += " Nothing shows how long a burst would last."
    return text


def log_caveats(log: Report) -> list[str]:
    found = []
    if log.get("has_spells"):
        found.append("Losses come in spells, as under slow fading, and the growth allows for the worst of those.")
    if log["stable"]:
        found.append(
            "The verdict assumes that the log has met the link's worst conditions: runs longer than its longest must "
            "end as readily as those do. A kind of outage that it never saw can still make the loop unstable."
        )
    return found
