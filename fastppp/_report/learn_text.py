"""What `fastppp learn` prints for people."""

from fastppp._core.digits import counted, probability
from fastppp._core.types import Report
from fastppp._network import Network
from fastppp._report.text import paragraph, table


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
            ),
        ]
    )


def _amount(value: float) -> str:
    return f"{value:,.1f}" if value >= 1 else f"{value:.2g}"
