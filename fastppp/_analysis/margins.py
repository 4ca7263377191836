"""How much a loop can lose: the least delivery that keeps it stable, and the mean burst at which it fails."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.mean_square import Stability
from fastppp._control.plant import Plant
from fastppp._control.problem import ControlProblem
from fastppp._core import checks
from fastppp._core.errors import AccuracyWarning, InputError
from fastppp._core.messages import notice
from fastppp._core.types import Floats, ScalarOrArray
from fastppp._loop import AnyLoop
from fastppp._network.laws import Chain, LinkLaw, TwoLinks
from fastppp._network.lossy_link import burst_transitions

CHANCES = np.sin(np.linspace(0, np.pi / 2, 101)) ** 2  # closest together near 0 and 1
_HALVINGS = 40
LAWS_FOR_EDGES = len(CHANCES) + _HALVINGS
_BURST_RATIO = 1.25
_LONGEST_BURST = 1e6
_BURST_HALVINGS = 20
_NEARLY_CERTAIN = 1 - 1e-12


def least_delivery(loop: AnyLoop, plant: Plant, *, mean_burst: float | None = None, both_links: bool = False) -> float:
    """The least share of packets that a link must deliver: the loop is mean-square stable from there up to 1.

    Parameters
    ----------
    loop : Loop, Feedback or OutputFeedback
    plant : Plant
    mean_burst : float, optional
        The mean number of packets lost in a row, as in `LossyLink`. By default losses are independent. Bursts that
        short need a delivery of at least ``1 / (1 + mean_burst)``, so the result is never less.
    both_links : bool
        Whether the sensor's readings are lost in the same way, independently. By default they all arrive.

    Returns
    -------
    float
        To about 1e-9. It is 1 if any loss is too much, and ``nan`` if the loop is not stable even with none.

    Examples
    --------
    >>> import fastppp
    >>> round(fastppp.least_delivery(fastppp.Feedback(2), fastppp.Plant(2, 1)), 6)
    0.75
    """
    if not isinstance(both_links, bool | np.bool_):
        raise InputError(f"both_links must be True or False, not {checks.shown(both_links)}")
    return needed_delivery(ControlProblem(plant, loop, sensor="reverse" if both_links else None), mean_burst)


def needed_delivery(problem: ControlProblem, mean_burst: float | None = None) -> float:
    """As `least_delivery`. A sensor with a link of its own keeps it, and a "reverse" one loses as the actuator does."""
    burst = None if mean_burst is None else checks.real("mean_burst", mean_burst, at_least=1)
    lowest = 0.0 if burst is None else 1 / (1 + burst)
    grid = np.append(lowest + (1 - lowest) * CHANCES[:-1], 1.0)
    growth = _growth_on(problem)
    if not growth(grid[-1:], burst)[0] < 1:
        return np.nan
    problem.check_size(LAWS_FOR_EDGES, _laws(problem, grid[:2], burst))
    edges = crossings(lambda delivery: growth(delivery, burst), grid)
    return float(edges[-1]) if len(edges) else lowest


def failing_burst(problem: ControlProblem, delivery: ArrayLike) -> ScalarOrArray:
    """The mean burst up to which the loop stays stable at each `delivery`, as bursts grow from independent losses.

    It is good to 1e-6, relative. It is nan where independent losses are already too much, and infinite where bursts of
    a million are not. The sensor is as in `needed_delivery`.
    """
    # A delivery may only round to 1, and however rarely bursts start, long ones still decide the growth.
    given = np.minimum(checks.probabilities("delivery", delivery), _NEARLY_CERTAIN)
    chances, places = np.unique(given, return_inverse=True)
    growth = _growth_on(problem)
    stable = growth(chances, None) < 1
    result = np.where(stable, np.inf, np.nan)
    searched = np.flatnonzero(stable & (chances > 0))
    chances = chances[searched]

    # Longer and longer bursts, until each fails.
    low = 1 / chances
    going = np.arange(len(chances))
    failed = np.zeros(len(chances), bool)
    while len(going := going[low[going] < _LONGEST_BURST]):
        failed[going] = ~(growth(chances[going], low[going] * _BURST_RATIO) < 1)
        going = going[~failed[going]]
        low[going] *= _BURST_RATIO

    low = low[failed]
    high = low * _BURST_RATIO
    for _ in range(_BURST_HALVINGS if failed.any() else 0):
        middle = (low + high) / 2
        stable = growth(chances[failed], middle) < 1
        low = np.where(stable, middle, low)
        high = np.where(stable, high, middle)
    result[searched[failed]] = low
    return result[places].reshape(given.shape)[()]


def _growth_on(problem: ControlProblem) -> Callable[[Floats, ArrayLike | None], Floats]:
    """From deliveries and mean bursts. The growth depends on neither the noise nor the target."""
    quiet = replace(problem, process_noise=0.0, sensor_noise=0.0, target=0.0)

    def growth(delivery: Floats, mean_burst: ArrayLike | None) -> Floats:
        return warned_if_hidden(quiet.assess(_laws(problem, delivery, mean_burst), with_cost=False)).growth

    return growth


def _laws(problem: ControlProblem, delivery: Floats, mean_burst: ArrayLike | None) -> LinkLaw:
    if mean_burst is None:
        link = Chain.of_cycle(delivery[:, None], 1 - delivery[:, None])
    else:
        stationary = np.column_stack([delivery, 1 - delivery])
        link = Chain.hidden(burst_transitions(delivery, mean_burst), np.array([1.0, 0.0]), stationary)
    return TwoLinks(link, link) if problem.sensor == "reverse" else link


def warned_if_hidden(found: Stability) -> Stability:
    """For a search that needs only verdicts, and not the digits of each growth."""
    if found.hidden.any():
        notice("rounding hides whether the loop is stable on some links, which count as not stable", AccuracyWarning)
    return found


def crossings(growth: Callable[[Floats], Floats], grid: Floats) -> Floats:
    """Where a growth passes 1 along a rising `grid`, in order. Each is given from its stable side."""
    from scipy.optimize import minimize_scalar

    def signed(place: float, side: int) -> float:
        return side * min(float(growth(np.array([place]))[0]), 1e300)

    # A dip below 1, or a peak above it, may lie wholly between two points.
    places = grid
    values = np.minimum(growth(grid), 1e300)
    sides = np.where(values < 1, -1, 1)
    towards_one = sides[1:-1] * np.array([values[:-2] - values[1:-1], values[2:] - values[1:-1]])
    for at in np.flatnonzero((towards_one > 1e-9 * values[1:-1]).all(axis=0)) + 1:
        found = minimize_scalar(signed, bounds=(grid[at - 1], grid[at + 1]), args=(sides[at],), options={"xatol": 1e-9})
        places = np.append(places, found.x)
        values = np.append(values, sides[at] * found.fun)

    order = np.argsort(places)
    stable = values[order] < 1
    before = np.flatnonzero(np.diff(stable))
    low = places[order][before]
    high = places[order][before + 1]
    for _ in range(_HALVINGS if len(before) else 0):
        middle = (low + high) / 2
        as_before = (growth(middle) < 1) == stable[before]
        low = np.where(as_before, middle, low)
        high = np.where(as_before, high, middle)
    return np.where(stable[before], low, high)
