"""The report of `fastppp tune` in plain words."""

import json
import shlex
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from fastppp._control.gains import LoopOrRule
from fastppp._core.digits import counted, q_words
from fastppp._core.types import Report
from fastppp._network import FixedNetwork
from fastppp._network.labels import named_links
from fastppp._report.diagnosis_text import diagnosis_text
from fastppp._report.text import paragraph, table
from fastppp._report.wording import MEASURE_WORDS, growth_words, heading, pairing_words, power_words

_STEP_WORDS = {"shared": "one q for all", "q": "a q for each", "channels": "and a channel", "powers": "and a power"}


def step_words(step: str, steps: Collection[str]) -> str:
    return "a q and a channel" if step == "channels" and "q" not in steps else _STEP_WORDS[step]


def tune_text(network: FixedNetwork, loop: LoopOrRule, report: Report) -> str:
    sections = [heading(network, loop) + pairing_words(network), paragraph(tuning_verdict(report)), _steps(report)]
    if remarks := " ".join(_remarks(network, report)):
        sections.append(paragraph(remarks))
    if report["target"]:
        sections.append(paragraph(_target(network, report)))
    if links := report["weakest_links"]:
        sections += [_weakest(links, _measures(report)), diagnosis_text(network, links)]
    return "\n\n".join(sections)


def summary_words(summary: Report) -> str:
    """Of one setting, to follow "it gives"."""
    measure = "growth" if "growth" in summary else "controllability"
    worst, mean = (MEASURE_WORDS[measure](summary[measure][each]) for each in ("worst", "mean"))
    stable = f"{counted(summary['stable_links'], 'stable loop')}, with " if "growth" in summary else ""
    method = "" if summary["method"] == "exact" else f" ({summary['method']})"
    return f"{stable}a {measure} of {worst} on the worst link and {mean} on average{method}"


def _step_name(step: Report, report: Report) -> str:
    return step_words(step["step"], [each["step"] for each in report["steps"]])


def _measures(report: Report) -> list[str]:
    after = report["after"]
    if "growth" not in after:
        return ["controllability"]
    return (
        ["growth", "cost"] if any(0 < step["cost"]["worst"] < float("inf") for step in report["steps"]) else ["growth"]
    )


def tuning_verdict(report: Report) -> str:
    before, after, measure = report["before"], report["after"], _measures(report)[-1]
    changes = {
        each: f"{MEASURE_WORDS[measure](before[measure][each])} to {MEASURE_WORDS[measure](after[measure][each])}"
        for each in ("worst", "mean")
    }
    text = f"the worst link's {measure} from {changes['worst']}, and the mean from {changes['mean']}"
    if after.get("stable_links") == 0:
        return "No setting was found under which any loop is stable."
    if "stable_links" in after and before["stable_links"] < report["links"]:
        text = f"the stable loops from {before['stable_links']:,} to {after['stable_links']:,} of {report['links']:,}"
    if after["q"] is not None:
        return (
            f"No setting was found that beats {after['protocol']} ALOHA with q = {q_words(after['q'])} for all links."
        )
    return f"Tuning each link, under {after['protocol']} ALOHA, takes {text}."


def _steps(report: Report) -> str:
    measures, counts = _measures(report), ["stable_links"] * ("stable_links" in report["after"])
    names = [f"{each} {measure}" for measure in measures for each in ("worst", "mean")]
    rows = [("setting", "protocol", *("stable loops" for _ in counts), *names)]
    details = {"shared": f" ({q_words(report['before']['q'])})", "channels": f" (of {report['channels']:,})"}
    details["powers"] = f" ({report['power_range_db']:g} dB range)"
    for step in report["steps"]:
        name = _step_name(step, report) + details.get(step["step"], "")
        figures = (MEASURE_WORDS[measure](step[measure][each]) for measure in measures for each in ("worst", "mean"))
        rows.append((name, step["protocol"], *(f"{step[count]:,}" for count in counts), *figures))
    return "What each freedom bought:\n" + table(rows)


