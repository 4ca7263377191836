"""How every link does under one setting: its figures, its margins, the verdict, and which of two settings is better."""

import copy
import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fastppp._analysis.stability import (
    LAWS_FOR_EDGES,
    affordable_search,
    failing_burst,
    needed_delivery,
    typical_fraction,
)
from fastppp._analysis.stable_access import Setting
from fastppp._analysis.trace import slot_by_slot
from fastppp._control import mean_square
from fastppp._control.gains import NoStableController, OptimalGains
from fastppp._control.problem import ControlProblem, KindLaws, LinkLoops, counted_loop, unstable_from_empty_blocks
from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._core.interval import binomial_interval
from fastppp._core.optimum import Interval, first_best, log_odds
from fastppp._core.parallel import report_chunk
from fastppp._core.types import AlohaProtocol, Bools, Floats, Ints, Objective, Report
from fastppp._evaluation.laws import (
    End,
    Method,
    SampledAloha,
    SampledSchedule,
    exact_network,
    no_exact_result,
    rounded_the_other_way,
)
from fastppp._loop import AnyLoop, Loop
from fastppp._network import Access, AccessRule, LossyLink, Network, Schedule, checked_access, checked_fixed_network
from fastppp._network.laws import Counts, LinkLaw, TwoLinks

_TIE = 1e-11
_LAYOUTS = 1000
_MOST_FRACTION_WORK = 5e10

# For margins
_WORK_FOR_MORE_LINKS = 3e9
_FEWEST_SEARCHED = 3
_MOST_SEARCHED = 24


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


