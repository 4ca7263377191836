"""The findings of `fastppp learn` in words. Each function takes them as the command's JSON has them."""

from collections.abc import Iterator

import numpy as np

from fastppp._core.digits import counted, probability, q_words
from fastppp._core.types import Report
from fastppp._network import Network
from fastppp._report.document import Block, Paragraph, Table

_LINKS_LISTED = 5
_FEASIBILITY_WORDS = {
    True: "That can be met on every link.",
    False: "That cannot be met on every link at once; `fastppp tune` finds the most that can.",
    None: "Whether that can be met on every link is not known.",
}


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
