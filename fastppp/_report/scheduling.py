"""The findings of `fastppp schedule` in words. Each function takes them as the command's JSON has them."""

import math
from collections.abc import Iterator

from fastppp._core.digits import counted, probability
from fastppp._core.types import Report
from fastppp._evaluation import Verdict
from fastppp._network import FixedNetwork, Schedule
from fastppp._report.document import Block, Paragraph, Table
from fastppp._report.words import (
    MEASURE_WORDS,
    channel_numbers,
    link_names,
    listed_links_words,
    margin_blocks,
    measure_cells,
    overruling_headline,
    power_words,
    verdict_words,
    weakest_words,
)

_MOST_CELLS_LISTED = 2_000


def headline(report: Report, verdict: Verdict | None) -> str:
    frame = f"a schedule of {counted(report['slots'], 'slot')} on {counted(report['channels'], 'channel')}"
    if verdict is not None:
        return overruling_headline(report) or verdict_words(verdict, f"under {frame}")
    delivery = report["schedule"]["delivery"]
    return (
        f"Under {frame}, a step's packet arrives with probability {probability(delivery['worst'])} on the worst link, "
        f"and {probability(delivery['mean'])} on average."
    )


def answer(report: Report) -> Iterator[Block]:
    if "margins" in report:
        yield from margin_blocks(report, report["schedule"]["growth"]["worst"])
    if links := report["weakest_links"]:
        names = link_names(links)
        measures = _measures(report)
        rows = []
        for link in links:
            setting = link["cells"], f"{power_words(link['power_db'])} dB"
            rows.append([*(link[key] for key in names), *setting, *measure_cells(link, measures)])
        yield Table(f"{weakest_words(links, measures)}:", [*names.values(), "cells", "power", *measures], rows)


def _measures(report: Report) -> list[str]:
    found = report["schedule"]
    if "growth" not in found:
        return ["delivery"]
    costs = [found["cost"]["worst"], *(link["cost"] for link in report["weakest_links"])]
    return ["delivery", "growth", "cost"] if any(0 < cost < math.inf for cost in costs) else ["delivery", "growth"]


def comparison(report: Report) -> Block:
    aloha = report["aloha"]
    if aloha["problem"]:
        return Paragraph(f"ALOHA was not tuned to compare with it: {aloha['problem']}.")
    has_plants = "stable_links" in aloha
    measures = _measures(report)
    rows = []
    for name, found in ("schedule", report["schedule"]), (f"{aloha['protocol']} ALOHA, tuned", aloha):
        stable = [f"{found['stable_links']:,} of {report['links']:,}"] if has_plants else []
        rows.append([name, *stable, *(MEASURE_WORDS[measure](found[measure]["worst"]) for measure in measures)])
    header = ["access", "stable loops"] if has_plants else ["access"]
    winner = {"schedule": "The schedule wins", "aloha": "ALOHA wins, and `fastppp tune` saves its setting"}
    outcome = winner.get(report["winner"], "Neither wins")
    if rows[0][1:] == rows[1][1:]:  # any lead is too small to show, or is on the better links only
        outcome = "Neither wins on the worst link"
    title = f"{outcome}. With the same slots, channels and powers:"
    note = f"Under ALOHA: {' '.join(aloha['notes'])}" if aloha["notes"] else ""
    return Table(title, header + [f"worst {measure}" for measure in measures], rows, note)


def remedies(report: Report, entry: Report, slot_duration: float | None) -> Paragraph:
    """For the links that the schedule fails."""
    sentences = []
    if links := entry["never_stable"]:
        sentences.append(
            f"No radio can help the {listed_links_words(links)}: the loop is not stable even if no packet is lost, so "
            "change its controller or its dt."
        )
    if links := entry["too_weak"]:
        sentences.append(
            f"Move the {listed_links_words(links)}, or give more power: every slot of the best channel would not do."
        )
    if links := entry["crowded_out"]:
        full = "" if entry["busiest_node"] is None else f", as {entry['busiest_node']!r} is busy in every slot"
        sentences.append(
            f"No room was found for the {listed_links_words(links)}{full}: another gateway or radio there would leave "
            "the rest as it is."
        )
    if entry["channels"] is not None:
        sentences.append(f"{entry['channels']:,} channels would make room.")
    if entry["slots"] is not None:
        factor = entry["slots"] // report["slots"]
        way = f"--slots {entry['slots']}, with every period {factor} times as many slots"
        if slot_duration is not None:
            way = f"--slots {entry['slots']}, with slot_duration = {slot_duration / factor:.8g}"
        others = "all the others" if entry["never_stable"] else "every link"
        sentences.append(f"{entry['slots']:,} slots in the same time would serve {others} ({way}).")
    elif entry["channels"] is None and entry["crowded_out"]:
        sentences.append("Eight times the slots in the same time were not enough.")
    return Paragraph(f"What would help: {' '.join(sentences)}")


def channel_headings(network: FixedNetwork, schedule: Schedule) -> list[str]:
    if schedule.hopping:
        return [f"offset {offset}" for offset in range(network._channels)]
    return list(map(str, channel_numbers(network)))


def frame(network: FixedNetwork, schedule: Schedule) -> Iterator[Block]:
    """With whole names, which a picture has no room for."""
    if len(schedule.cells) > _MOST_CELLS_LISTED:
        yield Paragraph(f"The frame has {len(schedule.cells):,} cells, which schedule.csv lists.")
        return
    used = sorted(set(schedule.cells[:, 2].tolist()))
    names: dict[int, dict[int, list[str]]] = {}
    for link, slot, channel in schedule.cells.tolist():
        names.setdefault(slot, {each: [] for each in used})[channel].append(" → ".join(network.labels[link]))
    rows = [[slot, *map(", ".join, names[slot].values())] for slot in sorted(names)]
    headings = channel_headings(network, schedule)
    header = ["slot", *(f"channel {headings[channel]}" for channel in used)]
    yield Table("The frame, without the slots and channels that are free:", header, rows)
