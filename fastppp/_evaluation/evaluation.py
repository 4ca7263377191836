"""How every link does under one setting, the verdict over all of them, and which of two settings is better."""

import copy
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fastppp._analysis.controllability import outcomes
from fastppp._analysis.stable_access import Setting
from fastppp._analysis.stable_fraction import LAWS_FOR_EDGES, typical_fraction
from fastppp._blocks import outcomes_given_count
from fastppp._control.gains import LoopOrRule, OptimalGains
from fastppp._control.problem import ControlProblem, unstable_from_empty_blocks
from fastppp._core.errors import InputError
from fastppp._core.interval import binomial_interval
from fastppp._core.optimum import Interval, first_best, log_odds
from fastppp._core.progress import report_chunk
from fastppp._core.types import AlohaProtocol, Bools, Floats, Ints, Objective, Report
from fastppp._evaluation.laws import (
    Method,
    Sample,
    exact_network,
    no_exact_result,
    rounded_the_other_way,
    sample_of_a_setting,
    sampled_laws,
)
from fastppp._evaluation.margins import Margins, margins_of
from fastppp._loop import Loop
from fastppp._network import Access, AccessRule, Network, checked_access, checked_fixed_network
from fastppp._network.laws import Counts, LinkLaw, TwoLinks

_TIE = 1e-11
_LAYOUTS = 1000
_MOST_FRACTION_WORK = 5e10


class Verdict(NamedTuple):
    """Of the `links`, those that are neither shown to be stable nor shown to be unstable cannot be told."""

    stable_links: int
    unstable_links: int
    links: int

    @property
    def undecided_links(self) -> int:
        return self.links - self.stable_links - self.unstable_links

    @property
    def stable(self) -> bool | None:
        if self.unstable_links:
            return False
        return None if self.undecided_links else True

    def to_dict(self) -> Report:
        return {"stable": self.stable, "stable_links": self.stable_links, "links": self.links}


class Stability(NamedTuple):
    """Arrays with a value for each link, and any `doubt` about their digits."""

    growth: Floats
    cost: Floats
    stable: Bools
    unstable: Bools
    doubt: str | None


def counted_loop(loop: LoopOrRule) -> Loop:
    """Whose controllable blocks are counted. For state feedback they are the blocks in which a packet arrives."""
    return loop if isinstance(loop, Loop) else Loop("rested", loop.block_length, 1)


def simplest_protocol(network: Network, access: Access, protocol: AlohaProtocol) -> AlohaProtocol:
    """The protocols are the same where nothing is left to chance, and the classical one has more exact laws."""
    hops = access.channel is None and network._channels > 1
    if not hops and np.isin(access.q, (0, 1)).all():
        return "classical"
    return protocol


