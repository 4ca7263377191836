"""Who sends when: the rules of ALOHA, a setting for each link, and schedules, which leave nothing to chance."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastppp._core import checks, limits
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, keyword
from fastppp._core.types import AlohaProtocol, Floats, Ints, ScalarOrArray
from fastppp._core.value import Value
from fastppp._network.links import Labels, Nodes

FRAME_LENGTH = limits.Limit(65_535, "slots a frame")  # as in TSCH
_MOST_POWER_DB = 300


class Chances(NamedTuple):
    """A link takes part in a block with probability `block`, and then sends in each slot with probability `slot`."""

    block: ScalarOrArray
    slot: ScalarOrArray


class AccessRule(ABC):
    name: ClassVar[AlohaProtocol]

    @staticmethod
    def named(protocol: object) -> AccessRule:
        return _RULES[checks.protocol(protocol)]

    @abstractmethod
    def chances(self, q: ScalarOrArray) -> Chances:
        """Both have the shape of q."""

    @cached_property
    def skips_blocks(self) -> bool:
        """Whether links sit out whole blocks. If not, the slots of a link that keeps its neighbours are independent."""
        return self.chances(0.5).block < 1

    @cached_property
    def skips_blocks_and_slots(self) -> bool:
        return max(self.chances(0.5)) < 1

    def decisions_in(self, slots: int) -> int:
        """How often a link decides whether to send, in a block of this many slots."""
        return 1 if self.skips_blocks else slots

    def slots_a_decision(self, slots: int) -> int:
        """For how many of a block's slots one such decision holds."""
        return slots // self.decisions_in(slots)


class BlockAloha(AccessRule):
    name = "block"

    def chances(self, q: ScalarOrArray) -> Chances:
        return Chances(block=q, slot=q**0)


class ClassicalAloha(AccessRule):
    name = "classical"

    def chances(self, q: ScalarOrArray) -> Chances:
        return Chances(block=q**0, slot=q)


_RULES = {rule.name: rule for rule in (BlockAloha(), ClassicalAloha())}


class Settings(NamedTuple):
    """An `Access` that fits a network, with a value for each link. `power` is a ratio. No `channel` means hopping."""

    q: Floats
    power: Floats
    channel: NDArray[np.int32] | None

    def shifted(self, offset: int, channels: int) -> Settings:
        """With every link so many channels further on, round and round."""
        assert self.channel is not None
        return self._replace(channel=((self.channel + offset) % channels).astype(np.int32))


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Access(Value):
    """A setting for each link of a fixed network. It goes wherever `q` does, and stands for one value of q.

    Parameters
    ----------
    q : float or array_like of shape (links,)
        The access probability of all links, or of each.
    power_db : float or array_like of shape (links,)
        Each sender's power, relative to what the network gives it.
    channel : int or array_like of shape (links,), optional
        The channel that each link keeps to, counted from 0. Without it, links hop at random over all the channels.
    period : int or array_like of shape (links,)
        The slots in one step of each link's plant. The step's packet arrives if it does in any of them. Blocks, growth
        and cost are counted in steps. Under block ALOHA the blocks of all links must last equally many slots.

    Attributes
    ----------
    q, power_db, channel, period
        The arguments, as read-only arrays. `channel` is None for random hopping.

    Examples
    --------
    Two links that disturb each other strongly do not once they have a channel each.

    >>> import fastppp
    >>> network = fastppp.GainNetwork([[-60, -62], [-65, -70]], threshold_db=3, channels=2)
    >>> loop = fastppp.Loop("restless", block_length=10, horizon=2)
    >>> fastppp.controllability(network, loop, 0.5, protocol="classical").round(3)
    array([0.762, 0.696])
    >>> access = fastppp.Access([0.5, 0.9], channel=[0, 1])
    >>> fastppp.controllability(network, loop, access, protocol="classical").round(3)
    array([0.859, 1.   ])
    """

    q: Floats
    power_db: Floats
    channel: Ints | None
    period: Ints

    def __init__(
        self, q: ArrayLike, *, power_db: ArrayLike = 0, channel: ArrayLike | None = None, period: ArrayLike = 1
    ) -> None:
        power = checked_power(power_db)
        channels = None if channel is None else whole_numbers("channel", channel, 0, limits.CHANNELS.most - 1)
        self._store(q=checks.probabilities("q", q), power_db=power, channel=channels, period=checked_period(period))
        _require_equal_lengths("an Access", self._given())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({**state, "period": state.get("period", np.array(1))})

    def __repr__(self) -> str:
        given = self._given()
        if (self.period == 1).all():
            del given["period"]
        shown = {name: np.array2string(each, separator=", ", threshold=12) for name, each in given.items()}
        return f"Access({', '.join(f'{name}={values}' for name, values in shown.items())})"

    def _given(self) -> dict[str, np.ndarray]:
        return {name: values for name, values in vars(self).items() if values is not None}

    def _settings(self, links: int, channels: int) -> Settings:
        _require_links("Access", self._given(), links)
        channel = None
        if self.channel is not None:
            allowed = f"below {channels}, the network's number of channels (they count from 0; set "
            allowed += keyword("channels") + " for more)"
            checks.every("channel", self.channel, self.channel < channels, allowed)
            channel = np.full(links, self.channel, np.int32)
        return Settings(np.full(links, self.q), np.full(links, 10 ** (self.power_db / 10)), channel)


