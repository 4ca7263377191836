"""The findings of `fastppp trace` and `fastppp survey` in words. Each function takes them as the JSON has them."""

import shlex
from collections.abc import Iterator, Sequence

from fastppp._core import checks
from fastppp._core.digits import amount, counted, probability
from fastppp._core.messages import as_toml
from fastppp._core.types import Report
from fastppp._evaluation import Verdict
from fastppp._report.document import Block, Document, Paragraph, Table
from fastppp._report.words import growth_words, list_words, log_headline, plant_run_words, verdict_words

_PATTERN_WORDS = {
    "bursty": "Losses are bursty",
    "regular": "Losses are more evenly spread than by chance",
    "undetected": "No dependence between losses is detected",
}

_PREDICTORS = {"curve": "its level", "measured": "its delivery", "network": "the lower of the two, as in a design"}


def sender_name(report: Report) -> str:
    return ", ".join(report["where"].values())


# A packet log of one sender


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
            differences.append(f"{direction} for {list_words(systems)}")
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


# A packet log of several senders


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


# A site survey


def survey_document(report: Report, keys: Report) -> Document:
    """`keys` are the [network] keys that read the file as it was read here."""
    blocks = [_heard(report), _fit(report)]
    if report["later_half"] is not None:
        blocks.append(_later_half(report["later_half"]))
    return Document("Site survey", _survey_headline(report), [*blocks, _links(report), _next_step(keys)])


def _survey_headline(report: Report) -> str:
    channels = report["channels"]
    text = (
        f"Survey: {counted(report['readings'], 'reading')} among {counted(len(report['nodes']), 'node')}, "
        f"on {counted(len(channels), 'channel')}"
    )
    return f"{text} ({channels[0]:g} to {channels[-1]:g})" if len(channels) > 1 else text


def _heard(report: Report) -> Block:
    text = f"Heard: {report['paths_heard']:,} of {report['paths']:,} paths from one node to another"
    if len(report["channels"]) > 1:
        text += f", {report['paths_heard_on_every_channel']:,} of them on every channel"
    text += f", at mean levels from {report['weakest_dbm']:.1f} to {report['strongest_dbm']:.1f} dBm."
    if report["floor_dbm"] is not None:
        text += f" Readings pile up at {report['floor_dbm']:g} dBm, so the radio seems to report nothing weaker."
    if silent := report["silent_nodes"]:
        text += f" Nobody heard {counted(len(silent), 'node')}: {checks.shown(silent)[1:-1]}."
    return Paragraph(text)


def _fit(report: Report) -> Block:
    if report["fit"] is None:
        return Paragraph(
            f"The survey cannot show the fading or the sensitivity: {report['problem']}. Give nakagami_m and "
            "noise_dbm under [radio]; without them, a design assumes Rayleigh fading and no noise."
        )
    rows = [
        (name, f"{fit['nakagami_m']:.3g}", f"{fit['sensitivity_dbm']:.1f} dBm", f"{fit['mean_error']:.3f}")
        for name, fit in (("Nakagami", report["fit"]), ("Rayleigh", report["rayleigh"]))
    ]
    return Table("Fitted to the delivery ratios:", ["fading", "m", "sensitivity", "mean error"], rows)


def _later_half(errors: Report) -> Block:
    title = (
        "Mean error in the delivery of each path's later readings on one channel, predicted from its earlier ones "
        f"({counted(errors['paths'], 'case')}, in the file's order):"
    )
    return Table(title, ["from", "mean error"], [(name, f"{errors[key]:.3f}") for key, name in _PREDICTORS.items()])


def _links(report: Report) -> Block:
    levels = [link["mean_dbm"] for link in report["links"]]
    text = (
        f"Pairing the strongest first gives {counted(len(levels), 'link')}, from {max(levels):.1f} down to "
        f"{min(levels):.1f} dBm"
    )
    if report["unpaired"]:
        text += f", and leaves {counted(len(report['unpaired']), 'node')} out"
    return Paragraph(f"{text}.")


def _next_step(keys: Report) -> Block:
    lines = [
        "[radio]",
        "threshold_db = 4  # the SINR that your radio needs, which a survey cannot show",
        "[network]",
        *(f"{key} = {as_toml(value)}" for key, value in keys.items()),
        "[loop]",
        'system = "restless"',
        "block_length = 20",
        "horizon = 4",
    ]
    return Table("A scenario for `fastppp design` to start from:", (), [[line] for line in lines])
