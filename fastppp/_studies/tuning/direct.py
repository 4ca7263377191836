"""A local search over each q on the exact growth and cost, for a few links under block ALOHA."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import scipy

from fastppp._control.problem import ControlProblem
from fastppp._core.types import Floats, Ints
from fastppp._studies.tuning.judge import Judge, Outcome, best_outcome

_MOST_LINKS, _MOST_WORK = 6, 1e9
_STEPS = 15
_LEAST_Q, _FRESH_Q = 1e-4, 0.5
_UNSTABLE = 1e3  # above the logarithm of any cost


def is_affordable(problem: ControlProblem, links: int) -> bool:
    return 1 < links <= _MOST_LINKS and problem.work(4 * _STEPS * links**3) <= _MOST_WORK


def directly_searched(judge: Judge, best: Outcome) -> Iterator[Outcome]:
    """Try to make one more loop stable at a time, then lower the worst cost. Powers and channels stay."""
    for link in range(len(judge.network)):
        if not best.stable[link]:
            links = np.append(np.flatnonzero(best.stable), link)
            yield (found := _least_worst(judge, best, links, _FRESH_Q, "growth"))
            best = best_outcome(best, found)
    if len(links := np.flatnonzero(best.stable)):
        assert judge.problem is not None
        for start in best, _least_worst(judge, best, links, _FRESH_Q, "growth"):
            yield start
            if start.stable[links].all():
                q = np.broadcast_to(start.access.q, len(judge.network))[links]
                yield _least_worst(judge, start, links, q, "cost" if judge.problem.has_noise else "growth")


def _least_worst(judge: Judge, base: Outcome, links: Ints, start: Floats | float, measure: str) -> Outcome:
    """The best setting met while lowering the worst `measure` among `links`. The others are silent."""
    met: list[Outcome] = []

    @cache
    def logarithms(*log_q: float) -> Floats:
        q = np.zeros(len(judge.network))
        q[links] = np.exp(np.minimum(log_q, 0))
        met.append(judge.outcome(replace(base.access, q=q), "block"))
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
        options={"maxiter": _STEPS},
    )
    return best_outcome(*met)