def checked_power(power_db: ArrayLike, name: str = "power_db") -> Floats:
    power = checks.finite(name, power_db)
    checks.every(name, power, np.abs(power) <= _MOST_POWER_DB, f"within ±{_MOST_POWER_DB}")
    return power


def checked_period(period: ArrayLike) -> Ints:
    return whole_numbers("period", period, 1, FRAME_LENGTH.most)


def whole_numbers(name: str, values: ArrayLike, least: int, most: int) -> Ints:
    numbers = checks.floats(name, values)
    valid = (numbers >= least) & (numbers <= most) & (numbers == np.rint(numbers))
    checks.every(name, numbers, valid, f"a whole number from {least} to {most:,}")
    return np.asarray(numbers, np.int64)


def _require_equal_lengths(setting: str, given: dict[str, np.ndarray]) -> None:
    for name, values in given.items():
        if values.ndim > 1:
            raise InputError(f"{name} must be one value, or one for each link, not of shape {values.shape}")
    lengths = {name: len(values) for name, values in given.items() if values.ndim}
    if len(set(lengths.values())) > 1:
        found = " and ".join(f"{name} has {length:,}" for name, length in lengths.items())
        raise InputError(f"{setting} needs one value for each link, but {found}")


def _require_links(setting: str, given: dict[str, np.ndarray], links: int) -> None:
    for name, values in given.items():
        if values.shape not in ((), (links,)):
            raise InputError(f"the {setting} has {len(values):,} values of {name}, for a network of {links:,} links")


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Schedule(Value):
    """A repeating frame in which each link of a fixed network sends in cells of its own, as in TSCH or WirelessHART.

    It goes wherever an `Access` does, and needs no `protocol`. Links may share a slot and a channel, and then disturb
    each other. A node has one radio, so it can be in only one cell of a slot.

    A link's plant takes a step every `period` slots. The link sends in all its cells, and the step's packet arrives if
    any of those in its period does. Blocks, growth and cost are counted in steps, from the start of a frame.

    Parameters
    ----------
    slots : int
        The slots in a frame.
    cells : array_like of shape (cells, 3)
        Rows of (link, slot, channel), each counted from 0. A link may have any number of cells, or none.
    period : int or array_like of shape (links,), optional
        The slots in one step, of all links or of each. It must divide `slots`. By default it is the whole frame.
    power_db : float or array_like of shape (links,)
        Each sender's power, relative to what the network gives it.
    hopping : bool
        Whether each slot shifts all channels by one random offset, which stands in for TSCH's hopping sequence.

    Attributes
    ----------
    slots, cells, period, power_db, hopping
        The arguments, with read-only arrays. `cells` is sorted.

    Examples
    --------
    Two links that always collide take turns, and the one that loses more gets a second try:

    >>> import fastppp
    >>> network = fastppp.SharedChannel(2, delivery=[0.99, 0.8])
    >>> schedule = fastppp.Schedule(3, [(0, 0, 0), (1, 1, 0), (1, 2, 0)])
    >>> fastppp.controllability(network, fastppp.Loop("rested", 1, 1), schedule).round(3)
    array([0.99, 0.96])
    """

    slots: int
    cells: Ints
    period: Ints
    power_db: Floats
    hopping: bool

    def __init__(
        self,
        slots: int,
        cells: ArrayLike,
        *,
        period: ArrayLike | None = None,
        power_db: ArrayLike = 0,
        hopping: bool = False,
    ) -> None:
        slots = checked_frame(slots)
        self._store(
            slots=slots,
            cells=_checked_cells(cells, slots),
            period=period_in_frame(period, slots),
            power_db=checked_power(power_db),
            hopping=bool(checks.instance("hopping", hopping, bool, np.bool_)),
        )
        _require_equal_lengths("a Schedule", self._by_link())

    def __repr__(self) -> str:
        cells = f"{counted(len(self.cells), 'cell')} for {counted(len(np.unique(self.cells[:, 0])), 'link')}"
        hops = ", hopping" if self.hopping else ""
        return f"<Schedule of {counted(self.slots, 'slot')}, with {cells}{hops}>"

    def _by_link(self) -> dict[str, np.ndarray]:
        return {"period": self.period, "power_db": self.power_db}

    def _check_fit(self, labels: Labels, channels: int, nodes: Nodes | None) -> None:
        links = len(labels)
        _require_links("Schedule", self._by_link(), links)
        if not len(self.cells):
            return
        link, slot, channel = self.cells.T
        if link.max() >= links:
            raise InputError(
                f"the Schedule has a cell for link {link.max()}, but the network's links are 0 to {links - 1}"
            )
        if channel.max() >= channels:
            raise InputError(
                f"the Schedule has a cell on channel {channel.max()}, but the network has "
                f"{counted(channels, 'channel')} (they count from 0; set " + keyword("channels") + " for more)"
            )
        clash = radio_clash(labels, nodes, link, slot)
        if clash is not None:
            first, second = (tuple(self.cells[row].tolist()) for row in (clash.first, clash.second))
            raise InputError(
                f"the cells {first} and {second} both need node {clash.node!r} in slot {first[1]}, and a node has one "
                "radio: move one of them to another slot"
            )

    def _settings_in(self, slot: int, links: int) -> Settings:
        """With q = 1 for the links that have a cell in this slot, and before any hop."""
        cells = self.cells[self.cells[:, 1] == slot]
        q = np.zeros(links)
        q[cells[:, 0]] = 1
        channel = np.zeros(links, np.int32)
        channel[cells[:, 0]] = cells[:, 2]
        return Settings(q, np.full(links, 10 ** (self.power_db / 10)), channel)


