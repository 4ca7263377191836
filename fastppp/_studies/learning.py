"""Learning on a scenario: what `fastppp learn` reports of policies for one shared q, or of a q for each link."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, notice
from fastppp._core.parallel import Monitor
from fastppp._core.types import AlohaProtocol, FilePath, Floats, Report
from fastppp._learning import Learning, learn, learn_links
from fastppp._learning.link_learning import LinkGoal, feasibility
from fastppp._learning.runs import PolicyName, checked_link
from fastppp._learning.samplers import checked_arms
from fastppp._loop import Loop
from fastppp._network import Access, FixedNetwork, Schedule
from fastppp._plots.access import POLICY_COLOURS, THROUGHPUT_REGRET_LABEL, Band, draw_counts, draw_link_q
from fastppp._plots.canvas import COLOURS, legend_below, new_figure
from fastppp._report import simulation as wording
from fastppp._report.document import Document, jsonable
from fastppp._report.folder import save_results
from fastppp._report.words import subject
from fastppp._studies.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_RUNS = 50
_DEFAULT_LINK_PAIRS = 100_000  # over all runs, since a block costs about as much as it has pairs of links
_TWO_BEST_ARMS = (
    "The most controllable arm is not the one with the most throughput.\n"
    "A policy that settles on one of them loses the other's figure at a steady rate, so that regret is a straight line."
)


def check_has_q(scenario: Scenario) -> None:
    if isinstance(scenario.access, Schedule):
        raise InputError("a schedule has no q to learn: take it out of [network]")
    if not scenario.network._needs_access:
        raise InputError("a lossy link shares no radio, so it has no q to learn: `fastppp design` judges it as it is")


class SharedQLearning:
    """Each of the `policies` learns one q for all links, from one `link` or from all."""

    def __init__(
        self,
        scenario: Scenario,
        monitor: Monitor,
        policies: Sequence[PolicyName],
        *,
        protocol: AlohaProtocol | None,
        arms: ArrayLike | None,
        blocks: int,
        runs: int | None,
        fixed: bool,
        link: int | None,
        seed: int,
        workers: int,
    ) -> None:
        check_has_q(scenario)
        self._scenario = scenario
        network = scenario.network
        evaluator = scenario._evaluator(workers)
        loop = evaluator.planned_loop
        q = checked_arms(arms)
        link = checked_link(network, link)
        blocks = checks.integer("blocks", blocks)
        if runs is None:
            observed = network._links if link is None else 1
            runs = int(np.clip(_DEFAULT_LINK_PAIRS // observed**2, 1, DEFAULT_RUNS))
        runs = checks.integer("runs", runs)
        if scenario.access is not None:
            notice("[network] access is not used, since one q is learned for all links; --target keeps its channels")
        with monitor.activity("Choosing the protocol"):
            protocol = protocol or evaluator.protocol_with_best_arm(q, link)
        redraw = not (network._link_axis or fixed)
        settings: Report = {"protocol": protocol, "blocks": blocks, "runs": runs, "redraw": redraw, "link": link}
        with monitor.counting(len(policies) * runs * blocks, "blocks") as progress:
            self._results = [
                learn(network, loop, policy=policy, arms=q, rng=seed, workers=workers, progress=progress, **settings)
                for policy in policies
            ]
        first = self._results[0]
        self._report: Report = settings | {
            "seed": seed,
            "arms": first.arms,
            "controllability": first.controllability.mean(axis=0),
            "throughput": first.throughput.mean(axis=0),
            "stderr": first.stderr,
            "best": {"q": _commonest(first.best), "controllability": first.controllability.max(axis=1).mean()},
            "policies": {result.policy: _policy_entry(result) for result in self._results},
        }

    def to_dict(self) -> Report:
        return jsonable(self._report)

    def save(self, folder: FilePath) -> list[Path]:
        arms = {"q": self._report["arms"]} | {name: self._report[name] for name in ("controllability", "throughput")}
        regret: dict[str, Any] = {}
        for result in self._results:
            arms[f"{result.policy}_blocks"] = result.counts.mean(axis=0)
            for name in "regret", "throughput_regret":
                band = Band.of(getattr(result, name))
                column = f"{result.policy}_{name}"
                regret |= {
                    "blocks": band.blocks,
                    column: band.mean,
                    f"{column}_p10": band.low,
                    f"{column}_p90": band.high,
                }
        return save_results(folder, {"arms.csv": arms, "regret.csv": regret}, {"learn.png": self._figure})

    def _document(self) -> Document:
        network = self._scenario.network
        return Document(
            "Learning",
            wording.shared_q_headline(network, self._report),
            wording.shared_q_answer(network, self._report),
            subject=subject(network, self._scenario._loop),
        )

    def _figure(self) -> "Figure":
        """The arms' values, how often each policy played them, and both regrets."""
        figure, (values, counts, regret, throughput) = new_figure(2, 2)
        report = self._report
        order = np.argsort(report["arms"])
        values.plot(report["arms"][order], report["controllability"][order], "o-", color=COLOURS[-1])
        title = f"{'Simulated' if report['stderr'] else 'Exact'} value of each arm"
        values.set(xlabel="arm (access probability q)", ylabel="controllability", title=title)
        values.grid(alpha=0.3)

        plays: Report = {each.policy: (each.counts.mean(axis=0), POLICY_COLOURS[each.policy]) for each in self._results}
        draw_counts(counts, report["arms"], plays)
        counts.set_title("Arms played")
        legend_below(counts, columns=len(plays))

        for result in self._results:
            result.plot(regret)
            Band.of(result.throughput_regret).draw(throughput, result.policy, POLICY_COLOURS[result.policy])
        regret.set_title("Controllability: mean and middle 80% of runs")
        throughput.set(title="Throughput: mean and middle 80% of runs", ylabel=THROUGHPUT_REGRET_LABEL)
        if report["throughput"].argmax() != report["controllability"].argmax():
            figure.supxlabel(_TWO_BEST_ARMS, fontsize="medium")
        return figure


