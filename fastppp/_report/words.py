"""Words that several studies use: for a scenario, a setting, a verdict, and why links lose their slots."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fastppp._control.gains import LoopOrRule, gain_of
from fastppp._core.digits import amount, counted, percentage, probability, q_words
from fastppp._core.types import Report
from fastppp._evaluation import Verdict
from fastppp._loop import Loop, OutputFeedback, Requirement
from fastppp._network import FixedNetwork, LossyLink, Network, SharedChannel
from fastppp._network.fixed.coupling import nearest_exact_m
from fastppp._network.links import named_links
from fastppp._network.lossy_link import Sensor
from fastppp._report.document import Table

# The shares into which a link's slots fall, and their headings.
SLOT_SHARES = {
    "delivered": "delivered",
    "idle": "idle",
    "noise": "noise",
    "measured": "measured loss",
    "half_duplex": "receiver sending",
    "interference": "interference",
}

_LEAST_SHARE_SHOWN = 5e-4
_NEGLIGIBLE_SHARE = 1e-6
_LETTERS_FOR_INTERFERERS = 52


def growth_words(growth: float) -> str:
    """With enough digits to show on which side of 1 it is."""
    if 0 < abs(growth - 1) < 0.01:
        return f"{growth:.{1 - math.floor(math.log10(abs(growth - 1)))}f}"
    return amount(growth) if growth < math.inf else "over 1e308"


def cost_words(cost: float) -> str:
    return amount(cost) if cost < math.inf else "unbounded"


def power_words(decibels: float) -> str:
    return f"{round(decibels, 1) + 0:g}"  # adding zero turns -0.0 into 0.0


def share_words(share: float) -> str:
    if 0 < share < _LEAST_SHARE_SHOWN:
        return "<0.1%"
    if 0 < 1 - share < _LEAST_SHARE_SHOWN:
        return ">99.9%"
    near_an_end = 0 < min(share, 1 - share) < 0.095
    return f"{share:.1%}" if near_an_end else f"{share:.0%}"


MEASURE_WORDS: dict[str, Callable[[float], str]] = {
    "controllability": probability,
    "growth": growth_words,
    "cost": cost_words,
    "delivery": probability,
}


def loop_words(loop: LoopOrRule, step: str = "slot") -> str:
    block = f"block of {counted(loop.block_length, step)}"
    if not isinstance(loop, Loop):
        loss = "zero input" if loop.on_loss == "zero" else "the input held"
        sensing = f"in every {step}" if loop.block_length == 1 else f"in every {step} of a {block}"
        if isinstance(loop, OutputFeedback):
            return f"output feedback with a controller of order {len(loop.A)}, {loss} on a loss, sensing {sensing}"
        gain = {"lqr": "the LQR gain", "optimal": "the optimal gains"}.get(str(gain_of(loop)), "a given gain")
        if loop.observer is not None:
            gain += " and an observer"
        elif loop.sensing == "block" and loop.block_length > 1:
            sensing = f"each {block}"
        return f"state feedback with {gain}, {loss} on a loss, sensing {sensing}"
    slots, successes, consecutive = Requirement.of(loop)
    packets = counted(successes, "packet")
    if consecutive and successes > 1:
        packets += " in a row"
    early = "" if slots == loop.block_length else f"the first {slots} of "
    return f"{loop.system}, needing {packets} in {early}each {block}"


def subject(network: Network, loops: LoopOrRule | dict[str, str], sensor: Sensor = None) -> dict[str, str]:
    """What was studied, for a `Document`. `loops` is one for all links, or else the lines about them."""
    lines = {"Network": network._description()} | (loops if isinstance(loops, dict) else {"Loop": loop_words(loops)})
    if network._nakagami_m == 1 and not isinstance(network, LossyLink | SharedChannel):
        lines["Network"] += ", Rayleigh fading"  # a description names only the other kinds
    if isinstance(sensor, str):
        lines["Sensor"] = "its readings go back along the same link, with losses of their own"
    elif sensor is not None:
        lines["Sensor"] = f"its readings go over {sensor._description()}"
    if isinstance(network, FixedNetwork) and network._pairing:
        lines["Links"] = f"not given, so fastppp paired the nodes, {network._pairing}. Give your own if you know them."
    return lines


def setting_words(setting: Report, report: Report) -> str:
    """With several channels the protocols differ even at q = 1, in how often they hop."""
    if setting["protocol"] == "schedule":
        return "the schedule"
    if setting["q"] is None:
        return f"{setting['protocol']} ALOHA with each link's own setting"
    if setting["q"] == 1 and "channels" not in report:
        return "q = 1 (where the two protocols are the same)"
    return f"{setting['protocol']} ALOHA with q = {q_words(setting['q'])}"


def place_words(setting: Report, report: Report) -> str:
    """Where a figure holds. A link with no radio has no setting."""
    if setting["protocol"] == "schedule":
        return "under the schedule"
    return "on this link" if setting["protocol"] is None else f"at {setting_words(setting, report)}"


def summary_words(summary: Report) -> str:
    """Of a setting for each link, to follow "it gives"."""
    measure = "growth" if "growth" in summary else "controllability"
    worst = MEASURE_WORDS[measure](summary[measure]["worst"])
    mean = MEASURE_WORDS[measure](summary[measure]["mean"])
    text = f"a {measure} of {worst} on the worst link and {mean} on average"
    if "growth" in summary:
        text = f"{counted(summary['stable_links'], 'stable loop')}, with {text}"
    if summary["method"] != "exact":
        text += f" ({summary['method']})"
    return text


def verdict_words(verdict: Verdict, where: str) -> str:
    """Of links that stay in place. `where` names the setting, as in "at the recommended setting"."""

    def loops_are(count: int) -> str:
        if verdict.links == 1:
            return "the loop is"
        if count == verdict.links:
            return f"all {count:,} loops are"
        return f"{count:,} of {verdict.links:,} loops {'is' if count == 1 else 'are'}"

    if verdict.stable:
        return f"Stable: {loops_are(verdict.links)} stable {where}."
    if verdict.stable is None:
        return f"Cannot tell: {loops_are(verdict.undecided_links)} not shown to be either stable or unstable {where}."
    text = f"Unstable: {loops_are(verdict.unstable_links)} unstable {where}."
    if verdict.undecided_links:
        text += f" For {verdict.undecided_links:,} more it cannot be told."
    return text


def random_network_verdict_words(verdict: Verdict, where: str, kept: Report | None) -> str:
    """Of a network that is drawn afresh in each block. `kept` is the stable fraction of links that stay in place."""
    afresh = "the neighbours are drawn afresh in each block"
    if not verdict.stable:
        text = f"{verdict_words(verdict, where).removesuffix('.')}, where {afresh}."
        if kept is not None:
            text += f" If the nodes stay where they are, {_fraction_words(kept['fraction'], kept)} of links are stable."
        return text
    if kept is None:
        rest = "some links may be unstable, and how many could not be found"
    elif round(kept["fraction"], 6) == 1 and not kept["stderr"]:
        return f"Stable: the loop is stable {where}, whether {afresh} or stay where they are."
    else:
        rest = f"{_fraction_words(1 - kept['fraction'], kept)} of links are unstable"
    return f"Stable, but only if {afresh}. If the nodes stay where they are, {rest} {where}."


def _fraction_words(fraction: float, kept: Report) -> str:
    share = percentage(round(fraction, 6))
    return f"about {share} (standard error {kept['stderr']:.1%})" if kept["stderr"] else share


def link_table(title: str, links: Sequence[Report], measures: Sequence[str]) -> Table:
    names = link_names(links)
    rows = [[*(link[key] for key in names), *measure_cells(link, measures)] for link in links]
    return Table(title, [*names.values(), *measures], rows)


def link_names(links: Sequence[Report]) -> dict[str, str]:
    """The keys that say which link an entry is, and their headings."""
    names = {"controller": "controller", "actuator": "actuator", "kind": "loop"}
    return {key: heading for key, heading in names.items() if key in links[0]}


def listed_links_words(labels: Sequence[tuple[str, str]]) -> str:
    return named_links(tuple(labels), np.ones(len(labels), bool))


def channel_numbers(network: FixedNetwork) -> list[int | float]:
    """What users call each channel: the radio's own numbers if those are known, or else 0, 1, ..."""
    numbers = network._channel_names or range(network._channels)
    return [int(number) if number == int(number) else number for number in numbers]


