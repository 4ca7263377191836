"""The law of each link's success count, by the best route that the fading leaves.

That is the exact analysis, or else the exact analysis of a rounded Nakagami m, or else simulation with a fixed seed.
"""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from threading import Event
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from fastppp._core.errors import InputError, NoExactLaw
from fastppp._core.interval import binomial_interval
from fastppp._core.parallel import report_chunk
from fastppp._core.streams import Streams
from fastppp._core.types import AlohaProtocol, Complexes, Floats
from fastppp._ext.simulation import summarise
from fastppp._loop import Loop, Requirement
from fastppp._network import Access, AccessRule, FixedNetwork, Network, checked_access
from fastppp._network.base import BlockSampler, CountLaws, Draws, LinkLaws, OutcomeCurve, SuccessLaw, at_each_q
from fastppp._network.fixed_network import Variant
from fastppp._network.laws import binomial_pmf
from fastppp._network.steps import CellChances, ScheduledSteps
from fastppp._simulation.monte_carlo import chunks, simulate

End: TypeAlias = Literal["low", "high"]  # of a 95% interval

SLOTS_TO_JUDGE_A_LINK = 400
ENOUGH_BLOCKS = 1_000

_LEAST_ROUNDED_M = 10  # rounding changes a smaller m by more than 5%
_LEAST_BLOCKS = 10
_LEAST_LINK_BLOCKS = 500
_MOST_BLOCKS = 200_000
# The time for one setting, and how far it may grow to reach ENOUGH_BLOCKS.
_NANOSECONDS = 2e8
_MOST_NANOSECONDS = 5e9
# A search simulates these q, each for a shorter time.
_NODES = np.concatenate([0.2 / np.sqrt(2) ** np.arange(28, 0, -1), np.arange(4, 21) / 20])
_NANOSECONDS_A_NODE = 3e7
# Fixed, so that a study can be repeated. They differ because chance flatters the best point of a search.
_SETTING_SEED = 0
_SEARCH_SEED = 1


class Method(NamedTuple):
    """How figures were found. They are exact unless `no_exact_result` names the case that has no exact law."""

    no_exact_result: str | None = None
    nakagami_m: float = 1
    rounded_m: int | None = None
    simulated_blocks: int | None = None
    unit: str = "blocks"  # or a schedule's frames

    def __str__(self) -> str:
        if self.simulated_blocks:
            blocks = f"{self.simulated_blocks:,} {self.unit}"
            return f"simulated over {blocks}, as nakagami_m = {self.nakagami_m:g} has no exact law"
        if self.rounded_m:
            return f"exact for nakagami_m = {self.rounded_m}, rounded from {self.nakagami_m:g}"
        return "exact"


def no_exact_result(network: Network, protocol: AlohaProtocol) -> str | None:
    """The case that has no exact result, in words, if this is one."""
    try:
        network._success_law(AccessRule.named(protocol))
    except NoExactLaw as error:
        return error.case
    except InputError:  # a kind of network may have count laws and no law of the success probability
        return None
    return None


def exact_network(network: Network, protocol: AlohaProtocol) -> Network | None:
    """The network, with its m rounded if that changes little and gives it an exact law. None if it has none."""
    if not no_exact_result(network, protocol):
        return network
    if not (isinstance(network, FixedNetwork) and _LEAST_ROUNDED_M <= network._nakagami_m < math.inf):
        return None
    rounded = Variant(network, nakagami_m=round(network._nakagami_m))
    return None if no_exact_result(rounded, protocol) else rounded


def rounded_the_other_way(network: FixedNetwork) -> FixedNetwork:
    """With the whole m that lies beyond the true one, as seen from the nearest."""
    m = network._nakagami_m
    return Variant(network, nakagami_m=math.floor(m) + math.ceil(m) - round(m))


def affordable_blocks(network: Network, draws: Draws, q: float, nanoseconds: float) -> int:
    """A round number that depends on the network's own estimate of the work, and not on any clock."""
    (sampler,) = network._samplers(draws, np.array([q]))
    least = max(_LEAST_BLOCKS, _LEAST_LINK_BLOCKS / network._links)
    blocks = np.clip(nanoseconds / sampler.nanoseconds, least, _MOST_BLOCKS)
    return int(float(f"{blocks:.1g}"))


