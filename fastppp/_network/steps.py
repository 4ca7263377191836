"""A fixed network as its plants see it, where a step lasts several slots and needs a packet in any one of them.

These views have each link's own steps for "slots". So whatever takes a network takes a period or a `Schedule` too.
"""

import copy
import math
from abc import abstractmethod
from collections.abc import Iterator
from functools import lru_cache
from threading import Event
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, keyword, notice
from fastppp._core.streams import State
from fastppp._core.types import Bools, Floats, Ints
from fastppp._ext.simulation import Gains, Medium
from fastppp._loop import Loop, Requirement
from fastppp._network.access import Access, AccessRule, Schedule, Settings
from fastppp._network.base import (
    BlockSampler,
    CountLaws,
    Draws,
    LinkLaws,
    Network,
    OutcomeCurve,
    checked_network,
    packed,
    unpacked,
)
from fastppp._network.coupling import in_groups
from fastppp._network.fixed_laws import LinkGroup
from fastppp._network.fixed_network import FixedNetwork, TunedNetwork, checked_fixed_network
from fastppp._network.laws import Chain, binomial_pmf

_CLASSICAL = AccessRule.named("classical")
_PAIRS_AT_ONCE = 250_000
_NANOSECONDS_A_CELL = 60
_NANOSECONDS_A_STEP = 5


def checked_access(network: Network, q: ArrayLike | Access | Schedule | None) -> tuple[Network, Floats]:
    """For a public function: a network and an array of q that mean what the user's two arguments do."""
    links = checked_network(network)._links
    if q is None:
        if network._needs_access:
            raise InputError(
                argument("q") + f" must be given for a {type(network).__name__}: the chance that a link sends"
            )
        return network, np.ones(())
    if isinstance(q, Access | Schedule):
        if not isinstance(network, FixedNetwork):
            setting = "an Access" if isinstance(q, Access) else "a Schedule"
            raise InputError(
                f"{setting} sets each link of a Deployment or a GainNetwork, and a {type(network).__name__} has only "
                "its typical link: give a plain q"
            )
        if isinstance(q, Schedule):
            return ScheduledSteps(network, q), np.ones(())
        tuned = TunedNetwork(network, q)
        return AlohaSteps(tuned, q.period) if (q.period > 1).any() else tuned, np.ones(())
    grid = checks.probabilities("q", q)
    if links > 1 and grid.shape == (links,):
        message = (
            f"q is taken as {links:,} values to try, each shared by all {links:,} links. For a q of each link's own, "
            "give fastppp.Access(q); to keep the grid without this notice, give q[None]"
        )
        notice(message, stacklevel=3)
    return network, grid


class Steps(Network):
    """Exact results are for the `chosen` links, which are all of them unless `only` says otherwise.

    With `block_lengths` each link has blocks of its own number of steps. A sampler then leaves a link's further bits 0.
    """

    def __init__(self, network: Network, period: Ints) -> None:
        self.network = network
        self.period = np.full(network._links, period)
        self.chosen = np.arange(network._links)
        self.block_lengths: Ints | None = None
        self._shared: dict[Any, Any] = {}  # work that serves all the copies

    def only(self, links: Ints) -> Self:
        some = copy.copy(self)
        some.chosen = self.chosen[links]
        return some

    def with_block_lengths(self, block_lengths: Ints) -> Self:
        changed = copy.copy(self)
        changed.block_lengths = block_lengths
        return changed

    @abstractmethod
    def _on(self, network: Network) -> Self:
        """The same setting on another network."""

    def _reversed(self) -> Self:
        if "reversed" not in self._shared:
            self._shared["reversed"] = self._on(self.network._reversed())
        back = self._shared["reversed"].only(self.chosen)
        back.block_lengths = self.block_lengths
        return back

    @property
    def _link_axis(self) -> tuple[int, ...]:
        return (len(self.chosen),)

    def _description(self) -> str:
        return self.network._description()

    def _lacks(self, what: str) -> InputError:
        return InputError(
            f"under a Schedule, or with a period of several slots, there is no {what}: use controllability, which "
            "gives each link's own"
        )

    def _block_lengths(self, steps: int) -> Ints:
        return np.full(len(self.period), steps) if self.block_lengths is None else self.block_lengths

    def _followed(self, draws: Draws) -> Ints:
        return np.arange(len(self.period)) if draws.only < 0 else np.array([draws.only])


