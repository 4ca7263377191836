"""What the other links of a fixed network do to each link, for any q, from one pass over all pairs."""

import math
from collections.abc import Callable, Iterator
from itertools import count, product
from threading import Event
from typing import NamedTuple, TypeVar

import numpy as np

from fastppp._blocks import binomial_pmf, with_idle_blocks
from fastppp._core.parallel import map_chunks, slices
from fastppp._core.types import Floats, Ints
from fastppp._ext import logistic, mixtures
from fastppp._network.access import AccessRule
from fastppp._network.fixed.coupling import Coupling

_Result = TypeVar("_Result")

_ROUNDING = 1e-14
_LEAST_IDLE_CHANCE = 2.0**-53  # of any q below 1
_LEAST_NORMAL = 2.0**-1022
_TREE_ERROR_GAIN = 12  # 3 from its sums to the generating function, and 4 from there to the outage
_COUNTS_A_GROUP = 5_000
_VALUES_A_TASK = 128 * _COUNTS_A_GROUP
# Longer lists are found again at each call, which keeps memory linear and costs little beside using them.
_MOST_STRONG_KEPT_A_LINK = 512


def polynomial_error(order: int) -> float:
    """A bound on a weak interferer's error in the logarithm of a generating function, over q(1 - q)."""
    return 100 * order / math.pi ** (order + 1)


class Accuracy(NamedTuple):
    """What may be left out. The default merges nothing, so that even the rarest count keeps its relative accuracy."""

    order: int = 0  # how many power sums stand for the weak interferers
    tree: float = 0  # the tolerance on their sums
    tail: float = 0  # the share of the law of their hits to drop, over 1 - q
    cutoff: float = _LEAST_NORMAL  # the least likely transition of a strong interferer

    @classmethod
    def within(cls, rtol: float, links: int, slots: int, rule: AccessRule) -> "Accuracy":
        """Keeps controllability and outage within `rtol`, of which the four errors get a fifth each."""
        # Under classical ALOHA an error enters once for each slot, not once for the block.
        share = max(rtol, _ROUNDING) / 5 / (1 if rule.skips_blocks else slots)
        order = next(order for order in count(8) if links * polynomial_error(order) <= share)
        return cls(order, share / _TREE_ERROR_GAIN, share, share * _LEAST_IDLE_CHANCE / (links * (slots + 1)))


class LinkGroup(NamedTuple):
    """Some links, with their interferers as `InterfererSums.collected` gives them."""

    interferers: tuple[Floats, Ints, Floats]
    noise: Floats
    scale: int
    accuracy: Accuracy
    stop: Event | None = None

    def slot_success(self, q: Floats) -> tuple[Floats, Floats]:
        """The (q, links) chances of a success and of a failure in a slot, where all links send with probability q."""
        log_through = logistic.log_success(*self.interferers, self.scale, q, self._polynomials(q)) - self.noise
        sending = q[:, None]
        return sending * np.exp(log_through), (1 - sending) - sending * np.expm1(log_through)

    def block_laws(self, q: Floats) -> Floats:
        """The (q, links, T + 1) laws of the success count under block ALOHA, for q < 1."""
        start = binomial_pmf(self.scale, np.exp(-self.noise), -np.expm1(-self.noise))
        laws = mixtures.live_slot_laws(
            *self.interferers, start, q, self._polynomials(q), self.accuracy.tail, self.accuracy.cutoff, self.stop
        )
        return with_idle_blocks(laws, q[:, None])

    def _polynomials(self, q: Floats) -> Floats:
        return logistic.polynomials(q, max(self.accuracy.order, 1))


class Interferers:
    """The links of a fixed network in groups, each ready for any q."""

    def __init__(self, coupling: Coupling, slots: int, rule: AccessRule, accuracy: Accuracy, workers: int) -> None:
        self._noise, self._accuracy, self._workers = coupling.noise, accuracy, workers
        self._scale = slots if rule.skips_blocks else 1
        groups, self._collect = coupling.summation(accuracy.tree, _COUNTS_A_GROUP // (slots + 1), workers)
        self._q_a_task = max(1, _VALUES_A_TASK // (max(map(len, groups)) * (slots + 1)))
        self._groups = list(map_chunks(self._kept_if_small, groups, workers))

    def map(self, work: Callable[[LinkGroup, Floats], _Result], q: Floats) -> Iterator[tuple[slice, Ints, _Result]]:
        """Yield (which q, which links, what `work` makes of them) until all are covered."""
        stop = Event()

        def run(task: tuple[slice, tuple[Ints, LinkGroup | None]]) -> tuple[slice, Ints, _Result]:
            rows, (links, group) = task
            return rows, links, work((group or self._find(links))._replace(stop=stop), q[rows])

        return map_chunks(run, product(slices(len(q), self._q_a_task), self._groups), self._workers, stop=stop)

    def _find(self, links: Ints) -> LinkGroup:
        sums = self._collect(links, self._scale, self._accuracy.order)
        return LinkGroup(sums.collected(), self._noise[links], self._scale, self._accuracy)

    def _kept_if_small(self, links: Ints) -> tuple[Ints, LinkGroup | None]:
        group = self._find(links)
        strong, _, _ = group.interferers
        return links, group if len(strong) <= _MOST_STRONG_KEPT_A_LINK * len(links) else None
