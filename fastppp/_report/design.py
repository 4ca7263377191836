"""The findings of `fastppp design` in words. Each function takes them as the command's JSON has them."""

from collections.abc import Callable, Iterator

from fastppp._core.digits import amount, counted, density_words, interval_words, percentage, probability, q_words
from fastppp._core.types import Report
from fastppp._evaluation import Verdict
from fastppp._network import Network
from fastppp._report.document import Block, Details, Paragraph, Part, Table
from fastppp._report.words import (
    cost_words,
    diagnosis_table,
    growth_words,
    has_limit,
    link_table,
    margin_blocks,
    measure_cells,
    overruling_headline,
    place_words,
    random_network_verdict_words,
    rms_details,
    setting_words,
    step_word,
    summary_words,
    verdict_words,
)

_STABILITY_ASIDE = "Stability aside, the best setting is"


def headline(report: Report, verdict: Verdict | None) -> str:
    if verdict is None:
        return f"{_target_verdict(report)} {_controllability_headline(report, 'Use')}".lstrip()
    stability = report["stability"]
    if stability["problem"]:
        if stability["neighbours"] is None:
            return f"Cannot tell whether the loop is stable: {stability['problem']}."
        return f"Cannot tell: no setting can be recommended for this plant: {stability['problem']}."
    if overruling := overruling_headline(report):
        return overruling
    if stability["neighbours"] is None:
        return verdict_words(verdict, "on this link")
    where = "at the recommended setting" if verdict.stable else "at the best setting found"
    if stability["neighbours"] == "fixed":
        return verdict_words(verdict, where)
    return random_network_verdict_words(verdict, where, stability["stable_fraction"])


def answer(network: Network, report: Report, uses_most_controllable: bool) -> Iterator[Part]:
    """One setting and its margin, and whatever else the scenario asks for."""
    if "target" in report and "stability" not in report:  # the margin, where there is no plant
        yield _target(network, report)
    if _has_stable_search(report):
        yield from margin_blocks(report, _leading_setting(report)["growth"])
        yield _recommendation(report)
        if not report["recommended"]:
            yield from _with_details(_least_stable_links(network, report))
    elif "stability" in report:  # the headline has said why stability is unknown, and names no setting
        yield Paragraph(_controllability_headline(report, _STABILITY_ASIDE))
    if _leads_with_controllability(report):
        yield from _with_details(_weakest_links(network, report))
    # Where no setting is stable, the verdict has said so already.
    if "stability" in report and uses_most_controllable and (report["recommended"] or not _has_stable_search(report)):
        yield from _instability_warning(report)
    if "reliability" in report and _has_stable_search(report):
        yield Paragraph(_reliability_headline(report, _STABILITY_ASIDE))
    if "target" in report and "stability" in report:
        yield _target(network, report)
    if report.get("links", 0) > 1 or "access" in report:
        yield _own_settings(report)


def details(network: Network, report: Report, uses_most_controllable: bool) -> Iterator[Block]:
    """The other protocol, other loops, and the settings that are best for other goals."""
    if _has_stable_search(report):
        if report["stability"]["protocols"]:
            yield _protocols(report)
        yield from rms_details(report)
        if not (uses_most_controllable and report["recommended"]):
            yield from _instability_warning(report)
        if report["recommended"]:
            yield from _least_stable_links(network, report)
        if "alternatives" in report:
            yield from _alternatives(report)
        if "sampling" in report:
            yield _sampling(report)
    if "reliability" in report:
        yield from _other_reliabilities(report)
    if report["best"] is not None:
        yield _controllability_table(report)
    if not _leads_with_controllability(report):
        yield from _weakest_links(network, report)
    if "plant" in report:
        yield _plant(report)


def simulated_protocols(report: Report) -> list[str]:
    """A caveat, if there are any."""
    if "simulated" not in report:
        return []
    *_, widest = report["simulated"].values()  # what rules out classical ALOHA rules out both
    return [f"There is no exact result for {widest}, so it is simulated."]


def _has_stable_search(report: Report) -> bool:
    return "stability" in report and not report["stability"]["problem"]


def _with_details(tables: list[Table]) -> list[Part]:
    """A short answer has only the first."""
    return [*tables[:1], Details(tables[1:])]


def _leads_with_controllability(report: Report) -> bool:
    return not _has_stable_search(report) and "reliability" not in report


