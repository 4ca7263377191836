"""What `design` finds: the best shared protocol and q, and what one change to the loop, its dt or its horizon gives."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastppp._analysis.diagnosis import diagnose
from fastppp._analysis.optimal_access import max_density
from fastppp._analysis.stable_access import Setting, stretches
from fastppp._control import Plant
from fastppp._control.plant import noise_factor
from fastppp._control.problem import ControlProblem, LinkLoops
from fastppp._core import checks
from fastppp._core.errors import InputError, NoExactLaw
from fastppp._core.messages import notice, recording_notices
from fastppp._core.optimum import Optimum, better_of
from fastppp._core.parallel import Monitor
from fastppp._core.types import PROTOCOLS, SYSTEMS, AlohaProtocol, Ints, Report
from fastppp._evaluation import Evaluation, Evaluator, Verdict
from fastppp._evaluation.laws import no_exact_result
from fastppp._loop import Feedback, Loop, OutputFeedback
from fastppp._network import FixedNetwork, LossyLink
from fastppp._report import design as wording
from fastppp._report.words import log_caveats
from fastppp._studies.findings import LoopFindings, caveats, kind_columns, margin_columns
from fastppp._studies.scenario import Scenario
from fastppp._studies.scenario.tables import (
    DesignBasis,
    build_loop,
    changed_loop_table,
    loop_table,
    reads_outputs,
    table_to_change,
)

_TOO_SLOW = "too slow to try here"
_MOST_WORK_FOR_A_CHANGE = 5e10  # a few seconds
_MOST_WORK_FOR_SAMPLING = 2e11
_DT_RATIOS = np.array([2.0**power for power in range(-8, 7)])  # to the scenario's dt
SHORTEST_SLOT = 1e-3  # seconds; about a short packet and its acknowledgement on a low-power radio
_LONGEST_PERIOD = 256  # slots, that are tried for a step
_HALVINGS = 8  # of a factor of 2, which leaves 0.3%
_NEARLY_BEST = math.log(1.05)


class Search:
    """Finds the `answer` at once, and its `further_findings` when they are first asked for."""

    def __init__(self, scenario: Scenario, weakest: int, workers: int, monitor: Monitor) -> None:
        self.scenario = scenario
        self._monitor = monitor
        self.weakest = checks.integer("weakest", weakest, at_least=0)
        self.evaluator = scenario._evaluator(workers)
        self.notices = list(scenario._notices)
        self.most_stable: Evaluation | None = None  # the recommended setting, or the nearest to stable
        self.verdict: Verdict | None = None
        with recording_notices(self.notices), monitor.activity("Searching for the best q"):
            if advice := scenario.network._speed_advice():
                notice(advice)
            self.answer = self._answer()
            leading = self.most_stable or self.at_best
            self.caveats = [*wording.simulated_protocols(self.answer), *caveats(leading)]
            if "log" in self.answer:
                self.caveats += log_caveats(self.answer["log"])

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "answer" in state:
            vars(self).update(state)
        else:  # an earlier release pickled it, with figures that have no verdict, so they are found again
            Search.__init__(self, state["scenario"], state["weakest"], state["workers"], Monitor())

    @cached_property
    def further_findings(self) -> Report:
        findings: Report = {}
        with recording_notices(self.notices), self._monitor.activity("Trying other loops"):
            if self.scenario._several_kinds:  # a change to one would have to be weighed against all the others
                return findings
            if self.most_stable is not None:
                findings["alternatives"] = loop_changes(self.evaluator)
                if sampling := sampling_entry(self.evaluator, self.scenario.slot_duration):
                    findings["sampling"] = sampling
            if self.scenario.plant is not None and self.scenario._has_controllability:
                findings["plant"] = plant_entry(self.evaluator, self.scenario._control_problem.plant)
        return findings

    @property
    def protocols(self) -> list[AlohaProtocol]:
        """Block ALOHA is left out where the links' blocks differ in length."""
        return self.evaluator.loops.protocols()

    @cached_property
    def optima(self) -> list[Optimum]:
        return [self.evaluator.most_controllable(protocol) for protocol in self.protocols]

    @cached_property
    def reliable_optima(self) -> list[Optimum]:
        level = self.scenario.reliability
        if level is None:
            return []
        return [self.evaluator.most_reliable(protocol, level) for protocol in self.protocols]

    @property
    def best(self) -> Optimum:
        return self.evaluator.better_of(self.optima)

    @cached_property
    def at_best(self) -> Evaluation:
        if not self.scenario.network._needs_access:
            _ = self.evaluator.planned_loops  # refuses a loop that has no controllability
            return self.evaluator.chosen("controllability")
        return self.evaluator.at(self.best.protocol, self.best.q)

    @cached_property
    def links_at_best(self) -> dict[str, Any]:
        found = self.at_best
        table = self.scenario.network._link_columns() | kind_columns(self.scenario, found.loops)
        table |= {"controllability": found.controllability, "outage": found.outage}
        if found.is_simulated:
            table["low"], table["high"] = found.intervals()
        return table

    @cached_property
    def leading_links(self) -> dict[str, Any]:
        """Each link at the setting that the design leads with."""
        if self.most_stable is None:
            return self.links_at_best
        figures = self.most_stable.figures()
        figures.pop("outage", None)
        names = self.scenario.network._link_columns() | kind_columns(self.scenario, self.most_stable.loops)
        return names | figures | margin_columns(self.most_stable)

    def _answer(self) -> Report:
        scenario = self.scenario
        network = scenario.network
        report = {} if scenario.plant is None else self._stability_entries()
        report |= {"best": None, "loop": None if scenario._several_kinds else loop_table(scenario._loop)}
        if network._channels > 1:
            report["channels"] = network._channels
        if simulated := [each for each in self.protocols if self.evaluator.simulates(each)]:
            report["simulated"] = {each: no_exact_result(network, each) for each in simulated}
        if scenario._has_controllability and not network._needs_access:
            report["best"] = most_controllable_entry(self.evaluator)
        elif scenario._has_controllability:
            report["best"] = optimum_entry(self.best)
            report["protocols"] = {optimum.protocol: optimum_entry(optimum) for optimum in self.optima}
        if isinstance(network, FixedNetwork):
            report |= self._link_entries(network)
        if scenario.reliability is not None:
            report["reliability"] = self._reliability_entry(scenario.reliability)
        if scenario.target is not None:
            report["target"] = self._target_entry(scenario.target)
        return report

    def _stability_entries(self) -> Report:
        evaluator = self.evaluator
        network = self.scenario.network
        entry: Report = {"neighbours": "fixed" if network._link_axis else "redrawn", "at_best": None}
        if not network._needs_access:
            entry["neighbours"] = None
        elif self.scenario._has_controllability and self.at_best.obstacle is None:
            entry["at_best"] = setting_entry(evaluator, self.at_best)
        try:
            best = evaluator.most_stable()
            _ = best.stability  # which a link with nothing to search has not yet been asked for
        except InputError as error:
            if not self.scenario._has_controllability:  # there is nothing else to report
                raise
            self.verdict = Verdict(0, 0, network._links)
            return {
                "verdict": self.verdict.to_dict(),
                "recommended": None,
                "stability": entry | {"problem": str(error)},
            }

        self.most_stable = best
        findings = LoopFindings(self.scenario, best)
        self.verdict = findings.verdict
        if not best.verdict.stable and evaluator.stability_search.met_doubt:  # some other q may be stable
            self.verdict = self.verdict._replace(unstable_links=0)
        entry["problem"] = None
        entry["ranked_by"] = "cost" if evaluator.loops.has_noise else "growth"
        entry["protocols"] = {}
        if network._needs_access:
            entry["protocols"] = {protocol: self._protocol_entry(protocol) for protocol in self.protocols}
        figures = setting_entry(evaluator, best)
        entry["nearest"] = None if self.verdict.stable else figures
        if isinstance(network, FixedNetwork):
            worst = least_stable_first(best)[: self.weakest]
            diagnosis = diagnose(network, float(best.access.q), worst, evaluator.workers)
            entry["least_stable_links"] = diagnosis.entries(network, self.leading_links)
        elif network._has_density:
            entry["stable_fraction"] = best.stable_fraction
        recommended = (
            {key: figures[key] for key in ("protocol", "q", "growth", "cost")} if self.verdict.stable else None
        )
        return {"verdict": self.verdict.to_dict(), "recommended": recommended, **findings.entries, "stability": entry}

    def _protocol_entry(self, protocol: AlohaProtocol) -> Report:
        figures = setting_entry(self.evaluator, self.evaluator.most_stable(protocol))
        return figures | {"stable_q": self.evaluator.stability_search.stable_ranges(protocol)}

    def _link_entries(self, network: FixedNetwork) -> Report:
        scenario = self.scenario
        entries: Report = {"objective": scenario.objective, "links": len(network), "unpaired": network.unpaired}
        entries["pairing"] = network._pairing or None
        if scenario.access is not None:
            entries["access"] = self.evaluator.chosen(scenario._goal, q=scenario.access).summary()
        if scenario._has_controllability:
            weakest = least_controllable_first(self.links_at_best)[: self.weakest]
            diagnosis = diagnose(network, self.best.q, weakest, self.evaluator.workers)
            entries["weakest_links"] = diagnosis.entries(network, self.links_at_best)
        return entries

    def _reliability_entry(self, level: float) -> Report:
        def entry(optimum: Optimum) -> Report:
            return _with_interval({"protocol": optimum.protocol, "q": optimum.q, "fraction": optimum.value}, optimum)

        return {
            "level": level,
            "best": entry(self.evaluator.better_of(self.reliable_optima)),
            "protocols": {optimum.protocol: entry(optimum) for optimum in self.reliable_optima},
            "fraction_at_best_controllability": self.evaluator.reliable_fraction(
                self.best.protocol, self.best.q, level
            ),
        }

    def _target_entry(self, level: float) -> Report:
        scenario = self.scenario
        if not scenario.network._needs_access:
            achieved = float(self.at_best.controllability.mean())
            return {"level": level, "achieved": achieved, "met": achieved >= level}
        best = better_of(self.reliable_optima or self.optima)
        entry = _with_interval({"level": level, "achieved": best.value, "met": best.value >= level}, best)
        if not scenario.network._has_density:
            return entry
        try:
            limit = max_density(scenario.network, self.evaluator.planned_loop, level, reliability=scenario.reliability)
        except NoExactLaw:
            problem = "greatest density has no exact result under this fading, but `fastppp sweep` can vary the density"
            return entry | {"max_density": None, "problem": problem}
        except InputError as error:  # that no density will do is an answer, not a mistake
            return entry | {"max_density": None, "problem": str(error)}
        return entry | {"max_density": asdict(limit), "problem": None}


