"""Words that several studies use: for a scenario, a setting, why links lose their slots, a verdict and its margin."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fastppp._control.gains import LoopOrRule, gain_of
from fastppp._core.digits import amount, counted, percentage, probability, q_words
from fastppp._core.types import Report
from fastppp._evaluation import Verdict
from fastppp._loop import Loop, OutputFeedback, Requirement
from fastppp._network import FixedNetwork, LossyLink, Network, SharedChannel
from fastppp._network.coupling import nearest_exact_m
from fastppp._network.links import named_links
from fastppp._network.lossy_link import Sensor
from fastppp._report.document import Block, Paragraph, Table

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
_LEAST_LOSS_EXPLAINED = 0.01
_LETTERS_FOR_INTERFERERS = 52


# Numbers and lists


def growth_words(growth: float) -> str:
    """With enough digits to show on which side of 1 it is."""
    if 0 < abs(growth - 1) < 0.01:
        return f"{growth:.{1 - math.floor(math.log10(abs(growth - 1)))}f}"
    return amount(growth) if growth < math.inf else "over 1e308"


def cost_words(cost: float) -> str:
    return amount(cost) if cost < math.inf else "unbounded"


def burst_words(failing_burst: float) -> str:
    return amount(failing_burst) if failing_burst < math.inf else "never"


def list_words(names: Sequence[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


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


# A scenario and a setting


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


# Links


def link_table(title: str, links: Sequence[Report], measures: Sequence[str]) -> Table:
    names = link_names(links)
    rows = [[*(link[key] for key in names), *measure_cells(link, measures)] for link in links]
    return Table(title, [*names.values(), *measures], rows)


def weakest_words(links: Sequence[Report], measures: Sequence[str]) -> str:
    """Stable links are ranked by cost, so the first of them need not be the nearest to failing."""
    by_cost = "cost" in measures and all(link["cost"] < math.inf for link in links)
    return "Costliest links" if by_cost else "Weakest links"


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
    for link in filter(_loses_to_several_at_once, links):
        note += f" {_joint_loss_words(link, end)}"
    if "measured" in shares:
        note += " Measured loss is what the link was seen to lose with no other sender, beyond what noise explains."
    m = nearest_exact_m(network._nakagami_m)
    if m != network._nakagami_m:
        note += f" These shares are for nakagami_m = {m:,}, in place of {network._nakagami_m:g}."
    header = [end, *(SLOT_SHARES[share] for share in shares), "worst interferers"]
    return Table("Where their slots go:", header, rows, note)


def _loses_to_several_at_once(link: Report) -> bool:
    """Whether its worst interferers, each alone, explain under half of a loss that matters."""
    slots = link["slots"]
    explained = (1 - slots["idle"]) * sum(each["spoils"] for each in link["interferers"])
    return bool(link["interferers"]) and slots["interference"] > max(_LEAST_LOSS_EXPLAINED, 2 * explained)


def _joint_loss_words(link: Report, end: str) -> str:
    best_first = sorted(link["interferers"], key=lambda each: -each["delivered_without"])
    shares = [f"{share_words(each['delivered_without'])} without {each[end]}" for each in best_first]
    return f"The loss of {link[end]} comes from several senders together: it would deliver {list_words(shares)}."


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


# Verdicts and margins. A `report` has the findings as the commands' JSON has them.


def verdict_words(verdict: Verdict, where: str) -> str:
    """Of links that stay in place. `where` names the setting, as in "at the recommended setting"."""

    def loops_are(count: int) -> str:
        if verdict.links == 1:
            return "the loop is"
        if count == verdict.links:
            return "both loops are" if count == 2 else f"all {count:,} loops are"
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
        text = verdict_words(verdict, f"{where}, where {afresh}")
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


def overruling_headline(report: Report) -> str | None:
    """The verdict, where it does not come from the growth of the linear loop alone."""
    for _, inputs in _named_inputs(report):
        run = inputs["divergence"]
        if run and run["diverged"] and report["verdict"]["stable"] is False:
            return f"Unstable: with the inputs held to their limit, {_divergence_words(run, report)}."
    return log_headline(report["log"]) if "log" in report else None


def margin_blocks(report: Report, worst_growth: float) -> Iterator[Block]:
    """To follow the verdict. `worst_growth` is that of the linear loop."""
    if "kinds" in report:
        yield _kinds(report["kinds"])
    elif "margins" in report:
        yield Paragraph(f"Margin: {_margin_words(report['margins'], worst_growth)}")
    for name, inputs in _named_inputs(report):
        if inputs["limit"] is not None and inputs["rms"] is not None:
            yield _inputs(name, inputs, report)


def rms_details(report: Report) -> Iterator[Paragraph]:
    """Where no limit has brought it into the answer."""
    unlimited = [(name, each) for name, each in _named_inputs(report) if each["limit"] is None]
    if sizes := [_rms_words(name, inputs, report) for name, inputs in unlimited if inputs["rms"] is not None]:
        yield Paragraph(f"{'. '.join(sizes)}. With input_limit under [plant], saturation is simulated too.")


def has_limit(report: Report) -> bool:
    return any(inputs["limit"] is not None for _, inputs in _named_inputs(report))


def step_word(report: Report) -> str:
    """What a plant's time is counted in."""
    return "step" if "period" in report or "slot_duration" in report else "slot"


def _named_inputs(report: Report) -> list[tuple[str, Report]]:
    """What is known of them for each kind of loop, with its name if there are several."""
    kinds = report.get("kinds", [{"name": "", "inputs": report.get("inputs")}])
    return [(kind["name"], kind["inputs"]) for kind in kinds if kind["inputs"]]


