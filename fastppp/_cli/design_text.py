"""The report of `fastppp design` in plain words."""

from fastppp._cli.design_report import Report
from fastppp._cli.terminal import paragraph, probability, table
from fastppp._cli.wording import access_words, counted, density_words, heading, q_words
from fastppp._files.scenario import Scenario
from fastppp._network import PoissonNetwork


def design_text(scenario: Scenario, report: Report) -> str:
    sections = [heading(scenario.network, scenario.loop), _best(report)]
    if report.get("weakest_links"):
        sections.append(_weakest(report["weakest_links"]))
    if "reliability" in report:
        sections.append(_reliability(report["reliability"]))
    if "target" in report:
        sections.append(_target(scenario, report["target"]))
    if "plant" in report:
        sections.append(_plant(report["plant"], scenario.loop.horizon, report["best"]))
    return "\n\n".join(sections)


def _access(entry: Report) -> str:
    return access_words(entry["protocol"], entry["q"])


def _share(fraction: float) -> str:
    return f"{100 * float(probability(fraction)):.14g}%"


def _best(report: Report) -> str:
    best = report["best"]
    if best["controllability"] == 0:
        return "No protocol and no q make a block controllable: noise or interference drowns the link."
    goal = {None: "", "mean": " for the mean over links", "worst": " for the worst link"}[report.get("objective")]
    entries = sorted(report["protocols"].values(), key=lambda entry: entry["protocol"] != best["protocol"])
    rows = [
        (entry["protocol"], q_words(entry["q"]), probability(entry["controllability"]), probability(entry["outage"]))
        for entry in entries
    ]
    return f"Best{goal}: {_access(best)}\n" + table([("protocol", "best q", "controllability", "outage"), *rows])


def _weakest(links: list[Report]) -> str:
    rows = [
        (link["controller"], link["actuator"], f"{link['length']:.3g} m", probability(link["controllability"]))
        for link in links
    ]
    return "Weakest links at that setting:\n" + table([("controller", "actuator", "length", "controllability"), *rows])


def _reliability(entry: Report) -> str:
    level, best = entry["level"], entry["best"]
    wanted = f"controllable with probability {level} or more"
    if best["fraction"] == 0:
        return paragraph(f"Reliability: no protocol and no q make any link {wanted}.")
    other = next(each for each in entry["protocols"].values() if each["protocol"] != best["protocol"])
    return paragraph(
        f"Reliability: at best {_share(best['fraction'])} of links are {wanted}, at {_access(best)}. "
        f"{other['protocol'].capitalize()} ALOHA reaches {_share(other['fraction'])}. "
        f"At the setting above it is {_share(entry['fraction_at_best_controllability'])}. "
        f"Under block ALOHA each link is judged given which others are active, and it sits out a block with "
        f"probability 1 - q, so none reaches {level} while q < {level}."
    )


def _target(scenario: Scenario, entry: Report) -> str:
    measure = "controllability" if scenario.reliability is None else "reliable fraction"
    verdict = "meets" if entry["met"] else "misses"
    achieved = probability(entry["achieved"])
    text = f"Target: this network {verdict} a {measure} of {entry['level']}, with {achieved} at best."
    if not isinstance(scenario.network, PoissonNetwork):
        return paragraph(f"{text} Its positions are fixed, so there is no density to choose.")
    limit = entry["max_density"]
    if limit is None:
        return paragraph(f"{text} There is no greatest density: {entry['problem']}.")
    density = density_words(limit["density"], scenario.network.dimension)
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
            f"{plant['states']} dimensions, so the figures above hold only for targets within their reach."
        )
    text += f", controllability index {index}."
    if plant["problem"]:
        text += f" The figures above assume a plan of {counted(horizon, 'input')}, but {plant['problem']}."
    if index == horizon:
        text += " No shorter horizon can reach every state."
    if shortest and shortest["problem"]:
        text += f" The shortest horizon, {index}, cannot be used: {shortest['problem']}."
    elif shortest:
        before, after = design["controllability"], shortest["best"]["controllability"]
        text += (
            f" The shortest horizon, {index} in place of {horizon}, would raise controllability from "
            f"{probability(before)} to {probability(after)}, at {_access(shortest['best'])}."
        )
        if shortest["input_ratio"]:
            text += f" Its inputs are {shortest['input_ratio']:.3g} times as large, each from its worst state."
    return paragraph(text)