def _with_interval(entry: Report, optimum: Optimum) -> Report:
    return entry if optimum.interval is None else entry | {"interval": optimum.interval}


def least_controllable_first(table: Report) -> Ints:
    """Links whose chances underflow alike are told apart by their lengths."""
    lengths = [-table["length"]] if "length" in table else []
    return np.lexsort((*lengths, table["controllability"], -table["outage"]))


def least_stable_first(evaluation: Evaluation) -> Ints:
    return np.lexsort((-evaluation.growth, evaluation.stable))


def setting_entry(evaluator: Evaluator, evaluation: Evaluation) -> Report:
    entry = evaluation.setting(evaluator.objective)._asdict()
    if evaluation.has_no_setting:
        entry |= evaluation.setting_keys()
    if not evaluator.network._link_axis:
        del entry["stable_links"]
    return entry


def optimum_entry(optimum: Optimum) -> Report:
    entry: Report = {"protocol": optimum.protocol, "q": optimum.q}
    entry |= {"controllability": optimum.value, "outage": optimum.shortfall}
    if optimum.interval is not None:
        entry["interval"] = optimum.interval
    return entry


def most_controllable_entry(evaluator: Evaluator) -> Report:
    if evaluator.network._needs_access:
        return optimum_entry(evaluator.better_of(evaluator.most_controllable(each) for each in PROTOCOLS))
    found = evaluator.chosen("controllability")
    controllability, outage = found.over_links(evaluator.objective)
    return found.setting_keys() | {"controllability": controllability, "outage": outage}


