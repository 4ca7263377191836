"""The law of the typical link's success count in a Poisson network."""

import math

import numpy as np

from fastppp._analysis.counts.spoil_rates import spoil_rates
from fastppp._core.parallel import run_chunks, slices
from fastppp._core.types import AlohaProtocol, Floats
from fastppp._ext.thinning import poisson_count_laws
from fastppp._network.poisson import PoissonNetwork, Reduced

_SQUARED_SLOTS_A_CHUNK = 2_000_000  # about 30 ms of work


class CountLaw:
    """Maps a 1-D array of q to the laws of the count, shape (len(q), T + 1). Idle slots count as failures."""

    def __init__(self, network: PoissonNetwork, block_length: int, protocol: AlohaProtocol, workers: int = 1) -> None:
        reduced = Reduced.of(network)
        self._rates = spoil_rates(reduced, block_length)
        self._beats_noise, self._lost_to_noise = math.exp(-reduced.nu), -math.expm1(-reduced.nu)
        self._protocol = protocol
        self._workers = workers

    def __call__(self, q: Floats) -> Floats:
        laws = np.empty((len(q), len(self._rates)))

        def fill(rows: slice) -> None:
            laws[rows] = self._laws(np.ascontiguousarray(q[rows]))

        chunks = slices(len(q), max(1, _SQUARED_SLOTS_A_CHUNK // (len(self._rates) + 10) ** 2))
        run_chunks(fill, chunks, self._workers)
        return laws

    def _laws(self, q: Floats) -> Floats:
        ones = np.ones(len(q))
        active, per_slot = (q, ones) if self._protocol == "block" else (ones, q)
        keep, lose = per_slot * self._beats_noise, (1 - per_slot) + per_slot * self._lost_to_noise
        laws = poisson_count_laws(self._rates, active, per_slot, keep, lose)
        laws *= active[:, None]
        laws[:, 0] += 1 - active
        return laws
