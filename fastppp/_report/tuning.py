"""The findings of `fastppp tune` in words. Each function takes them as the command's JSON has them."""

import math
import shlex
from collections.abc import Collection, Iterator
from pathlib import Path

from fastppp._core.digits import counted, q_words
from fastppp._core.types import Report
from fastppp._evaluation import Verdict
from fastppp._network import FixedNetwork, SharedChannel
from fastppp._report.document import Details, Paragraph, Part, Table
from fastppp._report.words import (
    MEASURE_WORDS,
    channel_numbers,
    diagnosis_table,
    growth_words,
    link_names,
    listed_links_words,
    margin_blocks,
    measure_cells,
    overruling_headline,
    power_words,
    verdict_words,
    weakest_words,
)

_STEP_WORDS = {"shared": "one q for all", "q": "a q for each", "channels": "and a channel", "powers": "and a power"}
_STARVED_DELIVERY = 0.01


def step_words(step: str, steps: Collection[str]) -> str:
    return "a q and a channel" if step == "channels" and "q" not in steps else _STEP_WORDS[step]


def headline(report: Report, verdict: Verdict | None) -> str:
    if verdict is None:
        return _improvement(report)
    return f"{overruling_headline(report) or verdict_words(verdict, 'after tuning')} {_improvement(report)}"


def answer(network: FixedNetwork, report: Report) -> Iterator[Part]:
    if "margins" in report:
        yield from margin_blocks(report, report["after"]["growth"]["worst"])
    if links := report["weakest_links"]:
        yield _weakest(network, links, _measures(report))
        yield Details([diagnosis_table(network, links)])
    yield Details([_steps(report)])
    if remarks := " ".join(_remarks(network, report)):
        yield Paragraph(remarks)


def _measures(report: Report) -> list[str]:
    if "growth" not in report["after"]:
        return ["controllability"]
    has_cost = any(0 < step["cost"]["worst"] < math.inf for step in report["steps"])
    return ["growth", "cost"] if has_cost else ["growth"]


def _improvement(report: Report) -> str:
    before = report["before"]
    after = report["after"]
    if after.get("stable_links") == 0:
        return "No setting was found under which any loop is stable."
    if after["q"] is not None:
        shared = f"{after['protocol']} ALOHA with q = {q_words(after['q'])}"
        return f"No setting was found that beats {shared} for all links."
    if "stable_links" in after and before["stable_links"] < report["links"]:
        change = f"the stable loops from {before['stable_links']:,} to {after['stable_links']:,} of {report['links']:,}"
    else:
        measure = _measures(report)[-1]
        words = MEASURE_WORDS[measure]
        worst = f"{words(before[measure]['worst'])} to {words(after[measure]['worst'])}"
        mean = f"{words(before[measure]['mean'])} to {words(after[measure]['mean'])}"
        change = f"the worst link's {measure} from {worst}, and the mean from {mean}"
    return f"Tuning each link, under {after['protocol']} ALOHA, takes {change}."


def _step_name(step: Report, report: Report) -> str:
    return step_words(step["step"], [each["step"] for each in report["steps"]])


def _steps(report: Report) -> Table:
    columns = [(measure, which) for measure in _measures(report) for which in ("worst", "mean")]
    has_plant = "stable_links" in report["after"]
    header = ["setting", "protocol"]
    if has_plant:
        header.append("stable loops")
    extents = {
        "shared": f" ({q_words(report['before']['q'])})",
        "channels": f" (of {report['channels']:,})",
        "powers": f" ({report['power_range_db']:g} dB range)",
    }
    rows = []
    for step in report["steps"]:
        row = [_step_name(step, report) + extents.get(step["step"], ""), step["protocol"]]
        if has_plant:
            row.append(f"{step['stable_links']:,}")
        rows.append(row + [MEASURE_WORDS[measure](step[measure][which]) for measure, which in columns])
    header += [f"{which} {measure}" for measure, which in columns]
    return Table("What each freedom bought:", header, rows, " ".join(_remarks_on_steps(report)))


def _remarks_on_steps(report: Report) -> Iterator[str]:
    if report["channels"] > 1 and report["access"]["channel"][0] is not None:
        yield "Until they have a channel, links hop at random."
    # The method of the last step is a caveat of its own.
    for method in dict.fromkeys(step["method"] for step in report["steps"]):
        if method not in ("exact", report["after"]["method"]):
            steps = ", ".join(f'"{_step_name(step, report)}"' for step in report["steps"] if step["method"] == method)
            yield f"The figures for {steps} are {method}."


def _remarks(network: FixedNetwork, report: Report) -> Iterator[str]:
    if report["channels"] > 1 and report["access"]["channel"][0] is None:
        yield "The links hop at random, as no assignment was better."
    yield from _remarks_on_links(report)
    unused = []
    if report["channels"] == network._gain_channels == 1:
        unused.append("--channels")
    if not report["power_range_db"] and not isinstance(network, SharedChannel):
        unused.append("--power-range-db")
    if unused:
        yield f"If the radios allow it, try {' and '.join(unused)}."


