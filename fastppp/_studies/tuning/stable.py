"""The setting with the most stable loops, and then the lowest worst cost, for one protocol.

The searches know only a link's score, from 0 to 1. Under classical ALOHA it is the chance of a slot, which settles
growth and cost. Under block ALOHA it is their linear approximation about one link's law, and each result is checked.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import scipy

from fastppp._analysis.allocation import (
    Allocation,
    Allocator,
    Freedom,
    admit,
    may_admit_all,
    raised_score,
    with_one_more,
)
from fastppp._analysis.fairest import block_margin, slot_margin
from fastppp._analysis.optimal_access import maximise
from fastppp._analysis.stable_access import StabilitySearch
from fastppp._blocks import binomial_pmf
from fastppp._control.problem import ControlProblem
from fastppp._core.types import Floats, Ints
from fastppp._evaluation import Evaluation, Evaluator, best_evaluation
from fastppp._evaluation.laws import exact_network
from fastppp._network import Access, AccessRule

_SCORES = np.sin(np.linspace(0, np.pi / 2, 41)) ** 2  # closest together near 0 and 1
_EDGE_TOLERANCE = 1e-9
_BAD_BLOCKS = np.array([0, 0.25, 0.5, 0.75, 0.9])  # their chance of a slot, as a share of the mean
_GOOD_BLOCKS = np.array([0.1, 0.25, 0.5, 1])  # how far theirs lies from the mean towards 1
_NUDGE = 1e-5
_ADMISSIONS = 6
_CORRECTIONS = 4
_FORCED_LINKS = 100  # over the number of links, it is how often forcing one in may fail
_NEARLY_ALL = 0.9  # of the links: with fewer stable, forcing more in will not reach all
_RISE = 0.01  # of the score that is asked for, or of its shortfall
_MOST_RISE = 0.9

_MOST_DIRECT_LINKS = 6
_MOST_DIRECT_WORK = 1e9
_DIRECT_STEPS = 15
_LEAST_Q = 1e-4
_FRESH_Q = 0.5
_UNSTABLE = 1e3  # above the logarithm of any cost


@dataclass(frozen=True, eq=False)
class _Scale:
    """Gives each score a count law, and so a growth and a cost. Here the score is the chance of independent slots."""

    problem: ControlProblem

    def laws(self, scores: Floats) -> Floats:
        return binomial_pmf(self.problem.loop.block_length, scores, 1 - scores)

    def merits(self, laws: Floats) -> Floats:
        return self._merits(*self.problem.assess(laws)[:2])

    @cached_property
    def curve(self) -> tuple[Floats, Floats]:
        """The growth and the cost at each of `_SCORES`."""
        return self.problem.assess(self.laws(_SCORES))[:2]

    @cached_property
    def least_stable_score(self) -> float | None:
        stable = self.curve[0] < 1
        if not stable.any():
            return None
        if stable[0]:
            return 0

        def excess(score: float) -> float:  # a growth of exactly 1 is not stable
            growth = self.problem.assess(self.laws(np.array([score])), with_cost=False).growth[0]
            return min(growth, 2) - np.nextafter(1, 0)

        first = stable.argmax()
        edge = scipy.optimize.brentq(excess, _SCORES[first - 1], _SCORES[first], xtol=_EDGE_TOLERANCE)
        return min(edge + _EDGE_TOLERANCE, _SCORES[first])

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
        if not self.problem.has_noise:
            return -np.minimum(growth, 1e300)
        return np.where(growth < 1, 1 / np.maximum(cost, 1e-300), 1 - np.minimum(growth, 1e300))


@dataclass(frozen=True, eq=False)
class _BlockScale(_Scale):
    """The score is the mean `worth` of the count. Its laws lie on lines from no success, through `law`, to no loss."""

    law: Floats
    worth: Floats

    @classmethod
    def about(cls, problem: ControlProblem, law: Floats) -> "_BlockScale":
        """With the worth of each count taken from the slope of the merit at `law`, or at the nearest stable one."""
        by_count = cls(problem, law, np.linspace(0, 1, len(law)))
        needed = by_count.least_stable_score
        if needed is not None and needed > by_count.score_of_law:
            law = by_count.laws(np.array([raised_score(needed, _RISE)]))[0]
        silent_growth = by_count.curve[0][0]
        nudge = _NUDGE / np.clip(silent_growth, 1, 1e8)
        merits = by_count.merits((1 - nudge) * law + nudge * np.eye(len(law)))
        gains = np.maximum.accumulate(merits - merits[0])
        return cls(problem, law, gains / gains[-1]) if gains[-1] > 0 else by_count

    @property
    def score_of_law(self) -> float:
        return float(np.clip(self.law @ self.worth, 1e-12, 1 - 1e-12))

    def laws(self, scores: Floats) -> Floats:
        counts = len(self.law)
        corners = np.stack([np.eye(1, counts)[0], self.law, np.eye(1, counts, counts - 1)[0]])
        shares = [np.interp(scores, [0, self.score_of_law, 1], corner) for corner in np.eye(3)]
        return np.stack(shares, axis=1) @ corners


class MostStable:
    """Takes each freedom in turn, after `with_one_q` if links skip blocks. Each returns the best evaluation so far."""

    def __init__(self, evaluator: Evaluator, allocator: Allocator, rule: AccessRule) -> None:
        assert evaluator.problem is not None
        self._evaluator = evaluator
        self._problem = evaluator.problem
        self._allocator = allocator
        self._site = allocator.site
        self._rule = rule
        self._exact_network = exact_network(evaluator.network, rule.name)
        self._scores_approximate = rule.skips_blocks
        self._scale = _Scale(self._problem)
        self._margin = slot_margin(evaluator.network._nakagami_m)
        self._found: Evaluation | None = None
        self._fairest: Allocation | None = None  # the best for the worst link, when all send

    def with_one_q(self) -> Evaluation:
        network = self._exact_network or self._evaluator.estimated
        q = StabilitySearch(network, self._problem, "worst", 1).best(self._rule.name).q
        self._keep(self._evaluator.at(self._rule.name, Access(q)))
        return self._best

    def with_freedom(self, freedom: Freedom, all_or_none: bool) -> Evaluation:
        """With `all_or_none`, little is spent on a setting that leaves some loop unstable."""
        allocator = self._allocator if freedom == "powers" else self._allocator.at_full_power()
        fairest = self._serve_all(allocator, freedom)
        if self._scale.least_stable_score and not self._best.stable.all():
            self._serve_some(allocator, self._stable_so_far(fairest, freedom), all_or_none)
        if self._scores_approximate and self._exact_network and _can_search_directly(self._problem, len(self._site)):
            for evaluation in _searched_directly(self._evaluator, self._best):
                self._keep(evaluation)
        return self._best

    def rules_out_blocks(self) -> bool:
        """Whether block ALOHA has nothing to add to the best so far, which is under classical ALOHA.

        At any setting both give a link the same share of its slots, and block ALOHA only bunches them. So it can win
        only if bunching helps the loop: at the edge of stability, or at the share that the weakest link now has.
        """
        scale = self._scale
        if scale.least_stable_score is None or not scale.more_is_better:
            return False
        best = self._best
        order = best.weakest_first()
        weakest = order[[best.stable[order].argmax()]]
        chances = [scale.scores_like(best.growth[weakest], best.cost[weakest], _SCORES)[0]]
        if not best.stable.all():
            chances.append(scale.least_stable_score)
        return not any(map(scale.bunching_helps, chances))

    @property
    def _best(self) -> Evaluation:
        assert self._found is not None
        return self._found

    def _keep(self, evaluation: Evaluation) -> None:
        self._found = best_evaluation(self._found or evaluation, evaluation)

    def _serve_all(self, allocator: Allocator, freedom: Freedom) -> Allocation:
        fairest = self._fairest
        if self._scores_approximate:
            self._linearise_about(self._best)
            if fairest is not None and freedom == "powers":  # its scores were for the margin before
                fairest = self._site.with_fairest_q(self._margin, fairest.channel, fairest.power)
        fairest = self._allocator.allocate(self._margin, freedom, fairest)
        evaluation = self._evaluated(fairest)
        self._keep(evaluation)
        if self._scores_approximate:
            self._linearise_about(evaluation)
            fairest, _ = self._try(allocator, fairest)
        self._fairest = fairest
        return fairest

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

    def _serve_some(self, allocator: Allocator, start: Allocation, all_or_none: bool) -> None:
        """Make as many loops stable as can be, with the others silent, and then lower their cost."""
        score = self._scale.least_stable_score or 1
        admission_is_exact = not self._scores_approximate and allocator.least_power == 1
        if all_or_none and admission_is_exact and not may_admit_all(self._site, self._margin, score, start):
            return
        random = np.random.default_rng(allocator.streams.state(0))
        served, count = self._admit_most(allocator, start, random)
        if not count or self._exact_network is None:  # the many small gains below would each cost a simulation
            return
        if all_or_none and count + 1 < _NEARLY_ALL * len(self._site):
            return
        # With independent slots and only q to choose, the admission has left nothing to gain.
        if not admission_is_exact or self._site.channels > 1:
            served, count = self._force_more_in(allocator, served, count, random)
        if count < len(self._site) and not all_or_none:
            self._lower_the_cost(allocator, served, count, random)

    def _admit_most(
        self, allocator: Allocator, served: Allocation, random: np.random.Generator
    ) -> tuple[Allocation, int]:
        """Admit all that can have a stable score, and count them. Tuning those admitted may make room for more."""
        count = 0
        caution = 0.0
        for _ in range(_ADMISSIONS):
            score = raised_score(self._scale.least_stable_score or 1, min(caution, _MOST_RISE))
            trial = admit(
                self._site, self._margin, score, served, allocator.streams.state(int(random.integers(1 << 30)))
            )
            if len(trial.sending) <= count:
                break
            trial, evaluation = self._try(allocator, trial)
            if evaluation.stable[trial.sending].all():
                served = trial
                count = int(evaluation.stable.sum())
            else:
                if self._scores_approximate:
                    self._linearise_about(evaluation)
                caution = max(3 * caution, _RISE)
        return served, count

    def _force_more_in(
        self, allocator: Allocator, served: Allocation, count: int, random: np.random.Generator
    ) -> tuple[Allocation, int]:
        """Add one silent link at a time, and tune again. Where that fails, try it in the place of another."""
        failures = 0
        while count < len(self._site) and failures <= _FORCED_LINKS // len(self._site):
            trial = with_one_more(self._site, self._margin, served, random if failures else None)
            trial, evaluation = self._try(allocator, trial)
            if not evaluation.stable[trial.sending].all():
                failures += 1
                trial.q[random.choice(served.sending)] = 0
                trial, evaluation = self._try(allocator, trial)
            if evaluation.stable[trial.sending].all():
                served = trial
                count = int(evaluation.stable.sum())
        return served, count

    def _lower_the_cost(
        self, allocator: Allocator, served: Allocation, count: int, random: np.random.Generator
    ) -> None:
        """Look for another set of `count` links that can all have a higher score."""
        for _ in range(_ADMISSIONS):
            served = admit(
                self._site,
                self._margin,
                raised_score(served.worst_score, _RISE / 5),
                served,
                allocator.streams.state(int(random.integers(1 << 30))),
            )
            if len(served.sending) < count:
                break
            served, _ = self._try(allocator, served)

    def _try(self, allocator: Allocator, start: Allocation) -> tuple[Allocation, Evaluation]:
        """Tune the links that send, evaluate the result, and keep it if it is the best."""
        links = start.sending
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
            scores = np.exp(part.log_scores)
            true_scores = self._scale.scores_like(evaluation.growth[links], evaluation.cost[links], scores)
            weights = np.clip(true_scores / scores, 0.1, 10)
            part = site.with_fairest_q(self._margin, part.channel, part.power, weights / weights.max())
            evaluation = self._evaluated(allocation.with_only(links, part))
            best = best_evaluation(best, evaluation)
        return best

    def _evaluated(self, allocation: Allocation) -> Evaluation:
        """A loop may do better with fewer packets than it could have, and then it sends fewer."""
        evaluation = self._evaluator.at(self._rule.name, allocation.access())
        score = self._scale.best_up_to(allocation.worst_score)
        if score is None:
            return evaluation
        if score == 0:
            lowered = allocation._replace(q=np.zeros(len(allocation.q)))
        else:
            links = allocation.sending
            part = self._site.only(links).with_least_q(self._margin, allocation.only(links), np.log(score))
            lowered = allocation.with_only(links, part)
        return best_evaluation(evaluation, self._evaluator.at(self._rule.name, lowered.access()))

    def _linearise_about(self, evaluation: Evaluation) -> None:
        """Take the scores from the count law of the worst link that sends."""
        order = evaluation.weakest_first()
        sends = np.broadcast_to(evaluation.access.q, len(order))[order] > 0
        scale = _BlockScale.about(self._problem, evaluation.laws[order[sends.argmax()]])
        self._scale = scale
        self._margin = block_margin(scale.worth, self._evaluator.network._nakagami_m)


def _can_search_directly(problem: ControlProblem, links: int) -> bool:
    return 1 < links <= _MOST_DIRECT_LINKS and problem.work(4 * _DIRECT_STEPS * links**3) <= _MOST_DIRECT_WORK


def _searched_directly(evaluator: Evaluator, best: Evaluation) -> Iterator[Evaluation]:
    """A local search over each q on the exact growth and cost, under block ALOHA. Powers and channels stay."""
    assert evaluator.problem is not None

    # Try to make one more loop stable at a time.
    for link in range(evaluator.network._links):
        if not best.stable[link]:
            found = _least_worst(evaluator, best, np.append(np.flatnonzero(best.stable), link), _FRESH_Q, "growth")
            yield found
            best = best_evaluation(best, found)

    # Then lower the worst cost, from two starts.
    links = np.flatnonzero(best.stable)
    if not len(links):
        return
    for start in best, _least_worst(evaluator, best, links, _FRESH_Q, "growth"):
        yield start
        if start.stable[links].all():
            q = np.broadcast_to(start.access.q, evaluator.network._links)[links]
            yield _least_worst(evaluator, start, links, q, "cost" if evaluator.problem.has_noise else "growth")


def _least_worst(
    evaluator: Evaluator, base: Evaluation, links: Ints, start: Floats | float, measure: str
) -> Evaluation:
    """The best setting met while lowering the worst `measure` among `links`. The others are silent."""
    met: list[Evaluation] = []

    @cache
    def logarithms(*log_q: float) -> Floats:
        q = np.zeros(evaluator.network._links)
        q[links] = np.exp(np.minimum(log_q, 0))
        met.append(evaluator.at("block", replace(base.access, q=q)))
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