# Stability and cost


def _measures(report: Report) -> list[str]:
    return ["growth", "cost"] if report["stability"]["ranked_by"] == "cost" else ["growth"]


def _leading_setting(report: Report) -> Report:
    return report["recommended"] or report["stability"]["nearest"]


def _recommendation(report: Report) -> Table:
    best = _leading_setting(report)
    stability = report["stability"]
    of_links = stability["neighbours"] == "fixed" and report["links"] > 1
    growth = growth_words(best["growth"])
    if of_links:
        growth += " on the worst link"
    rows = [("growth in a block", f"{growth} (stable below 1)")]
    if "cost" in _measures(report) and best["growth"] < 1 and (report["recommended"] or "inputs" in report):
        cost = cost_words(best["cost"])
        if of_links:
            cost += " on the worst link" if report["objective"] == "worst" else " on average"
        rows.append((f"cost in a {step_word(report)}", cost))
    if best["protocol"] is None:
        title = "On the chain that fits the log best" if "log" in report else "Exactly"
        return Table(f"{title}{', with no limit on the inputs' if has_limit(report) else ''}:", (), rows)
    if report["recommended"]:
        rows.append(("stable q", _stable_q_words(stability["protocols"][best["protocol"]])))
    return Table(_recommendation_words(report), (), rows)


def _recommendation_words(report: Report) -> str:
    best = _leading_setting(report)
    setting = setting_words(best, report)
    if report["recommended"]:
        why = "is the cheapest that keeps the plant stable" if "cost" in _measures(report) else "has the least growth"
        text = f"Recommended: {setting}, which {why}."
        if best["q"] == 0:
            text += " The plant is stable by itself, and does better with no packets than with this loop's."
        return text
    if best["growth"] < 1 and has_limit(report):
        return f"With no limit on the inputs, the best setting is {setting}."
    is_certain = "simulated" not in report and report["verdict"]["stable"] is False
    text = f"No protocol and no q {'make' if is_certain else 'can be shown to make'} the plant stable"
    if best.get("stable_links"):
        stable = f"{best['stable_links']:,} of {counted(report['links'], 'link')}"
        return f"{text} on every link. The nearest is {setting}, with {stable} stable."
    return f"{text}. The nearest is {setting}."


def _stable_q_words(entry: Report) -> str:
    ranges = [f"{q_words(round(low, 6))} to {q_words(round(high, 6))}" for low, high in entry["stable_q"]]
    return ", ".join(ranges) or "none"


def _protocols(report: Report) -> Table:
    measures = _measures(report)
    rows = []
    for entry in _leading_first(report["stability"]["protocols"], _leading_setting(report)):
        rows.append([entry["protocol"], q_words(entry["q"]), *measure_cells(entry, measures), _stable_q_words(entry)])
    header = ["protocol", "best q", *measures, "stable q"]
    return Table("Each protocol at its best:", header, rows, _terms(report))


def _leading_first(protocols: Report, leading: Report) -> list[Report]:
    return sorted(protocols.values(), key=lambda entry: entry["protocol"] != leading["protocol"])


def _terms(report: Report) -> str:
    has_cost = "cost" in _measures(report)
    text = "Growth is the factor on the state's mean square in a block, and is stable below 1."
    if has_cost:
        step = step_word(report)
        text += f" Cost is the mean of x'Qx + u'Ru in a {step}, measured from the target and the input that holds it."
    else:
        text += " With no process_noise, settings are ranked by it."
    if report["stability"]["neighbours"] != "fixed":
        return f"{text} These figures are for neighbours drawn afresh in each block."
    text += " Each link keeps its neighbours. Growth is the worst link's"
    if has_cost:
        text += ", and so is cost" if report["objective"] == "worst" else ", and cost is the mean over links"
    return f"{text}."


def _instability_warning(report: Report) -> Iterator[Paragraph]:
    stability = report["stability"]
    best = stability["at_best"]
    if best is None or best["growth"] < 1:
        return
    verb = "is"
    growth = growth_words(best["growth"])
    if best["protocol"] in report.get("simulated", ()):
        verb = "may be"
        growth = f"up to {growth}"
    where = " on the worst link" if stability["neighbours"] == "fixed" else ""
    yield Paragraph(
        f"Warning: the most controllable setting, {setting_words(best, report)}, {verb} unstable. There the state's "
        f"mean square is multiplied by {growth} in each block{where}.",
        warning=True,
    )


