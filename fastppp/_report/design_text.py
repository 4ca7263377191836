"""The report of `fastppp design` in plain words."""

from fastppp._control.gains import LoopOrRule
from fastppp._core.digits import amount, counted, density_words, interval_words, percentage, probability, q_words
from fastppp._core.types import Report
from fastppp._network import Network
from fastppp._report.diagnosis_text import diagnosis_text
from fastppp._report.stability_text import stability_sections, stability_verdict
from fastppp._report.text import paragraph, table
from fastppp._report.tune_text import summary_words
from fastppp._report.wording import access_words, heading, pairing_words


def design_text(network: Network, loop: LoopOrRule, report: Report) -> str:
    sections = [heading(network, loop) + pairing_words(network)]
    if "stability" in report:
        sections += stability_sections(network, report)
    if report["best"]:
        sections.append(_best(report))
    if report.get("weakest_links"):
        sections += [_weakest(report["weakest_links"]), diagnosis_text(network, report["weakest_links"])]
    if "reliability" in report:
        sections.append(_reliability(report))
    if "target" in report:
        sections.append(_target(network, report))
    if "plant" in report:
        sections.append(_plant(report))
    if report.get("links", 0) > 1 or "access" in report:
        sections.append(paragraph(_tuning(report)))
    return "\n\n".join(sections)


def recommendation_words(report: Report) -> str:
    """The answer, in a sentence."""
    if "stability" in report:
        return stability_verdict(report)
    best = report["best"]
    if best["controllability"] == 0:
        return "No protocol and no q were found to make a block controllable."
    link = {None: "", "mean": ", on average over the links", "worst": " on the worst link"}[report.get("objective")]
    chance = probability(best["controllability"]) + " (simulated)" * ("interval" in best)
    return f"Use {access_words(best, report)}, which makes a block controllable with probability {chance}{link}."


def _tuning(report: Report) -> str:
    text = "All links share one q above. `fastppp tune` gives each its own q, channel and power."
    if "access" not in report:
        return text
    saved = report["access"]
    return f"{text} The scenario's access file, under {saved['protocol']} ALOHA, gives {summary_words(saved)}."


def _interval(entry: Report) -> str:
    return interval_words(*entry["interval"]) if "interval" in entry else "exact"


def _share(fraction: float, report: Report) -> str:
    """On a fixed network, a count. Under block ALOHA that is a mean, since it depends on who is active."""
    if "links" not in report:
        return percentage(fraction)
    count = fraction * report["links"]
    if abs(count - round(count)) < 1e-9 * count or count == 0:
        return f"{round(count):,} of the {report['links']:,}"
    return f"{'fewer than 1' if count < 1 else amount(count) + ' on average'} of the {report['links']:,}"


def _fraction(entry: Report, report: Report) -> str:
    simulated = " (simulated; {:.1%} to {:.1%})".format(*entry["interval"]) if "interval" in entry else ""
    return _share(entry["fraction"], report) + simulated


def _best(report: Report) -> str:
    best = report["best"]
    if best["controllability"] == 0 and "simulated" not in report:
        link = {None: "the link", "mean": "every link", "worst": "the worst link"}[report.get("objective")]
        return f"No protocol and no q make a block controllable: noise or interference drowns {link}."
    goal = {None: "", "mean": " for the mean over links", "worst": " for the worst link"}[report.get("objective")]
    if "stability" in report:
        goal = " for controllability alone" + (f",{goal}" if goal else "")
    entries = sorted(report["protocols"].values(), key=lambda entry: entry["protocol"] != best["protocol"])
    rows = [
        (entry["protocol"], q_words(entry["q"]), probability(entry["controllability"]), probability(entry["outage"]))
        for entry in entries
    ]
    text, header = f"Best{goal}: {access_words(best, report)}\n", ("protocol", "best q", "controllability", "outage")
    if "simulated" not in report:
        return text + table([header, *rows])
    columns = [(*header, "95% interval"), *((*row, _interval(each)) for row, each in zip(rows, entries, strict=True))]
    *_, widest = report["simulated"].values()  # what rules out classical ALOHA rules out both
    note = f"There is no exact result for {widest}, so it is simulated."
    (low, _), (_, high) = (each.get("interval", [each["controllability"]] * 2) for each in entries)
    if low <= high and (best["q"] < 1 or "channels" in report):
        note += " The simulation does not tell the protocols apart."
    return f"{text}{table(columns)}\n{paragraph(note)}"


