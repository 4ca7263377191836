"""The setting with the most stable loops, and then the lowest worst cost, for one protocol.

The searches know only a link's score, from 0 to 1. Under classical ALOHA it is the chance of a slot, which settles
growth and cost. Under block ALOHA it is their linear approximation about one link's law, and each result is checked.
So is each result where a sensor reports over the way back, whose chances are first taken to be those of the way there.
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
    raised_score,
    with_one_more,
)
from fastppp._analysis.fairest import Needs, block_margin, slot_margin
from fastppp._analysis.optimal_access import maximise
from fastppp._analysis.stable_access import StabilitySearch
from fastppp._blocks import binomial_pmf
from fastppp._control.mean_square import Stability
from fastppp._control.problem import Kind, LinkLoops
from fastppp._core.streams import State
from fastppp._core.types import AlohaProtocol, Floats, Ints
from fastppp._evaluation import Evaluation, Evaluator, best_evaluation
from fastppp._evaluation.laws import exact_network
from fastppp._loop import Loop
from fastppp._network import Access, AccessRule
from fastppp._network.laws import Counts, TwoLinks
from fastppp._network.steps import any_of_several, steps_given_slots

_SCORES = np.sin(np.linspace(0, np.pi / 2, 41)) ** 2  # closest together near 0 and 1
_PAST_THE_EDGE = np.geomspace(1e-6, 0.1, 11)  # further scores, where the cost falls from infinity
_SUBDIVISIONS = 16
_MOST_MERIT = 1e100  # of a loop that costs nothing
_EDGE_TOLERANCE = 1e-9
_BAD_BLOCKS = np.array([0, 0.25, 0.5, 0.75, 0.9])  # their chance of a slot, as a share of the mean
_GOOD_BLOCKS = np.array([0.1, 0.25, 0.5, 1])  # how far theirs lies from the mean towards 1
_NUDGE = 1e-5
_ADMISSIONS = 6
_CORRECTIONS = 4
_FORCED_LINKS = 100  # over the number of links, it is how often forcing one in may fail
_LEFT_OUT_LINKS = 200  # over the number that send, it is how many are tried for leaving out
_NEARLY_ALL = 0.9  # of the links: with fewer stable, forcing more in will not reach all
_HOPELESS_CHANCE = 0.01  # of a packet
_RISE = 0.01  # of the score that is asked for, or of its shortfall
_MOST_RISE = 0.9

_MOST_DIRECT_LINKS = 6
_MOST_DIRECT_WORK = 1e9
_DIRECT_STEPS = 15
_LEAST_Q = 1e-4
_FRESH_Q = 0.5
_UNSTABLE = 1e3  # above the logarithm of any cost


def kinds_by_period(loops: LinkLoops) -> tuple[list[tuple[Kind, int]], Ints]:
    """Each kind of loop with each period that it has, and which of these each link is."""
    period = np.ones(len(loops), np.int64) if loops.period is None else loops.period
    pairs, of_link = np.unique(np.column_stack([loops.kind_of_link, period]), axis=0, return_inverse=True)
    of_link = of_link.ravel()
    kinds = [loops.kinds[kind]._replace(links=np.flatnonzero(of_link == row)) for row, kind in enumerate(pairs[:, 0])]
    return list(zip(kinds, pairs[:, 1].tolist(), strict=True)), of_link


@dataclass(frozen=True, eq=False)
class _Scale:
    """Gives each score of one kind of loop a growth and a cost. Here the score is the chance of independent slots.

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
        return self._merits(*self.assess(laws)[:2])

    @cached_property
    def curve(self) -> tuple[Floats, Floats]:
        """The growth and the cost at each of `_SCORES`."""
        return self.assess(self.laws(_SCORES))[:2]

    @property
    def least_stable_merit(self) -> float:
        return 0 if self.has_noise else -1

    @cached_property
    def least_stable_score(self) -> float | None:
        stable = self.curve[0] < 1
        if not stable.any():
            return None
        if stable[0]:
            return 0

        def excess(score: float) -> float:  # a growth of exactly 1 is not stable
            growth = self.assess(self.laws(np.array([score])), with_cost=False).growth[0]
            return min(growth, 2) - np.nextafter(1, 0)

        first = stable.argmax()
        edge = scipy.optimize.brentq(excess, _SCORES[first - 1], _SCORES[first], xtol=_EDGE_TOLERANCE)
        return min(edge + _EDGE_TOLERANCE, _SCORES[first])

    @cached_property
    def fine_curve(self) -> tuple[Floats, Floats]:
        """Scores in small steps, with the edge of stability among them, and their merits."""
        scores = _SCORES
        merits = self._merits(*self.curve)
        if edge := self.least_stable_score:
            near = edge + (1 - edge) * _PAST_THE_EDGE
            merits = np.concatenate([merits, [self.least_stable_merit], self.merits(self.laws(near))])
            scores, places = np.unique([*scores, edge, *near], return_index=True)
            merits = merits[places]
        fine = np.append(np.linspace(scores[:-1], scores[1:], _SUBDIVISIONS, endpoint=False).T, 1)
        return fine, scipy.interpolate.PchipInterpolator(scores, np.clip(merits, -_MOST_MERIT, _MOST_MERIT))(fine)

    @cached_property
    def more_is_better(self) -> bool:
        first_stable = (self.curve[0] < 1).argmax()
        return bool((np.diff(self._merits(*self.curve)[first_stable:]) > -1e-9).all())

    def bunching_helps(self, chance: float) -> bool:
        """Whether the loop does better if its slots, at this mean chance, come in good blocks and bad ones."""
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
        """The scores on this scale that give such growth and cost, found most finely `near` some."""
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
class _BlockScale(_Scale):
    """The score is the mean `worth` of the count of a block's successful slots.

    The laws of that count lie on lines from no success, through `law`, to no loss.
    """

    law: Floats
    worth: Floats

    @classmethod
    def about(cls, scale: _Scale, law: Floats) -> "_BlockScale":
        """With the worth of each count taken from the slope of the merit at `law`, or at the nearest stable one."""
        by_count = cls(scale.kind, scale.period, scale.has_noise, law, np.linspace(0, 1, len(law)))
        needed = by_count.least_stable_score
        if needed is not None and needed > by_count.score_of_law:
            law = by_count._laws_of_slots(np.array([raised_score(needed, _RISE)]))[0]
        silent_growth = by_count.curve[0][0]
        nudge = _NUDGE / np.clip(silent_growth, 1, 1e8)
        merits = by_count.merits(by_count._in_steps((1 - nudge) * law + nudge * np.eye(len(law))))
        gains = np.maximum.accumulate(merits - merits[0])
        return replace(by_count, law=law, worth=gains / gains[-1]) if gains[-1] > 0 else by_count

    @property
    def score_of_law(self) -> float:
        return float(np.clip(self.law @ self.worth, 1e-12, 1 - 1e-12))

    def laws(self, scores: Floats) -> Floats:
        return self._in_steps(self._laws_of_slots(scores))

    def _laws_of_slots(self, scores: Floats) -> Floats:
        counts = len(self.law)
        corners = np.stack([np.eye(1, counts)[0], self.law, np.eye(1, counts, counts - 1)[0]])
        shares = [np.interp(scores, [0, self.score_of_law, 1], corner) for corner in np.eye(3)]
        return np.stack(shares, axis=1) @ corners

    def _in_steps(self, laws: Floats) -> Floats:
        return laws @ steps_given_slots(self.kind.loop.block_length, self.period)