def measure_cells(entry: Report, measures: Sequence[str]) -> list[str]:
    return [MEASURE_WORDS[name](entry[name]) for name in measures]


def diagnosis_table(network: Network, links: Sequence[Report]) -> Table:
    """Where the slots of some links go."""
    shares = [share for share in SLOT_SHARES if share in links[0]["slots"]]
    # A gateway sends on several links, which only their actuators tell apart.
    is_shared = len({controller for controller, _ in getattr(network, "labels", ())}) < network._links
    end = "actuator" if is_shared else "controller"
    rows = []
    for link in links:
        cells = [share_words(link["slots"][share]) for share in shares]
        rows.append([link[end], *cells, _interferer_words(link["interferers"], end)])
    note = "In brackets is the share of the link's packets that the interferer alone would spoil."
    if "measured" in shares:
        note += " Measured loss is what the link was seen to lose with no other sender, beyond what noise explains."
    m = nearest_exact_m(network._nakagami_m)
    if m != network._nakagami_m:
        note += f" These shares are for nakagami_m = {m:,}, in place of {network._nakagami_m:g}."
    header = [end, *(SLOT_SHARES[share] for share in shares), "worst interferers"]
    return Table("Where their slots go:", header, rows, note)


def _interferer_words(interferers: list[Report], end: str) -> str:
    """Those that matter beside the worst. Long names leave room for fewer."""
    if not interferers:
        return "none"
    least = max(_NEGLIGIBLE_SHARE, interferers[0]["spoils"] / 20)
    names = [f"{each[end]} ({share_words(each['spoils'])})" for each in interferers if each["spoils"] >= least]
    if len("".join(names)) >= _LETTERS_FOR_INTERFERERS:
        names = names[:2]
    return ", ".join(names) or "none"


def plant_run_words(run: Report) -> str:
    """Of a replay, to follow a colon."""
    reached = f"{run['reached']:,} of {counted(run['blocks'], 'block')}"
    if run["system"] in ("feedback", "output_feedback"):
        text = f"the feedback loop got a packet through in {reached}."
    else:
        text = f"the {run['system']} loop took the plant to its target in {reached}."
    if run["diverged"]:
        return f"{text} It diverged: it grew faster than the packets that got through could bring it back."
    return f"{text} Its mean-square error over those blocks was {amount(run['mean_square_error'])}."
