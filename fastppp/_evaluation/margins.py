"""What each loop needs of its link beside what it gets, within a few seconds for any number of links."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastppp._analysis.log_stability import slot_by_slot
from fastppp._analysis.margins import LAWS_FOR_EDGES, failing_burst, needed_delivery
from fastppp._control.gains import NoStableController, OptimalGains
from fastppp._control.problem import ControlProblem
from fastppp._core.errors import InputError
from fastppp._core.types import Floats, Ints
from fastppp._network import LossyLink, Network
from fastppp._network.laws import LinkLaw, TwoLinks

_MOST_WORK = 3e10  # for each kind of margin; 1e10 takes about a second
_WORK_FOR_MORE_LINKS = 3e9
_MOST_STATES = 30  # beyond which a growth near 1 takes far more work than is estimated
_LAWS_FOR_A_BURST = 40  # typical
_FEWEST_SEARCHED = 3
_MOST_SEARCHED = 24
_TOO_SLOW = "it would take too long for a loop of this size; `fastppp.least_delivery` waits for it"


class Margins(NamedTuple):
    """A figure is nan if it does not exist or, where `problem` says why, was not found.

    - `delivery`: the share of each link's packets that arrive. With `both_links`, it is that of the worse way.
    - `least_delivery`: what the loop needs under independent losses; nan if it is not stable even with none.
    - `failing_burst`: for each link, the mean burst at which its loop would fail at its `delivery`. It is nan where
      independent losses are too much already, and infinite where no burst is.
    - `mean_burst`: of a link that is given by its bursts, and the `least_delivery_in_bursts` of that mean length.
    """

    delivery: Floats
    both_links: bool
    least_delivery: float
    failing_burst: Floats
    mean_burst: float = math.nan
    least_delivery_in_bursts: float = math.nan
    problem: str | None = None


def margins_of(problem: ControlProblem, network: Network, laws: LinkLaw) -> Margins:
    """`laws` has one for each link. A sensor whose link is the `network` itself loses more as the actuator does."""
    delivery = laws.delivery
    if isinstance(laws, TwoLinks):
        delivery = np.minimum(delivery, laws.sensor.delivery)
    delivery = np.clip(delivery, 0, 1)
    problem = replace(problem, asked_for=True, sensor="reverse" if problem.sensor is network else problem.sensor)
    found = Margins(delivery, problem.sensor == "reverse", math.nan, np.full(len(delivery), math.nan))
    if isinstance(network, LossyLink) and not network._has_interchangeable_slots:
        found = found._replace(mean_burst=network.mean_burst)

    try:
        try:
            quickest = _as_run(problem, laws, int(delivery.argmin()))
        except NoStableController:  # then it is what any gains need, and those are the same in every slot
            quickest = slot_by_slot(problem, optimal_too=True)
        _check_work(quickest, LAWS_FOR_EDGES, in_bursts=False)
        found = found._replace(least_delivery=needed_delivery(quickest))
        found = found._replace(failing_burst=_failing_bursts(problem, laws, delivery, found.least_delivery))
        if not math.isnan(found.mean_burst):
            running = _as_run(problem, laws, 0)
            _check_work(running, LAWS_FOR_EDGES, in_bursts=True)
            found = found._replace(least_delivery_in_bursts=needed_delivery(running, max(found.mean_burst, 1)))
    except InputError as error:
        return found._replace(problem=str(error))
    return found


def _failing_bursts(problem: ControlProblem, laws: LinkLaw, delivery: Floats, least_delivery: float) -> Floats:
    """It is searched for on some links, the weakest among them, and interpolated between those for the others."""
    bursts = np.full(len(delivery), math.nan)
    served = np.flatnonzero(delivery >= least_delivery)
    if not len(served):
        return bursts
    levels, first = np.unique(delivery[served], return_index=True)
    links = served[first]
    sample = problem
    with suppress(NoStableController):
        sample = _as_run(problem, laws, links[-1])
    work = _check_work(sample, _LAWS_FOR_A_BURST * min(len(links), _FEWEST_SEARCHED), in_bursts=True)
    searched = _spread(levels, int(np.clip(_WORK_FOR_MORE_LINKS / work, 1, _MOST_SEARCHED / _FEWEST_SEARCHED)))

    found = np.full(len(searched), math.nan)
    if isinstance(problem.loop, OptimalGains):
        for place, link in enumerate(links[searched]):
            with suppress(NoStableController):
                found[place] = failing_burst(_as_run(problem, laws, link), delivery[link])
    else:
        found[:] = failing_burst(sample, levels[searched])
    with np.errstate(divide="ignore"):  # the chance that a burst ends is smooth, and finite where no burst is too long
        bursts[served] = 1 / np.interp(delivery[served], levels[searched], 1 / found)
    return bursts


def _spread(levels: Floats, batches: int) -> Ints:
    """The indices of some rising levels, evenly spaced in value, with both ends; or of them all, if they are few."""
    count = batches * _FEWEST_SEARCHED
    if len(levels) <= count:
        return np.arange(len(levels))
    return np.unique(np.searchsorted(levels, np.linspace(levels[0], levels[-1], count)))


def _as_run(problem: ControlProblem, laws: LinkLaw, link: int) -> ControlProblem:
    """With the gains that a link has now, since they are not designed again when its losses begin to bunch."""
    return slot_by_slot(replace(problem, loop=problem.loop_for(laws[link])))


def _check_work(problem: ControlProblem, count: int, *, in_bursts: bool) -> float:
    """Of judging `count` links that each have their own chain."""
    like: LinkLaw = LossyLink(0.9, mean_burst=2 if in_bursts else None)._chain.thinned(np.array([0.5, 1.0]))
    if problem.sensor == "reverse":
        like = TwoLinks(like, like)
    work = problem.work(count, like)
    if work > _MOST_WORK or len(problem.plant._undelayed.A) > _MOST_STATES:
        raise InputError(_TOO_SLOW)
    return work