def _least_stable_links(network: Network, report: Report) -> list[Table]:
    links = report["stability"].get("least_stable_links")
    if not links:
        return []
    return [
        link_table("Least stable links at that setting:", links, _measures(report)),
        diagnosis_table(network, links),
    ]


def _alternatives(report: Report) -> Iterator[Block]:
    changes = list(report["alternatives"])
    resampled = report.get("sampling", {}).get("best")
    if resampled and resampled["noise_scale"] != 1:
        changes.append(resampled | {"key": "dt", "value": resampled["dt"], "problem": None})
    tried = [change for change in changes if not change["problem"]]
    if tried:
        yield _tried_changes(tried, report)
    if skipped := ", ".join(_change_words(change) for change in changes if change["problem"]):
        yield Paragraph(f"These changes are too slow to try here, but can be made in the scenario: {skipped}.")


def _tried_changes(changes: list[Report], report: Report) -> Table:
    measures = _measures(report)
    counts_links = report["stability"]["neighbours"] == "fixed" and any(each["growth"] >= 1 for each in changes)
    has_settings = report["stability"]["neighbours"] is not None
    header = ["change", "protocol", "q", *measures] if has_settings else ["change", *measures]
    if counts_links:
        header.append("stable links")
    rows = []
    for change in sorted(changes, key=lambda each: (-each.get("stable_links", 0), each["cost"], each["growth"])):
        setting = [change["protocol"], q_words(change["q"])] if has_settings else []
        row = [_change_words(change), *setting, *measure_cells(change, measures)]
        if counts_links:
            row.append(f"{change['stable_links']:,}")
        rows.append(row)
    title = "With one change to the scenario"
    if has_settings:
        title += ", each at its own best setting"
    if has_limit(report):
        title += ", and with no limit on the inputs"
    return Table(f"{title}:", header, rows)


def _change_words(change: Report) -> str:
    value = change["value"]
    return f'{change["key"]} = "{value}"' if isinstance(value, str) else f"{change['key']} = {value:g}"


def _sampling(report: Report) -> Paragraph:
    sampling = report["sampling"]
    if sampling["problem"]:
        return Paragraph(f"Sampling: other values of dt are {sampling['problem']}; `fastppp sweep` can vary it.")
    shortest, longest = sampling["tried"]
    best = sampling["best"]
    if best is None:
        return Paragraph(f"Sampling: no dt from {amount(shortest)} s to {amount(longest)} s has a stable setting.")
    ends = {shortest: " (the shortest tried)", longest: " (the longest tried)"}

    def range_words(low: float, high: float) -> str:
        if low == high:
            return f"= {amount(low)} s{ends.get(low, '')}"
        return f"from {amount(low)} s{ends.get(low, '')} to {amount(high)} s{ends.get(high, '')}"

    ranges = " and ".join(range_words(low, high) for low, high in sampling["stable_dt"])
    subject = "the loop" if best["protocol"] is None else "some setting"
    text = f"Sampling: {subject} is stable for dt {ranges}, if a slot of any such length carries a packet as well."
    if "slot_duration" in sampling:
        text = f"Sampling: {subject} is stable for dt {ranges}, in whole slots of {sampling['slot_duration']:g} s."
    if "cost" in _measures(report):
        text += " The noise is taken as white: its variance in a slot is scaled in proportion to dt."
        if best["noise_scale"] != 1:
            scale = amount(best["noise_scale"])
            text += f" At dt = {best['dt']:g} its standard deviation is {scale} times the scenario's."
    return Paragraph(text)


# Controllability


def _target_verdict(report: Report) -> str:
    if "target" not in report:
        return ""
    if _target_is_unsettled(report["target"]):
        return "Cannot tell whether the target is met."
    return "The target is met." if report["target"]["met"] else "The target is missed."


def _target_is_unsettled(entry: Report) -> bool:
    return "interval" in entry and entry["interval"][0] < entry["level"] <= entry["interval"][1]


