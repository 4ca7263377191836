"""What `fastppp trace` prints for people."""

import shlex
from collections.abc import Sequence

from fastppp._analysis.trace import MeasuredSystem, TraceReport
from fastppp._core.digits import amount, counted, probability
from fastppp._report.plant_run import plant_report, plant_words
from fastppp._report.text import paragraph, table
from fastppp._report.trace_link import MeasuredLink


def trace_text(link: MeasuredLink) -> str:
    report, played = link.report, link.played
    parts = [_summary(link), _systems(report), paragraph(f"{_pattern(report)} {_consequence(report)}")]
    return "\n\n".join(parts if played is None else [*parts, paragraph(f"Replay: {plant_words(plant_report(played))}")])


def senders_text(links: Sequence[MeasuredLink]) -> str:
    first = links[0].report
    example = " ".join(f"--where {shlex.quote(f'{key}={value}')}" for key, value in links[0].where.items())
    deliveries = [["sender", f"delivered{_within_deadline(links[0])}", "rate", "longest loss run", "loss pattern"]]
    systems = [["sender", *first.systems]]
    replays = [["sender", "target reached", "mean-square error"]]
    for link in links:
        report = link.report
        delivered, rate = f"{report.delivered:,} of {report.slots:,}", probability(report.delivery_rate)
        deliveries.append([link.name, delivered, rate, f"{report.longest_loss_run:,}", report.pattern])
        systems.append([link.name, *map(_with_interval, report.systems.values())])
        if link.played is not None:
            run = plant_report(link.played)
            error = "diverged" if run["diverged"] else amount(run["mean_square_error"])
            replays.append([link.name, f"{run['reached']:,} of {counted(run['blocks'], 'block')}", error])
    parts = [
        f"Traces of {counted(len(links), 'sender')}:\n{table(deliveries)}",
        f"Controllability at horizon {first.horizon}, in blocks of {counted(first.block_length, 'slot')}, with "
        f"{100 * first.confidence:g}% intervals:\n{table(systems)}",
        *[f"Replay:\n{table(replays)}"] * (len(replays) > 1),
        f"To compare one sender with independent losses, pick it as in {example}",
    ]
    return "\n\n".join(parts)


def _with_interval(measured: MeasuredSystem) -> str:
    return f"{probability(measured.controllability)} ({probability(measured.low)} to {probability(measured.high)})"


def _within_deadline(link: MeasuredLink) -> str:
    return "" if link.deadline is None else f" within {1000 * link.deadline:g} ms"


def _summary(link: MeasuredLink) -> str:
    report = link.report
    leftover = f"; a partial last block of {counted(report.leftover_slots, 'slot')} is left out"
    return (
        f"Trace: {report.delivered:,} of {counted(report.slots, 'packet')} delivered{_within_deadline(link)} "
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