class Margins(NamedTuple):
    """A figure is nan if it does not exist or, where `problem` says why, was not found.

    - `delivery`: the share of each link's packets that arrive. With `both_links`, it is that of the worse way.
    - `least_delivery`: what the loop needs under independent losses; nan if it is not stable even with none.
    - `failing_burst`: for each link, the mean burst at which its loop would fail at its `delivery`. It is nan where
      independent losses are too much already, and infinite where no burst is.
    - `mean_burst`: of a link that is given by its bursts, and the `least_delivery_in_bursts` of that mean length.
    """

    delivery: Floats
    both_links: bool
    least_delivery: float
    failing_burst: Floats
    mean_burst: float = math.nan
    least_delivery_in_bursts: float = math.nan
    problem: str | None = None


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
        self, network: Network, loops: LinkLoops, protocol: AlohaProtocol, access: Access | Schedule, workers: int
    ) -> None:
        self.network = network
        self.loops = loops.under(access)
        self._workers = workers
        if isinstance(access, Schedule):
            protocol = "classical"  # whose exact laws a schedule has
        elif self.loops.period is not None and self.loops.has_long_steps:
            access = replace(access, period=self.loops.period)
        self.protocol = protocol
        self._given = access
        if isinstance(access, Access) and no_exact_result(network, protocol):
            protocol = simplest_protocol(network, access, protocol)
        self._rule = AccessRule.named(protocol)
        self._exact = exact_network(network, protocol)
        self._pmfs: dict[End | None, list[Floats]] = {}

    def __getstate__(self) -> dict[str, object]:  # what is left out is found again when it is needed
        return {name: value for name, value in vars(self).items() if name != "_exact_steps"}

    @property
    def schedule(self) -> Schedule | None:
        """None under ALOHA."""
        return self._given if isinstance(self._given, Schedule) else None

    @property
    def access(self) -> Access:
        if isinstance(self._given, Schedule):
            raise InputError("this needs ALOHA, and the links follow a schedule")
        return self._given

    def named(self, protocol: AlohaProtocol) -> Self:
        """Under the name of a protocol that is the same at this setting."""
        renamed = copy.copy(self)
        renamed.protocol = protocol
        return renamed

    @property
    def q(self) -> float | None:
        """None unless all the links were given one q."""
        if self.schedule is not None or self.access.q.ndim:
            return None
        return float(self.access.q)

    @property
    def q_or_access(self) -> float | Access | Schedule:
        """The setting as the public functions take it: a plain q where that says it all, as it is quicker."""
        return self._given if self.loops.has_long_steps else self._slot_setting

    @property
    def _slot_setting(self) -> float | Access | Schedule:
        """The same, but under ALOHA without the periods."""
        if self.schedule is not None:
            return self.schedule
        access = self.access
        q = float(access.q.flat[0])
        keeps_to_a_channel = access.channel is not None and self.network._channels > 1
        if (access.q == q).all() and not access.power_db.any() and not keeps_to_a_channel:
            return q
        return replace(access, period=np.array(1)) if self.loops.has_long_steps else access

    @property
    def silent(self) -> Bools:
        """The links that never send."""
        if self.schedule is not None:
            return ~np.isin(np.arange(self.network._links), self.schedule.cells[:, 0])
        return np.broadcast_to(self.access.q, self.network._links) == 0

    @property
    def has_no_setting(self) -> bool:
        """Whether it is of a link with no radio that just sends, so that there is no protocol or q to speak of."""
        return not self.network._needs_access and self.q == 1

    def setting_keys(self) -> Report:
        """For a report."""
        if self.has_no_setting:
            return {"protocol": None, "q": None}
        return {"protocol": self.protocol if self.schedule is None else "schedule", "q": self.q}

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
            unit = "blocks" if self.schedule is None else "frames"
            return method._replace(simulated_blocks=self._sampled.trials, unit=unit)
        return method._replace(rounded_m=int(self._exact._nakagami_m))

    # The network at this setting, as the loops see it. An `end` of None gives the likeliest figures. Growth and cost
    # are for the "low" end, and the truth lies between that and the "high" one.

    def _steps(self, end: End | None) -> tuple[Network, Floats]:
        """A network and a q that stand for the setting."""
        if self._exact is None:
            return self.loops.in_steps(self._sampled.at_end(end)), np.ones(1)
        if end == "high":
            return self._steps_on(rounded_the_other_way(checked_fixed_network("network", self.network)))
        return self._exact_steps

    @cached_property
    def _exact_steps(self) -> tuple[Network, Floats]:
        assert self._exact is not None
        return self._steps_on(self._exact)

    def _steps_on(self, network: Network) -> tuple[Network, Floats]:
        network, q = checked_access(network, self._slot_setting)
        return self.loops.in_steps(network), q.reshape(1)

    @cached_property
    def _sampled(self) -> SampledAloha | SampledSchedule:
        if self.schedule is not None:
            return SampledSchedule(checked_fixed_network("network", self.network), self.schedule)
        loop = Loop("rested", min(int(self.loops.block_slots.max()), limits.BLOCK_LENGTH.most), 1)
        if self._samples_its_own_blocks:
            loop = counted_loop(self.loops.one_kind.loop)
        network, q = checked_access(self.network, self._slot_setting)
        return SampledAloha(network, loop, self._rule, float(q), self.access.q, self._workers)

    @property
    def _samples_its_own_blocks(self) -> bool:
        return self.schedule is None and self.loops.has_plain_blocks

    # The laws of the success count, with shape (links, T + 1) for the longest block

    @cached_property
    def likeliest_laws(self) -> Floats:
        return self._side_by_side(self._count_pmfs(None))

    @cached_property
    def laws(self) -> Floats:
        """Those that growth and cost are for. Where slots are not interchangeable, only `kind_laws` say all."""
        return self._side_by_side(self._count_pmfs("low"))

    def _count_pmfs(self, end: End | None) -> list[Floats]:
        """For each kind of loop."""
        if end == "low" and not self.is_simulated:
            end = None
        if end not in self._pmfs:
            network, q = self._steps(end)
            self._pmfs[end] = [
                view._count_pmfs(kind.loop.block_length, self._rule, self._workers)(q).reshape(len(kind.links), -1)
                for kind, view in zip(self.loops.kinds, self.loops.views(network), strict=True)
            ]
            report_chunk()
        return self._pmfs[end]

    def _side_by_side(self, pmfs: list[Floats]) -> Floats:
        if len(pmfs) == 1:
            return pmfs[0]
        counts = max(pmf.shape[1] for pmf in pmfs)
        return self.loops.joined([np.pad(pmf.T, ((0, counts - pmf.shape[1]), (0, 0))) for pmf in pmfs]).T

    @property
    def delivery(self) -> Floats:
        """The share of steps whose packet arrives."""
        shares = [pmf @ np.linspace(0, 1, pmf.shape[1]) for pmf in self._count_pmfs(None)]
        return np.where(self.loss < 0.5, 1 - self.loss, self.loops.joined(shares))

    @property
    def loss(self) -> Floats:
        """1 - `delivery`, with its own digits."""
        shares = [pmf @ np.linspace(1, 0, pmf.shape[1]) for pmf in self._count_pmfs(None)]
        return np.minimum(self.loops.joined(shares), 1)

    # All that a closed loop needs to know of each link

    @cached_property
    def kind_laws(self) -> KindLaws:
        """For each kind of loop, those that growth and cost are for. They include any way back of the sensor."""
        return self._kind_laws("low")

    def _kind_laws(self, end: End) -> KindLaws:
        if self._counts_say_all:
            return [Counts(pmf) for pmf in self._count_pmfs(end)]
        network, q = self._steps(end)
        return [laws[0] for laws in self.loops.laws_on(network, self._rule, self._workers)(q)]

    @property
    def _has_independent_blocks(self) -> bool:
        """And interchangeable steps."""
        return self.network._has_interchangeable_slots and self.schedule is None

    @property
    def _counts_say_all(self) -> bool:
        return self._has_independent_blocks and all(problem.sensor != "reverse" for problem in self.loops.problems)

    def loop_of(self, link: int) -> AnyLoop:
        """The loop that a link runs, with any optimal gains designed for it. It raises if none are stable."""
        number = self.loops.kind_of_link[link]
        kind = self.loops.kinds[number]
        assert kind.problem is not None
        return kind.problem.loop_for(self.kind_laws[number][np.searchsorted(kind.links, link)])

    # Controllability

    @property
    def controllability(self) -> Floats:
        return self._outcomes[0]

    @property
    def outage(self) -> Floats:
        return self._outcomes[1]

    @cached_property
    def _outcomes(self) -> tuple[Floats, Floats]:
        network, q = self._steps(None)
        controllable, failed = self.loops.outcome_curve(network, self._rule, self._workers)(q).reshape(2, -1)
        report_chunk()
        return controllable, failed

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
        return np.sqrt(self.controllability * self.outage / self._blocks)

    @property
    def mean_stderr(self) -> float:
        """The same, of the mean over the links."""
        if self.is_simulated and self._samples_its_own_blocks:
            assert isinstance(self._sampled, SampledAloha)
            return self._sampled.sample.mean_stderr
        return float(self.stderr.mean())

    @property
    def _blocks(self) -> int:
        """How many of the longest block the simulation amounts to."""
        if self.schedule is None:
            return self._sampled.trials
        frames = self._sampled.trials
        return max(1, min(frames, frames * self.schedule.slots // int(self.loops.block_slots.max())))

    def intervals(self, confidence: float = 0.95) -> tuple[Floats, Floats]:
        """Of a simulated controllability."""
        return binomial_interval(self.controllability * self._blocks, self._blocks, confidence)

    def interval_over_links(self, objective: Objective) -> Interval:
        """The same at 95%, of the worst link or of the mean."""
        links = self.network._links
        if objective == "mean":
            return interval_of_a_mean(self.controllability.mean(), self.mean_stderr, self._blocks, links)
        low, high = self.intervals(1 - 0.05 / links)
        return float(low.min()), float(high.min())

    # Stability. All but the verdict raise `InputError` if the loop cannot be analysed.

    @cached_property
    def stability(self) -> Stability:
        return self.stability_of(slice(None))

    def stability_of(self, links: slice) -> Stability:
        chosen = np.arange(self.network._links)[links]
        loops = self.loops.only(chosen)

        def assessed(all_laws: KindLaws) -> mean_square.Stability:
            places = (np.flatnonzero(np.isin(kind.links, chosen)) for kind in self.loops.kinds)
            return loops.assess([laws[own] for laws, own in zip(all_laws, places, strict=True) if len(own)])

        # Count laws can take long, so the size is checked before they are found.
        loops.check_size(1, None if self._counts_say_all else self.kind_laws[0])
        found = assessed(self.kind_laws)
        other = found if self.is_exact else assessed(self._kind_laws("high"))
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
        if self.obstacle is None:
            return self.stability.unstable
        unstable = np.zeros(self.network._links, bool)
        if self.is_exact and self._has_independent_blocks:
            for loop, problem, links in self.loops.kinds:
                if problem is not None and not isinstance(loop, OptimalGains):
                    unstable[links] = unstable_from_empty_blocks(problem.plant, loop, self.laws[links, 0])
        return unstable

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
    def kind_margins(self) -> list[Margins]:
        """For each kind of loop, of its links."""
        pairs = zip(self.loops.problems, self.kind_laws, strict=True)
        return [margins_of(problem, self.network, laws) for problem, laws in pairs]

    @cached_property
    def kind_input_rms(self) -> list[Floats]:
        """For each kind of loop, with shape (its links, inputs). It is infinite unless the loop is stable."""
        return [
            np.where(self.stable[kind.links, None], problem.input_rms(laws), np.inf)
            for kind, problem, laws in zip(self.loops.kinds, self.loops.problems, self.kind_laws, strict=True)
        ]

    @cached_property
    def stable_fraction(self) -> Report | None:
        """Of the links of a random network, if they keep their neighbours. None if that is unknown or slow to find."""
        if not self.network._has_density:
            return None
        with suppress(InputError):
            (problem,) = self.loops.problems
            closed = problem.closed_by(problem.loop_for(self.laws[0]))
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
        if self.loops.has_plans:
            figures |= {"controllability": self.controllability, "outage": self.outage}
        if self.loops.has_plants:
            figures |= {"growth": self.growth, "cost": self.cost}
        return figures

    def summary(self) -> Report:
        """The worst link, and the mean over links."""
        entry: Report = {
            "protocol": self.protocol if self.schedule is None else "schedule",
            "q": self.q,
            "method": str(self.method),
            "silent_links": self.silent.sum(),
        }
        for name, values in self.figures().items():
            worst = values.min() if name == "controllability" else values.max()
            entry[name] = {"worst": worst, "mean": values.mean()}
        if self.loops.has_plants:
            entry["stable_links"] = int(self.stable.sum())
            entry["worst_stable_growth"] = self.growth[self.stable].max() if self.stable.any() else None
        return entry

    @property
    def works(self) -> Bools:
        """Which links are stable or, with no plant, ever controllable."""
        return self.stable if self.loops.has_plants else self.controllability > 0

    @property
    def merits(self) -> Floats:
        """Higher is better, on a logarithmic scale. With no process noise nothing costs, and growth takes its place."""
        if not self.loops.has_plants:
            return log_odds(self.controllability, self.outage)
        measure = self.cost if self.cost[self.stable].any() else self.growth
        return -np.log(np.clip(measure, 1e-300, 1e300))

    def weakest_first(self) -> Ints:
        """Unstable links by their growth, and then the others by their merit."""
        merits = self.merits.round(6)
        if not self.loops.has_plants:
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


# What each loop needs of its link beside what it gets, within a few seconds for any number of links


def margins_of(problem: ControlProblem, network: Network, laws: LinkLaw) -> Margins:
    """`laws` has one for each link. A sensor whose link is the `network` itself loses more as the actuator does."""
    delivery = laws.delivery
    if isinstance(laws, TwoLinks):
        delivery = np.minimum(delivery, laws.sensor.delivery)
    delivery = np.clip(delivery, 0, 1)
    problem = replace(problem, asked_for=True, sensor="reverse" if problem.sensor is network else problem.sensor)
    found = Margins(delivery, problem.sensor == "reverse", math.nan, np.full(len(delivery), math.nan))
    if isinstance(network, LossyLink) and not network._has_interchangeable_slots:
        found = found._replace(mean_burst=network.mean_burst)

    try:
        try:
            quickest = _as_run(problem, laws, int(delivery.argmin()))
        except NoStableController:  # then it is what any gains need, and those are the same in every slot
            quickest = slot_by_slot(problem, optimal_too=True)
        search, _ = affordable_search(quickest, in_bursts=False)
        found = found._replace(least_delivery=needed_delivery(quickest, None, search))
        found = found._replace(failing_burst=_failing_bursts(problem, laws, delivery, found.least_delivery))
        if not math.isnan(found.mean_burst):
            running = _as_run(problem, laws, 0)
            search, _ = affordable_search(running, in_bursts=True)
            found = found._replace(least_delivery_in_bursts=needed_delivery(running, max(found.mean_burst, 1), search))
    except InputError as error:
        return found._replace(problem=str(error))
    return found


def _failing_bursts(problem: ControlProblem, laws: LinkLaw, delivery: Floats, least_delivery: float) -> Floats:
    """It is searched for on some links, the weakest among them, and interpolated between those for the others."""
    bursts = np.full(len(delivery), math.nan)
    served = np.flatnonzero(delivery >= least_delivery)
    if not len(served):
        return bursts
    levels, first = np.unique(delivery[served], return_index=True)
    links = served[first]
    sample = problem
    with suppress(NoStableController):
        sample = _as_run(problem, laws, links[-1])
    search, work = affordable_search(sample, in_bursts=True, failing_bursts=min(len(links), _FEWEST_SEARCHED))
    searched = _spread(levels, int(np.clip(_WORK_FOR_MORE_LINKS / work, 1, _MOST_SEARCHED / _FEWEST_SEARCHED)))

    found = np.full(len(searched), math.nan)
    if isinstance(problem.loop, OptimalGains):
        for place, link in enumerate(links[searched]):
            with suppress(NoStableController):
                found[place] = failing_burst(_as_run(problem, laws, link), delivery[link], search)
    else:
        found[:] = failing_burst(sample, levels[searched], search)
    with np.errstate(divide="ignore"):  # the chance that a burst ends is smooth, and finite where no burst is too long
        bursts[served] = 1 / np.interp(delivery[served], levels[searched], 1 / found)
    return bursts


def _spread(levels: Floats, batches: int) -> Ints:
    """The indices of some rising levels, evenly spaced in value, with both ends; or of them all, if they are few."""
    count = batches * _FEWEST_SEARCHED
    if len(levels) <= count:
        return np.arange(len(levels))
    return np.unique(np.searchsorted(levels, np.linspace(levels[0], levels[-1], count)))


def _as_run(problem: ControlProblem, laws: LinkLaw, link: int) -> ControlProblem:
    """With the gains that a link has now, since they are not designed again when its losses begin to bunch."""
    return slot_by_slot(replace(problem, loop=problem.loop_for(laws[link])))
