"""What the other links of a deployment do to each link, for any q, from one pass over all pairs."""

import math
from collections.abc import Callable, Iterator
from itertools import count, product
from threading import Event
from typing import NamedTuple, TypeVar

import numpy as np

from fastppp._analysis.blocks import binomial_pmf
from fastppp._ext import logistic, mixtures
from fastppp._ext.neighbours import AllSenders, Sieve
from fastppp._network import Deployment
from fastppp._network.pairing import rescaled
from fastppp._network.radio import noise_exponent
from fastppp._parallel import map_chunks, slices
from fastppp._types import AlohaProtocol, Floats, Ints

_Result = TypeVar("_Result")

_ROUNDING = 1e-14
_LEAST_IDLE_CHANCE = 2.0**-53  # of any q below 1
_LEAST_NORMAL = 2.0**-1022
_PAIRS_A_CHUNK = 2_000_000
_COUNTS_A_CHUNK = 5_000
_VALUES_A_TASK = 128 * _COUNTS_A_CHUNK
# Longer lists are found again at each call, which keeps memory linear and costs little beside using them.
_MOST_STRONG_KEPT_A_LINK = 512


def polynomial_error(order: int) -> float:
    """A bound on a weak interferer's error in the logarithm of a generating function, over q(1 - q)."""
    return 100 * order / math.pi ** (order + 1)


class Accuracy(NamedTuple):
    """How many power sums stand for the weak interferers, and which tails and transitions may be dropped."""

    order: int
    tail: float
    cutoff: float

    @classmethod
    def within(cls, rtol: float, links: int, slots: int) -> "Accuracy":
        """Keeps controllability and outage within `rtol`. Each of three errors gets a quarter of it."""
        share = max(rtol, _ROUNDING) / 4
        order = next(order for order in count(8) if links * polynomial_error(order) <= share)
        return cls(order, share, share * _LEAST_IDLE_CHANCE / (links * (slots + 1)))


# Merges nothing, so that even the rarest count keeps its relative accuracy.
EVERY_TERM = Accuracy(order=0, tail=0, cutoff=_LEAST_NORMAL)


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
        self._positions = rescaled(np.stack([deployment.controllers, deployment.actuators]))
        self._senders = AllSenders(self._positions[0])
        links = np.arange(len(deployment))
        size = max(1, min(_PAIRS_A_CHUNK // len(links), _COUNTS_A_CHUNK // (slots + 1), len(links)))
        self._q_a_task = _VALUES_A_TASK // (size * (slots + 1))
        self._chunks = list(
            map_chunks(self._worth_keeping, (links[part] for part in slices(len(links), size)), workers)
        )

    def map(self, work: Callable[[Chunk, Floats], _Result], q: Floats) -> Iterator[tuple[slice, Ints, _Result]]:
        """Yield (which q, which links, what `work` makes of them) until all are covered."""
        stop = Event()

        def run(task: tuple[slice, tuple[Ints, Chunk | None]]) -> tuple[slice, Ints, _Result]:
            rows, (links, chunk) = task
            return rows, links, work((chunk or self._find(links))._replace(stop=stop), q[rows])

        return map_chunks(run, product(slices(len(q), self._q_a_task), self._chunks), self._workers, stop=stop)

    def _find(self, links: Ints) -> Chunk:
        controllers, actuators = self._positions.take(links, axis=1)
        radio = self._radio
        sieve = Sieve(
            controllers, actuators, radio.path_loss_exponent, radio.threshold, self._scale, self._accuracy.order
        )
        self._senders.pour(sieve, links)
        return Chunk(sieve.collected(), self._noise[links], self._scale, self._accuracy)

    def _worth_keeping(self, links: Ints) -> tuple[Ints, Chunk | None]:
        chunk = self._find(links)
        strong, _, _ = chunk.interferers
        return links, chunk if len(strong) <= _MOST_STRONG_KEPT_A_LINK * len(links) else None
