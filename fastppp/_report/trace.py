"""The findings of `fastppp trace` in words. Each function takes them as the command's JSON has them."""

import shlex
from collections.abc import Iterator, Sequence

from fastppp._core.digits import amount, counted, probability
from fastppp._core.types import Report
from fastppp._evaluation import Verdict
from fastppp._report.document import Block, Paragraph, Table
from fastppp._report.loops import log_headline
from fastppp._report.words import growth_words, plant_run_words, verdict_words

_PATTERN_WORDS = {
    "bursty": "Losses are bursty",
    "regular": "Losses are more evenly spread than by chance",
    "undetected": "No dependence between losses is detected",
}


def sender_name(report: Report) -> str:
    return ", ".join(report["where"].values())


# One sender


def headline(report: Report) -> str:
    return log_headline(report["log"]) if "log" in report else _totals(report)


def _totals(report: Report) -> str:
    return (
        f"Trace: {report['delivered']:,} of {counted(report['slots'], 'packet')} delivered{_within_deadline(report)} "
        f"(rate {probability(report['delivery_rate'])}); longest loss run {report['longest_loss_run']:,}"
    )


def answer(report: Report) -> Iterator[Block]:
    if "log" in report:
        yield Paragraph(_totals(report))
    if "log" in report and report["block_length"] == 1:  # where every system's controllability is the delivery rate
        yield Paragraph(_pattern(report))
    else:
        yield _systems(report)
        yield Paragraph(f"{_pattern(report)} {_consequence(report)}")
    if "plant" in report:
        yield Paragraph(f"Replay: {plant_run_words(report['plant'])}")


def _within_deadline(report: Report) -> str:
    return f" within {1000 * report['deadline']:g} ms" if "deadline" in report else ""


def _interval(measured: Report) -> str:
    return f"{probability(measured['low'])} to {probability(measured['high'])}"


def _systems(report: Report) -> Table:
    blocks = f"{counted(report['blocks'], 'block')} of {counted(report['block_length'], 'slot')}"
    title = f"Controllability at horizon {report['horizon']}, in {blocks}"
    if report["leftover_slots"]:
        title += f"; a partial last block of {counted(report['leftover_slots'], 'slot')} is left out"
    rows = [
        (
            system,
            probability(each["controllability"]),
            _interval(each),
            probability(each["independent"]),
            each["verdict"],
        )
        for system, each in report["systems"].items()
    ]
    header = "system", "measured", f"{100 * report['confidence']:g}% interval", "if independent", "verdict"
    return Table(f"{title}:", header, rows)


def _pattern(report: Report) -> str:
    if report["delivered"] in (0, report["slots"]):
        return f"{'No' if report['delivered'] else 'Every'} packet was lost, so there is no pattern to test."
    chance = "p<1e-15" if report["p_value"] < 1e-15 else f"p = {report['p_value']:.2g}"
    return (
        f"{_PATTERN_WORDS[report['pattern']]}: a loss run lasts {report['mean_loss_run']:,.2f} slots on average, "
        f"against {report['independent_loss_run']:,.2f} if they were independent ({chance})."
    )


def _consequence(report: Report) -> str:
    differences = []
    for direction in "lower", "higher":
        if systems := [system for system, each in report["systems"].items() if each["verdict"] == direction]:
            differences.append(f"{direction} for {_listed(systems)}")
    if differences:
        cause = "Burstiness" if report["pattern"] == "bursty" else "That"
        return f"{cause} makes controllability differ from the independent figure: it is {', and '.join(differences)}."
    fewest = min(report["systems"].values(), key=lambda each: each["effective_blocks"])
    if fewest["verdict"] == "consistent":
        return "No system's controllability is shown to differ from the independent figure."
    blocks = counted(report["blocks"], "block")
    worth = round(fewest["effective_blocks"])
    if worth < report["blocks"]:
        blocks += f", worth about {worth} if independent"
    question = "whether controllability differs from the independent figure"
    return f"With only {blocks}, the trace is too short to tell {question}."


def _listed(names: Sequence[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


# Several senders


def senders_headline(verdict: Verdict | None) -> str:
    return "" if verdict is None else verdict_words(verdict, "on the links that this log shows")


def senders_answer(senders: Sequence[Report]) -> Iterator[Block]:
    first = senders[0]
    if "log" in first:
        header = ["sender", "verdict", "growth in a block", f"{100 * first['confidence']:g}% interval"]
        yield Table("The loop on each sender's link:", header, [*map(_verdict_row, senders)])
    deliveries = []
    systems = []
    for report in senders:
        name = sender_name(report)
        delivered = f"{report['delivered']:,} of {report['slots']:,}"
        rate = probability(report["delivery_rate"])
        deliveries.append([name, delivered, rate, f"{report['longest_loss_run']:,}", report["pattern"]])
        cells = [f"{probability(each['controllability'])} ({_interval(each)})" for each in report["systems"].values()]
        systems.append([name, *cells])
    header = ["sender", f"delivered{_within_deadline(first)}", "rate", "longest loss run", "loss pattern"]
    yield Table(f"Traces of {counted(len(senders), 'sender')}:", header, deliveries)
    title = (
        f"Controllability at horizon {first['horizon']}, in blocks of {counted(first['block_length'], 'slot')}, with "
        f"{100 * first['confidence']:g}% intervals:"
    )
    yield Table(title, ["sender", *first["systems"]], systems)
    if "plant" in first:
        yield Table("Replay:", ["sender", "target reached", "mean-square error"], [*map(_replay_row, senders)])
    example = " ".join(f"--where {shlex.quote(f'{key}={value}')}" for key, value in first["where"].items())
    yield Table("To compare one sender with independent losses, pick it as in", (), [[example]])


def _verdict_row(report: Report) -> list[str]:
    log = report["log"]
    if log["problem"]:
        return [sender_name(report), "not found", "", ""]
    verdict = {True: "stable", False: "unstable", None: "too short to tell"}[log["stable"]]
    interval = f"{growth_words(log['low'])} to {growth_words(log['high'])}"
    return [sender_name(report), verdict, growth_words(log["growth"]), interval]


def _replay_row(report: Report) -> list[str]:
    run = report["plant"]
    error = "diverged" if run["diverged"] else amount(run["mean_square_error"])
    return [sender_name(report), f"{run['reached']:,} of {counted(run['blocks'], 'block')}", error]
