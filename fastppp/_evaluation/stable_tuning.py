"""The setting with the most stable loops, and then the lowest worst cost, for one protocol.

The searches of `allocation` know only a link's score, from 0 to 1. A `_Curve` gives each score a *merit*, which is
higher the better the loop does, and so says which score a loop needs to be stable. `MostStable` then:

1. tunes all links for the worst one;
2. if some loops are still unstable, admits as many links as can have a stable score, and silences the rest;
3. forces further links in, one at a time, and tunes again;
4. looks among sets of as many links for a lower worst cost.

Under classical ALOHA a score is the chance of a slot, which settles growth and cost. Under block ALOHA it is only a
linear approximation of the merit. Where readings come back by radio, it takes the way back to be as good as the way
there. In both cases the true figures of each result correct the scores.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
import scipy

from fastppp._analysis.allocation import (
    Allocation,
    Allocator,
    DenseSite,
    Freedom,
    admit,
    may_admit_all,
    with_one_more,
)
from fastppp._analysis.fairest import Needs, block_margin, raised_score, slot_margin
from fastppp._analysis.optimal_access import maximise
from fastppp._analysis.stability import edge_of_stability
from fastppp._analysis.stable_access import StabilitySearch
from fastppp._control.mean_square import Stability
from fastppp._control.problem import Kind, LinkLoops
from fastppp._core.streams import State
from fastppp._core.types import AlohaProtocol, Floats, Ints
from fastppp._evaluation import Evaluation, Evaluator, best_evaluation
from fastppp._evaluation.laws import exact_network
from fastppp._loop import Loop
from fastppp._network import Access, AccessRule
from fastppp._network.laws import Counts, TwoLinks, binomial_pmf
from fastppp._network.steps import any_of_several, steps_given_slots

# Curves
_SCORES = np.sin(np.linspace(0, np.pi / 2, 41)) ** 2  # closest together near 0 and 1
_PAST_THE_EDGE = np.geomspace(1e-6, 0.1, 11)  # further scores, where the cost falls from infinity
_SUBDIVISIONS = 16  # of each interval between scores, by interpolation
_MOST_MERIT = 1e100  # of a loop that costs nothing
_EDGE_TOLERANCE = 1e-9
_BAD_BLOCKS = np.array([0, 0.25, 0.5, 0.75, 0.9])  # their chance of a slot, as a share of the mean
_GOOD_BLOCKS = np.array([0.1, 0.25, 0.5, 1])  # how far theirs lies from the mean towards 1
_NUDGE = 1e-5  # of a law, to find the slope of the merit

# Choosing the links that send
_ADMISSIONS = 6
_CORRECTIONS = 4
_FORCED_LINKS = 100  # over the number of links, it is how often forcing one in may fail
_MOST_FAILURES_A_LINK = 4  # few links have few sets to try
_LEFT_OUT_LINKS = 200  # over the number that send, it is how many are tried for leaving out
_NEARLY_ALL = 0.9  # of the links: with fewer stable, forcing more in will not reach all
_HOPELESS_CHANCE = 0.01  # of a packet
_RISE = 0.01  # of the score that is asked for, or of its shortfall
_MOST_RISE = 0.9

# The direct search on the true figures
_MOST_DIRECT_LINKS = 6
_MOST_DIRECT_WORK = 1e9
_DIRECT_STEPS = 15
_LEAST_Q = 1e-4
_FRESH_Q = 0.5
_UNSTABLE = 1e3  # above the logarithm of any cost


def kinds_by_period(loops: LinkLoops) -> tuple[list[tuple[Kind, int]], Ints]:
    """Each kind of loop with each period that it has, and which of these each link is."""
    periods = np.ones(len(loops), np.int64) if loops.period is None else loops.period
    kinds: list[tuple[Kind, int]] = []
    of_link = np.empty(len(loops), np.int64)
    for kind in loops.kinds:
        own_periods = periods[kind.links]
        for period in sorted(set(own_periods.tolist())):
            links = kind.links[own_periods == period]
            of_link[links] = len(kinds)
            kinds.append((kind._replace(links=links), period))
    return kinds, of_link


@dataclass(frozen=True, eq=False)
class _Curve:
    """How one kind of loop does at each score. Here the score is the chance of independent slots.

    If no loop of the network `has_noise`, nothing costs and growth takes its place.
    """

    kind: Kind
    period: int
    has_noise: bool

    def laws(self, scores: Floats) -> Floats:
        """Of the count of steps whose packet arrives."""
        return binomial_pmf(self.kind.loop.block_length, *any_of_several(scores, 1 - scores, self.period))

    def assess(self, laws: Floats, *, with_cost: bool = True) -> Stability:
        problem = self.kind.problem
        assert problem is not None
        law = Counts(laws)
        return problem.assess(TwoLinks(law, law) if problem.sensor == "reverse" else law, with_cost=with_cost)

    def merits(self, laws: Floats) -> Floats:
        found = self.assess(laws)
        return self._merits(found.growth, found.cost)

    @cached_property
    def on_grid(self) -> Stability:
        """At each of `_SCORES`."""
        return self.assess(self.laws(_SCORES))

    @property
    def _grid_merits(self) -> Floats:
        return self._merits(self.on_grid.growth, self.on_grid.cost)

    @property
    def least_stable_merit(self) -> float:
        return 0 if self.has_noise else -1

    @cached_property
    def least_stable_score(self) -> float | None:
        """0 if the loop is stable with no packets, and None if it never is."""
        stable = self.on_grid.growth < 1
        if not stable.any():
            return None
        if stable[0]:
            return 0

        def growth(score: float) -> float:
            return self.assess(self.laws(np.array([score])), with_cost=False).growth[0]

        first = stable.argmax()
        ends = {_SCORES[place]: self.on_grid.growth[place] for place in (first - 1, first)}
        edge = edge_of_stability(growth, ends, _EDGE_TOLERANCE)
        return min(edge + _EDGE_TOLERANCE, _SCORES[first])  # with room for rounding in the searches

    @cached_property
    def fine_merits(self) -> tuple[Floats, Floats]:
        """Scores in small steps, with the edge of stability among them, and their merits."""
        scores = _SCORES
        merits = self._grid_merits
        edge = self.least_stable_score
        if edge:
            near = edge + (1 - edge) * _PAST_THE_EDGE
            merits = np.concatenate([merits, [self.least_stable_merit], self.merits(self.laws(near))])
            scores, places = np.unique([*scores, edge, *near], return_index=True)
            merits = merits[places]
        fine = np.append(np.linspace(scores[:-1], scores[1:], _SUBDIVISIONS, endpoint=False).T, 1)
        return fine, scipy.interpolate.PchipInterpolator(scores, np.clip(merits, -_MOST_MERIT, _MOST_MERIT))(fine)

    @cached_property
    def more_is_better(self) -> bool:
        """Once the loop is stable. It need not be: inputs cost, and each packet brings one."""
        first_stable = (self.on_grid.growth < 1).argmax()
        return bool((np.diff(self._grid_merits[first_stable:]) > -1e-9).all())

    def bunching_helps(self, chance: float) -> bool:
        """Whether the loop does better if its slots, at this mean chance, come in good blocks and bad ones."""
        # Every pair of a bad and a good kind of block, mixed so as to keep the mean.
        bad = chance * _BAD_BLOCKS[:, None]
        good = chance + (1 - chance) * _GOOD_BLOCKS
        share_good = ((chance - bad) / (good - bad))[..., None]
        bunched = self.merits((1 - share_good) * self.laws(bad) + share_good * self.laws(good))
        even = self.merits(self.laws(np.array([chance])))[0]
        return bool(bunched.max() > even + 1e-9 * abs(even))

    def best_up_to(self, score: float) -> float | None:
        """The best score up to this one, or None if more is always better."""
        if self.more_is_better:
            return None
        grid = np.append(_SCORES[score > _SCORES], score)
        return maximise(lambda scores: self.merits(self.laws(scores)), grid, self.merits(self.laws(grid)))

    def scores_like(self, growth: Floats, cost: Floats, near: Floats) -> Floats:
        """The scores on this curve that give such growth and cost, found most finely `near` some."""
        grid = np.unique([*_SCORES, *np.quantile(near, np.linspace(0, 1, 9))])
        merits = self.merits(self.laws(grid))
        rising = slice(merits.argmin(), None)  # a part of a plan can be worse than none of it
        return np.interp(self._merits(growth, cost), np.maximum.accumulate(merits[rising]), grid[rising])

    def _merits(self, growth: Floats, cost: Floats) -> Floats:
        """Higher is better. The cost is infinite at the edge of stability, so its reciprocal joins on to the growth."""
        if not self.has_noise:
            return -np.minimum(growth, 1e300)
        return np.where(growth < 1, 1 / np.maximum(cost, 1e-300), 1 - np.minimum(growth, 1e300))


@dataclass(frozen=True, eq=False)
class _BlockCurve(_Curve):
    """The score is the mean `worth` of the count of a block's successful slots.

    The laws of that count lie on lines from no success, through `law`, to no loss.
    """

    law: Floats
    worth: Floats

    @classmethod
    def about(cls, curve: _Curve, law: Floats) -> "_BlockCurve":
        """With the worth of each count taken from the slope of the merit at `law`, or at the nearest stable one."""
        by_count = cls(curve.kind, curve.period, curve.has_noise, law, np.linspace(0, 1, len(law)))
        needed = by_count.least_stable_score
        if needed is not None and needed > by_count.score_of_law:
            law = by_count._laws_of_slots(np.array([raised_score(needed, _RISE)]))[0]

        # Nudge the law towards each count in turn. The nudge is smaller the more harm an empty block does.
        silent_growth = by_count.on_grid.growth[0]
        nudge = _NUDGE / np.clip(silent_growth, 1, 1e8)
        merits = by_count.merits(by_count._in_steps((1 - nudge) * law + nudge * np.eye(len(law))))
        gains = np.maximum.accumulate(merits - merits[0])  # a margin's worth must never fall
        if not gains[-1] > 0:
            return by_count
        return replace(by_count, law=law, worth=gains / gains[-1])

    @property
    def score_of_law(self) -> float:
        return float(np.clip(self.law @ self.worth, 1e-12, 1 - 1e-12))

    def laws(self, scores: Floats) -> Floats:
        return self._in_steps(self._laws_of_slots(scores))

    def _laws_of_slots(self, scores: Floats) -> Floats:
        counts = len(self.law)
        no_success = np.eye(1, counts)[0]
        no_loss = no_success[::-1]
        corners = np.stack([no_success, self.law, no_loss])
        shares = [np.interp(scores, [0, self.score_of_law, 1], corner) for corner in np.eye(3)]
        return np.stack(shares, axis=1) @ corners

    def _in_steps(self, laws: Floats) -> Floats:
        return laws @ steps_given_slots(self.kind.loop.block_length, self.period)


@dataclass(frozen=True, eq=False)
class _Curves:
    """One for each kind of loop and period. If there are several, the searches work with the common score."""

    each: list[_Curve]
    of_link: Ints

    @cached_property
    def needs(self) -> Needs | None:
        if len(self.each) == 1:
            return None
        return Needs.of([curve.fine_merits for curve in self.each], self.of_link)

    @property
    def least_stable_score(self) -> float | None:
        """For every loop that can be stable. None if none can."""
        edges = [curve.least_stable_score for curve in self.each]
        if all(edge is None for edge in edges):
            return None
        if self.needs is None:
            return edges[0]
        return self.needs.common_for(self.each[0].least_stable_merit)

    def best_up_to(self, score: float, links: Ints) -> float | None:
        """The best score for these links up to this one, or None if more is always better."""
        if self.needs is None:
            return self.each[0].best_up_to(score)
        curves = [self.each[each] for each in np.unique(self.of_link[links])]
        if all(curve.more_is_better for curve in curves):
            return None
        best_merits = [merits.max() for _, merits in (curve.fine_merits for curve in curves)]
        return min(score, self.needs.common_for(min(best_merits)))

    def scores_like(self, evaluation: Evaluation, links: Ints, near: Floats) -> Floats:
        """The links' own scores that would give the growth and cost which they turned out to have."""
        scores = np.empty(len(links))
        for each in np.unique(self.of_link[links]):
            alike = self.of_link[links] == each
            some = links[alike]
            scores[alike] = self.each[each].scores_like(evaluation.growth[some], evaluation.cost[some], near[alike])
        return scores