def _weakest(links: list[Report]) -> str:
    columns = {
        "controller": ("controller", "{controller}".format_map),
        "actuator": ("actuator", "{actuator}".format_map),
        "length": ("length", lambda link: f"{amount(link['length'])} m"),
        "received_dbm": ("received", "{received_dbm:.1f} dBm".format_map),
        "controllability": ("controllability", lambda link: probability(link["controllability"])),
        "low": ("95% interval", lambda link: interval_words(link["low"], link["high"])),
    }
    header, cells = zip(*(column for key, column in columns.items() if key in links[0]), strict=True)
    return "Weakest links at that setting:\n" + table([header, *([cell(link) for cell in cells] for link in links)])


def _reliability(report: Report) -> str:
    entry, design = report["reliability"], report["best"]
    level, best = entry["level"], entry["best"]
    wanted = f"controllable with probability {level:.15g} or more"
    if best["fraction"] == 0:
        seen = "were seen to " * ("simulated" in report)
        return paragraph(f"Reliability: no protocol and no q {seen}make any link {wanted}.")
    links = "links" if "links" in report else "of links"
    text = f"Reliability: at best {_fraction(best, report)} {links} are {wanted}, at {access_words(best, report)}."
    other = next(each for each in entry["protocols"].values() if each["protocol"] != best["protocol"])
    if best["q"] < 1 or "channels" in report:
        text += f" The best of {other['protocol']} ALOHA is {_fraction(other, report)}."
    if access_words(design, report) != access_words(best, report):
        text += (
            f" The best setting for controllability gives {_share(entry['fraction_at_best_controllability'], report)}."
        )
    if 0 < level < 1:
        text += (
            " Under block ALOHA each link is judged given which others are active, and it sits out a block with "
            f"probability 1 - q, so none reaches {level} while q < {level}."
        )
    return paragraph(text)


def _target(network: Network, report: Report) -> str:
    entry, level = report["target"], report["target"]["level"]
    if "reliability" not in report:
        measure = {None: "", "mean": "mean ", "worst": "worst-link "}[report.get("objective")]
        goal, achieved = f"{measure}controllability of {level:.15g}", probability(entry["achieved"])
    else:
        goal, achieved = f"reliable fraction of {100 * level:.14g}%", _share(entry["achieved"], report)
        achieved += " links" * ("links" in report)
    text = f"Target: this network {'meets' if entry['met'] else 'misses'} a {goal}, with {achieved} at best."
    if "interval" in entry and entry["interval"][0] < level <= entry["interval"][1]:
        text += " The simulation's interval holds the target, though, so it does not settle that."
    if "max_density" not in entry:
        return paragraph(f"{text} Its positions are fixed, so there is no density to choose.")
    limit = entry["max_density"]
    if limit is None:
        return paragraph(f"{text} The {entry['problem']}.")
    density = density_words(limit["density"], network._poisson_model(None)["dimension"])
    return paragraph(f"{text} The greatest density that meets it is {density}, at {access_words(limit, report)}.")


def _plant(report: Report) -> str:
    plant, horizon, design = report["plant"], report["loop"]["horizon"], report["best"]
    index, shortest = plant["controllability_index"], plant["shortest_horizon"]
    text = (
        f"Plant: {counted(plant['states'], 'state')}, {counted(plant['inputs'], 'input')}, "
        f"minimal-polynomial degree {plant['minimal_polynomial_degree']}"
    )
    if index is None:
        return paragraph(
            f"{text}. It is not controllable: the inputs move only {plant['reachable_dimension']} of its "
            f"{plant['states']} dimensions, so the controllability above holds only for targets within their reach."
        )
    text += f", controllability index {index}."
    if plant["problem"]:
        text += f" The controllability above assumes a plan of {counted(horizon, 'input')}, but {plant['problem']}."
    if index == horizon:
        text += " No shorter horizon can reach every state."
    if shortest and shortest["problem"]:
        text += f" The shortest horizon, {index}, cannot be used: {shortest['problem']}."
    elif shortest:
        before, after = design["controllability"], shortest["best"]["controllability"]
        text += (
            f" The shortest horizon, {index} in place of {horizon}, would take controllability from "
            f"{probability(before)} to {probability(after)}, at {access_words(shortest['best'], report)}."
        )
        if shortest["input_ratio"]:
            text += f" Its worst-case inputs are {amount(shortest['input_ratio'])} times as large."
    return paragraph(text)
