"""Evaluates settings of one network and loop, and chooses among those that all links share.

The searches over q only propose a setting. Its figures always come from `Evaluator.at`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from fastppp._analysis.controllability import outcomes
from fastppp._analysis.meta_distribution import meta_distribution
from fastppp._analysis.optimal_access import best_controllability, best_reliable_fraction
from fastppp._analysis.stable_access import COARSE, StabilitySearch
from fastppp._control.gains import LoopOrRule
from fastppp._control.problem import ControlProblem, LinkLoops
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import keyword
from fastppp._core.optimum import Optimum, better_of
from fastppp._core.parallel import slices
from fastppp._core.types import AlohaProtocol, Floats, Objective, ScalarOrArray
from fastppp._evaluation.evaluation import Evaluation, best_evaluation, simplest_protocol
from fastppp._evaluation.laws import (
    ENOUGH_BLOCKS,
    EstimatedNetwork,
    blocks_for_a_setting,
    exact_network,
    sample_of_one_link,
    sampled_laws,
)
from fastppp._loop import Loop
from fastppp._network import Access, AccessRule, Network, Schedule, checked_access, checked_fixed_network
from fastppp._network.base import Draws
from fastppp._network.fixed_network import Variant

Goal: TypeAlias = Literal["stability", "controllability"]

_PROBABILITIES_AT_ONCE = 4_000_000
_MOST_ARMS_SIMULATED = 50  # more would take longer than the fixed set of q that a search simulates


class Evaluator:
    """`objective` says whether a shared q serves the mean link or the worst.

    `loop` and `problem` are for all links, unless `loop` is the `LinkLoops` that has them for each.
    """

    def __init__(
        self,
        network: Network,
        loop: LoopOrRule | LinkLoops,
        problem: ControlProblem | None = None,
        objective: Objective = "mean",
        workers: int = 1,
    ) -> None:
        self.network = network
        self.loops = loop if isinstance(loop, LinkLoops) else LinkLoops.same(network._links, loop, problem)
        self.objective = objective
        self.workers = workers
        self.estimated = EstimatedNetwork(network, workers)
        self._search_steps: int | None = None
        self._stability_search: StabilitySearch | None = None
        self._most_stable: dict[AlohaProtocol, Evaluation] = {}

    def changed(self, loop: LoopOrRule | LinkLoops, problem: ControlProblem | None = None) -> "Evaluator":
        """For a quick look at another loop on the same network. It shares the simulations, and searches coarsely."""
        if not isinstance(loop, LinkLoops):
            loop = LinkLoops.same(self.network._links, loop, problem, self.loops.period)
        changed = Evaluator(self.network, loop, None, self.objective, self.workers)
        changed.estimated = self.estimated
        changed._search_steps = COARSE
        return changed

    def at(self, protocol: AlohaProtocol, q: float | Access) -> Evaluation:
        """A setting that has no periods gets those of the loops."""
        access = q if isinstance(q, Access) else Access(checks.probability("q", q))
        return Evaluation(self.network, self.loops, checks.protocol(protocol), access, self.workers)

    def scheduled(self, schedule: Schedule) -> Evaluation:
        checked_access(self.network, schedule)
        return Evaluation(self.network, self.loops, "classical", schedule, self.workers)

    def alone(self, always: float | Access = 1) -> Iterator[Evaluation]:
        """On each channel that has gains of its own, when every link always sends and none disturbs another."""
        network = checked_fixed_network("network", self.network)
        for channel in range(network._gain_channels):
            undisturbed = Variant(network, channels=[channel], alone=True)
            yield Evaluator(undisturbed, self.loops).at("classical", always)

    def simulates(self, protocol: AlohaProtocol) -> bool:
        return exact_network(self.network, protocol) is None

    def protocols(self, protocol: AlohaProtocol | None = None) -> list[AlohaProtocol]:
        """The one that is named, or all that fit. A tie goes to the earlier, so a simulated one comes last."""
        return sorted(self.loops.protocols(protocol), key=self.simulates)

    def better_of(self, optima: Iterable[Optimum]) -> Optimum:
        return better_of(sorted(optima, key=lambda optimum: self.simulates(optimum.protocol)))

    def chosen(
        self,
        goal: Goal,
        protocol: AlohaProtocol | None = None,
        q: float | Access | Schedule | None = None,
        reliability: float | None = None,
    ) -> Evaluation:
        """At the best of whichever is not given. With a `reliability`, the best q is the one at which most reach it."""
        if isinstance(q, Schedule):
            return self.scheduled(q)
        if protocol is not None and q is not None:
            return self.at(protocol, q)
        if not self.network._needs_access:  # a link with no radio sends in every slot, unless it is told otherwise
            return self.at(protocol or "classical", 1 if q is None else q)
        if isinstance(q, Access):  # which names no protocol, so it gets the one that the tuner would prefer
            allowed = self.loops.under(q).protocols()
            protocols = dict.fromkeys(simplest_protocol(self.network, q, each) for each in reversed(allowed))
            return best_evaluation(*(self.at(each, q) for each in protocols))
        if goal == "stability":
            return self.most_stable(protocol, q)
        if q is not None:
            candidates = [self.at(each, q) for each in self.protocols()]
            return min(candidates, key=lambda each: each.over_links(self.objective)[1])
        if reliability is None:
            best = better_of(self.most_controllable(each) for each in self.protocols(protocol))
        else:
            best = better_of(self.most_reliable(each, reliability) for each in self.protocols(protocol))
        return self.at(best.protocol, best.q)

    @property
    def planned_loops(self) -> LinkLoops:
        """The loops, for whatever needs their controllability."""
        if not self.loops.has_plans:
            raise InputError(
                "this works with controllability, which state feedback does not have, since it has no plan to "
                "complete: choose another system, or use the growth and cost of `design` and of an exact sweep"
            )
        return self.loops

    @property
    def planned_loop(self) -> Loop:
        """The same, for whatever also needs one loop for all links, with a step in every slot."""
        loop = self.planned_loops.one_kind.loop
        assert isinstance(loop, Loop)
        if self.loops.has_long_steps:
            raise InputError("this needs every plant to take a step in every slot, and here a period is longer")
        return loop

    def most_controllable(self, protocol: AlohaProtocol) -> Optimum:
        optimum = best_controllability(self.estimated, self.planned_loops, protocol, self.objective, self.workers)
        if not self.simulates(protocol):
            return optimum
        q = float(f"{optimum.q:.2g}")  # further digits are chance
        found = self.at(protocol, q)
        value, shortfall = found.over_links(self.objective)
        interval = found.interval_over_links(self.objective) if found.is_simulated else None
        return replace(optimum, q=q, value=value, shortfall=shortfall, interval=interval)

    def most_reliable(self, protocol: AlohaProtocol, reliability: float) -> Optimum:
        loop = self.planned_loop
        optimum = best_reliable_fraction(self.estimated, loop, protocol, reliability)
        if not self.simulates(protocol):
            return optimum
        low = meta_distribution(self.estimated.at_end("low"), loop, optimum.q, reliability, protocol=protocol)
        high = meta_distribution(self.estimated.at_end("high"), loop, optimum.q, reliability, protocol=protocol)
        return replace(optimum, interval=(float(low), float(high)))

    def reliable_fraction(
        self, protocol: AlohaProtocol, q: float | Access | Schedule, levels: float | Floats
    ) -> ScalarOrArray:
        """The fraction of links whose controllability reaches each level."""
        loops = self.planned_loops.under(q) if isinstance(q, Access | Schedule) else self.planned_loops
        if isinstance(q, Schedule) or not loops.has_plain_blocks:
            found = self.chosen("controllability", protocol, q)
            if found.protocol == "block":
                raise InputError(
                    "under block ALOHA the fraction of reliable links is known only for one loop with a step in every "
                    "slot: use " + keyword("protocol", "classical")
                )
            return (found.controllability >= np.asarray(levels)[..., None]).mean(axis=-1)[()]
        network = self.estimated
        if isinstance(q, Access):
            network = EstimatedNetwork(self.network, self.workers, access=q)
            q = 1.0
        return meta_distribution(network, self.planned_loop, q, levels, protocol=protocol)

    @property
    def stability_search(self) -> StabilitySearch:
        """It reads a simulation as cautiously as an `Evaluation` does."""
        if not self.loops.has_plants:
            raise InputError("growth and cost need a plant, and the scenario has none")
        if self._stability_search is None:
            cautious = self.estimated.at_end("low")
            self._stability_search = StabilitySearch(
                cautious, self.loops, self.objective, self.workers, self._search_steps
            )
        return self._stability_search

    def most_stable(self, protocol: AlohaProtocol | None = None, q: float | None = None) -> Evaluation:
        """The cheapest stable setting or else the nearest, over whichever is not given."""
        if not self.network._needs_access:
            return self.chosen("stability", protocol, q)
        candidates = {}
        for each in self.protocols(protocol):
            candidates[each] = self._at_most_stable_q(each) if q is None else self.at(each, q)
        best = self.stability_search.better_of(each.setting(self.objective) for each in candidates.values())
        return candidates[best.protocol]

    def _at_most_stable_q(self, protocol: AlohaProtocol) -> Evaluation:
        if protocol not in self._most_stable:
            self._most_stable[protocol] = self.at(protocol, self.stability_search.best(protocol).q)
        return self._most_stable[protocol]

    def protocol_with_best_arm(self, arms: Floats, link: int | None) -> AlohaProtocol:
        """For the controllability of one link, or of the mean link."""

        def least_outage(protocol: AlohaProtocol) -> float:
            outages = outcomes(self.estimated, self.planned_loops, arms, protocol, self.workers)[1].reshape(
                len(arms), -1
            )
            return (outages.mean(axis=1) if link is None else outages[:, link]).min()

        return min(self.protocols(), key=least_outage)

    def arm_laws(self, protocol: AlohaProtocol, arms: Floats, link: int | None) -> tuple[Floats, float]:
        """The (arms, T + 1) count laws of one link or of the mean link, and a bound on their standard error."""
        rule = AccessRule.named(protocol)
        slots = self.loops.one_kind.loop.block_length
        exact = exact_network(self.network, protocol)
        if exact is not None and link is not None:
            return exact._static_laws(slots, rule, arms, link, np.random.default_rng(0)), 0.0
        if exact is not None:
            return _mean_laws(exact, slots, rule, arms, slice(None), self.workers), 0.0

        links = slice(None) if link is None else slice(link, link + 1)
        blocks = blocks_for_a_setting(self.network, Draws(rule, slots, 1), 1.0)
        if link is not None and blocks < ENOUGH_BLOCKS:
            samples = [sample_of_one_link(self.network, slots, rule, q, link) for q in arms]
            laws = [
                sampled_laws(self.network, sample, rule, q, None)[0] for sample, q in zip(samples, arms, strict=True)
            ]
            return np.array(laws), max(sample.mean_stderr for sample in samples)
        if len(arms) > _MOST_ARMS_SIMULATED:
            return _mean_laws(self.estimated, slots, rule, arms, links, self.workers), self.estimated.largest_stderr
        laws = [self.at(protocol, q).likeliest_laws[links].mean(axis=0) for q in arms.tolist()]
        return np.array(laws), 0.5 / np.sqrt(blocks)


def _mean_laws(network: Network, slots: int, rule: AccessRule, q: Floats, links: slice, workers: int) -> Floats:
    laws_at = network._count_laws(slots, rule, workers)
    batches = slices(len(q), 1 + _PROBABILITIES_AT_ONCE // (network._links * (slots + 1)))
    return np.vstack(
        [laws_at(q[some]).reshape(-1, network._links, slots + 1)[:, links].mean(axis=1) for some in batches]
    )