def blocks_for_a_setting(network: Network, draws: Draws, q: float) -> int:
    usual = affordable_blocks(network, draws, q, _NANOSECONDS)
    if usual >= ENOUGH_BLOCKS:
        return usual
    return min(affordable_blocks(network, draws, q, _MOST_NANOSECONDS), ENOUGH_BLOCKS)


class Sample(NamedTuple):
    """Simulated blocks. `more_than[link, k]` of them had more than k successes.

    `mean_stderr` is the standard error of the controllability, averaged over the links.
    """

    blocks: int
    more_than: Floats
    mean_stderr: float

    @classmethod
    def drawn(
        cls, network: Network, loop: Loop, rule: AccessRule, q: float, blocks: int, seed: int, workers: int
    ) -> Self:
        result = simulate(
            network, loop, q, protocol=rule.name, blocks=blocks, rng=seed, workers=workers, progress=_count_chunk
        )
        histograms = result.success_count_histogram.reshape(loop.block_length + 1, -1).T
        return cls(blocks, _more_than(histograms), float(result.mean_stderr))

    def tails(self, end: End | None) -> Floats:
        """[link, k]: the chance of more than k successes in a block."""
        return _chance(self.more_than, self.blocks, end)

    def slot_chances(self, end: End | None) -> Floats:
        """Of each link, where its slots are independent."""
        return _chance(self.more_than.sum(axis=1), self.blocks * self.more_than.shape[1], end)


def sample_of_a_setting(network: Network, loop: Loop, rule: AccessRule, q: float, workers: int) -> Sample:
    blocks = blocks_for_a_setting(network, Draws(rule, loop.block_length, 1), q)
    return Sample.drawn(network, loop, rule, q, blocks, _SETTING_SEED, workers)


def sample_of_one_link(network: Network, slots: int, rule: AccessRule, q: float, link: int) -> Sample:
    """For a network that is too large for enough blocks of all its links."""
    blocks = blocks_for_a_setting(network, Draws(rule, slots, 1, only=link), q)
    any_success = Requirement(slots, 1, consecutive=False)
    histogram = np.zeros(slots + 1)
    for chunk in chunks(network, Draws(rule, slots, blocks, only=link), np.array([q]), Streams(_SETTING_SEED)):
        counts = summarise(chunk.draw(Event()), slots, any_success)[..., 1]
        histogram += np.bincount(counts.ravel(), minlength=slots + 1)
    return Sample(blocks, _more_than(histogram[None]), 0.5 / math.sqrt(blocks))


def sampled_laws(
    network: Network, sample: Sample, rule: AccessRule, q: Floats, end: End | None, slots: int | None = None
) -> Floats:
    """The (links, T + 1) laws that a sample shows, or those with every chance at one `end` of its interval.

    `q` is the access probability of all the links, or of each. No end lies above it. Where slots are independent, the
    laws may be for another number of `slots` than the sample's.
    """
    sampled_slots = sample.more_than.shape[1]
    if network._has_independent_slots(rule):  # which gives even the rarest counts
        most = _with_one_failure(sample.blocks * sampled_slots) if end is None else q
        chances = np.minimum(sample.slot_chances(end), most)
        return binomial_pmf(slots or sampled_slots, chances, 1 - chances)
    most = _with_one_failure(sample.blocks) if end is None else rule.chances(q).block
    return _laws_from_tails(np.minimum(sample.tails(end), np.reshape(most, (-1, 1))))


def _with_one_failure(trials: int) -> float:
    """Where no failure was seen, one is added, so that luck does not pass for certainty."""
    return trials / (trials + 1)


def _count_chunk(blocks: int) -> None:
    report_chunk()


def _more_than(histograms: np.ndarray) -> Floats:
    return histograms.sum(axis=1, keepdims=True) - np.cumsum(histograms[:, :-1], axis=1, dtype=float)


def _chance(hits: Floats, trials: int, end: End | None) -> Floats:
    if end is None:
        return hits / trials
    low, high = binomial_interval(hits, trials)
    return np.asarray(low if end == "low" else high)


def _laws_from_tails(tails: Floats) -> Floats:
    return np.maximum(-np.diff(tails, prepend=1, append=0), 0)