def regret_entries(result: Learning) -> Report:
    """Means over the runs, at the last block."""
    regret = result.regret[:, -1]
    return {
        "regret": regret.mean(),
        "regret_stderr": regret.std(ddof=1) / np.sqrt(len(regret)) if len(regret) > 1 else None,
        "throughput_regret": result.throughput_regret[:, -1].mean(),
    }


def _policy_entry(result: Learning) -> Report:
    reached = result.controllability[result.settled[:, None] == result.arms]
    return {
        "q": _commonest(result.settled),
        "controllability": reached.mean(),
        "runs_on_best": np.count_nonzero(reached == result.controllability.max(axis=1)),
        **regret_entries(result),
        "counts": result.counts.mean(axis=0),
    }


def _commonest(values: Floats) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]


class OwnQLearning:
    """Each link learns a q of its own, to reach the controllability `target`."""

    def __init__(
        self,
        scenario: Scenario,
        monitor: Monitor,
        *,
        protocol: AlohaProtocol | None,
        target: float,
        blocks: int,
        seed: int,
    ) -> None:
        check_has_q(scenario)
        self._scenario = scenario
        network = scenario.network
        loop = scenario._evaluator().planned_loop
        blocks = checks.integer("blocks", blocks)
        if not isinstance(network, FixedNetwork):
            raise InputError(
                argument("target")
                + " lets each link of a layout learn its own q; a Poisson network has one typical link"
            )
        start = Access(0)
        if isinstance(scenario.access, Access):
            notice("the links keep the powers and channels of [network] access, and learn their q afresh")
            start = Access(0, power_db=scenario.access.power_db, channel=scenario.access.channel)
        with monitor.activity("Choosing the protocol"):
            protocol = protocol or _protocol_for_target(network, loop, target, start)
        settings: Report = {"protocol": protocol, "target": target, "blocks": blocks}
        with monitor.counting(blocks, "blocks") as progress:
            self._result = result = learn_links(network, loop, start=start, rng=seed, progress=progress, **settings)
        with monitor.activity("Working out what each link gets"):
            values = result.controllability
        links = {heading: list(column) for heading, column in network._link_columns().items()}
        self._report: Report = settings | {
            "seed": seed,
            "feasible": result.feasible,
            "simulated": result._is_simulated,
            "links_on_target": np.count_nonzero(values >= result.target),
            "links_that_paused": np.count_nonzero(result.pauses),
            "links": {**links, "q": result.access.q, "controllability": values, "pauses": result.pauses},
        }

    def to_dict(self) -> Report:
        return jsonable(self._report)

    def save(self, folder: FilePath) -> list[Path]:
        return save_results(folder, {"links.csv": self._report["links"]}, {"learn.png": self._figure})

    def _document(self) -> Document:
        return Document(
            "Learning",
            wording.own_q_headline(self._report),
            wording.own_q_answer(self._report),
            subject=subject(self._scenario.network, self._scenario._loop),
        )

    def _figure(self) -> "Figure":
        result = self._result
        figure, (progress, q) = new_figure(2)
        result.plot(progress).set_title("What the links would get with their q so far")
        draw_link_q(q, *result._history, result.pauses > 0)
        q.set_title(f"Each link's q, under {result.protocol} ALOHA")
        return figure


def _protocol_for_target(network: FixedNetwork, loop: Loop, target: float, access: Access) -> AlohaProtocol:
    """Classical ALOHA, where a link learns from every slot, unless it cannot meet the target and block ALOHA may."""

    def ruled_out(protocol: AlohaProtocol) -> bool:
        return feasibility(network, LinkGoal.checked(loop, protocol, target, len(network)), access).feasible is False

    return "block" if ruled_out("classical") and not ruled_out("block") else "classical"