@dataclass(frozen=True, eq=False)
class _Scales:
    """One for each kind of loop and period. If there are several, the searches work with the common score."""

    each: list[_Scale]
    of_link: Ints

    @cached_property
    def needs(self) -> Needs | None:
        return None if len(self.each) == 1 else Needs.of([scale.fine_curve for scale in self.each], self.of_link)

    @property
    def least_stable_score(self) -> float | None:
        """For every loop that can be stable. None if none can."""
        edges = [scale.least_stable_score for scale in self.each]
        if all(edge is None for edge in edges):
            return None
        if self.needs is None:
            return edges[0]
        return self.needs.common_for(self.each[0].least_stable_merit)

    def best_up_to(self, score: float, links: Ints) -> float | None:
        """The best score for these links up to this one, or None if more is always better."""
        if self.needs is None:
            return self.each[0].best_up_to(score)
        scales = [self.each[each] for each in np.unique(self.of_link[links])]
        if all(scale.more_is_better for scale in scales):
            return None
        return min(score, *(self.needs.common_for(scale.fine_curve[1].max()) for scale in scales))

    def scores_like(self, evaluation: Evaluation, links: Ints, near: Floats) -> Floats:
        """The links' own scores that would give the growth and cost which they turned out to have."""
        scores = np.empty(len(links))
        for each in np.unique(self.of_link[links]):
            alike = self.of_link[links] == each
            some = links[alike]
            scores[alike] = self.each[each].scores_like(evaluation.growth[some], evaluation.cost[some], near[alike])
        return scores