class SampledAloha(Network):
    """One setting, with the laws that a simulation of it shows. It is drawn when first needed, in blocks of `loop`.

    `network` at `q` stands for the setting, and `own_q` is the access probability of all the links or of each.
    """

    end: End | None = None

    def __init__(self, network: Network, loop: Loop, rule: AccessRule, q: float, own_q: Floats, workers: int) -> None:
        self._network = network
        self._setting = loop, rule, q, own_q, workers
        self._shared: dict[str, Any] = {}

    def at_end(self, end: End | None) -> Self:
        """It shares the simulation."""
        moved = copy.copy(self)
        moved.end = end
        return moved

    @property
    def sample(self) -> Sample:
        if "sample" not in self._shared:
            loop, rule, q, _, workers = self._setting
            self._shared["sample"] = sample_of_a_setting(self._network, loop, rule, q, workers)
        return self._shared["sample"]

    @property
    def trials(self) -> int:
        return self.sample.blocks

    @property
    def _link_axis(self) -> tuple[int, ...]:
        return self._network._link_axis

    def _description(self) -> str:
        return self._network._description()

    def _samplers(self, draws: Draws, q: Floats) -> Iterator[BlockSampler]:
        return self._network._samplers(draws, q)

    def _reversed(self) -> Self:
        if "reversed" not in self._shared:
            self._shared["reversed"] = type(self)(self._network._reversed(), *self._setting)
        return self._shared["reversed"].at_end(self.end)

    def _count_laws(self, slots: int, rule: AccessRule, workers: int) -> CountLaws:
        laws = sampled_laws(self._network, self.sample, rule, self._setting[3], self.end, slots)
        return lambda q: laws.reshape(1, *self._link_axis, slots + 1)


class SampledSchedule(ScheduledSteps):
    """The same for a schedule, of which each cell's chance is simulated."""

    end: End | None = None

    def at_end(self, end: End | None) -> Self:
        moved = copy.copy(self)
        moved.end = end
        return moved

    @property
    def trials(self) -> int:
        """How many frames are drawn."""
        frames = np.clip(_NANOSECONDS / self.nanoseconds_a_frame(), ENOUGH_BLOCKS, _MOST_BLOCKS)
        return int(float(f"{frames:.1g}"))

    def cell_chances(self) -> CellChances:
        frames = self.trials
        if "hits" not in self._shared:
            acks = self.draw_cells(self.network._gains(), frames, Streams(_SETTING_SEED).state(0))
            self._shared["hits"] = acks.sum(axis=1, dtype=float)
            report_chunk()
        arrives = np.minimum(
            _chance(self._shared["hits"], frames, self.end), 1 if self.end else _with_one_failure(frames)
        )
        return CellChances(arrives, 1 - arrives)

    def _reversed(self) -> Self:
        return super()._reversed().at_end(self.end)