# Other loops


def loop_changes(evaluator: Evaluator) -> list[Report]:
    problem = evaluator.stability_search.problem
    entries = [_best_value(evaluator, key, values) for key, values in _values_to_try(evaluator, problem)]
    return [entry for entry in entries if entry is not None]


def _values_to_try(evaluator: Evaluator, problem: ControlProblem) -> Iterator[tuple[str, list[Any]]]:
    """Keys of [loop], each with the values of which the best is reported."""
    loop = problem.loop
    slots = loop.block_length
    shortest_block = 1
    if isinstance(loop, Loop):
        shortest_block = loop.horizon
        shortest = problem.plant.controllability_index or 1
        horizons = {shortest, loop.horizon - 1, loop.horizon + 1, 2 * loop.horizon} - {loop.horizon}
        yield "horizon", sorted(horizon for horizon in horizons if shortest <= horizon <= slots)
        for system in SYSTEMS:
            if system != loop.system:
                yield "system", [system]
    senses_each_slot = reads_outputs(loop) or loop_table(loop).get("sensing") == "slot"
    if not (isinstance(loop, Loop) or senses_each_slot) and slots > 1:
        yield "sensing", ["slot"]
    if isinstance(loop, Feedback | OutputFeedback):
        yield "on_loss", ["hold" if loop.on_loss == "zero" else "zero"]
    if isinstance(loop, OutputFeedback) and problem.sensor is not None:
        yield "on_missing", ["hold" if loop.on_missing == "skip" else "skip"]
    lengths = {max(slots // 4, shortest_block), max(slots // 2, shortest_block), 2 * slots}
    if evaluator.network._needs_access or not (senses_each_slot or slots == 1):  # or no length could do better
        yield "block_length", sorted(lengths - {slots})
    for rule in "lqr", "optimal":
        if rule != str(loop_table(loop).get("gain")):
            yield "gain", [rule]


def _best_value(evaluator: Evaluator, key: str, values: list[Any]) -> Report | None:
    """None if the plant rules out every value."""
    problem = evaluator.stability_search.problem
    found = []
    too_slow = []
    for value in values:
        table = changed_loop_table(_table_of(problem), {key: value})
        if key == "gain" and value == "optimal":
            table.pop("on_loss", None)
        try:
            loop = build_loop(table, problem.plant, DesignBasis.of(problem))
            changed = evaluator.changed(loop, replace(problem, loop=loop))
            if changed.stability_search.work() > _MOST_WORK_FOR_A_CHANGE:
                too_slow.append(value)
                continue
            best = changed.most_stable()
        except InputError:
            continue
        # Blocks may differ in length, so they are compared by their growth in a slot.
        setting = best.setting(evaluator.objective)
        in_a_slot = setting._replace(growth=setting.growth ** (1 / loop.block_length))
        found.append((float(changed.stability_search.merit(in_a_slot)), value, best))
    if found:
        _, value, best = max(found, key=lambda each: each[0])
        return {"key": key, "value": value, "problem": None, **setting_entry(evaluator, best)}
    if too_slow:
        return {"key": key, "value": too_slow[0], "problem": _TOO_SLOW}
    return None


def _table_of(problem: ControlProblem) -> dict[str, Any]:
    """An observer that is the one which fastppp would design is designed again for each change."""
    table = table_to_change(problem.loop)
    if isinstance(table.get("observer"), list):
        with suppress(InputError):
            if np.array_equal(table["observer"], DesignBasis.of(problem).observer(problem.plant)):
                table["observer"] = "kalman"
    return table


# Other sampling periods


def sampling_entry(evaluator: Evaluator, slot_duration: float | None = None) -> Report | None:
    """For a plant in continuous time: the dt at which some setting is stable, and the cheapest of them.

    With a `slot_duration`, a step takes more or fewer whole slots. Without, the slots shrink or grow with it.
    """
    search = evaluator.stability_search
    plant = search.problem.plant
    if plant.dt is None or plant._continuous is None:
        return None
    # A given controller is for one dt, and bursts that are counted in packets would shrink with it.
    links = [link for link in (evaluator.network, search.problem.sensor) if isinstance(link, LossyLink)]
    if isinstance(search.problem.loop, OutputFeedback) or not all(link._has_interchangeable_slots for link in links):
        return None
    # A scenario whose own dt is shorter than a usual slot has a radio that is that fast.
    period = 1 if evaluator.loops.period is None else int(evaluator.loops.period.max())
    if slot_duration is not None:
        period = round(plant.dt / slot_duration)
    least = min(SHORTEST_SLOT * period / plant.dt, 1)
    in_slots = slot_duration is not None

    def possible(ratio: Any) -> Any:
        return np.clip(np.rint(ratio * period), 1, max(period, _LONGEST_PERIOD)) / period if in_slots else ratio

    ratios = np.unique(possible(_DT_RATIOS) if in_slots else np.maximum(_DT_RATIOS, least))
    if search.work() * (len(ratios) + _HALVINGS) > _MOST_WORK_FOR_SAMPLING:
        return {"problem": _TOO_SLOW}
    settings = {ratio: _stable_setting(evaluator, ratio, in_slots) for ratio in ratios.tolist()}
    stable = {ratio: setting for ratio, setting in settings.items() if setting is not None}

    def edge(low: float, high: float) -> float:
        inside, outside = (low, high) if low in stable else (high, low)
        for _ in range(_HALVINGS):
            middle = float(possible(math.sqrt(inside * outside)))
            if middle in (inside, outside):
                break
            if _stable_setting(evaluator, middle, in_slots) is None:
                outside = middle
            else:
                inside = middle
        return inside

    ranges = stretches(ratios, np.isin(ratios, list(stable)), edge)
    entry: Report = {"problem": None, "tried": plant.dt * ratios[[0, -1]], "stable_dt": plant.dt * np.array(ranges)}
    if in_slots:
        entry["slot_duration"] = slot_duration
    if not stable:
        return entry | {"best": None}
    # The cost often falls for ever as dt shrinks, by less and less, so the longest that is nearly best is chosen.
    merits = {ratio: float(search.merit(setting)) for ratio, setting in stable.items()}
    nearly_best = [ratio for ratio, merit in merits.items() if merit >= max(merits.values()) - _NEARLY_BEST]
    ratio = 1.0 if 1 in nearly_best else max(nearly_best)
    best = setting_entry(evaluator, _resampled(evaluator, ratio, in_slots).most_stable())
    return entry | {"best": {"dt": plant.dt * ratio, "noise_scale": math.sqrt(ratio), **best}}


def _stable_setting(evaluator: Evaluator, ratio: float, in_slots: bool) -> Setting | None:
    """A rough best. None if none is stable, or the loop cannot be built, as when its plans are too ill-conditioned."""
    try:
        changed = _resampled(evaluator, ratio, in_slots)
        if evaluator.network._needs_access:
            setting = changed.stability_search.best(rough=True)
        else:
            setting = changed.most_stable().setting(evaluator.objective)
    except InputError:
        return None
    return setting if setting.stable_links == evaluator.network._links else None


def _resampled(evaluator: Evaluator, ratio: float, in_slots: bool) -> Evaluator:
    """With dt multiplied by `ratio`, and so the noise's covariance in a slot. The delay keeps its seconds."""
    problem = evaluator.stability_search.problem
    assert problem.plant.dt is not None
    noise = noise_factor(problem.plant, problem.process_noise)
    plant = problem.plant._resampled(problem.plant.dt * ratio)
    changed = replace(problem, plant=plant, process_noise=ratio * noise @ noise.T)
    loop = build_loop(_table_of(problem), plant, DesignBasis.of(changed))
    period = evaluator.loops.period
    if in_slots and period is not None:
        period = np.rint(period * ratio)
    return evaluator.changed(LinkLoops.same(evaluator.network._links, loop, replace(changed, loop=loop), period))


# The shortest horizon


def plant_entry(evaluator: Evaluator, plant: Plant) -> Report:
    """The plant's structure, and the controllability that its shortest horizon would give."""
    loop = evaluator.planned_loops.one_kind.loop
    assert isinstance(loop, Loop)
    index = plant.controllability_index
    entry: Report = {
        "states": plant.B.shape[0],
        "inputs": plant.B.shape[1],
        "reachable_dimension": plant.reachable_dimension,
        "minimal_polynomial_degree": plant.minimal_polynomial_degree,
        "controllability_index": index,
        **_plan_size(plant, loop.horizon),
        "shortest_horizon": None,
    }
    if index is None or index >= loop.horizon:
        return entry
    changed = evaluator.changed(replace(loop, horizon=index))
    shortest = {
        "horizon": index,
        "best": most_controllable_entry(changed),
        **_plan_size(plant, index),
        "input_ratio": None,
    }
    if shortest["input_gain"] and entry["input_gain"]:
        shortest["input_ratio"] = shortest["input_gain"] / entry["input_gain"]
    return entry | {"shortest_horizon": shortest}


def _plan_size(plant: Plant, horizon: int) -> Report:
    try:
        return {"input_gain": plant.input_gain(horizon), "problem": None}
    except InputError as error:
        return {"input_gain": None, "problem": str(error)}