class Evaluation:
    """Each figure is found when it is first asked for, and is an array with a value for each link.

    Rare runs of losses decide stability, and a simulation may not see them. So where the laws are simulated, growth
    and cost are for every chance at the low end of its interval, and a verdict must hold at both ends. Where m is
    rounded, a verdict must hold for the whole m on either side.
    """

    def __init__(
        self,
        network: Network,
        loop: LoopOrRule,
        problem: ControlProblem | None,
        protocol: AlohaProtocol,
        access: Access,
        workers: int,
    ) -> None:
        self.network = network
        self.loop = loop
        self.problem = problem
        self.protocol = protocol
        self.access = access
        self._workers = workers
        if no_exact_result(network, protocol):
            protocol = simplest_protocol(network, access, protocol)
        self._rule = AccessRule.named(protocol)
        self._exact = exact_network(network, protocol)

    def named(self, protocol: AlohaProtocol) -> Self:
        """Under the name of a protocol that is the same at this setting."""
        renamed = copy.copy(self)
        renamed.protocol = protocol
        return renamed

    @property
    def q(self) -> float | None:
        """None unless all the links were given one q."""
        return None if self.access.q.ndim else float(self.access.q)

    @property
    def q_or_access(self) -> float | Access:
        """The setting as the public functions take it: a plain q where that says it all, as it is quicker."""
        access = self.access
        q = float(access.q.flat[0])
        keeps_to_a_channel = access.channel is not None and self.network._channels > 1
        if (access.q == q).all() and not access.power_db.any() and not keeps_to_a_channel:
            return q
        return access

    @property
    def has_no_setting(self) -> bool:
        """Whether it is of a link with no radio that just sends, so that there is no protocol or q to speak of."""
        return not self.network._needs_access and self.q == 1

    def setting_keys(self) -> Report:
        """For a report."""
        if self.has_no_setting:
            return {"protocol": None, "q": None}
        return {"protocol": self.protocol, "q": self.q}

    @property
    def is_exact(self) -> bool:
        return self._exact is self.network

    @property
    def is_simulated(self) -> bool:
        return self._exact is None

    @property
    def method(self) -> Method:
        if self.is_exact:
            return Method()
        method = Method(no_exact_result(self.network, self._rule.name), self.network._nakagami_m)
        if self._exact is None:
            return method._replace(simulated_blocks=self._sample.blocks)
        return method._replace(rounded_m=int(self._exact._nakagami_m))

    # The laws of the success count, with shape (links, T + 1)

    @cached_property
    def likeliest_laws(self) -> Floats:
        if self._exact is None:
            return sampled_laws(self.network, self._sample, self._rule, self.access.q, None)
        return self._exact_laws(self._exact)

    @cached_property
    def laws(self) -> Floats:
        """Those that growth and cost are for. Where losses come in bursts, only `link_laws` say all."""
        if self._exact is None:
            return sampled_laws(self.network, self._sample, self._rule, self.access.q, "low")
        return self.likeliest_laws

    def _other_laws(self) -> Floats | None:
        """The truth lies between `laws` and these. None where `laws` are exact."""
        if self.is_exact:
            return None
        if self._exact is None:
            return sampled_laws(self.network, self._sample, self._rule, self.access.q, "high")
        return self._exact_laws(rounded_the_other_way(checked_fixed_network("network", self.network)))

    def _exact_laws(self, network: Network) -> Floats:
        network, q = self._with_access(network)
        laws = network._count_pmfs(self.loop.block_length, self._rule, self._workers)(np.array([q]))
        report_chunk()
        return laws.reshape(network._links, -1)

    @cached_property
    def _sample(self) -> Sample:
        network, q = self._with_access(self.network)
        return sample_of_a_setting(network, counted_loop(self.loop), self._rule, q, self._workers)

    def _with_access(self, network: Network) -> tuple[Network, float]:
        """A network and a q that stand for the setting."""
        network, q = checked_access(network, self.q_or_access)
        return network, float(q)

    # All that a closed loop needs to know of each link, with shape (links,)

    @cached_property
    def link_laws(self) -> LinkLaw:
        """Those that growth and cost are for. They include the way back, if the sensor takes that."""
        assert self.problem is not None
        if self._exact is not None and not self._counts_say_all:
            network, q = self._with_access(self._exact)
            laws = self.problem.laws_on(network, self._rule, self._workers)(np.array([q]))
            return laws.reshaped((network._links,))
        if self.problem.sensor == "reverse":
            return TwoLinks(Counts(self.laws), Counts(self._way_back.laws))
        return Counts(self.laws)

    def _other_link_laws(self) -> LinkLaw | None:
        assert self.problem is not None
        there = self._other_laws()
        if there is None:
            return None
        back = self._way_back._other_laws() if self.problem.sensor == "reverse" else None
        return Counts(there) if back is None else TwoLinks(Counts(there), Counts(back))

    @property
    def _counts_say_all(self) -> bool:
        assert self.problem is not None
        return self.network._has_interchangeable_slots and self.problem.sensor != "reverse"

    @cached_property
    def _way_back(self) -> "Evaluation":
        return Evaluation(self.network._reversed(), self.loop, None, self.protocol, self.access, self._workers)

    # Controllability

    @property
    def controllability(self) -> Floats:
        return self._outcomes[0]

    @property
    def outage(self) -> Floats:
        return self._outcomes[1]

    @cached_property
    def _outcomes(self) -> tuple[Floats, Floats]:
        loop = counted_loop(self.loop)
        if self._exact is None:
            controllable, failed = (np.minimum(self.likeliest_laws @ side, 1) for side in outcomes_given_count(loop))
            return controllable, failed
        network, q = self._with_access(self._exact)
        controllable, failed = outcomes(network, loop, q, self._rule.name, self._workers)
        report_chunk()
        return np.atleast_1d(controllable), np.atleast_1d(failed)

    def over_links(self, objective: Objective) -> tuple[float, float]:
        """The controllability and the outage of the worst link, or their means."""
        if objective == "worst":
            return float(self.controllability.min()), float(self.outage.max())
        return float(self.controllability.mean()), float(self.outage.mean())

    @property
    def stderr(self) -> Floats:
        """A bound on the standard error of the controllability, which is 0 unless it is simulated."""
        if not self.is_simulated:
            return np.zeros(self.network._links)
        return np.sqrt(self.controllability * self.outage / self._sample.blocks)

    @property
    def mean_stderr(self) -> float:
        """The same, of the mean over the links."""
        return self._sample.mean_stderr if self.is_simulated else 0.0

    def intervals(self, confidence: float = 0.95) -> tuple[Floats, Floats]:
        """Of a simulated controllability."""
        return binomial_interval(self.controllability * self._sample.blocks, self._sample.blocks, confidence)

    def interval_over_links(self, objective: Objective) -> Interval:
        """The same at 95%, of the worst link or of the mean."""
        links = self.network._links
        if objective == "mean":
            return interval_of_a_mean(self.controllability.mean(), self.mean_stderr, self._sample.blocks, links)
        low, high = self.intervals(1 - 0.05 / links)
        return float(low.min()), float(high.min())

    # Stability. All but the verdict raise `InputError` if the loop cannot be analysed.

    @cached_property
    def stability(self) -> Stability:
        return self.stability_of(slice(None))

    def stability_of(self, links: slice) -> Stability:
        assert self.problem is not None
        # Count laws can take long, so the size is checked before they are found.
        like = None if self._counts_say_all else self.link_laws
        self.problem.check_size(len(range(self.network._links)[links]), like)
        found = self.problem.assess(self.link_laws[links])
        other_laws = self._other_link_laws()
        other = found if other_laws is None else self.problem.assess(other_laws[links])
        stable = found.stable & other.stable
        unstable = found.unstable & other.unstable
        return Stability(found.growth, found.cost, stable, unstable, found.doubt)

    @property
    def growth(self) -> Floats:
        return self.stability.growth

    @property
    def cost(self) -> Floats:
        return self.stability.cost

    @property
    def stable(self) -> Bools:
        return self.stability.stable

    @cached_property
    def obstacle(self) -> str | None:
        """Why growth and cost cannot be found, if they cannot."""
        try:
            _ = self.stability
        except InputError as error:
            return str(error)
        return None

    @property
    def unstable(self) -> Bools:
        """The links that are shown to be so. Without their growth, blocks with no packet may be enough to tell."""
        assert self.problem is not None
        if self.obstacle is None:
            return self.stability.unstable
        has_independent_blocks = self.network._has_interchangeable_slots
        if not (self.is_exact and has_independent_blocks) or isinstance(self.loop, OptimalGains):
            return np.zeros(self.network._links, bool)
        return unstable_from_empty_blocks(self.problem.plant, self.loop, self.laws[:, 0])

    @property
    def verdict(self) -> Verdict:
        stable_links = 0 if self.obstacle else int(self.stable.sum())
        return Verdict(stable_links, int(self.unstable.sum()), self.network._links)

    def setting(self, objective: Objective) -> Setting:
        """The worst link's growth, and the worst or the mean cost. Where links have their own q, it is given as 1."""
        costs = np.where(self.stable, self.cost, np.inf)
        cost = costs.max() if objective == "worst" else costs.mean()
        q = 1.0 if self.q is None else self.q
        return Setting(self.protocol, q, float(self.growth.max()), float(cost), int(self.stable.sum()))

    @cached_property
    def margins(self) -> Margins:
        assert self.problem is not None
        return margins_of(self.problem, self.network, self.link_laws)

    @cached_property
    def input_rms(self) -> Floats:
        """Of each input, with shape (links, inputs). It is infinite unless the loop is stable."""
        assert self.problem is not None
        return np.where(self.stable[:, None], self.problem.input_rms(self.link_laws), np.inf)

    @cached_property
    def stable_fraction(self) -> Report | None:
        """Of the links of a random network, if they keep their neighbours. None if that is unknown or slow to find."""
        assert self.problem is not None
        if not self.network._has_density:
            return None
        with suppress(InputError):
            closed = self.problem.closed_by(self.problem.loop_for(self.laws[0]))
            skips_blocks = self._rule.chances(self.access.q).block < 1
            if closed.work(_LAYOUTS if skips_blocks else LAWS_FOR_EDGES) <= _MOST_FRACTION_WORK:
                rng = np.random.default_rng(0)
                fractions, errors = typical_fraction(
                    self.network, closed, self._rule, self.access.q[None], _LAYOUTS, rng
                )
                return {"fraction": fractions[0], "stderr": errors[0]}
        return None

    # Tables, and the order of links and of settings

    def figures(self) -> dict[str, Floats]:
        """Those that the loop has."""
        figures: dict[str, Floats] = {}
        if isinstance(self.loop, Loop):
            figures |= {"controllability": self.controllability, "outage": self.outage}
        if self.problem is not None:
            figures |= {"growth": self.growth, "cost": self.cost}
        return figures

    def summary(self) -> Report:
        """The worst link, and the mean over links."""
        silent = np.broadcast_to(self.access.q, self.network._links) == 0
        entry: Report = {
            "protocol": self.protocol,
            "q": self.q,
            "method": str(self.method),
            "silent_links": silent.sum(),
        }
        for name, values in self.figures().items():
            worst = values.min() if name == "controllability" else values.max()
            entry[name] = {"worst": worst, "mean": values.mean()}
        if self.problem is not None:
            entry["stable_links"] = int(self.stable.sum())
            entry["worst_stable_growth"] = self.growth[self.stable].max() if self.stable.any() else None
        return entry

    @property
    def works(self) -> Bools:
        """Which links are stable or, with no plant, ever controllable."""
        return self.controllability > 0 if self.problem is None else self.stable

    @property
    def merits(self) -> Floats:
        """Higher is better, on a logarithmic scale. With no process noise nothing costs, and growth takes its place."""
        if self.problem is None:
            return log_odds(self.controllability, self.outage)
        measure = self.cost if self.cost[self.stable].any() else self.growth
        return -np.log(np.clip(measure, 1e-300, 1e300))

    def weakest_first(self) -> Ints:
        """Unstable links by their growth, and then the others by their merit."""
        merits = self.merits.round(6)
        if self.problem is None:
            return np.argsort(merits, kind="stable")
        return np.lexsort((merits, self.stable, -np.maximum(self.growth, 1)))

    def beats(self, other: Self) -> bool:
        """By the number of links that work, then by the worst among them, and where those tie by the mean."""
        for lead in self._rank() - other._rank():
            if abs(lead) > _TIE:
                return bool(lead > 0)
        return False

    def _rank(self) -> Floats:
        merits = self.merits[self.works] if self.works.any() else self.merits
        return np.array([self.works.sum(), merits.min(), merits.mean()])


def best_evaluation(*candidates: Evaluation) -> Evaluation:
    return first_best(candidates, Evaluation.beats)


def interval_of_a_mean(mean: float, stderr: float, blocks: int, links: int) -> Interval:
    """At 95%. A mean over links counts as a share of as many independent trials as would give its standard error."""
    trials = mean * (1 - mean) / stderr**2 if stderr > 0 else 0
    trials = np.clip(trials, blocks, blocks * links)
    low, high = binomial_interval(mean * trials, trials)
    return float(low), float(high)
