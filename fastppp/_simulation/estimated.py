"""A network whose laws come from simulation wherever they have no exact route, so that any search can use it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, NamedTuple, Self

import numpy as np

from fastppp._blocks import binomial_pmf
from fastppp._core.errors import InputError, NoExactLaw
from fastppp._core.interval import binomial_interval
from fastppp._core.types import AlohaProtocol, Complexes, Floats
from fastppp._loop import Loop
from fastppp._network import AccessRule, Network
from fastppp._network.base import BlockSampler, CountLaws, Draws, OutcomeCurve
from fastppp._network.success import SuccessLaw, at_each_q
from fastppp._simulation.monte_carlo import simulate

SLOTS_TO_JUDGE_A_LINK = 400

_NODES = np.concatenate([0.2 / np.sqrt(2) ** np.arange(28, 0, -1), np.arange(4, 21) / 20])
_NANOSECONDS_A_NODE = 3e7
_LEAST_BLOCKS, _LEAST_LINK_BLOCKS, _MOST_BLOCKS = 10, 500, 200_000
_SEED = 1  # fixed, so that a study can be repeated


def missing_route(network: Network, protocol: AlohaProtocol) -> str | None:
    """The case that has no exact result, in words, if this is one."""
    try:
        network._success_law(AccessRule.named(protocol))
    except InputError as error:
        return error.args[0] if isinstance(error, NoExactLaw) else None
    return None


def affordable_blocks(network: Network, rule: AccessRule, slots: int, q: float, nanoseconds: float) -> int:
    """A round number that depends on the network's own estimate of the work, and not on any clock."""
    (sampler,) = network._samplers(Draws(rule, slots, 1), np.array([q]))
    least = max(_LEAST_BLOCKS, _LEAST_LINK_BLOCKS / network._links)
    return int(float(f"{np.clip(nanoseconds / sampler.nanoseconds, least, _MOST_BLOCKS):.1g}"))


class _Counts(NamedTuple):
    blocks: int
    at_least: Floats  # [link, k]: the blocks with more than k successes


@dataclass(frozen=True, eq=False)
class EstimatedNetwork(Network):
    """Each of a fixed set of q is simulated once, when first needed. Between them, log chance is linear in log q.

    With an `end`, every simulated chance of success is replaced by that end of its 95% interval.
    """

    network: Network
    workers: int = 1
    end: Literal["low", "high"] | None = None
    _counted: dict[tuple[str, int, int], _Counts] = field(default_factory=dict, repr=False)

    def at_end(self, end: Literal["low", "high"]) -> Self:
        """It shares the simulations."""
        return replace(self, end=end)

    @property
    def _link_axis(self) -> tuple[int, ...]:
        return self.network._link_axis

    def _description(self) -> str:
        return self.network._description()

    def _samplers(self, draws: Draws, q: Floats) -> Iterator[BlockSampler]:
        return self.network._samplers(draws, q)

    def _outcome_curve(self, loop: Loop, rule: AccessRule, workers: int) -> OutcomeCurve:
        if missing_route(self.network, rule.name):
            return super()._outcome_curve(loop, rule, workers)
        return self.network._outcome_curve(loop, rule, workers)

    def _count_laws(self, slots: int, rule: AccessRule, workers: int) -> CountLaws:
        if not missing_route(self.network, rule.name):
            return self.network._count_laws(slots, rule, workers)

        def law(q: float) -> Floats:
            if self._has_independent_slots(rule):  # which gives even the rarest counts
                chances = self._slot_chances(rule, slots, q)
                return binomial_pmf(slots, chances, 1 - chances)
            tails = self._between_nodes(rule, slots, q, lambda counts: self._chance(counts.at_least, counts.blocks))
            return np.maximum(-np.diff(tails, prepend=1, append=0), 0)

        return lambda q: np.reshape([law(each) for each in q.tolist()], (len(q), *self._link_axis, slots + 1))

    def _success_law(self, rule: AccessRule) -> SuccessLaw:
        if not missing_route(self.network, rule.name):
            return self.network._success_law(rule)
        return _EstimatedSuccess(rule, partial(self._success_tail, rule))

    def _success_tail(self, rule: AccessRule, q: float, x: Floats) -> Floats:
        """A link's P is taken to be its share of successes in one long block."""
        slots, (block, slot) = SLOTS_TO_JUDGE_A_LINK, rule.chances(max(q, _NODES[0]))
        if self._has_independent_slots(rule):
            return (self._slot_chances(rule, slots, slot)[:, None] >= slot * x).mean(axis=0)
        tails = self._between_nodes(
            rule, slots, block * slot, lambda counts: self._chance(counts.at_least.mean(axis=0), counts.blocks)
        )
        return np.minimum(np.interp(x * slot * slots, np.arange(slots) + 0.5, tails) / block, 1)

    def _has_independent_slots(self, rule: AccessRule) -> bool:
        return bool(self._link_axis) and not rule.skips_blocks

    def _slot_chances(self, rule: AccessRule, slots: int, q: float) -> Floats:
        return self._between_nodes(
            rule, slots, q, lambda counts: self._chance(counts.at_least.sum(axis=1), counts.blocks * slots)
        )

    def _chance(self, hits: Floats, trials: int) -> Floats:
        return hits / trials if self.end is None else np.asarray(binomial_interval(hits, trials)[self.end == "high"])

    def _between_nodes(self, rule: AccessRule, slots: int, q: float, chances: Callable[[_Counts], Floats]) -> Floats:
        def at(node: int) -> Floats:
            """No link succeeds more often than it takes part, whatever the sample says."""
            return np.minimum(chances(self._counts(rule, slots, node)), rule.chances(_NODES[node]).block)

        above = int(np.searchsorted(_NODES, q * (1 - 1e-12)))
        if above == 0 or q >= _NODES[above] * (1 - 1e-12):
            return at(above) * min(q / _NODES[above], 1)
        weight = math.log(q / _NODES[above - 1]) / math.log(_NODES[above] / _NODES[above - 1])
        return at(above - 1) ** (1 - weight) * at(above) ** weight

    def _counts(self, rule: AccessRule, slots: int, node: int) -> _Counts:
        if (key := (rule.name, slots, node)) not in self._counted:
            q, loop = _NODES[node], Loop("rested", slots, 1)
            blocks = affordable_blocks(self.network, rule, slots, q, _NANOSECONDS_A_NODE)
            result = simulate(self.network, loop, q, protocol=rule.name, blocks=blocks, rng=_SEED, workers=self.workers)
            histograms = result.success_count_histogram.reshape(slots + 1, -1).T
            self._counted[key] = _Counts(blocks, blocks - np.cumsum(histograms[:, :-1], axis=1, dtype=float))
        return self._counted[key]


class _EstimatedSuccess(SuccessLaw):
    def __init__(self, rule: AccessRule, tail: Callable[[float, Floats], Floats]) -> None:
        super().__init__(rule, least_noise_exponent=0)
        self._tail = tail

    def log_moments(self, q: Floats, orders: Complexes) -> Complexes:
        raise NoExactLaw("the moments of a simulated law")

    def tail(self, q: Floats, x: Floats) -> Floats:
        return at_each_q(self._tail, q, x)