class MostStable:
    """The tuner's goal with plants. Each step returns the best evaluation so far.

    Under block ALOHA `with_one_q` must come first, since the scores are approximated about its result.
    """

    def __init__(self, evaluator: Evaluator, allocator: Allocator, rule: AccessRule) -> None:
        loops = evaluator.loops
        self._evaluator = evaluator
        self._loops = loops
        self._rule = rule
        self._exact_network = exact_network(evaluator.network, rule.name)  # None if figures are simulated
        has_way_back = any(problem.sensor == "reverse" for problem in loops.problems)
        self._scores_are_approximate = rule.skips_blocks or has_way_back
        kinds, of_link = kinds_by_period(loops)
        self._curves = _Curves([_Curve(kind, period, loops.has_noise) for kind, period in kinds], of_link)
        self._allocator = allocator.with_needs(self._curves.needs)
        self._may_lower_powers = False
        self._margin = slot_margin(evaluator.network._nakagami_m)
        self._found: Evaluation | None = None
        self._fairest: Allocation | None = None  # the best for the worst link, when all send

    def with_one_q(self) -> Evaluation:
        network = self._exact_network or self._evaluator.estimated
        q = StabilitySearch(network, self._loops, "worst", 1).best(self._rule.name).q
        self._keep(self._evaluator.at(self._rule.name, Access(q)))
        return self._best

    def with_freedom(self, freedom: Freedom, all_or_none: bool) -> Evaluation:
        """With `all_or_none`, little is spent on a setting that leaves some loop unstable."""
        self._may_lower_powers = freedom == "powers"
        fairest = self._tune_all_links(freedom)
        if self._curves.least_stable_score and not self._best.stable.all():
            self._tune_some_links(self._stable_so_far(fairest, freedom), all_or_none)
        if self._scores_are_approximate and self._exact_network and _can_search_directly(self._loops):
            measure = "cost" if self._loops.has_noise else "growth"
            for evaluation in _searched_directly(self._evaluator, self._rule.name, self._best, measure):
                self._keep(evaluation)
        return self._best

    def rules_out_blocks(self) -> bool:
        """Whether block ALOHA has nothing to add to the best so far, which is under classical ALOHA.

        At any setting both give a link the same share of its slots, and block ALOHA only bunches them. So it can win
        only if bunching helps the loop: at the edge of stability, or at the share that the weakest link now has.
        """
        best = self._best
        order = best.weakest_first()
        weakest = order[[best.stable[order].argmax()]]  # of the stable links, if there are any
        for curve in self._curves.each:
            if not curve.more_is_better:
                return False
            chances = [curve.scores_like(best.growth[weakest], best.cost[weakest], _SCORES)[0]]
            if curve.least_stable_score and not best.stable.all():
                chances.append(raised_score(curve.least_stable_score, _RISE))
            if any(map(curve.bunching_helps, chances)):
                return False
        return True

    @property
    def _site(self) -> DenseSite:
        return self._allocator.site

    @property
    def _best(self) -> Evaluation:
        assert self._found is not None
        return self._found

    def _keep(self, evaluation: Evaluation) -> None:
        if self._found is None or evaluation.beats(self._found):
            self._found = evaluation

    # All links send

    def _tune_all_links(self, freedom: Freedom) -> Allocation:
        fairest = self._fairest
        if self._rule.skips_blocks:
            self._linearise_about(self._best)
            if fairest is not None and freedom == "powers":  # its scores were for the margin before
                fairest = self._site.with_fairest_q(self._margin, fairest.channel, fairest.power)
        fairest = self._allocator.allocate(self._margin, freedom, fairest)
        evaluation = self._evaluated(fairest)
        self._keep(evaluation)

        # Approximate scores are better near this result, so tune once more from it.
        if self._rule.skips_blocks:
            self._linearise_about(evaluation)
        if self._scores_are_approximate:
            fairest, _ = self._tune_senders(fairest)
        if self._curves.needs is not None:
            self._try_without_the_hopeless(fairest)
        self._fairest = fairest
        return fairest

    def _try_without_the_hopeless(self, fairest: Allocation) -> None:
        """A link that hardly ever gets through holds all to its score, though its loop may do well with no packet."""
        is_calm = np.array([curve.least_stable_score == 0 for curve in self._curves.each])[self._curves.of_link]
        chances = self._site.own_scores(np.exp(fairest.log_scores)) / np.maximum(fairest.q, 1e-300)
        hopeless = is_calm & (chances < _HOPELESS_CHANCE)
        if hopeless.any() and not hopeless.all():
            self._tune_senders(fairest._replace(q=np.where(hopeless, 0, 1.0)))

    # Some links stay silent

    def _stable_so_far(self, fairest: Allocation, freedom: Freedom) -> Allocation:
        """The loops that are stable so far send. Those that were silent have the powers of the `fairest`."""
        links = len(self._site)
        stable = self._best.stable
        if freedom == "q" or self._site.channels == 1:
            return fairest._replace(q=stable.astype(float), channel=None)
        _, power, channel = self._best.access._settings(links, self._site.channels)
        if channel is None:  # they hop, so they have no channels to start from
            return fairest._replace(q=np.zeros(links), channel=np.zeros(links, np.int64))
        power = np.where(stable, power, fairest.power)
        return fairest._replace(q=stable.astype(float), power=power, channel=channel.astype(np.int64))

    def _tune_some_links(self, start: Allocation, all_or_none: bool) -> None:
        """Make as many loops stable as can be, with the others silent, and then lower their cost."""
        score = self._curves.least_stable_score or 1
        admission_is_exact = not self._scores_are_approximate and not self._may_lower_powers
        if all_or_none and admission_is_exact and not may_admit_all(self._site, self._margin, score, start):
            return
        random = np.random.default_rng(self._allocator.streams.state(0))
        admitted, count = self._admit_most(start, random)
        if not count or self._exact_network is None:  # the many small gains below would each cost a simulation
            return
        if all_or_none and count + 1 < _NEARLY_ALL * len(self._site):
            return
        # With independent slots and only q to choose, the admission has left nothing to gain.
        if not admission_is_exact or self._site.channels > 1:
            admitted, count = self._force_more_in(admitted, count, random)
        if count < len(self._site) and not all_or_none:
            self._lower_the_cost(admitted, count, random)

    def _admit_most(self, admitted: Allocation, random: np.random.Generator) -> tuple[Allocation, int]:
        """Admit all that can have a stable score, and count them. Tuning those admitted may make room for more."""
        count = 0
        caution = 0.0  # how far above the edge of stability the score is, after approximate ones have misled
        for _ in range(_ADMISSIONS):
            score = raised_score(self._curves.least_stable_score or 1, min(caution, _MOST_RISE))
            trial = admit(self._site, self._margin, score, admitted, self._stream(random))
            if len(trial.sending) <= count:
                break
            trial, evaluation = self._tune_senders(trial)
            if evaluation.stable[trial.sending].all():
                admitted = trial
                count = len(trial.sending)
            else:
                if self._rule.skips_blocks:
                    self._linearise_about(evaluation)
                caution = max(3 * caution, _RISE)
        return admitted, count

    def _force_more_in(self, admitted: Allocation, count: int, random: np.random.Generator) -> tuple[Allocation, int]:
        """Add one silent link at a time, and tune again. Where that fails, try it in the place of another."""
        failures = 0
        tried = {admitted.sending.tobytes()}
        # Admission keeps the powers, so where they are free more is left to these trials.
        allowance = 2 * _FORCED_LINKS if self._may_lower_powers else _FORCED_LINKS
        most_failures = min(allowance // len(self._site), _MOST_FAILURES_A_LINK * len(self._site))
        most_stable = self._stable_when_alone()
        while count < most_stable and failures <= most_failures:
            trial = with_one_more(self._site, self._margin, admitted, random if failures else None)
            trial, evaluation = self._tune_senders(trial)
            if not evaluation.stable[trial.sending].all():
                failures += 1
                q = trial.q.copy()
                q[self._best_to_leave_out(trial, tried, random)] = 0
                trial = trial._replace(q=q)
                tried.add(trial.sending.tobytes())
                trial, evaluation = self._tune_senders(trial)
            if evaluation.stable[trial.sending].all():
                admitted = trial
                count = len(trial.sending)
        return admitted, count

    def _stable_when_alone(self) -> int:
        """How many links could be, each on its best channel. Approximate scores cannot rule any out."""
        site = self._site
        if self._scores_are_approximate:
            return len(site)
        silence = np.zeros(len(site))
        full_power = np.ones(len(site))
        groups = [site.everyone(self._margin, channel) for channel in range(len(site.odds))]
        chances = np.exp(np.max([group.log_chances(silence, full_power) for group in groups], axis=0))
        needed = site.own_scores(self._curves.least_stable_score or 1)
        return int((raised_score(chances, _RISE) >= needed).sum())

    def _best_to_leave_out(self, crowded: Allocation, tried: set[bytes], random: np.random.Generator) -> int:
        """The link without which the others do best at their present powers, unless that set of links was `tried`."""
        # Only a link on the worst one's channel can make room for it.
        sending = crowded.sending
        suspects = sending
        if crowded.channel is not None:
            worst = sending[crowded.log_scores[sending].argmin()]
            suspects = sending[crowded.channel[sending] == crowded.channel[worst]]

        def score_without(link: int) -> float:
            others = sending[sending != link]
            if others.tobytes() in tried:
                return -1
            part = crowded.only(others)
            return self._site.only(others).with_fairest_q(self._margin, part.channel, part.power).worst_score

        most_tried = 1 + _LEFT_OUT_LINKS // len(sending)
        return max(random.permutation(suspects)[:most_tried], key=score_without)

    def _lower_the_cost(self, admitted: Allocation, count: int, random: np.random.Generator) -> None:
        """Look for another set of `count` links that can all have a higher score."""
        for _ in range(_ADMISSIONS):
            score = raised_score(admitted.worst_score, _RISE / 5)
            admitted = admit(self._site, self._margin, score, admitted, self._stream(random))
            if len(admitted.sending) < count:
                break
            admitted, _ = self._tune_senders(admitted)

    def _stream(self, random: np.random.Generator) -> State:
        return self._allocator.streams.state(int(random.integers(1 << 30)))

    # From an allocation to its true figures

    def _tune_senders(self, start: Allocation) -> tuple[Allocation, Evaluation]:
        """Tune the links that send, evaluate the result, and keep it if it is the best."""
        links = start.sending
        allocator = self._allocator if self._may_lower_powers else self._allocator.at_full_power()
        tuned = start.with_only(links, allocator.only(links).refined(self._margin, start.only(links)))
        evaluation = self._evaluated(tuned)
        if self._scores_are_approximate and self._exact_network:
            evaluation = self._corrected(tuned, evaluation)
        self._keep(evaluation)
        return tuned, evaluation

    def _corrected(self, allocation: Allocation, evaluation: Evaluation) -> Evaluation:
        """Weigh each link's score by what its growth and cost turn out to be, and choose the fairest q again."""
        best = evaluation
        links = allocation.sending
        site = self._site.only(links)
        part = allocation.only(links)
        for _ in range(_CORRECTIONS):
            if not np.array_equal(evaluation.access.q[links], part.q):  # it does better by sending less
                break
            scores = site.own_scores(np.exp(part.log_scores))
            weights = np.clip(self._curves.scores_like(evaluation, links, scores) / scores, 0.1, 10)
            part = site.with_fairest_q(self._margin, part.channel, part.power, weights)
            evaluation = self._evaluated(allocation.with_only(links, part))
            best = best_evaluation(best, evaluation)
        return best

    def _evaluated(self, allocation: Allocation) -> Evaluation:
        """A loop may do better with fewer packets than it could have, and then it sends fewer."""
        steps_db = self._allocator.powers.steps_db
        evaluation = self._evaluator.at(self._rule.name, allocation.access(steps_db))
        score = self._curves.best_up_to(allocation.worst_score, allocation.sending)
        if score is None:
            return evaluation
        if score == 0:
            lowered = allocation._replace(q=np.zeros(len(allocation.q)))
        else:
            links = allocation.sending
            part = self._site.only(links).with_least_q(self._margin, allocation.only(links), np.log(score))
            lowered = allocation.with_only(links, part)
        return best_evaluation(evaluation, self._evaluator.at(self._rule.name, lowered.access(steps_db)))

    def _linearise_about(self, evaluation: Evaluation) -> None:
        """Take the worth of each count from the worst link that sends, and each kind's laws from its own worst."""
        order = evaluation.weakest_first()
        order = order[np.argsort(evaluation.silent[order], kind="stable")]  # the silent ones last
        laws = self._laws_of_slots(evaluation)
        of_link = self._curves.of_link
        worst = _BlockCurve.about(self._curves.each[of_link[order[0]]], laws[order[0]])

        # All kinds share that worth, since the searches have one margin.
        curves: list[_Curve] = []
        for number, curve in enumerate(self._curves.each):
            link = order[of_link[order] == number][0]
            law = worst.law if link == order[0] else laws[link]
            curves.append(replace(worst, kind=curve.kind, period=curve.period, law=law))
        self._curves = _Curves(curves, of_link)
        self._allocator = self._allocator.with_needs(self._curves.needs)
        self._margin = block_margin(worst.worth, self._evaluator.network._nakagami_m)

    def _laws_of_slots(self, evaluation: Evaluation) -> Floats:
        """Of the count of successful slots in each link's block."""
        if self._loops.has_plain_blocks:
            return evaluation.laws
        # The evaluation's own laws count steps, so count again with a step in every slot.
        curve = self._curves.each[0]
        slots = Loop("rested", curve.kind.loop.block_length * curve.period, 1)
        evaluator = Evaluator(evaluation.network, slots, workers=self._evaluator.workers)
        return evaluator.at(evaluation.protocol, replace(evaluation.access, period=np.ones((), np.int64))).laws


# A direct search, for a few links whose scores are only approximate


def _can_search_directly(loops: LinkLoops) -> bool:
    links = len(loops)
    return 1 < links <= _MOST_DIRECT_LINKS and loops.work(4 * _DIRECT_STEPS * links**2) <= _MOST_DIRECT_WORK


def _searched_directly(
    evaluator: Evaluator, protocol: AlohaProtocol, best: Evaluation, measure: str
) -> Iterator[Evaluation]:
    """A local search over each q on the exact growth, and then on the `measure`. Powers and channels stay."""
    least_worst = partial(_least_worst, evaluator, protocol)

    # Try to make one more loop stable at a time.
    for link in range(evaluator.network._links):
        if not best.stable[link]:
            found = least_worst(best, np.append(np.flatnonzero(best.stable), link), _FRESH_Q, "growth")
            yield found
            best = best_evaluation(best, found)

    # Then lower the worst cost, from two starts.
    links = np.flatnonzero(best.stable)
    if not len(links):
        return
    for start in best, least_worst(best, links, _FRESH_Q, "growth"):
        yield start
        if start.stable[links].all():
            q = np.broadcast_to(start.access.q, evaluator.network._links)[links]
            yield least_worst(start, links, q, measure)


def _least_worst(
    evaluator: Evaluator, protocol: AlohaProtocol, base: Evaluation, links: Ints, start: Floats | float, measure: str
) -> Evaluation:
    """The best setting met while lowering the worst `measure` among `links`. The others are silent."""
    met: list[Evaluation] = []

    @cache
    def logarithms(*log_q: float) -> Floats:
        """Of the measure, on each of the links."""
        q = np.zeros(evaluator.network._links)
        q[links] = np.exp(np.minimum(log_q, 0))
        found = evaluator.at(protocol, replace(base.access, q=q))
        met.append(found)
        values = np.maximum(found.figures()[measure][links], 1e-300)
        return np.minimum(np.log(values), _UNSTABLE)

    first = np.log(np.maximum(np.full(len(links), start), _LEAST_Q))
    # The variables are each log q and, last, a bound on every link's logarithm.
    scipy.optimize.minimize(  # type: ignore[call-overload]
        lambda x: x[-1],
        np.append(first, logarithms(*first).max()),
        method="SLSQP",
        bounds=[(math.log(_LEAST_Q), 0.0)] * len(links) + [(-math.inf, math.inf)],
        constraints=scipy.optimize.NonlinearConstraint(lambda x: x[-1] - logarithms(*x[:-1]), 0, np.inf),
        tol=1e-4,
        options={"maxiter": _DIRECT_STEPS},
    )
    return best_evaluation(*met)
