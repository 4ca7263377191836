"""The findings of `fastppp simulate` and `fastppp learn` in words. Each function takes them as the JSON has them."""

import math
from collections.abc import Iterator

import numpy as np

from fastppp._core.digits import counted, probability, q_words
from fastppp._core.types import Report
from fastppp._evaluation import Verdict
from fastppp._network import FixedNetwork, Network
from fastppp._network.links import named_links
from fastppp._report.document import Block, Paragraph, Table
from fastppp._report.words import (
    cost_words,
    growth_words,
    has_limit,
    margin_blocks,
    overruling_headline,
    place_words,
    plant_run_words,
    random_network_verdict_words,
    step_word,
    verdict_words,
)

_FEEDBACK_SYSTEMS = ("feedback", "output_feedback")
_LINKS_LISTED = 5
_FEASIBILITY_WORDS = {
    True: "That can be met on every link.",
    False: "That cannot be met on every link at once; `fastppp tune` finds the most that can.",
    None: "Whether that can be met on every link is not known.",
}


# Simulation


def headline(network: Network, report: Report, verdict: Verdict | None) -> str:
    if verdict is None:
        return _simulated_words(report)
    if overruling := overruling_headline(report):
        return overruling
    where = place_words(report, report)
    if not network._needs_access:
        return verdict_words(verdict, where)
    if not isinstance(network, FixedNetwork):
        return random_network_verdict_words(verdict, where, report["stable_fraction"])
    text = verdict_words(verdict, where)
    links = report["links"]
    if len(network) == 1 or "growth" not in links:
        return text
    text += f" The worst growth in a block is {growth_words(links['growth'].max())}."
    if 0 < verdict.stable_links < verdict.links:
        text += f" Not stable: {named_links(network.labels, ~links['stable'])}."
    return text


def _simulated_words(report: Report) -> str:
    chance = probability(report["simulated"])
    if "links" in report:
        chance += ", on average over the links"
    return f"In simulation {place_words(report, report)}, a block is controllable with probability {chance}."


def answer(network: Network, report: Report) -> Iterator[Block]:
    if "margins" in report:
        yield from margin_blocks(report, _worst_growth(report))
    yield _comparison(report)
    if "kinds" in report:
        yield _runs(network, report["kinds"])
    if report.get("plant"):
        yield _plant(network, report["plant"])
        if "simulated_cost" in report["plant"] and "kinds" not in report:
            yield _cost(report["plant"], report["method"], has_limit(report), step_word(report))


def _worst_growth(report: Report) -> float:
    if "links" in report:
        return float(np.max(report["links"]["growth"]))
    return math.inf if report["plant"] is None else report["plant"]["growth"]


def _is_feedback(report: Report) -> bool:
    """A plant is left unrun only where no optimal gains are stable, and those are for feedback."""
    return "plant" in report and (report["plant"] is None or report["plant"]["system"] in _FEEDBACK_SYSTEMS)


def _runs(network: Network, kinds: list[Report]) -> Table:
    assert isinstance(network, FixedNetwork)
    rows = []
    for kind in kinds:
        if (run := kind["run"]) is None:
            rows.append([kind["name"], "-", "-", "no gains are stable"])
            continue
        simulated = "diverged" if run["diverged"] else f"{run['simulated_cost']:.4g} +/- {run['cost_stderr']:.2g}"
        rows.append([kind["name"], " -> ".join(network.labels[run["link"]]), cost_words(run["cost"]), simulated])
    header = ["loop", "link", "predicted cost", "simulated cost"]
    return Table("A plant of each kind, run from its target over the simulated radio:", header, rows)


def _comparison(report: Report) -> Table:
    digits = int(np.clip(1 - np.floor(np.log10(report["stderr"] or 1 / report["blocks"])), 2, 12))
    rows = []
    if (exact := report["exact"]) is not None:
        rows.append(("exact", f"{exact:.{digits}f}" if 1e-3 < exact < 1 - 1e-3 else probability(exact)))
    simulated = f"{report['simulated']:.{digits}f} +/- {report['stderr']:.{digits}f}"
    rows.append(("simulated", f"{simulated} (standard error; {counted(report['blocks'], 'block')})"))
    measure = "controllability"
    if "kinds" in report:
        measure = "chance of a block with the packets that its loop needs"
    elif _is_feedback(report):
        measure = "chance of a block with a packet"
    if "links" in report:
        measure = f"mean {measure}"
    note = _agreement(report, digits)
    if report["q"] is None and "links" in report:
        note += f" {_worst_link(report['links'])}"
    if "verdict" in report:  # or else the headline is about this figure, and has named the setting
        measure += f" {place_words(report, report)}"
    return Table(f"{measure[0].upper()}{measure[1:]}:", (), rows, note)


def _agreement(report: Report, digits: int) -> str:
    if "interval" not in report:
        links = report["links"]
        inside = np.count_nonzero((links["low"] <= links["exact"]) & (links["exact"] <= links["high"]))
        return f"The exact value lies in the 95% interval on {inside:,} of {counted(len(links['exact']), 'link')}."
    low, high = report["interval"]
    interval = f"{low:.{digits}f} to {high:.{digits}f}"
    if report["exact"] is None:
        return f"The 95% interval is {interval}; {report['problem']}."
    if low <= report["exact"] <= high:
        return f"The exact value lies inside the 95% interval, {interval}."
    return f"The exact value lies outside the 95% interval, {interval}. Chance alone does that in one run of twenty."


