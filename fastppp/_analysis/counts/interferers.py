"""What the other links of a deployment do to each link, for any q, from one pass over all pairs."""

import math
from collections.abc import Callable, Iterator
from itertools import count, product
from threading import Event
from typing import NamedTuple, TypeVar

import numpy as np

from fastppp._analysis.counts.senders import senders_of
from fastppp._blocks import binomial_pmf
from fastppp._core.parallel import map_chunks, slices
from fastppp._core.types import AlohaProtocol, Floats, Ints
from fastppp._ext import logistic, mixtures
from fastppp._ext.neighbours import Sieve
from fastppp._network import Deployment
from fastppp._network.radio import noise_exponent

_Result = TypeVar("_Result")

_ROUNDING = 1e-14
_LEAST_IDLE_CHANCE = 2.0**-53  # of any q below 1
_LEAST_NORMAL = 2.0**-1022
_TREE_ERROR_GAIN = 12  # 3 from its sums to the generating function, and 4 from there to the outage
_COUNTS_A_CHUNK = 5_000
_VALUES_A_TASK = 128 * _COUNTS_A_CHUNK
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
    def within(cls, rtol: float, links: int, slots: int, protocol: AlohaProtocol) -> "Accuracy":
        """Keeps controllability and outage within `rtol`, of which the four errors get a fifth each."""
        # Under classical ALOHA an error enters once for each slot, not once for the block.
        share = max(rtol, _ROUNDING) / 5 / (1 if protocol == "block" else slots)
        order = next(order for order in count(8) if links * polynomial_error(order) <= share)
        return cls(order, share / _TREE_ERROR_GAIN, share, share * _LEAST_IDLE_CHANCE / (links * (slots + 1)))


class Chunk(NamedTuple):
    """Some links, with their interferers as `Sieve.collected` gives them."""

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
        laws *= q[:, None, None]
        laws[..., 0] += 1 - q[:, None]
        return laws

    def _polynomials(self, q: Floats) -> Floats:
        return logistic.polynomials(q, max(self.accuracy.order, 1))


class Interferers:
    """The links of a deployment in chunks, each ready for any q."""

    def __init__(
        self, deployment: Deployment, slots: int, protocol: AlohaProtocol, accuracy: Accuracy, workers: int
    ) -> None:
        self._radio, self._accuracy, self._workers = deployment.radio, accuracy, workers
        self._scale = slots if protocol == "block" else 1
        self._noise = noise_exponent(deployment.radio, deployment.link_distances)
        self._senders = senders_of(deployment, accuracy.tree, _COUNTS_A_CHUNK // (slots + 1), workers)
        self._q_a_task = max(1, _VALUES_A_TASK // (max(map(len, self._senders.chunks)) * (slots + 1)))
        self._chunks = list(map_chunks(self._worth_keeping, self._senders.chunks, workers))

    def map(self, work: Callable[[Chunk, Floats], _Result], q: Floats) -> Iterator[tuple[slice, Ints, _Result]]:
        """Yield (which q, which links, what `work` makes of them) until all are covered."""
        stop = Event()

        def run(task: tuple[slice, tuple[Ints, Chunk | None]]) -> tuple[slice, Ints, _Result]:
            rows, (links, chunk) = task
            return rows, links, work((chunk or self._find(links))._replace(stop=stop), q[rows])

        return map_chunks(run, product(slices(len(q), self._q_a_task), self._chunks), self._workers, stop=stop)

    def _find(self, links: Ints) -> Chunk:
        controllers, actuators = self._senders.positions.take(links, axis=1)
        radio = self._radio
        sieve = Sieve(
            controllers, actuators, radio.path_loss_exponent, radio.threshold, self._scale, self._accuracy.order
        )
        self._senders.source.pour(sieve, links)
        return Chunk(sieve.collected(), self._noise[links], self._scale, self._accuracy)

    def _worth_keeping(self, links: Ints) -> tuple[Ints, Chunk | None]:
        chunk = self._find(links)
        strong, _, _ = chunk.interferers
        return links, chunk if len(strong) <= _MOST_STRONG_KEPT_A_LINK * len(links) else None