def _controllability_headline(report: Report, opening: str) -> str:
    """The setting for the goal that was asked for: the most reliable links, or else the most controllable blocks."""
    if "reliability" in report:
        return _reliability_headline(report, opening)
    best = report["best"]
    if best["protocol"] is None:
        return f"On this link a block is controllable with probability {probability(best['controllability'])}."
    if best["controllability"] == 0 and "simulated" in report:
        return "No protocol and no q were seen to make a block controllable."
    if best["controllability"] == 0:
        link = {None: "the link", "mean": "every link", "worst": "the worst link"}[report.get("objective")]
        return f"No protocol and no q make a block controllable: noise or interference drowns {link}."
    chance = probability(best["controllability"])
    if "interval" in best:
        chance += f" (simulated; {interval_words(*best['interval'])})"
    setting = setting_words(best, report)
    return f"{opening} {setting}, which makes a block controllable with probability {chance}{_over_links(report)}."


def _over_links(report: Report) -> str:
    return {None: "", "mean": ", on average over the links", "worst": " on the worst link"}[report.get("objective")]


def _controllability_table(report: Report) -> Table:
    best = report["best"]
    if best["protocol"] is None:
        return Table("Of a block:", (), [(name, probability(best[name])) for name in ("controllability", "outage")])
    goal = _over_links(report)
    title = f"Each protocol at its most controllable{goal}:"
    if not _leads_with_controllability(report):
        title = f"For controllability alone{goal}, the best is {setting_words(best, report)}:"
    entries = _leading_first(report["protocols"], report["best"])
    header = ["protocol", "best q", "controllability", "outage"]
    rows = [
        [entry["protocol"], q_words(entry["q"]), probability(entry["controllability"]), probability(entry["outage"])]
        for entry in entries
    ]
    if not any("interval" in entry for entry in entries):
        return Table(title, header, rows)
    for row, entry in zip(rows, entries, strict=True):
        row.append(interval_words(*entry["interval"]) if "interval" in entry else "exact")
    leading, *others = (entry.get("interval", [entry["controllability"]] * 2) for entry in entries)
    note = ""
    if others and leading[0] <= others[0][1] and _protocols_differ(report["best"], report):
        note = "The simulation does not tell the protocols apart."
    return Table(title, [*header, "95% interval"], rows, note)


def _protocols_differ(setting: Report, report: Report) -> bool:
    return setting["q"] < 1 or "channels" in report


def _weakest_links(network: Network, report: Report) -> list[Table]:
    """At the most controllable setting."""
    links = report.get("weakest_links")
    if not links:
        return []
    # Under the key that a link must have for it: each column's heading, and how its cells are written.
    columns: dict[str, tuple[str, Callable[[Report], str]]] = {
        "controller": ("controller", "{controller}".format_map),
        "actuator": ("actuator", "{actuator}".format_map),
        "length": ("length", lambda link: f"{amount(link['length'])} m"),
        "received_dbm": ("received", "{received_dbm:.1f} dBm".format_map),
        "controllability": ("controllability", lambda link: probability(link["controllability"])),
        "low": ("95% interval", lambda link: interval_words(link["low"], link["high"])),
    }
    shown = [column for key, column in columns.items() if key in links[0]]
    rows = [[cell(link) for _, cell in shown] for link in links]
    table = Table("Weakest links at that setting:", [heading for heading, _ in shown], rows)
    return [table, diagnosis_table(network, links)]


def _share(fraction: float, report: Report) -> str:
    """On a fixed network, a count. Under block ALOHA that is a mean, since it depends on who is active."""
    if "links" not in report:
        return percentage(fraction)
    count = fraction * report["links"]
    if abs(count - round(count)) <= 1e-9 * count:
        words = f"{round(count):,}"
    elif count < 1:
        words = "fewer than 1"
    else:
        words = f"{amount(count)} on average"
    return f"{words} of the {report['links']:,}"


def _reliable_share(entry: Report, report: Report) -> str:
    share = _share(entry["fraction"], report)
    if "interval" in entry:
        low, high = entry["interval"]
        share += f" (simulated; {low:.1%} to {high:.1%})"
    return share


def _reliability_headline(report: Report, opening: str) -> str:
    entry = report["reliability"]
    best = entry["best"]
    wanted = f"controllable with probability {entry['level']:.15g} or more"
    if best["fraction"] == 0:
        make = "were seen to make" if "simulated" in report else "make"
        return f"No protocol and no q {make} any link {wanted}."
    links = "links" if "links" in report else "of links"
    return f"{opening} {setting_words(best, report)}, at which {_reliable_share(best, report)} {links} are {wanted}."