def _kinds(kinds: list[Report]) -> Table:
    has_cost = any(0 < kind["cost"] < math.inf for kind in kinds)
    header = ["loop", "stable", "period", "growth", "cost", "needs", "gets", "fails at bursts of"]
    rows = []
    for kind in kinds:
        margins = kind["margins"]
        needs = "not found" if margins["problem"] else "never stable"
        if not math.isnan(margins["least_delivery"]):
            needs = share_words(round(margins["least_delivery"], 6))
        burst = "-" if math.isnan(margins["failing_burst"]) else burst_words(margins["failing_burst"])
        row = [kind["name"], f"{kind['stable_links']:,} of {kind['links']:,}", ", ".join(map(str, kind["periods"]))]
        row += [growth_words(kind["growth"]), cost_words(kind["cost"]), needs, share_words(margins["delivery"])]
        rows.append([*row, burst])
    if not has_cost:
        for row in (header, *rows):
            del row[4]
    note = (
        "A period is the slots in one step of the plant. A loop needs a share of its steps' packets, if losses are "
        "independent; with what it gets, it fails once losses come in bursts of that mean length."
    )
    return Table("Each kind of loop, on its worst link:", header, rows, note)


def _margin_words(margins: Report, worst_growth: float) -> str:
    links = len(margins.get("links", {}).get("delivery", [0]))
    who = "the weakest link" if links > 1 else "the link"
    gets = f"{who} delivers {percentage(margins['delivery'])}"
    needed = margins["least_delivery"]
    if math.isnan(needed) and margins["problem"]:
        return f"{gets}. What the loop needs was not found, since {margins['problem']}."
    if math.isnan(needed):
        return "the loop is not stable even if no packet is lost."

    share = f"{percentage(round(needed, 6))} of its packets" if needed > 1e-6 else "no packets at all"
    if margins["both_links"]:
        share += " each way"
    text = f"{'each' if links > 1 else 'the'} loop needs {share} if losses are independent"
    in_bursts = margins["least_delivery_in_bursts"]
    if in_bursts > needed:  # a lower figure would count on losses that are more even than independent ones
        more = "more than any that loses packets" if in_bursts > 1 - 1e-9 else percentage(round(in_bursts, 6))
        text += f", and {more} in this link's bursts of {amount(margins['mean_burst'])}"
    text += f"; {gets}."

    burst = margins["failing_burst"]
    if math.isfinite(burst):
        text += f" At that rate it fails once bursts average {amount(burst)} packets."
    elif burst > 0:
        text += " At that rate no length of burst makes it fail."
    elif margins["problem"]:
        text += f" The effect of bursts was not found, since {margins['problem']}."
    # Comparisons with nan are false, so this needs figures that say that the loop should have been stable.
    if worst_growth >= 1 and margins["delivery"] > needed and not margins["mean_burst"] >= burst:
        text += " Here losses bunch in a way that those figures leave out."
    return text


def _rms_words(kind: str, inputs: Report, report: Report) -> str:
    where = " on any stable link" if "links" in report["margins"] else ""
    sizes = list(map(amount, inputs["rms"]))
    if "names" in inputs:
        sizes = [f"{size} for {name}" for size, name in zip(sizes, inputs["names"], strict=True)]
    whose = f"Inputs of {kind}" if kind else "Inputs"
    return f"{whose}: with no limit their RMS would be {'at most ' if where else ''}{', '.join(sizes)}{where}"


def _inputs(kind: str, inputs: Report, report: Report) -> Paragraph:
    run = inputs["divergence"]
    limit = ", ".join(f"{each:g}" for each in inputs["limit"])
    low, high = run["interval"]
    text = (
        f"{_rms_words(kind, inputs, report)}. Held to {limit}, {_divergence_words(run, report)}: a chance of "
        f"{low:.1%} to {high:.1%}, with 95% confidence."
    )
    if inputs["warning"]:
        text += f" Warning: {inputs['warning']}."
    return Paragraph(text, warning=bool(inputs["warning"] or run["diverged"]))


def _divergence_words(run: Report, report: Report) -> str:
    loop = f"the loop on link {run['link']}" if "links" in report["margins"] else "the loop"
    return f"{loop} diverged in {run['diverged']:,} of {run['runs']:,} runs of {run['slots']:,} {step_word(report)}s"


def log_headline(log: Report) -> str:
    if log["problem"]:
        return f"Cannot tell whether the loop is stable on this log: {log['problem']}."
    confidence = f"{100 * log['confidence']:g}% confidence"
    growth = (
        f"its growth in a block is about {growth_words(log['growth'])}, and between {growth_words(log['low'])} and "
        f"{growth_words(log['high'])} with {confidence}"
    )
    if log["stable"]:
        return f"Stable: on the link that this log shows, the loop is stable: {growth}."
    if log["stable"] is False:
        return f"Unstable: on the link that this log shows, the loop is unstable: {growth}."
    seen = f"{counted(log['packets'], 'packet')} with {counted(log['loss_runs'], 'run')} of losses"
    text = f"Cannot tell: the log, of {seen}, is too short to tell whether the loop is stable: {growth}."
    if not log["loss_runs"]:
        text += " Nothing shows how long a burst would last."
    elif log.get("has_spells"):
        text += " Its losses come in spells, so even a longer log may not tell."
    return text


def log_caveats(log: Report) -> list[str]:
    found = []
    if log.get("has_spells"):
        found.append("Losses come in spells, as under slow fading, and the growth allows for the worst of those.")
    if log["stable"]:
        found.append(
            "The verdict assumes that the log has met the link's worst conditions: runs longer than its longest must "
            "end as readily as those do. A kind of outage that it never saw can still make the loop unstable."
        )
    return found