class RadioClash(NamedTuple):
    """Two cells, by their rows, that need one node in one slot."""

    first: int
    second: int
    node: str


def radio_clash(labels: Labels, nodes: Nodes | None, links: Ints, slots: Ints) -> RadioClash | None:
    """The earliest, among cells of these links and slots. Where `nodes` are unknown, no two links share one."""
    ends = np.column_stack(Nodes.apart(len(labels)) if nodes is None else nodes)
    uses = (ends[links] + ends.size * slots[:, None]).ravel()
    _, first_use, inverse = np.unique(uses, return_index=True, return_inverse=True)
    repeated = np.flatnonzero(first_use[inverse] != np.arange(len(uses)))
    if not len(repeated):
        return None
    row, end = divmod(int(repeated[0]), 2)
    return RadioClash(int(first_use[inverse[repeated[0]]]) // 2, row, labels[links[row]][end])


def checked_frame(slots: int) -> int:
    slots = checks.integer("slots", slots)
    FRAME_LENGTH.check("slots", slots)
    return slots


def period_in_frame(period: ArrayLike | None, slots: int) -> Ints:
    periods = checked_period(slots if period is None else period)
    misfits = periods[slots % periods != 0]
    if misfits.size:
        raise InputError(
            argument("slots") + f" must be a multiple of every link's period, and {slots} is no multiple of "
            f"{misfits[0]}; the shortest frame that fits has {np.lcm.reduce(periods.astype(object), axis=None):,} slots"
        )
    return periods


def _checked_cells(cells: ArrayLike, slots: int) -> Ints:
    table = whole_numbers("cells", cells, 0, limits.LINKS.most)
    if not table.size:
        table = table.reshape(0, 3)
    if table.ndim != 2 or table.shape[1] != 3:
        raise InputError(f"cells must be rows of (link, slot, channel), not of shape {table.shape}")
    if (late := table[:, 1] >= slots).any():
        row = int(late.argmax())
        raise InputError(f"cells[{row}] is in slot {table[row, 1]}, but the frame's slots are 0 to {slots - 1}")
    order = np.lexsort(table.T[::-1])
    table = table[order]
    if (twice := (table[1:, :2] == table[:-1, :2]).all(axis=1)).any():
        at = int(twice.argmax())
        first, second = np.sort(order[at : at + 2])
        raise InputError(
            f"cells[{first}] and cells[{second}] both put link {table[at, 0]} in slot {table[at, 1]}, and a node has "
            "one radio: move one of them to another slot"
        )
    return table
