"""What `fastppp learn` prints for people."""

import numpy as np

from fastppp._core.digits import counted, probability, q_words
from fastppp._core.types import Report
from fastppp._network import Network
from fastppp._report.text import paragraph, table

_LINKS_LISTED = 5
_VERDICTS = {
    True: "That can be met on every link.",
    False: "That cannot be met on every link at once; `fastppp tune` finds the most that can.",
    None: "Whether that can be met on every link is not known.",
}


def learning_text(network: Network, report: Report) -> str:
    varies = not (network._link_axis or report["redraw"])
    if network._link_axis:
        observed = "the average over all links" if report["link"] is None else f"link {report['link']}"
    else:
        observed = f"one link in a network drawn afresh for each {'run' if varies else 'block'}"
    length = f"{counted(report['runs'], 'run')} of {counted(report['blocks'], 'block')}"
    best = f"q = {report['best']['q']:g}, controllability {probability(report['best']['controllability'])}"
    rows = [("policy", "settled on", "controllability", "runs on the best arm", "regret")]
    for policy, outcome in report["policies"].items():
        error = "" if outcome["regret_stderr"] is None else f" +/- {_amount(outcome['regret_stderr'])}"
        on_best, regret = f"{outcome['runs_on_best']:,} of {report['runs']:,}", _amount(outcome["regret"]) + error
        rows.append((policy, f"q = {outcome['q']:g}", probability(outcome["controllability"]), on_best, regret))
    return "\n".join(
        [
            paragraph(f"Learning under {report['protocol']} ALOHA from {observed}: {length}."),
            f"True best arm: {best}{' (it differs between runs: the commonest, and the mean)' if varies else ''}",
            table(rows),
            paragraph(
                "The q shown is the one settled on most often; the other columns cover all runs. Regret is the "
                "mean number of controllable blocks lost against the best arm, with its standard error."
                + " The arms' values are simulated, since this fading has no exact law."
                * bool(report["stderr"])
            ),
        ]
    )


def link_learning_text(report: Report) -> str:
    links, target = report["links"], probability(report["target"])
    values, q, paused = links["controllability"], links["q"], report["links_that_paused"]
    opening = (
        f"Each link learnt its own q for {counted(report['blocks'], 'block')} under {report['protocol']} ALOHA, "
        f"aiming for a controllability of {target}. {_VERDICTS[report['feasible']]}"
    )
    outcome = (
        f"{report['links_on_target']:,} of {counted(len(q), 'link')} ended at or above the target"
        f"{', by simulation' * report['simulated']}. The median link has {probability(np.median(values))}. "
        f"The mean q is {q_words(q.mean())}, and the highest {q_words(q.max())}."
    )
    if paused:
        outcome += f" {counted(paused, 'link')} fell short even at a q near 1, and backed off for a time."
    if report["feasible"] and report["links_on_target"] < len(q):
        outcome += " Links scatter around their aim, so to clear a figure on all of them, aim a little above it."
    rows = [("weakest links", "q", "controllability")]
    for link in np.argsort(values, kind="stable")[:_LINKS_LISTED]:
        name = f"{links['controller'][link]} -> {links['actuator'][link]}"
        rows.append((name, q_words(q[link]), probability(values[link])))
    return "\n".join([paragraph(opening), paragraph(outcome), table(rows)])


def _amount(value: float) -> str:
    return f"{value:,.1f}" if value >= 1 else f"{value:.2g}"
