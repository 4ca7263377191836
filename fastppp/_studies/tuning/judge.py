"""How every link does under a setting. The searches only propose, and this decides."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastppp._analysis.controllability import outcomes
from fastppp._blocks import binomial_pmf, outcomes_given_count
from fastppp._control.gains import LoopOrRule
from fastppp._control.problem import ControlProblem
from fastppp._core.optimum import first_best, log_odds
from fastppp._core.progress import report_chunk
from fastppp._core.types import AlohaProtocol, Bools, Floats, Ints, Report
from fastppp._loop import Loop
from fastppp._network import Access, AccessRule, FixedNetwork
from fastppp._network.fixed.tuned import TunedNetwork
from fastppp._network.fixed.variant import Variant
from fastppp._simulation.estimated import affordable_blocks, missing_route
from fastppp._simulation.monte_carlo import simulate

_LEAST_ROUNDED_M = 10  # rounding changes a smaller m by more than 5%
_SIMULATED_NANOSECONDS = 5e8
_SIMULATED_BLOCKS = (1_000, 100_000)
_TIE = 1e-11


class Method(NamedTuple):
    """Exact, unless m was rounded or blocks were simulated."""

    rounded_m: int | None = None
    simulated_blocks: int | None = None

    def words(self, nakagami_m: float) -> str:
        if self.simulated_blocks:
            return f"simulated over {self.simulated_blocks:,} blocks, as nakagami_m = {nakagami_m:g} has no exact law"
        return f"exact for nakagami_m = {self.rounded_m}, rounded from {nakagami_m:g}" if self.rounded_m else "exact"


@dataclass(frozen=True, eq=False)
class Outcome:
    """Arrays have a value for each link. They are None where the loop has no plan, or there is no plant."""

    access: Access
    protocol: AlohaProtocol
    method: Method
    controllability: Floats | None = None
    outage: Floats | None = None
    laws: Floats | None = None
    growth: Floats | None = None
    cost: Floats | None = None

    @property
    def stable(self) -> Bools:
        assert self.growth is not None
        return self.growth < 1

    @property
    def works(self) -> Bools:
        """Which links are stable or, with no plant, ever controllable."""
        return self.figures()["controllability"] > 0 if self.growth is None else self.stable

    @property
    def merits(self) -> Floats:
        """Higher is better, on a logarithmic scale. With no process noise nothing costs, and growth takes its place."""
        if self.growth is None or self.cost is None:
            assert self.controllability is not None
            assert self.outage is not None
            return log_odds(self.controllability, self.outage)
        costs = self.stable.any() and self.cost[self.stable].any()
        return -np.log(np.clip(self.cost if costs else self.growth, 1e-300, 1e300))

    def figures(self) -> dict[str, Floats]:
        named = {name: getattr(self, name) for name in ("controllability", "outage", "growth", "cost")}
        return {name: values for name, values in named.items() if values is not None}

    def summary(self, network: FixedNetwork) -> Report:
        """The worst link and the mean over links. `q` is None unless all links share one."""
        q = self.access.q
        entry: Report = {"protocol": self.protocol, "q": None if q.ndim else float(q)}
        entry |= {
            "method": self.method.words(network._nakagami_m),
            "silent_links": np.sum(np.full(len(network), q) == 0),
        }
        for name, values in self.figures().items():
            entry[name] = {"worst": values.min() if name == "controllability" else values.max(), "mean": values.mean()}
        if self.growth is not None:
            stable = self.growth[self.stable]
            entry |= {"stable_links": len(stable), "worst_stable_growth": stable.max() if len(stable) else None}
        return entry

    def weakest_first(self) -> Ints:
        return np.lexsort((self.merits.round(6), *([] if self.growth is None else [np.minimum(-self.growth, -1)])))

    def beats(self, other: "Outcome") -> bool:
        """By the number of links that work, then by the worst among them, and where those tie by the mean."""
        leads = self._rank() - other._rank()
        return bool(next((lead > 0 for lead in leads if abs(lead) > _TIE), False))

    def _rank(self) -> Floats:
        merits = self.merits[self.works] if self.works.any() else self.merits
        return np.array([self.works.sum(), merits.min(), merits.mean()])


def best_outcome(*candidates: Outcome) -> Outcome:
    return first_best(candidates, Outcome.beats)


@dataclass(frozen=True)
class Judge:
    network: FixedNetwork
    loop: LoopOrRule
    problem: ControlProblem | None
    seed: int

    def exact_network(self, rule: AccessRule) -> FixedNetwork | None:
        """The network, with its m rounded if that changes little and gives it an exact law. None if it has none."""
        m = self.network._nakagami_m
        rounded = [Variant(self.network, nakagami_m=round(m))] if _LEAST_ROUNDED_M <= m < np.inf else []
        return next((each for each in (self.network, *rounded) if m == 1 or not missing_route(each, rule.name)), None)

    def simplest(self, access: Access, protocol: AlohaProtocol) -> AlohaProtocol:
        """The protocols are the same where nothing is left to chance, and the classical one has more exact laws."""
        certain = np.isin(access.q, (0, 1)).all() and (access.channel is not None or self.network._channels == 1)
        return "classical" if certain else protocol

    def outcome(self, access: Access, protocol: AlohaProtocol) -> Outcome:
        rule, figures = AccessRule.named(self.simplest(access, protocol)), dict[str, Floats]()
        if (exact := self.exact_network(rule)) is None:
            laws, method = self._simulated_laws(access, rule)
        else:
            shared = access == Access(access.q.flat[0])  # which has a quicker route
            network, q = (exact, access.q) if shared else (TunedNetwork(exact, access), np.ones(()))
            method = Method(rounded_m=None if exact is self.network else int(exact._nakagami_m))
            if self.problem is not None:
                laws = network._count_laws(self.loop.block_length, rule, 1)(q[None])[0]
        if isinstance(self.loop, Loop):
            if exact is None or self.problem is not None:
                sides = [np.minimum(laws @ side, 1) for side in outcomes_given_count(self.loop)]
            else:
                sides = [*outcomes(network, self.loop, q, rule.name)]
            figures["controllability"], figures["outage"] = sides
        if self.problem is not None:
            figures["laws"], (figures["growth"], figures["cost"]) = laws, self.problem.growth_and_cost(laws)
        report_chunk()
        return Outcome(access, protocol, method, **figures)

    def alone(self) -> Iterator[Outcome]:
        """On each channel that has gains of its own, when every link always sends and none disturbs another."""
        for channel in range(self.network._gain_channels):
            judge = replace(self, network=Variant(self.network, channels=[channel], alone=True))
            yield judge.outcome(Access(np.ones(len(self.network))), "classical")

    def _simulated_laws(self, access: Access, rule: AccessRule) -> tuple[Floats, Method]:
        """One failure is added to what is seen, so that luck does not pass for certainty."""
        slots, network = self.loop.block_length, TunedNetwork(self.network, access)
        blocks = int(np.clip(affordable_blocks(network, rule, slots, 1, _SIMULATED_NANOSECONDS), *_SIMULATED_BLOCKS))
        settings = {"protocol": rule.name, "blocks": blocks, "rng": self.seed, "progress": lambda _: report_chunk()}
        counts = simulate(self.network, Loop("rested", slots, 1), access, **settings).success_count_histogram.T  # type: ignore[arg-type]
        if rule.skips_blocks:
            laws = (counts + np.eye(1, slots + 1)) / (blocks + 1)
        else:  # slots are independent, and their chance is known far better than that of a rare block
            chance = counts @ np.arange(slots + 1) / (blocks * slots + 1)
            laws = binomial_pmf(slots, chance, 1 - chance)
        return laws, Method(simulated_blocks=blocks)
