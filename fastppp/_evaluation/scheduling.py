"""The best schedule for a network and its loops, and what would help where none keeps them all stable."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.allocation import checked_power_steps
from fastppp._analysis.scheduling import search_schedule
from fastppp._control.problem import LinkLoops, Loops, Plants
from fastppp._core import checks, limits
from fastppp._core.errors import AccuracyWarning, InputError
from fastppp._core.messages import argument, keyword, notice
from fastppp._core.streams import Streams
from fastppp._core.types import Bools, Floats, Ints, Seed
from fastppp._evaluation.evaluation import Evaluation
from fastppp._evaluation.evaluator import Evaluator
from fastppp._loop import Loop
from fastppp._network import FixedNetwork, Schedule, checked_fixed_network
from fastppp._network.access import checked_frame, period_in_frame
from fastppp._network.fixed_network import Variant
from fastppp._network.links import named_links
from fastppp._network.lossy_link import Sensor

ANY_PACKET = Loop("rested", 1, 1)  # stands for the loop where only delivery counts

_FACTORS = (2, 3, 4, 6, 8)  # by which slots and channels are multiplied, to see whether that would help
_EFFORT_FOR_A_REMEDY = 0.15
_KEPT_EVALUATIONS = 16


@dataclass(frozen=True, eq=False)
class ScheduledLinks:
    """What `schedule_links` found. Each array has a value for each link.

    Attributes
    ----------
    schedule : Schedule
    delivery : numpy.ndarray
        The share of a link's steps whose packet arrives.
    growth, cost : numpy.ndarray or None
        As `mean_square_growth` and `control_cost` give them. They are None without plants.
    stable : numpy.ndarray of bool, or None
        Which loops are shown to be stable.
    method : str
        How these figures were found: "exact", unless the fading has no exact law.
    """

    schedule: Schedule
    delivery: Floats = field(repr=False)
    growth: Floats | None = field(repr=False)
    cost: Floats | None = field(repr=False)
    stable: Bools | None = field(repr=False)
    method: str


def schedule_links(
    network: FixedNetwork,
    slots: int,
    *,
    loop: Loops | None = None,
    plant: Plants | None = None,
    period: ArrayLike | None = None,
    process_noise: ArrayLike = 1,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    sensor: Sensor = None,
    sensor_noise: ArrayLike = 0,
    power_steps_db: ArrayLike | None = None,
    hopping: bool = False,
    rng: Seed = None,
) -> ScheduledLinks:
    """Find cells for the links of a fixed network, in a frame of `slots` slots on all its channels.

    With plants it first makes the most loops stable, and then the worst cost of those least. What is left over goes to
    the others, and up to 0.1% of that cost is given up if a stable loop would otherwise have no cell. Without plants it
    makes the worst link's delivery greatest. Links share a cell where that pays, weak links get more cells, and no node
    is in two cells of a slot. If not all can be served, some may get no cell, and an `InputNotice` names them.

    The search is by simulated annealing, so the schedule is good but is not proved to be the best. Its figures are
    those of the exact analysis. Fading with no exact law is rounded or simulated, as `method` then says.
    The frames that divide this one are searched too, as starts for it.

    Parameters
    ----------
    network : Deployment, GainNetwork or SharedChannel
    slots : int
        The slots in a frame.
    loop, plant : optional
        As in `mean_square_growth`: each one for all links, or a list with one for each.
    period : int or array_like of shape (links,), optional
        The slots in one step of each link's plant. It must divide `slots`, and by default it is the whole frame.
        So if one slot lasts as long as the plant's `dt`, give 1.
    process_noise, Q, R, sensor, sensor_noise
        As in `control_cost`. With no noise nothing costs, and the worst growth is made least instead.
    power_steps_db : array_like, optional
        The only powers that the radio has, relative to the present one, such as ``[0, -4, -8]``.
    hopping : bool
        As in `Schedule`.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    object
        With the `schedule`; with each link's `delivery`, `growth`, `cost` and whether it is `stable`, of which the
        last three are None without plants; and with the `method` by which they were found.

    Examples
    --------
    Of five slots, the link that loses most gets three:

    >>> import fastppp
    >>> found = fastppp.schedule_links(fastppp.SharedChannel(3, delivery=[0.99, 0.6, 0.95]), 5, rng=0)
    >>> found.delivery.round(3)
    array([0.99 , 0.936, 0.95 ])
    """
    network = checked_fixed_network("network", network)
    slots = checked_frame(slots)
    if plant is not None and loop is None:
        raise InputError("a " + argument("plant") + " needs a controller: give " + keyword("loop") + " too")
    if plant is None and not (Q is None and R is None and sensor is None):
        raise InputError("Q, R and the sensor describe the cost of a plant: give " + keyword("plant") + " too")
    options = {"process_noise": process_noise, "Q": Q, "R": R, "sensor": sensor, "sensor_noise": sensor_noise}
    loops = LinkLoops.listed(network, ANY_PACKET if plant is None else loop, plant, **options)
    loops.check_fit()
    evaluator = Evaluator(network, loops.with_period(period))
    found = best_schedule(evaluator, slots, power_steps_db=power_steps_db, hopping=hopping, rng=rng)
    assert found.schedule is not None
    if found.silent.any():
        notice(f"the schedule has no cell for {named_links(network.labels, found.silent)}", stacklevel=2)
    if not loops.has_plants:
        return ScheduledLinks(found.schedule, found.delivery, None, None, None, str(found.method))
    if found.stability.doubt is not None:
        notice(found.stability.doubt, AccuracyWarning, stacklevel=2)
    return ScheduledLinks(found.schedule, found.delivery, found.growth, found.cost, found.stable, str(found.method))


def best_schedule(
    evaluator: Evaluator,
    slots: int,
    *,
    power_steps_db: ArrayLike | None = None,
    hopping: bool = False,
    rng: Seed = None,
    effort: float = 1,
) -> Evaluation:
    """Where the loops have no periods, a step lasts the whole frame."""
    network = checked_fixed_network("network", evaluator.network)
    slots = checked_frame(slots)
    loops = evaluator.loops.with_period(period_in_frame(evaluator.loops.period, slots))
    steps_db = checked_power_steps(power_steps_db)
    hopping = bool(checks.instance("hopping", hopping, bool, np.bool_))
    judge = lru_cache(_KEPT_EVALUATIONS)(evaluator.scheduled)
    return judge(search_schedule(network, loops, slots, steps_db, hopping, Streams(rng), judge, effort))


class Remedies(NamedTuple):
    """What would serve the links that a schedule fails: those that are not stable or, with no plants, get nothing.

    - `never_stable`: the links whose loops are not stable even if no packet is lost. No radio can help those.
    - `too_weak`: the others that fail even with every slot of their best channel to themselves. They must be moved,
      or be given more power or more slots in a step.
    - `crowded_out`: the rest of those that fail. Moving them to another gateway or radio would leave all else as it is.
    - `busiest_node`: the name of a node that is in a cell of every slot and that some of those need, if there is one.
    - `slots`: a number of slots with which a schedule was found for all but `never_stable`, if the frame lasts as long
      as now, so that every period grows alike. None if 8 times as many were not enough.
    - `channels`: the same for the number of channels, for all but `never_stable` and `too_weak`. It is None too where
      channels have gains of their own, since those of further ones are unknown.

    The two numbers are enough, but since the search is brief they may not be the least.
    """

    never_stable: Ints
    too_weak: Ints
    crowded_out: Ints
    busiest_node: str | None
    slots: int | None
    channels: int | None


def remedies(found: Evaluation, *, power_steps_db: ArrayLike | None = None, rng: Seed = None) -> Remedies:
    """For the evaluation of a schedule. It takes up to a few times as long as the search for that did."""
    schedule = found.schedule
    assert schedule is not None
    network = checked_fixed_network("network", found.network)
    loops = found.loops
    generator = checks.generator(rng)

    # Sort the failing links by cause.
    never_stable = np.zeros(len(network), bool)
    if loops.has_plants:
        for kind in loops.kinds:
            never_stable[kind.links] = not kind.assess_steps(np.ones(1), np.zeros(1)).stable[0]
    never_stable &= ~found.works
    alone = Evaluator(network, loops).alone()
    too_weak = ~(np.any([each.works for each in alone], axis=0) | found.works | never_stable)
    crowded_out = ~(found.works | never_stable | too_weak)

    briefly_searched = partial(
        best_schedule,
        power_steps_db=power_steps_db,
        hopping=schedule.hopping,
        rng=generator,
        effort=_EFFORT_FOR_A_REMEDY,
    )

    def serves(site: FixedNetwork, factor: int, wanted: Bools) -> bool:
        try:
            evaluator = Evaluator(site, loops.with_period(factor * schedule.period))
            return bool(briefly_searched(evaluator, factor * schedule.slots).works[wanted].all())
        except InputError:  # it has grown too large to search
            return False

    def larger_networks() -> Iterator[FixedNetwork]:
        most = min(len(network), limits.CHANNELS.most)
        counts = {min(factor * network._channels, most) for factor in _FACTORS}
        for count in sorted(counts):
            if count > network._channels:
                yield Variant(network, channels=range(count))

    # Try more slots, and more channels, until a brief search serves the links that those could save.
    slots = None
    if (too_weak | crowded_out).any():
        enough = (factor * schedule.slots for factor in _FACTORS if serves(network, factor, ~never_stable))
        slots = next(enough, None)
    busiest_node = _busiest_node(network, schedule, crowded_out)
    channels = None
    if crowded_out.any() and network._gain_channels == 1:
        wanted = found.works | crowded_out
        channels = next((site._channels for site in larger_networks() if serves(site, 1, wanted)), None)
    return Remedies(
        np.flatnonzero(never_stable),
        np.flatnonzero(too_weak),
        np.flatnonzero(crowded_out),
        busiest_node,
        slots,
        channels,
    )


def _busiest_node(network: FixedNetwork, schedule: Schedule, failing: Bools) -> str | None:
    """Of those that are busy in every slot, the one on the most `failing` links."""
    if network._nodes is None:
        return None
    ends = np.column_stack(network._nodes)
    is_full = np.bincount(ends[schedule.cells[:, 0]].ravel(), minlength=ends.size) == schedule.slots
    is_shared = np.bincount(ends.ravel(), minlength=ends.size) > 1
    waiting = np.bincount(ends[failing].ravel(), minlength=ends.size) * (is_full & is_shared)
    if not waiting.any():
        return None
    link, end = np.argwhere(ends == waiting.argmax())[0]
    return network.labels[link][end]