class AlohaSteps(Steps):
    """Under ALOHA. The block rule decides for a whole block of steps, so all blocks must last equally many slots."""

    def _on(self, network: Network) -> Self:
        return type(self)(network, self.period)

    def _has_independent_slots(self, rule: AccessRule) -> bool:
        return not rule.skips_blocks

    def _count_laws(self, slots: int, rule: AccessRule, workers: int) -> CountLaws:
        period = self.period[self.chosen]
        slot_laws = self._slot_laws(self._slots_a_block(slots, rule) if rule.skips_blocks else 1, rule, workers)

        def from_one_slot(q: Floats) -> Floats:
            lost, arrives = np.moveaxis(slot_laws(q), -1, 0)
            return binomial_pmf(slots, *any_of_several(arrives, lost, period))

        def from_whole_block(q: Floats) -> Floats:
            # The links in view have blocks of one length in steps and in slots, and so one period.
            return slot_laws(q) @ steps_given_slots(slots, int(period[0]))

        return from_whole_block if rule.skips_blocks else from_one_slot

    def _slot_laws(self, slots: int, rule: AccessRule, workers: int) -> CountLaws:
        """Of the count of slots."""
        key = slots, rule.name
        if key not in self._shared:
            self._shared[key] = _remembering_last(self.network._count_laws(slots, rule, workers))
        of_all_links = self._shared[key]
        return lambda q: of_all_links(q)[:, self.chosen]

    def _slots_a_block(self, steps: int, rule: AccessRule) -> int:
        """Of the longest block."""
        slots = self._block_lengths(steps) * self.period
        if rule.skips_blocks and slots.min() < slots.max():
            raise InputError(
                "block ALOHA needs the blocks of all links to last equally long, but block_length times period runs "
                f"from {slots.min():,} to {slots.max():,} slots: make them equal, or use "
                + keyword("protocol", "classical")
            )
        if rule.skips_blocks:
            limits.BLOCK_LENGTH.check("block_length times period", slots.max())
        return int(slots.max())

    def _samplers(self, draws: Draws, q: Floats) -> Iterator[BlockSampler]:
        followed = self._followed(draws)
        lengths = self._block_lengths(draws.slots)[followed]
        period = self.period[followed]
        slots = self._slots_a_block(draws.slots, draws.rule)
        limits.RESULT_SIZE.check("block_length times period", len(followed) * slots, "use shorter blocks")

        def in_steps(sampler: BlockSampler) -> BlockSampler:
            def draw(state: State, blocks: int, stop: Event | None) -> NDArray[np.uint64]:
                acks = unpacked(sampler.draw(state, blocks, stop), slots)
                steps = np.zeros((blocks, len(followed), draws.slots), np.bool_)
                for length, each in np.unique([lengths, period], axis=1).T:
                    links = np.flatnonzero((lengths == length) & (period == each))
                    used = acks[:, links, : length * each]
                    steps[:, links, :length] = used.reshape(blocks, len(links), length, each).any(axis=-1)
                return packed(steps)

            return BlockSampler(draw, sampler.nanoseconds + _NANOSECONDS_A_STEP * len(followed) * slots)

        return map(in_steps, self.network._samplers(draws._replace(slots=slots), q))


def _remembering_last(laws: CountLaws) -> CountLaws:
    """Each kind of loop asks for the same q in turn."""
    by_bytes = lru_cache(maxsize=1)(lambda q: laws(np.frombuffer(q).copy()))
    return lambda q: by_bytes(np.asarray(q, float).tobytes())


def any_of_several(arrives: Floats, lost: Floats, tries: ArrayLike) -> tuple[Floats, Floats]:
    """The chances that one of some independent tries arrives and that none does, each with its own digits."""
    log_lost = _log_lost(arrives, lost) * np.asarray(tries)
    return 0 - np.expm1(log_lost), np.exp(log_lost)


@np.errstate(divide="ignore")
def _log_lost(arrives: Floats, lost: Floats) -> Floats:
    return np.where(arrives < 0.5, np.log1p(-np.minimum(arrives, 0.5)), np.log(lost))


def steps_given_slots(steps: int, period: int) -> Floats:
    """[k, j]: the chance that k successful slots, placed at random in a block, fall in exactly j of its steps."""
    slots = steps * period
    hit = np.arange(steps + 1)
    table = np.zeros((slots + 1, steps + 1))
    table[0, 0] = 1
    for placed in range(slots):
        # The next success takes one of the slots that are left, in a step that has been hit or in a new one.
        table[placed + 1] = table[placed] * np.maximum(hit * period - placed, 0)
        table[placed + 1, 1:] += (table[placed] * (steps - hit) * period)[:-1]
        table[placed + 1] /= slots - placed
    return table


