"""Who sends when, where nothing is left to chance: a frame of slots, and each link's cells in it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks, limits
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, keyword
from fastppp._core.types import Floats, Ints
from fastppp._core.value import Value
from fastppp._network.access import (
    FRAME_LENGTH,
    Settings,
    checked_period,
    checked_power,
    require_one_for_each_link,
    whole_numbers,
)
from fastppp._network.links import Labels, Nodes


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
        require_one_for_each_link("a Schedule", self._by_link())

    def __repr__(self) -> str:
        cells = f"{counted(len(self.cells), 'cell')} for {counted(len(np.unique(self.cells[:, 0])), 'link')}"
        hops = ", hopping" if self.hopping else ""
        return f"<Schedule of {counted(self.slots, 'slot')}, with {cells}{hops}>"

    def _by_link(self) -> dict[str, np.ndarray]:
        return {"period": self.period, "power_db": self.power_db}

    def _check_fit(self, labels: Labels, channels: int, nodes: Nodes | None) -> None:
        links = len(labels)
        for name, values in self._by_link().items():
            if values.shape not in ((), (links,)):
                raise InputError(f"the Schedule has {len(values):,} values of {name}, for a network of {links:,} links")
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