@dataclass(frozen=True, eq=False)
class EstimatedNetwork(Network):
    """A network that has laws under any fading, so that any search over q can use it.

    Where they must be simulated, each of a fixed set of q is simulated once, when first needed. Between them, log
    chance is linear in log q. With an `end`, every simulated chance is replaced by that end of its interval. With an
    `access`, q = 1 stands for each link's own setting.
    """

    network: Network
    workers: int = 1
    end: End | None = None
    access: Access | None = None
    _samples: dict[tuple[str, int, int], Sample] = field(default_factory=dict, repr=False)

    def at_end(self, end: End) -> Self:
        """It shares the simulations."""
        return replace(self, end=end)

    @property
    def largest_stderr(self) -> float:
        """A bound on the standard error of any chance that has been simulated so far."""
        return 0.5 / math.sqrt(min(sample.blocks for sample in self._samples.values()))

    @property
    def _link_axis(self) -> tuple[int, ...]:
        return self.network._link_axis

    def _description(self) -> str:
        return self.network._description()

    def _has_independent_slots(self, rule: AccessRule) -> bool:
        return self.network._has_independent_slots(rule)

    @property
    def _has_interchangeable_slots(self) -> bool:
        return self.network._has_interchangeable_slots

    def _reversed(self) -> Network:
        return self._way_back

    @cached_property
    def _way_back(self) -> Self:
        return replace(self, network=self.network._reversed(), _samples={})

    def _link_laws(self, slots: int, rule: AccessRule, workers: int) -> LinkLaws:
        exact = self._exact(rule)
        if exact is None:
            return super()._link_laws(slots, rule, workers)
        return exact._link_laws(slots, rule, workers)

    def _samplers(self, draws: Draws, q: Floats) -> Iterator[BlockSampler]:
        return self._with_access(self.network)._samplers(draws, q)

    def _outcome_curve(self, loop: Loop, rule: AccessRule, workers: int) -> OutcomeCurve:
        exact = self._exact(rule)
        if exact is None:
            return super()._outcome_curve(loop, rule, workers)
        return exact._outcome_curve(loop, rule, workers)

    def _count_laws(self, slots: int, rule: AccessRule, workers: int) -> CountLaws:
        exact = self._exact(rule)
        if exact is not None:
            return exact._count_laws(slots, rule, workers)

        def laws(q: Floats) -> Floats:
            found = [self._interpolated_laws(rule, slots, each) for each in q.tolist()]
            return np.reshape(found, (len(q), *self._link_axis, slots + 1))

        return laws

    def _success_law(self, rule: AccessRule) -> SuccessLaw:
        exact = self._exact(rule)
        if exact is None:
            return _EstimatedSuccess(rule, partial(self._success_tail, rule))
        return exact._success_law(rule)

    def _exact(self, rule: AccessRule) -> Network | None:
        exact = exact_network(self.network, rule.name)
        return None if exact is None else self._with_access(exact)

    def _with_access(self, network: Network) -> Network:
        return network if self.access is None else checked_access(network, self.access)[0]

    def _interpolated_laws(self, rule: AccessRule, slots: int, q: float) -> Floats:
        if self._has_independent_slots(rule):
            chances = self._between_nodes(rule, slots, q, lambda sample: sample.slot_chances(self.end))
            return binomial_pmf(slots, chances, 1 - chances)
        return _laws_from_tails(self._between_nodes(rule, slots, q, lambda sample: sample.tails(self.end)))

    def _success_tail(self, rule: AccessRule, q: float, x: Floats) -> Floats:
        """A link's P is taken to be its share of successes in one long block."""
        slots = SLOTS_TO_JUDGE_A_LINK
        block, slot = rule.chances(max(q, _NODES[0]))
        if self._has_independent_slots(rule):
            chances = self._between_nodes(rule, slots, slot, lambda sample: sample.slot_chances(self.end))
            return (chances[:, None] >= slot * x).mean(axis=0)

        def mean_tails(sample: Sample) -> Floats:
            return _chance(sample.more_than.mean(axis=0), sample.blocks, self.end)

        tails = self._between_nodes(rule, slots, block * slot, mean_tails)
        return np.minimum(np.interp(x * slot * slots, np.arange(slots) + 0.5, tails) / block, 1)

    def _between_nodes(self, rule: AccessRule, slots: int, q: float, chances: Callable[[Sample], Floats]) -> Floats:
        def at(node: int) -> Floats:
            """No link succeeds more often than it takes part, whatever the sample says."""
            return np.minimum(chances(self._sample(rule, slots, node)), rule.chances(_NODES[node]).block)

        above = int(np.searchsorted(_NODES, q * (1 - 1e-12)))
        if above == 0 or q >= _NODES[above] * (1 - 1e-12):
            return at(above) * min(q / _NODES[above], 1)
        weight = math.log(q / _NODES[above - 1]) / math.log(_NODES[above] / _NODES[above - 1])
        return at(above - 1) ** (1 - weight) * at(above) ** weight

    def _sample(self, rule: AccessRule, slots: int, node: int) -> Sample:
        key = rule.name, slots, node
        if key not in self._samples:
            network = self._with_access(self.network)
            blocks = affordable_blocks(network, Draws(rule, slots, 1), _NODES[node], _NANOSECONDS_A_NODE)
            loop = Loop("rested", slots, 1)
            self._samples[key] = Sample.drawn(network, loop, rule, _NODES[node], blocks, _SEARCH_SEED, self.workers)
        return self._samples[key]


class _EstimatedSuccess(SuccessLaw):
    def __init__(self, rule: AccessRule, tail: Callable[[float, Floats], Floats]) -> None:
        super().__init__(rule, least_noise_exponent=0)
        self._tail = tail

    def log_moments(self, q: Floats, orders: Complexes) -> Complexes:
        raise NoExactLaw("the moments of a simulated law")

    def tail(self, q: Floats, x: Floats) -> Floats:
        return at_each_q(self._tail, q, x)
