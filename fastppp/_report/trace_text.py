"""What `fastppp trace` prints for people."""

from collections.abc import Sequence

from fastppp._analysis.trace import TraceReport
from fastppp._control import Replay
from fastppp._core.digits import counted, probability
from fastppp._report.plant_run import plant_report, plant_words
from fastppp._report.text import paragraph, table


def trace_text(report: TraceReport, played: Replay | None) -> str:
    parts = [_summary(report), _systems(report), paragraph(f"{_pattern(report)} {_consequence(report)}")]
    return "\n\n".join(parts if played is None else [*parts, paragraph(f"Replay: {plant_words(plant_report(played))}")])


def _summary(report: TraceReport) -> str:
    leftover = f"; a partial last block of {counted(report.leftover_slots, 'slot')} is left out"
    return (
        f"Trace: {report.delivered:,} of {counted(report.slots, 'packet')} delivered "
        f"(rate {probability(report.delivery_rate)}); longest loss run {report.longest_loss_run:,}\n"
        f"Horizon {report.horizon}, in {counted(report.blocks, 'block')} of {counted(report.block_length, 'slot')}"
        f"{leftover if report.leftover_slots else ''}"
    )


def _systems(report: TraceReport) -> str:
    rows = [("system", "measured", f"{100 * report.confidence:g}% interval", "if independent", "verdict")]
    for system, each in report.systems.items():
        interval = f"{probability(each.low)} to {probability(each.high)}"
        rows.append((system, probability(each.controllability), interval, probability(each.independent), each.verdict))
    return f"Controllability:\n{table(rows)}"


def _pattern(report: TraceReport) -> str:
    if report.delivered in (0, report.slots):
        return f"{'No' if report.delivered else 'Every'} packet was lost, so there is no pattern to test."
    chance = "p<1e-15" if report.p_value < 1e-15 else f"p = {report.p_value:.2g}"
    finding = {
        "bursty": "Losses are bursty",
        "regular": "Losses are more evenly spread than by chance",
        "undetected": "No dependence between losses is detected",
    }[report.pattern]
    return (
        f"{finding}: a loss run lasts {report.mean_loss_run:,.2f} slots on average, against "
        f"{report.independent_loss_run:,.2f} if they were independent ({chance})."
    )


def _consequence(report: TraceReport) -> str:
    differences = [
        f"{direction} for {_listed(systems)}"
        for direction in ("lower", "higher")
        if (systems := [system for system, each in report.systems.items() if each.verdict == direction])
    ]
    if differences:
        cause = "Burstiness" if report.pattern == "bursty" else "That"
        return f"{cause} makes controllability differ from the independent figure: it is {', and '.join(differences)}."
    fewest = min(report.systems.values(), key=lambda each: each.effective_blocks)
    if fewest.verdict == "consistent":
        return "No system's controllability is shown to differ from the independent figure."
    worth = round(fewest.effective_blocks)
    correlated = f", worth about {worth} if independent," if worth < report.blocks else ""
    return (
        f"With only {counted(report.blocks, 'block')}{correlated or ','} the trace is too short to tell whether "
        "controllability differs from the independent figure."
    )


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