class MostStable:
    """Takes each freedom in turn, after `with_one_q` if links skip blocks. Each returns the best evaluation so far."""

    def __init__(self, evaluator: Evaluator, allocator: Allocator, rule: AccessRule) -> None:
        loops = evaluator.loops
        self._evaluator = evaluator
        self._loops = loops
        self._rule = rule
        self._exact_network = exact_network(evaluator.network, rule.name)
        self._scores_approximate = rule.skips_blocks or any(each.sensor == "reverse" for each in loops.problems)
        kinds, of_link = kinds_by_period(loops)
        self._scales = _Scales([_Scale(kind, period, loops.has_noise) for kind, period in kinds], of_link)
        self._allocator = allocator.with_needs(self._scales.needs)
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
        fairest = self._serve_all(freedom)
        if self._scales.least_stable_score and not self._best.stable.all():
            self._serve_some(self._stable_so_far(fairest, freedom), all_or_none)
        if self._scores_approximate and self._exact_network and _can_search_directly(self._loops):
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
        weakest = order[[best.stable[order].argmax()]]
        for scale in self._scales.each:
            if not scale.more_is_better:
                return False
            chances = [scale.scores_like(best.growth[weakest], best.cost[weakest], _SCORES)[0]]
            if scale.least_stable_score and not best.stable.all():
                chances.append(raised_score(scale.least_stable_score, _RISE))
            if any(map(scale.bunching_helps, chances)):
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
        self._found = best_evaluation(self._found or evaluation, evaluation)

    def _serve_all(self, freedom: Freedom) -> Allocation:
        fairest = self._fairest
        if self._rule.skips_blocks:
            self._linearise_about(self._best)
            if fairest is not None and freedom == "powers":  # its scores were for the margin before
                fairest = self._site.with_fairest_q(self._margin, fairest.channel, fairest.power)
        fairest = self._allocator.allocate(self._margin, freedom, fairest)
        evaluation = self._evaluated(fairest)
        self._keep(evaluation)
        if self._rule.skips_blocks:
            self._linearise_about(evaluation)
        if self._scores_approximate:
            fairest, _ = self._try(fairest)
        if self._scales.needs is not None:
            self._try_without_the_hopeless(fairest)
        self._fairest = fairest
        return fairest

    def _try_without_the_hopeless(self, fairest: Allocation) -> None:
        """A link that hardly ever gets through holds all to its score, though its loop may do well with no packet."""
        is_calm = np.array([scale.least_stable_score == 0 for scale in self._scales.each])[self._scales.of_link]
        chances = self._site.own_scores(np.exp(fairest.log_scores)) / np.maximum(fairest.q, 1e-300)
        hopeless = is_calm & (chances < _HOPELESS_CHANCE)
        if hopeless.any() and not hopeless.all():
            self._try(fairest._replace(q=np.where(hopeless, 0, 1.0)))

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

    def _serve_some(self, start: Allocation, all_or_none: bool) -> None:
        """Make as many loops stable as can be, with the others silent, and then lower their cost."""
        score = self._scales.least_stable_score or 1
        admission_is_exact = not self._scores_approximate and not self._may_lower_powers
        if all_or_none and admission_is_exact and not may_admit_all(self._site, self._margin, score, start):
            return
        random = np.random.default_rng(self._allocator.streams.state(0))
        served, count = self._admit_most(start, random)
        if not count or self._exact_network is None:  # the many small gains below would each cost a simulation
            return
        if all_or_none and count + 1 < _NEARLY_ALL * len(self._site):
            return
        # With independent slots and only q to choose, the admission has left nothing to gain.
        if not admission_is_exact or self._site.channels > 1:
            served, count = self._force_more_in(served, count, random)
        if count < len(self._site) and not all_or_none:
            self._lower_the_cost(served, count, random)

    def _admit_most(self, served: Allocation, random: np.random.Generator) -> tuple[Allocation, int]:
        """Admit all that can have a stable score, and count them. Tuning those admitted may make room for more."""
        count = 0
        caution = 0.0
        for _ in range(_ADMISSIONS):
            score = raised_score(self._scales.least_stable_score or 1, min(caution, _MOST_RISE))
            trial = admit(self._site, self._margin, score, served, self._stream(random))
            if len(trial.sending) <= count:
                break
            trial, evaluation = self._try(trial)
            if evaluation.stable[trial.sending].all():
                served = trial
                count = len(trial.sending)
            else:
                if self._rule.skips_blocks:
                    self._linearise_about(evaluation)
                caution = max(3 * caution, _RISE)
        return served, count

    def _force_more_in(self, served: Allocation, count: int, random: np.random.Generator) -> tuple[Allocation, int]:
        """Add one silent link at a time, and tune again. Where that fails, try it in the place of another."""
        failures = 0
        tried = {served.sending.tobytes()}
        # Admission keeps the powers, so where they are free more is left to these trials.
        most_failures = _FORCED_LINKS * (2 if self._may_lower_powers else 1) // len(self._site)
        while count < len(self._site) and failures <= most_failures:
            trial = with_one_more(self._site, self._margin, served, random if failures else None)
            trial, evaluation = self._try(trial)
            if not evaluation.stable[trial.sending].all():
                failures += 1
                trial.q[self._best_to_leave_out(trial, tried, random)] = 0
                tried.add(trial.sending.tobytes())
                trial, evaluation = self._try(trial)
            if evaluation.stable[trial.sending].all():
                served = trial
                count = len(trial.sending)
        return served, count

    def _best_to_leave_out(self, crowded: Allocation, tried: set[bytes], random: np.random.Generator) -> int:
        """The link without which the others do best at their present powers, unless that set of links was `tried`."""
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

        return max(random.permutation(suspects)[: 1 + _LEFT_OUT_LINKS // len(sending)], key=score_without)

    def _lower_the_cost(self, served: Allocation, count: int, random: np.random.Generator) -> None:
        """Look for another set of `count` links that can all have a higher score."""
        for _ in range(_ADMISSIONS):
            served = admit(
                self._site,
                self._margin,
                raised_score(served.worst_score, _RISE / 5),
                served,
                self._stream(random),
            )
            if len(served.sending) < count:
                break
            served, _ = self._try(served)

    def _stream(self, random: np.random.Generator) -> State:
        return self._allocator.streams.state(int(random.integers(1 << 30)))

    def _try(self, start: Allocation) -> tuple[Allocation, Evaluation]:
        """Tune the links that send, evaluate the result, and keep it if it is the best."""
        links = start.sending
        allocator = self._allocator if self._may_lower_powers else self._allocator.at_full_power()
        tuned = start.with_only(links, allocator.only(links).refined(self._margin, start.only(links)))
        evaluation = self._evaluated(tuned)
        if self._scores_approximate and self._exact_network:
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
            weights = np.clip(self._scales.scores_like(evaluation, links, scores) / scores, 0.1, 10)
            part = site.with_fairest_q(self._margin, part.channel, part.power, weights)
            evaluation = self._evaluated(allocation.with_only(links, part))
            best = best_evaluation(best, evaluation)
        return best

    def _evaluated(self, allocation: Allocation) -> Evaluation:
        """A loop may do better with fewer packets than it could have, and then it sends fewer."""
        steps_db = self._allocator.powers.steps_db
        evaluation = self._evaluator.at(self._rule.name, allocation.access(steps_db))
        score = self._scales.best_up_to(allocation.worst_score, allocation.sending)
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
        is_silent = np.broadcast_to(evaluation.access.q, len(order))[order] == 0
        order = order[np.argsort(is_silent, kind="stable")]
        laws = self._laws_of_slots(evaluation)
        of_link = self._scales.of_link
        worst = _BlockScale.about(self._scales.each[of_link[order[0]]], laws[order[0]])
        scales: list[_Scale] = []
        for number, scale in enumerate(self._scales.each):
            link = order[of_link[order] == number][0]
            law = worst.law if link == order[0] else laws[link]
            scales.append(replace(worst, kind=scale.kind, period=scale.period, law=law))
        self._scales = _Scales(scales, of_link)
        self._allocator = self._allocator.with_needs(self._scales.needs)
        self._margin = block_margin(worst.worth, self._evaluator.network._nakagami_m)

    def _laws_of_slots(self, evaluation: Evaluation) -> Floats:
        """Of the count of successful slots in each link's block."""
        if len(self._loops.kinds) == 1 and not self._loops.has_long_steps:
            return evaluation.laws
        scale = self._scales.each[0]
        slots = Loop("rested", scale.kind.loop.block_length * scale.period, 1)
        evaluator = Evaluator(evaluation.network, slots, workers=self._evaluator.workers)
        return evaluator.at(evaluation.protocol, replace(evaluation.access, period=np.ones((), np.int64))).laws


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
        q = np.zeros(evaluator.network._links)
        q[links] = np.exp(np.minimum(log_q, 0))
        met.append(evaluator.at(protocol, replace(base.access, q=q)))
        return np.minimum(np.log(np.maximum(met[-1].figures()[measure][links], 1e-300)), _UNSTABLE)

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