def _worst_link(links: Report) -> str:
    """What a setting for each link was tuned for."""
    if links["exact"] is None:
        return f"The lowest simulated value of any link is {probability(links['simulated'].min())}."
    worst = links["exact"].argmin()
    exact = probability(links["exact"][worst])
    return f"The worst link has {exact} exactly, and {probability(links['simulated'][worst])} in the simulation."


def _plant(network: Network, plant: Report) -> Paragraph:
    if isinstance(network, FixedNetwork):
        controller, actuator = network.labels[plant["link"]]
        text = f"Plant on link {plant['link']} ({controller} -> {actuator}): {plant_run_words(plant)}"
        where = "On this link"
    else:
        text = f"Plant: {plant_run_words(plant)}"
        where = "With neighbours drawn afresh in each block" if network._has_density else "On this link"
    if plant["problem"]:
        text += f" Its growth is not known: {plant['problem']}."
        if plant["known_unbounded"]:
            text += " Blocks with no packet alone make it unstable."
    else:
        text += f" {where}, the state's mean square is multiplied by {growth_words(plant['growth'])} in each block."
    if plant["known_unbounded"]:
        text += " Longer runs will not settle on a value."
        if network._needs_access:
            text += " `fastppp design` looks for a setting that is stable."
    return Paragraph(text)


def _cost(plant: Report, method: str, is_limited: bool, step: str) -> Table:
    simulated = plant["simulated_cost"]
    error = f"+/- {plant['cost_stderr']:.2g} (standard error; {counted(plant['cost_blocks'], 'block')} from the target)"
    rows = [
        ("exact" if method == "exact" else "predicted", f"{plant['cost']:.4g}"),
        ("simulated", f"{simulated:.4g} {error}"),
    ]
    note = ""
    if is_limited:
        note = "Only the simulation holds the inputs to their limit."
    elif simulated + 2 * plant["cost_stderr"] < plant["cost"]:
        note = "Rare long outages carry much of the exact cost, so most runs read low, and understate their own error."
    return Table(f"Cost in a {step}:", (), rows, note)


# Learning


def shared_q_headline(network: Network, report: Report) -> str:
    if not network._link_axis:
        observed = f"one link in a network drawn afresh for each {'block' if report['redraw'] else 'run'}"
    elif report["link"] is None:
        observed = "the average over all links"
    else:
        observed = f"link {report['link']}"
    length = f"{counted(report['runs'], 'run')} of {counted(report['blocks'], 'block')}"
    policy, outcome = min(report["policies"].items(), key=lambda item: item[1]["regret"])
    who = f'The policy "{policy}"'
    if len(report["policies"]) > 1:
        who += " had the least regret, and"
    return (
        f"{who} settled on q = {outcome['q']:g} under {report['protocol']} ALOHA, learning from {observed}: {length}."
    )


def shared_q_answer(network: Network, report: Report) -> Iterator[Block]:
    title = (
        f"True best arm: q = {report['best']['q']:g}, controllability {probability(report['best']['controllability'])}"
    )
    if not (network._link_axis or report["redraw"]):
        title += " (it differs between runs: the commonest, and the mean)"
    rows = []
    for policy, outcome in report["policies"].items():
        regret = _regret_words(outcome["regret"])
        if outcome["regret_stderr"] is not None:
            regret += f" +/- {_regret_words(outcome['regret_stderr'])}"
        on_best = f"{outcome['runs_on_best']:,} of {report['runs']:,}"
        rows.append((policy, f"q = {outcome['q']:g}", probability(outcome["controllability"]), on_best, regret))
    note = (
        "The q shown is the one settled on most often; the other columns cover all runs. Regret is the mean number of "
        "controllable blocks lost against the best arm, with its standard error."
    )
    if report["stderr"]:
        note += " The arms' values are simulated, since this fading has no exact law."
    yield Table(title, ["policy", "settled on", "controllability", "runs on the best arm", "regret"], rows, note)


def _regret_words(value: float) -> str:
    return f"{value:,.1f}" if value >= 1 else f"{value:.2g}"


def own_q_headline(report: Report) -> str:
    reached = f"{report['links_on_target']:,} of {counted(len(report['links']['q']), 'link')}"
    method = ", by simulation" if report["simulated"] else ""
    return (
        f"{reached} ended at or above the target{method}, a controllability of {probability(report['target'])}. "
        f"{_FEASIBILITY_WORDS[report['feasible']]}"
    )


def own_q_answer(report: Report) -> Iterator[Block]:
    links = report["links"]
    values = links["controllability"]
    q = links["q"]
    text = (
        f"Each link learnt its own q for {counted(report['blocks'], 'block')} under {report['protocol']} ALOHA. "
        f"The median link has {probability(np.median(values))}. "
        f"The mean q is {q_words(q.mean())}, and the highest {q_words(q.max())}."
    )
    if paused := report["links_that_paused"]:
        text += f" {counted(paused, 'link')} fell short even at a q near 1, and backed off for a time."
    if report["feasible"] and report["links_on_target"] < len(q):
        text += " Links scatter around their aim, so to clear a figure on all of them, aim a little above it."
    yield Paragraph(text)
    rows = []
    for link in np.argsort(values, kind="stable")[:_LINKS_LISTED]:
        name = f"{links['controller'][link]} -> {links['actuator'][link]}"
        rows.append((name, q_words(q[link]), probability(values[link])))
    yield Table("", ["weakest links", "q", "controllability"], rows)