def _remarks(network: FixedNetwork, report: Report) -> Iterator[str]:
    before, after = report["before"], report["after"]
    if report["channels"] > 1:
        hops = report["access"]["channel"][0] is None
        yield (
            "The links hop at random, as no assignment was better."
            if hops
            else "Until they have a channel, links hop at random."
        )
    if network._channel_names:
        yield f"Channels 0, 1, ... are the survey's {', '.join(map(str, network._channel_names))}."
    if "stable_links" in after:
        if 0 < after["silent_links"] == report["links"] - after["stable_links"]:
            yield f"To keep the others stable, q is 0 for the {counted(after['silent_links'], 'unstable loop')}."
        if 0 < after["stable_links"] < report["links"]:
            yield f"The stable ones have a growth of up to {growth_words(after['worst_stable_growth'])}."
    elif after["controllability"]["mean"] < 0.9 * before["controllability"]["mean"]:
        yield "The mean fell, since the other links give way to the worst."
    if noisy := [link for link in report["weakest_links"] if _is_held_back_by_noise(link)]:
        named = named_links(tuple((link["controller"], link["actuator"]) for link in noisy), np.ones(len(noisy), bool))
        yield f"Noise takes most of the packets of {named}, which only a stronger signal can mend."
    if "stable_links" not in after and after["silent_links"]:
        yield f"q is 0 for the {counted(after['silent_links'], 'link')} that noise alone would defeat."
    for method in dict.fromkeys(step["method"] for step in report["steps"] if step["method"] != "exact"):
        steps = [f'"{_step_name(step, report)}"' for step in report["steps"] if step["method"] == method]
        yield f"The figures{'' if len(steps) == len(report['steps']) else ' for ' + ', '.join(steps)} are {method}."
    unused = {
        "--channels": report["channels"] == network._gain_channels == 1,
        "--power-range-db": not report["power_range_db"],
    }
    if flags := [flag for flag, open_ in unused.items() if open_]:
        yield f"If the radios allow it, try {' and '.join(flags)}."


def _is_held_back_by_noise(link: Report) -> bool:
    return bool(link["power_db"] > -0.1 and link["slots"]["noise"] > (1 - link["slots"]["idle"]) / 2)


def _target(network: FixedNetwork, report: Report) -> str:
    entry, have = report["target"], report["channels"]
    wanted = ["a stable loop"] * ("stable_links" in report["after"])
    wanted += [] if entry["level"] is None else [f"a controllability of {entry['level']:.15g}"]
    text = f"Target: {' and '.join(wanted)} on every link is "
    text += (
        "met."
        if entry["met"]
        else f"missed on {report['links'] - entry['links_met']:,} of {counted(report['links'], 'link')}."
    )
    if alone := entry["failing_alone"]:
        named = named_links(alone, np.ones(len(alone), bool))
        return f"{text} No number of channels would do: even with no interference it is missed on {named}."
    if (count := entry["fewest_channels"]) is None:
        return f"{text} No setting that meets it was found with {counted(have, 'channel')}."
    text += f" The fewest channels found to meet it: {count:,}"
    if network._gain_channels > 1 and count < have:
        names = network._channel_names or range(have)
        used = ", ".join(str(names[channel]) for channel in entry["channels_used"])
        text += f" ({'the survey' if network._channel_names else 'counted from 0'}: {used})"
    return text + (
        "."
        if count == have
        else f", under {entry['with_fewest']['protocol']} ALOHA; --out saves that setting as {entry['file']}."
    )


def _weakest(links: list[Report], measures: list[str]) -> str:
    rows = [("controller", "actuator", "q", "power", "channel", *measures)]
    for link in links:
        setting = (
            q_words(link["q"]),
            f"{power_words(link['power_db'])} dB",
            "hops" if link["channel"] is None else link["channel"],
        )
        rows.append(
            (link["controller"], link["actuator"], *setting, *(MEASURE_WORDS[each](link[each]) for each in measures))
        )
    return "Weakest links after tuning:\n" + table(rows)


def confirmation_words(scenario: Path, folder: Path | None, channels: int | None, protocol: str) -> str:
    """`channels` is given where it is not the scenario's own."""
    if folder is None:
        return "Add --out DIR to save the setting of every link as access.csv."
    file = Path(folder, "access.csv").absolute()
    file = file.relative_to(home) if file.is_relative_to(home := scenario.absolute().parent) else file
    keys = [("[radio]", f"channels = {channels}")] * (channels is not None)
    keys.append(("[network]", f"access = {json.dumps(file.as_posix(), ensure_ascii=False)}"))
    command = shlex.join(["fastppp", "simulate", str(scenario), "--protocol", protocol])
    return f"To confirm it, run `{command}` with this in the scenario:\n" + table(
        [(f"under {name}", key) for name, key in keys]
    )
