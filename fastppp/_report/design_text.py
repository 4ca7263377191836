"""The report of `fastppp design` in plain words."""

from fastppp._control.gains import LoopOrRule
from fastppp._core.digits import amount, counted, density_words, percentage, probability, q_words
from fastppp._core.types import Report
from fastppp._network import Network
from fastppp._report.stability_text import stability_sections
from fastppp._report.text import paragraph, table
from fastppp._report.wording import access_words, heading


def design_text(network: Network, loop: LoopOrRule, report: Report) -> str:
    sections = [heading(network, loop)]
    if "stability" in report:
        sections += stability_sections(report)
    if report["best"]:
        sections.append(_best(report))
    if report.get("weakest_links"):
        sections.append(_weakest(report["weakest_links"]))
    if "reliability" in report:
        sections.append(_reliability(report["reliability"], report["best"]))
    if "target" in report:
        sections.append(_target(network, report))
    if "plant" in report:
        sections.append(_plant(report["plant"], report["loop"]["horizon"], report["best"]))
    return "\n\n".join(sections)


def _access(entry: Report) -> str:
    return access_words(entry["protocol"], entry["q"])


def _best(report: Report) -> str:
    best = report["best"]
    if best["controllability"] == 0:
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
    return f"Best{goal}: {_access(best)}\n" + table([("protocol", "best q", "controllability", "outage"), *rows])


def _weakest(links: list[Report]) -> str:
    rows = [
        (link["controller"], link["actuator"], f"{amount(link['length'])} m", probability(link["controllability"]))
        for link in links
    ]
    return "Weakest links at that setting:\n" + table([("controller", "actuator", "length", "controllability"), *rows])


def _reliability(entry: Report, design: Report) -> str:
    level, best = entry["level"], entry["best"]
    wanted = f"controllable with probability {level:.15g} or more"
    if best["fraction"] == 0:
        return paragraph(f"Reliability: no protocol and no q make any link {wanted}.")
    text = f"Reliability: at best {percentage(best['fraction'])} of links are {wanted}, at {_access(best)}."
    other = next(each for each in entry["protocols"].values() if each["protocol"] != best["protocol"])
    if best["q"] < 1:
        text += f" The best of {other['protocol']} ALOHA is {percentage(other['fraction'])}."
    if _access(design) != _access(best):
        text += f" The best setting for controllability gives {percentage(entry['fraction_at_best_controllability'])}."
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
        goal, achieved = f"reliable fraction of {100 * level:.14g}%", percentage(entry["achieved"])
    text = f"Target: this network {'meets' if entry['met'] else 'misses'} a {goal}, with {achieved} at best."
    if "max_density" not in entry:
        return paragraph(f"{text} Its positions are fixed, so there is no density to choose.")
    limit = entry["max_density"]
    if limit is None:
        return paragraph(f"{text} The {entry['problem']}.")
    density = density_words(limit["density"], network._poisson_model(None)["dimension"])
    return paragraph(f"{text} The greatest density that meets it is {density}, at {_access(limit)}.")


def _plant(plant: Report, horizon: int, design: Report) -> str:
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
            f"{probability(before)} to {probability(after)}, at {_access(shortest['best'])}."
        )
        if shortest["input_ratio"]:
            text += f" Its worst-case inputs are {amount(shortest['input_ratio'])} times as large."
    return paragraph(text)
