"""The setting with the most stable loops, and then the lowest worst cost, for one protocol.

The searches know only a link's figure, from 0 to 1. Under classical ALOHA it is the chance of a slot, which settles
growth and cost. Under block ALOHA it is their linear approximation about one link's law, and each plan is checked.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastppp._analysis.optima.search import maximise
from fastppp._analysis.stable_access import StabilitySearch
from fastppp._analysis.tuning.admission import admit, with_one_more
from fastppp._analysis.tuning.margins import block_margin, slot_margin
from fastppp._analysis.tuning.plans import Plan
from fastppp._analysis.tuning.search import Freedom, Search
from fastppp._blocks import binomial_pmf
from fastppp._control.problem import ControlProblem
from fastppp._core.types import Floats
from fastppp._network import Access, AccessRule
from fastppp._simulation.estimated import EstimatedNetwork
from fastppp._studies.tuning.direct import directly_searched, is_affordable
from fastppp._studies.tuning.judge import Judge, Outcome, best_outcome

_FIGURES = np.sin(np.linspace(0, np.pi / 2, 41)) ** 2
_HALVINGS = 24
_NUDGE = 1e-5
_ADMISSIONS, _CORRECTIONS = 6, 4
_FORCED_LINKS = 100  # over the number of links, it is how often that may fail
_RISE = 0.01  # of the figure that is asked for, or of its shortfall


@dataclass(frozen=True, eq=False)
class _Scale:
    """A count law for each figure: binomial, or else on the lines from no success through `law` to no loss."""

    problem: ControlProblem
    law: Floats | None = None
    worth: Floats | None = None

    @classmethod
    def about(cls, problem: ControlProblem, law: Floats) -> "_Scale":
        """With the worth of each count taken from the slope of the merit at `law`, or at the nearest stable one."""
        plain = cls(problem, law, np.linspace(0, 1, len(law)))
        if plain.need is not None and plain.need > plain.middle:
            law = plain.laws(np.array([_raised(plain.need)]))[0]
        nudge = _NUDGE / np.clip(plain.curve[0][0], 1, 1e8)
        merits = plain.merits((1 - nudge) * law + nudge * np.eye(len(law)))
        gains = np.maximum.accumulate(merits - merits[0])
        return cls(problem, law, gains / gains[-1]) if gains[-1] > 0 else plain

    @property
    def middle(self) -> float:
        assert self.law is not None
        assert self.worth is not None
        return float(np.clip(self.law @ self.worth, 1e-12, 1 - 1e-12))

    def laws(self, figures: Floats) -> Floats:
        slots = self.problem.loop.block_length
        if self.law is None:
            return binomial_pmf(slots, figures, 1 - figures)
        shares = np.stack([np.interp(figures, [0, self.middle, 1], corner) for corner in np.eye(3)], axis=1)
        return shares @ np.stack([np.eye(1, slots + 1)[0], self.law, np.eye(1, slots + 1, slots)[0]])

    def merits(self, laws: Floats) -> Floats:
        return self._merits(*self.problem.growth_and_cost(laws))

    @cached_property
    def curve(self) -> tuple[Floats, Floats]:
        return self.problem.growth_and_cost(self.laws(_FIGURES))

    @cached_property
    def need(self) -> float | None:
        """The least stable figure, if there is one."""
        stable = self.curve[0] < 1
        if stable[0] or not stable.any():
            return 0 if stable[0] else None
        low, high = _FIGURES[stable.argmax() - 1 :][:2]
        for _ in range(_HALVINGS):
            middle = np.array([(low + high) / 2])
            low, high = (
                (low, middle[0]) if self.problem.growth_and_cost(self.laws(middle))[0] < 1 else (middle[0], high)
            )
        return float(high)

    def best_up_to(self, figure: float) -> float | None:
        """The best figure up to this one, or None if more is always better."""
        merits = self._merits(*self.curve)
        if (np.diff(merits[(self.curve[0] < 1).argmax() :]) > -1e-9).all():
            return None
        grid = np.append(_FIGURES[figure > _FIGURES], figure)
        return maximise(lambda figures: self.merits(self.laws(figures)), grid, self.merits(self.laws(grid)))

    def figures_like(self, growth: Floats, cost: Floats, near: Floats) -> Floats:
        """The figures on this scale that give such growth and cost, found most finely `near` some."""
        grid = np.unique([*_FIGURES, *np.quantile(near, np.linspace(0, 1, 9))])
        merits = self.merits(self.laws(grid))
        rising = slice(merits.argmin(), None)  # a part of a plan can be worse than none of it
        return np.interp(self._merits(growth, cost), np.maximum.accumulate(merits[rising]), grid[rising])

    def _merits(self, growth: Floats, cost: Floats) -> Floats:
        """Higher is better. The cost is infinite at the edge of stability, so its reciprocal joins on to the growth."""
        if not self.problem.has_noise:
            return -np.minimum(growth, 1e300)
        return np.where(growth < 1, 1 / np.maximum(cost, 1e-300), 1 - np.minimum(growth, 1e300))


class MostStable:
    def __init__(self, judge: Judge, search: Search, rule: AccessRule) -> None:
        assert judge.problem is not None
        self._judge, self._search, self._rule, self._problem = judge, search, rule, judge.problem
        self._m, self._exact = judge.network._nakagami_m, judge.exact_network(rule)
        self._scale, self._margin = _Scale(self._problem), slot_margin(self._m)
        self._fairest: Plan | None = None

    def with_one_q(self) -> Outcome:
        network = self._exact or EstimatedNetwork(self._judge.network)
        q = StabilitySearch(network, self._problem, "worst", 1).best(self._rule.name).q
        self._best = self._judge.outcome(Access(q), self._rule.name)
        return self._best

    def with_freedom(self, freedom: Freedom) -> Outcome:
        for outcome in self._candidates(freedom):
            self._best = best_outcome(self._best, outcome)
        return self._best

    def _candidates(self, freedom: Freedom) -> Iterator[Outcome]:
        search = self._search if freedom == "powers" else self._search.at_full_power()
        self._linearise(self._best)
        if self._rule.skips_blocks and self._fairest is not None and freedom == "powers":
            self._fairest = search.site.with_fairest_q(self._margin, self._fairest.channel, self._fairest.power)
        self._fairest = self._search.plan(self._margin, freedom, self._fairest)
        yield (outcome := self._judged(self._fairest))
        if self._rule.skips_blocks:
            self._linearise(outcome)
            self._fairest, outcome = self._tuned(search, self._fairest)
            yield outcome
        if self._scale.need and not self._best.stable.all():
            yield from self._with_some_silent(search, self._start(self._fairest, freedom))
        if self._rule.skips_blocks and self._exact and is_affordable(self._problem, len(search.site)):
            yield from directly_searched(self._judge, self._best)

    def _start(self, fairest: Plan, freedom: Freedom) -> Plan:
        """The loops that are stable so far send. Those that were silent have the powers of the `fairest` plan."""
        site, stable = self._search.site, self._best.stable
        _, power, channel = self._best.access._settings(len(site), site.channels)
        if freedom == "q" or site.channels == 1:
            return Plan(stable.astype(float), fairest.power, None, fairest.log_figures)
        if channel is None:
            return Plan(np.zeros(len(site)), fairest.power, np.zeros(len(site), np.int64), fairest.log_figures)
        return Plan(
            stable.astype(float), np.where(stable, power, fairest.power), channel.astype(np.int64), fairest.log_figures
        )

    def _with_some_silent(self, search: Search, plan: Plan) -> Iterator[Outcome]:
        """Admit all that can have the figure needed, force in one more at a time, then seek as many at a lower cost."""
        site, random, most, caution = search.site, np.random.default_rng(search.streams.state(0)), 0, 0.0
        for _ in range(_ADMISSIONS):  # tuning those admitted may make room for more
            trial = admit(site, self._margin, _raised(self._scale.need or 1, caution), plan, random)
            if np.count_nonzero(trial.q) <= most:
                break
            trial, outcome = self._tuned(search, trial)
            yield outcome
            if outcome.stable[trial.q > 0].all():
                plan, most = trial, int(outcome.stable.sum())
            else:
                self._linearise(outcome)
                caution = 3 * caution or _RISE
        if not most or self._exact is None:  # the many small gains below would each cost a simulation
            return
        failures, can_gain = 0, self._rule.skips_blocks or search.least_power < 1 or site.channels > 1
        while can_gain and most < len(site) and failures <= _FORCED_LINKS // len(site):
            trial, outcome = self._tuned(search, with_one_more(site, self._margin, plan, random if failures else None))
            yield outcome
            if not outcome.stable[trial.q > 0].all():
                failures += 1
                trial.q[random.choice(np.flatnonzero(plan.q))] = 0
                trial, outcome = self._tuned(search, trial)
                yield outcome
            if outcome.stable[trial.q > 0].all():
                plan, most = trial, int(outcome.stable.sum())
        for _ in range(_ADMISSIONS if most < len(site) else 0):
            plan = admit(
                site, self._margin, _raised(np.exp(plan.log_figures[plan.q > 0].min()), _RISE / 5), plan, random
            )
            if np.count_nonzero(plan.q) < most:
                break
            plan, outcome = self._tuned(search, plan)
            yield outcome

    def _tuned(self, search: Search, plan: Plan) -> tuple[Plan, Outcome]:
        """The links that are silent stay so."""
        links = np.flatnonzero(plan.q)
        plan = plan.with_only(links, search.only(links).refined(self._margin, plan.only(links)))
        return plan, self._evened(plan)

    def _evened(self, plan: Plan) -> Outcome:
        """Where figures only approximate, each link's is corrected by what its growth and cost turn out to be."""
        best = outcome = self._judged(plan)
        links = np.flatnonzero(plan.q)
        site, part = self._search.site.only(links), plan.only(links)
        for _ in range(_CORRECTIONS if self._rule.skips_blocks and self._exact else 0):
            if not np.array_equal(outcome.access.q[links], part.q):
                break
            assert outcome.growth is not None
            assert outcome.cost is not None
            figures = np.exp(part.log_figures)
            weights = (self._scale.figures_like(outcome.growth[links], outcome.cost[links], figures) / figures).clip(
                0.1, 10
            )
            part = site.with_fairest_q(self._margin, part.channel, part.power, weights / weights.max())
            outcome = self._judged(plan.with_only(links, part))
            best = best_outcome(best, outcome)
        return best

    def _judged(self, plan: Plan) -> Outcome:
        """A loop may do better with fewer packets than it could have, and then it sends fewer."""
        outcome, links = self._judge.outcome(plan.access(), self._rule.name), np.flatnonzero(plan.q)
        if (figure := self._scale.best_up_to(np.exp(plan.log_figures[links].min()))) is None:
            return outcome
        if figure == 0:
            lowered = plan._replace(q=np.zeros(len(plan.q)))
        else:
            part = self._search.site.only(links).with_least_q(self._margin, plan.only(links), np.log(figure))
            lowered = plan.with_only(links, part)
        return best_outcome(outcome, self._judge.outcome(lowered.access(), self._rule.name))

    def _linearise(self, outcome: Outcome) -> None:
        """About the worst link that sends. Where slots are independent there is no need."""
        if not self._rule.skips_blocks:
            return
        assert outcome.laws is not None
        order = outcome.weakest_first()
        sends = np.broadcast_to(outcome.access.q, len(order))[order] > 0
        self._scale = _Scale.about(self._problem, outcome.laws[order[sends.argmax()]])
        assert self._scale.worth is not None
        self._margin = block_margin(self._scale.worth, self._m)


def _raised(figure: float, rise: float = _RISE) -> float:
    return figure + min(rise, 0.9) * min(figure, 1 - figure)