def _other_reliabilities(report: Report) -> Iterator[Paragraph]:
    entry = report["reliability"]
    level = entry["level"]
    best, other = _leading_first(entry["protocols"], entry["best"])
    if best["fraction"] == 0:
        return
    sentences = []
    if _protocols_differ(best, report):
        sentences.append(f"The best of {other['protocol']} ALOHA is {_reliable_share(other, report)}.")
    if setting_words(report["best"], report) != setting_words(best, report):
        share = _share(entry["fraction_at_best_controllability"], report)
        sentences.append(f"The best setting for controllability gives {share}.")
    if 0 < level < 1:
        sentences.append(
            "Under block ALOHA each link is judged given which others are active, and it sits out a block with "
            f"probability 1 - q, so none reaches {level} while q < {level}."
        )
    if sentences:
        yield Paragraph(f"Reliable links at other settings: {' '.join(sentences)}")


def _target(network: Network, report: Report) -> Paragraph:
    entry = report["target"]
    level = entry["level"]
    if "reliability" in report:
        goal = f"reliable fraction of {100 * level:.14g}%"
        achieved = _share(entry["achieved"], report)
        if "links" in report:
            achieved += " links"
    else:
        measure = {None: "", "mean": "mean ", "worst": "worst-link "}[report.get("objective")]
        goal = f"{measure}controllability of {level:.15g}"
        achieved = probability(entry["achieved"])
    if not network._needs_access:
        return Paragraph(f"Target: this link {'meets' if entry['met'] else 'misses'} a {goal}, with {achieved}.")
    text = f"Target: this network {'meets' if entry['met'] else 'misses'} a {goal}, with {achieved} at best."
    if _target_is_unsettled(entry):
        text += " The simulation's interval holds the target, though, so it does not settle that."
    if "max_density" not in entry:
        return Paragraph(f"{text} Its positions are fixed, so there is no density to choose.")
    limit = entry["max_density"]
    if limit is None:
        return Paragraph(f"{text} The {entry['problem']}.")
    density = density_words(limit["density"], network._poisson_model(None)["dimension"])
    return Paragraph(f"{text} The greatest density that meets it is {density}, at {setting_words(limit, report)}.")


def _own_settings(report: Report) -> Paragraph:
    text = (
        "All links share one q above. `fastppp tune` gives each its own q, channel and power, and `fastppp schedule` "
        "its own slots."
    )
    saved = report.get("access")
    if saved and saved["protocol"] == "schedule":
        text += f" The scenario's schedule gives {summary_words(saved)}."
    elif saved:
        text += f" The scenario's access file, under {saved['protocol']} ALOHA, gives {summary_words(saved)}."
    return Paragraph(text)


def _plant(report: Report) -> Paragraph:
    plant = report["plant"]
    horizon = report["loop"]["horizon"]
    index = plant["controllability_index"]
    text = (
        f"Plant: {counted(plant['states'], 'state')}, {counted(plant['inputs'], 'input')}, "
        f"minimal-polynomial degree {plant['minimal_polynomial_degree']}"
    )
    if index is None:
        return Paragraph(
            f"{text}. It is not controllable: the inputs move only {plant['reachable_dimension']} of its "
            f"{plant['states']} dimensions, so the controllability above holds only for targets within their reach."
        )
    text += f", controllability index {index}."
    if plant["problem"]:
        text += f" The controllability above assumes a plan of {counted(horizon, 'input')}, but {plant['problem']}."
    if index == horizon:
        text += " No shorter horizon can reach every state."
    shortest = plant["shortest_horizon"]
    if shortest and shortest["problem"]:
        text += f" The shortest horizon, {index}, cannot be used: {shortest['problem']}."
    elif shortest:
        before = probability(report["best"]["controllability"])
        after = probability(shortest["best"]["controllability"])
        text += (
            f" The shortest horizon, {index} in place of {horizon}, would take controllability from {before} to "
            f"{after}, {place_words(shortest['best'], report)}."
        )
        if shortest["input_ratio"]:
            text += f" Its worst-case inputs are {amount(shortest['input_ratio'])} times as large."
    return Paragraph(text)