class CellChances(NamedTuple):
    """For each cell of a schedule: that its packet arrives, and that it does not, each with its own digits."""

    arrives: Floats
    lost: Floats


class ScheduledSteps(Steps):
    """Under a schedule, where q and the access rule play no part. A link's steps are independent, but may differ."""

    network: FixedNetwork
    _needs_access: ClassVar[bool] = False

    def __init__(self, network: FixedNetwork, schedule: Schedule) -> None:
        schedule._check_fit(network.labels, network._channels, network._nodes)
        super().__init__(network, schedule.period)
        self.schedule = schedule

    def _on(self, network: Network) -> Self:
        return type(self)(checked_fixed_network("network", network), self.schedule)

    @property
    def _offsets(self) -> int:
        """How many shifts of the channels there are that make a difference."""
        return self.network._gain_channels if self.schedule.hopping else 1

    def _slots_in_use(self) -> Iterator[tuple[Ints, Settings]]:
        """The rows of each slot's cells, and its settings."""
        slots = self.schedule.cells[:, 1]
        for slot in np.unique(slots):
            yield np.flatnonzero(slots == slot), self.schedule._settings_in(slot, len(self.network))

    # Exact results

    def cell_chances(self) -> CellChances:
        if "chances" not in self._shared:
            self._shared["chances"] = self._exact_chances()
        return self._shared["chances"]

    def _exact_chances(self) -> CellChances:
        """A slot is the network under ALOHA, with a q of 1 or 0 for each link."""
        site = self.network._site()
        site.require_exact_law(_CLASSICAL)
        links = self.schedule.cells[:, 0]
        logs = np.empty((self._offsets, len(links)))
        for rows, settings in self._slots_in_use():
            for offset in range(self._offsets):
                in_slot = site.under(settings.shifted(offset, self.network._channels))
                for some in in_groups(rows, 1 + _PAIRS_AT_ONCE // site.links):
                    logs[offset, some] = LinkGroup(in_slot, links[some], 1, _CLASSICAL).log_through(np.ones(1))[0]
        return CellChances(np.exp(logs).mean(axis=0), 0 - np.expm1(logs).mean(axis=0))

    def chain(self) -> Chain:
        """The chances of each link's steps, over the shortest cycle in which all repeat."""
        period = self.period[self.chosen]
        steps = self.schedule.slots // period
        cycle = int(np.lcm.reduce(steps))
        limits.RESULT_SIZE.check("the steps of a frame", len(steps) * cycle, "use a shorter frame")

        row_of_link = np.full(len(self.period), -1)
        row_of_link[self.chosen] = np.arange(len(self.chosen))
        rows = row_of_link[self.schedule.cells[:, 0]]
        own = rows >= 0
        step_of_cell = self.schedule.cells[own, 1] // period[rows[own]]
        log_lost = np.zeros((len(steps), cycle))
        np.add.at(log_lost, (rows[own], step_of_cell), _log_lost(*self.cell_chances())[own])
        log_lost = np.take_along_axis(log_lost, np.arange(cycle) % steps[:, None], axis=1)

        divisors = (length for length in range(1, cycle + 1) if cycle % length == 0)
        shortest = next(length for length in divisors if (log_lost[:, length:] == log_lost[:, :-length]).all())
        return Chain.of_cycle(0 - np.expm1(log_lost[:, :shortest]), np.exp(log_lost[:, :shortest]))

    @property
    def _has_interchangeable_slots(self) -> bool:
        return False

    def _count_laws(self, slots: int, rule: AccessRule, workers: int) -> CountLaws:
        if not self.chain().is_interchangeable:
            raise InputError(
                "this needs steps that all have the same chance, and those of this Schedule differ: give each step of "
                "a link the same cells, or make its period the whole frame"
            )
        return self._count_pmfs(slots, rule, workers)

    def _count_pmfs(self, slots: int, rule: AccessRule, workers: int) -> CountLaws:
        chain = self.chain()
        laws = binomial_pmf(slots, chain.delivery, chain.loss) if chain.period == 1 else chain.count_pmf(slots)
        return lambda q: np.tile(laws, (len(q), 1, 1))

    def _link_laws(self, slots: int, rule: AccessRule, workers: int) -> LinkLaws:
        chain = self.chain()
        return lambda q: chain[np.tile(np.arange(chain.size), (len(q), 1))]

    def _outcome_curve(self, loop: Loop, rule: AccessRule, workers: int) -> OutcomeCurve:
        chain = self.chain()
        if chain.period == 1:
            return super()._outcome_curve(loop, rule, workers)
        both = np.minimum(chain.chances_of(Requirement.of(loop), loop.block_length), 1)
        return lambda q: np.tile(both[:, None], (1, len(q), 1))

    # Simulation

    def draw_cells(
        self, gains: Gains, frames: int, state: State, explicit: bool = False, only: int = -1, stop: Event | None = None
    ) -> Bools:
        """[cell, frame]: whether the packet arrives. With `only`, the cells of other links are left False."""
        links = self.schedule.cells[:, 0]
        acks = np.zeros((len(links), frames), np.bool_)
        hops = np.random.default_rng(state)
        medium = Medium(gains, explicit, state, stop, only)
        for rows, settings in self._slots_in_use():
            followed = rows if only < 0 else rows[links[rows] == only]
            offsets = hops.integers(self._offsets, size=frames)
            # Frames are independent, so those with one offset are drawn together, as a block with the same senders.
            for offset in np.unique(offsets) if len(followed) else ():
                alike = np.flatnonzero(offsets == offset)
                medium.assign(settings.power, settings.shifted(offset, self.network._channels).channel)
                words = medium.blocks(1, len(alike), settings.q, True)[0]
                acks[followed[:, None], alike] = unpacked(words[links[followed]] if only < 0 else words, len(alike))
        return acks

    def nanoseconds_a_frame(self) -> float:
        """Roughly, to draw one."""
        _, sharing = np.unique(self.schedule.cells[:, 1:], axis=0, return_counts=True)
        return float(_NANOSECONDS_A_CELL * (1 + sharing.sum()) + _NANOSECONDS_A_STEP * (sharing @ sharing))

    def _samplers(self, draws: Draws, q: Floats) -> Iterator[BlockSampler]:
        gains = self.network._gains()
        followed = self._followed(draws)
        lengths = self._block_lengths(draws.slots)[followed]
        steps = self.schedule.slots // self.period[followed]  # in a frame
        # A block starts at a multiple of its length, so at most this far into a frame.
        latest_start = steps - np.gcd(steps, lengths)
        frames_a_block = math.ceil(((latest_start + lengths) / steps).max())
        blocks_drawn = 0

        def draw(state: State, blocks: int, stop: Event | None) -> NDArray[np.uint64]:
            nonlocal blocks_drawn
            # Each block has frames of its own. Its number only says where in a frame it starts.
            numbers = blocks_drawn + np.arange(blocks)
            if draws.in_sequence:
                blocks_drawn += blocks
            else:
                numbers = np.random.default_rng([*state, 1]).integers(self.schedule.slots, size=blocks)
            cells = self.draw_cells(gains, blocks * frames_a_block, state, draws.explicit, draws.only, stop)
            acks = np.zeros((blocks, len(followed), draws.slots), np.bool_)
            for length, count in np.unique([lengths, steps], axis=1).T:
                alike = np.flatnonzero((lengths == length) & (steps == count))
                arrived = self._steps_with_a_packet(cells, followed[alike]).reshape(len(alike), blocks, -1)
                in_block = (numbers * length % count)[:, None] + np.arange(length)
                acks[:, alike, :length] = np.take_along_axis(arrived, in_block[None], axis=2).swapaxes(0, 1)
            return packed(acks)

        nanoseconds = frames_a_block * (self.nanoseconds_a_frame() + _NANOSECONDS_A_STEP * steps.sum())
        return iter([BlockSampler(draw, nanoseconds)] * len(q))

    def _steps_with_a_packet(self, cells: Bools, links: Ints) -> Bools:
        """[link, frame, step], for rising `links` of one period."""
        period = self.period[links[0]]
        rows = np.flatnonzero(np.isin(self.schedule.cells[:, 0], links))
        own, slots, _ = self.schedule.cells[rows].T
        arrived = np.zeros((len(links), self.schedule.slots // period, cells.shape[1]), np.bool_)
        for row, link, step in zip(rows, np.searchsorted(links, own), slots // period, strict=True):
            arrived[link, step] |= cells[row]
        return arrived.swapaxes(1, 2)
