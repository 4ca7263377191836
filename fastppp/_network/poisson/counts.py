"""The law of the typical link's success count."""

import math

import numpy as np
import scipy

from fastppp._blocks import with_idle_blocks
from fastppp._core.parallel import run_chunks, slices
from fastppp._core.types import Floats
from fastppp._ext.arm_laws import fixed_link_law
from fastppp._ext.thinning import poisson_count_laws
from fastppp._network.access import AccessRule
from fastppp._network.base import CountLaws
from fastppp._network.poisson.reduced import Reduced
from fastppp._network.poisson.spoil_rates import spoil_rates

_SQUARED_SLOTS_A_CHUNK = 2_000_000  # about 30 ms of work
# A realisation places this many of the nearest interferers, or 100 for each that is close enough to spoil half its
# slots, within these bounds. The others act through their mean.
_PLACED = (1_000, 100_000)


def count_laws(network: Reduced, slots: int, rule: AccessRule, workers: int) -> CountLaws:
    network.require_exact_law()
    rates = spoil_rates(network, slots)
    beats_noise, lost_to_noise = math.exp(-network.nu), -math.expm1(-network.nu)

    def laws_at(q: Floats) -> Floats:
        laws = np.empty((len(q), slots + 1))

        def fill(rows: slice) -> None:
            (block, slot), others = rule.chances(q[rows]), rule.chances(q[rows] / network.channels)
            keep, lose = slot * beats_noise, (1 - slot) + slot * lost_to_noise
            laws[rows] = with_idle_blocks(poisson_count_laws(rates, *others, keep, lose), block)

        run_chunks(fill, slices(len(q), max(1, _SQUARED_SLOTS_A_CHUNK // (slots + 11) ** 2)), workers)
        return laws

    return laws_at


def realised_laws(network: Reduced, slots: int, rule: AccessRule, q: Floats, rng: np.random.Generator) -> Floats:
    """The laws in one realisation, whose interferers are drawn from the nearest outwards."""
    network.require_exact_law()
    placed = int(np.clip(100 * network.kappa, *_PLACED))
    log_t = (np.log(rng.standard_exponential(placed).cumsum()) - network.log_kappa) / network.delta
    far_load = 0.0
    if log_t[-1] < network.log_t_max:
        far_load = max(0, spoil_rates(network, 1)[1] - spoil_rates(network._replace(log_t_max=log_t[-1]), 1)[1])
    spoils = scipy.special.expit(-log_t[log_t < network.log_t_max])
    laws, own = np.empty((len(q), slots + 1)), rule.chances(q)
    for law, others, sending in zip(laws, (q / network.channels).tolist(), own.slot, strict=True):
        block, slot = rule.chances(others)
        law[:] = fixed_link_law(slot * spoils, block, slots, sending * math.exp(-network.nu - others * far_load))
    return with_idle_blocks(laws, own.block)