def _remarks_on_links(report: Report) -> Iterator[str]:
    after = report["after"]
    silent = after["silent_links"]
    if "stable_links" in after:
        if 0 < silent == report["links"] - after["stable_links"]:
            yield f"To keep the others stable, q is 0 for the {counted(silent, 'unstable loop')}."
        if 0 < after["stable_links"] < report["links"]:
            yield f"The stable ones have a growth of up to {growth_words(after['worst_stable_growth'])}."
        for kind in report.get("kinds", ()):
            margins = kind["margins"]
            if margins["least_delivery"] < 1e-6 and margins["delivery"] < _STARVED_DELIVERY:
                yield (
                    f"The loop {kind['name']} is stable even with no control, and its worst link is left almost no "
                    "packets. If it must be controlled, weigh it more with a larger Q, or try `fastppp schedule`."
                )
    else:
        if after["controllability"]["mean"] < 0.9 * report["before"]["controllability"]["mean"]:
            yield "The mean fell, since the other links give way to the worst."
        if silent:
            yield f"q is 0 for the {counted(silent, 'link')} that noise alone would defeat."
    noisy = [(link["controller"], link["actuator"]) for link in report["weakest_links"] if _is_held_back_by_noise(link)]
    if noisy:
        yield f"Noise takes most of the packets of {listed_links_words(noisy)}, which only a stronger signal can mend."


def _is_held_back_by_noise(link: Report) -> bool:
    sent = 1 - link["slots"]["idle"]
    return bool(link["power_db"] > -0.1 and link["slots"]["noise"] > sent / 2)


def _weakest(network: FixedNetwork, links: list[Report], measures: list[str]) -> Table:
    names = link_names(links)
    rows = []
    for link in links:
        channel = "hops" if link["channel"] is None else channel_numbers(network)[link["channel"]]
        setting = q_words(link["q"]), f"{power_words(link['power_db'])} dB", channel
        rows.append([*(link[key] for key in names), *setting, *measure_cells(link, measures)])
    title = f"{weakest_words(links, measures)} after tuning:"
    return Table(title, [*names.values(), "q", "power", "channel", *measures], rows)


def schedule(report: Report, entry: Report) -> Iterator[Paragraph]:
    """If a schedule saves loops that tuning cannot."""
    if entry["stable_links"] > report["after"]["stable_links"]:
        yield Paragraph(
            f"A schedule would do better: one of {counted(entry['slots'], 'slot')}, with the same channels and "
            f"periods, keeps {entry['stable_links']:,} of the {report['links']:,} loops stable. If you own all the "
            "radios, run `fastppp schedule`."
        )


def target(network: FixedNetwork, report: Report, entry: Report) -> Paragraph:
    """`entry` says whether the target is met, and with how few channels."""
    wanted = ["a stable loop"] if "stable_links" in report["after"] else []
    if entry["level"] is not None:
        wanted.append(f"a controllability of {entry['level']:.15g}")
    missed = report["links"] - entry["links_met"]
    outcome = "met" if entry["met"] else f"missed on {missed:,} of {counted(report['links'], 'link')}"
    return Paragraph(f"Target: {' and '.join(wanted)} on every link is {outcome}. {_fewest(network, entry)}")


def _fewest(network: FixedNetwork, entry: Report) -> str:
    if alone := entry["failing_alone"]:
        return f"No number of channels would do: even with no interference it is missed on {listed_links_words(alone)}."
    count = entry["fewest_channels"]
    if count is None:
        return f"No setting that meets it was found with {counted(network._channels, 'channel')}."
    text = f"The fewest channels found to meet it: {count:,}"
    if count == network._channels:
        return f"{text}."
    if count < network._channels and (network._gain_channels > 1 or network._channel_names):
        used = ", ".join(str(channel_numbers(network)[channel]) for channel in entry["channels_used"])
        noun = "channel" if count == 1 else "channels"
        text += f" ({noun if network._channel_names else 'counted from 0:'} {used})"
    return f"{text}, under {entry['with_fewest']['protocol']} ALOHA; --out saves that setting as {entry['file']}."


def how_to_confirm(
    scenario: Path, folder: Path | None, network: FixedNetwork, channels: int | None, protocol: str | None = None
) -> Paragraph:
    """Of a setting under a `protocol`, or else of a schedule. `channels` is given if it is not the scenario's own."""
    if folder is None:
        saved = "the schedule as schedule.csv" if protocol is None else "the setting of every link as access.csv"
        return Paragraph(f"Add --out DIR to save {saved}.")
    command = ["fastppp", "simulate", str(scenario), "--plan", str(folder)]
    if protocol is not None:
        command += ["--protocol", protocol]
    text = f"To confirm it, run `{shlex.join(command)}`"
    if channels is not None:
        text += f" with `channels = {channel_numbers(network) if network._channel_names else channels}` under [radio]"
    return Paragraph(f"{text}.")
