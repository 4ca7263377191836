"""What `fastppp design` says of stability and cost."""

from fastppp._core.digits import amount, counted, percentage, q_words
from fastppp._core.types import Report
from fastppp._network import Network
from fastppp._report.diagnosis_text import diagnosis_text
from fastppp._report.text import paragraph, table
from fastppp._report.wording import MEASURE_WORDS, access_words, growth_words


def stability_sections(network: Network, report: Report) -> list[str]:
    stability = report["stability"]
    if stability["problem"]:
        return [paragraph(stability_verdict(report)), *_warning(report)]
    sections = [_verdict(report), *_warning(report), paragraph(f"{_terms(report)} {_picture(report)}")]
    if links := stability.get("least_stable_links"):
        sections += [_links(links, _measures(report)), diagnosis_text(network, links)]
    if changes := report["alternatives"] + _dt_change(report):
        sections.append(_alternatives(changes, report))
    if "sampling" in report:
        sections.append(_sampling(report["sampling"], report))
    return sections


def _measures(report: Report) -> list[str]:
    return ["growth", "cost"] if report["stability"]["ranked_by"] == "cost" else ["growth"]


def _figures(entry: Report, measures: list[str]) -> list[str]:
    return [MEASURE_WORDS[name](entry[name]) for name in measures]


def stability_verdict(report: Report) -> str:
    stability, best = report["stability"], report["recommended"]
    if stability["problem"]:
        return f"No setting can be recommended for this plant: {stability['problem']}."
    if best is None:
        best = stability["nearest"]
        text = f"No protocol and no q {'can be shown to ' * ('simulated' in report)}make the plant stable"
        nearest = access_words(best, report)
        if best.get("stable_links"):
            stable = f"{best['stable_links']:,} of {counted(report['links'], 'link')}"
            text += f" on every link. The nearest is {nearest}, with {stable} stable."
        else:
            text += f". The nearest is {nearest}, with a growth of {growth_words(best['growth'])}."
    else:
        why = "is the cheapest that keeps the plant stable" if "cost" in _measures(report) else "has the least growth"
        text = f"Recommended: {access_words(best, report)}, which {why}."
        if best["q"] == 0:
            text += " The plant is stable by itself, and does better with no packets than with this loop's."
    return text


def _verdict(report: Report) -> str:
    stability, measures, text = report["stability"], _measures(report), stability_verdict(report)
    best = report["recommended"] or stability["nearest"]
    if simulated := report.get("simulated"):
        text += (
            f" Growth and cost under {' and '.join(simulated)} ALOHA rest on simulation, with every chance of success "
            "at the low end of its 95% interval. So they err on the high side, and more may be stable than is shown."
        )
    rows = [("protocol", "best q", *measures, "stable q")]
    for entry in sorted(stability["protocols"].values(), key=lambda entry: entry["protocol"] != best["protocol"]):
        ranges = ", ".join(f"{_edge(low)} to {_edge(high)}" for low, high in entry["stable_q"])
        rows.append((entry["protocol"], q_words(entry["q"]), *_figures(entry, measures), ranges or "none"))
    return f"{paragraph(text)}\n{table(rows)}"


def _edge(q: float) -> str:
    return q_words(round(q, 6))


def _warning(report: Report) -> list[str]:
    stability = report["stability"]
    best = stability["at_best"]
    if best is None or best["growth"] < 1:
        return []
    where = " on the worst link" if stability["neighbours"] == "fixed" else ""
    verb, bound = ("may be", "up to ") if best["protocol"] in report.get("simulated", ()) else ("is", "")
    text = (
        f"Warning: the most controllable setting, {access_words(best, report)}, {verb} unstable. There the "
        f"state's mean square is multiplied by {bound}{growth_words(best['growth'])} in each block{where}."
    )
    return [paragraph(text)]


def _terms(report: Report) -> str:
    text = "Growth is the factor on the state's mean square in a block, and is stable below 1."
    if "cost" not in _measures(report):
        return f"{text} With no process_noise, settings are ranked by it."
    return f"{text} Cost is the mean of x'Qx + u'Ru in a slot, measured from the target and the input that holds it."


def _picture(report: Report) -> str:
    if report["stability"]["neighbours"] == "fixed":
        cost = {"mean": "the mean over links", "worst": "too"}[report["objective"]]
        text = "Each link keeps its neighbours. Growth is the worst link's"
        return f"{text}, and cost is {cost}." if "cost" in _measures(report) else f"{text}."
    text, kept = "These figures are for neighbours drawn afresh in each block.", report["stability"]["stable_fraction"]
    if kept is None:
        return text
    share = percentage(round(kept["fraction"], 6))
    if kept["stderr"]:
        share = f"about {share} (standard error {kept['stderr']:.1%})"
    setting = "recommended" if report["recommended"] else "nearest"
    return f"{text} If instead the nodes stay where they are, {share} of links are stable at the {setting} setting."


def _links(links: list[Report], measures: list[str]) -> str:
    rows = [(link["controller"], link["actuator"], *_figures(link, measures)) for link in links]
    return "Least stable links at that setting:\n" + table([("controller", "actuator", *measures), *rows])


def _dt_change(report: Report) -> list[Report]:
    best = report.get("sampling", {}).get("best")
    return [best | {"key": "dt", "value": best["dt"], "problem": None}] if best and best["noise_scale"] != 1 else []


def _change_words(change: Report) -> str:
    value = change["value"]
    return f'{change["key"]} = "{value}"' if isinstance(value, str) else f"{change['key']} = {value:g}"


def _alternatives(changes: list[Report], report: Report) -> str:
    measures, per_link = _measures(report), report["stability"]["neighbours"] == "fixed"
    tried = [change for change in changes if not change["problem"]]
    tried.sort(key=lambda change: (-change.get("stable_links", 0), change["cost"], change["growth"]))
    counts = ["stable links"] * (per_link and any(change["growth"] >= 1 for change in tried))
    rows = [("change", "protocol", "q", *measures, *counts)]
    for change in tried:
        cells = _change_words(change), change["protocol"], q_words(change["q"]), *_figures(change, measures)
        rows.append((*cells, *(f"{change['stable_links']:,}" for _ in counts)))
    parts = [f"With one change to the scenario, each at its own best setting:\n{table(rows)}"] * bool(tried)
    if skipped := ", ".join(_change_words(change) for change in changes if change["problem"]):
        parts.append(paragraph(f"These changes are too slow to try here, but can be made in the scenario: {skipped}."))
    return "\n".join(parts)


def _sampling(sampling: Report, report: Report) -> str:
    if sampling["problem"]:
        return paragraph(f"Sampling: other values of dt are {sampling['problem']}; `fastppp sweep` can vary it.")
    shortest, longest = sampling["tried"]
    if sampling["best"] is None:
        return paragraph(f"Sampling: no dt from {amount(shortest)} s to {amount(longest)} s has a stable setting.")
    ranges = " and ".join(
        f"from {amount(low)} s{' (the shortest tried)' * int(low == shortest)} "
        f"to {amount(high)} s{' (the longest tried)' * int(high == longest)}"
        for low, high in sampling["stable_dt"]
    )
    text = f"Sampling: some setting is stable for dt {ranges}, if a slot of any length carries a packet as well."
    if "cost" in _measures(report):
        text += " The noise is taken as white: its variance in a slot is scaled in proportion to dt."
        if (scale := sampling["best"]["noise_scale"]) != 1:
            text += (
                f" At dt = {sampling['best']['dt']:g} its standard deviation is {amount(scale)} times the scenario's."
            )
    return paragraph(text)
