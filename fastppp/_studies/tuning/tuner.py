"""`tune_links`: each freedom in turn, under each protocol."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.tuning.margins import searched_m
from fastppp._analysis.tuning.plans import DenseSite
from fastppp._analysis.tuning.search import Freedom, Search
from fastppp._control import Plant
from fastppp._control.gains import LoopOrRule
from fastppp._control.problem import ControlProblem
from fastppp._core import checks, limits
from fastppp._core.errors import AccuracyWarning, InputError
from fastppp._core.progress import reporting_chunks
from fastppp._core.streams import Streams
from fastppp._core.types import PROTOCOLS, AlohaProtocol, Floats, Progress, Seed
from fastppp._loop import AnyLoop, Feedback, Loop
from fastppp._network import Access, AccessRule, FixedNetwork, checked_fixed_network
from fastppp._studies.tuning.controllable import MostControllable
from fastppp._studies.tuning.judge import Judge, Outcome, best_outcome
from fastppp._studies.tuning.stable import MostStable

Step: TypeAlias = Literal["shared"] | Freedom

_WIDEST_POWER_RANGE_DB = 200


@dataclass(frozen=True, eq=False)
class TunedLinks:
    """What `tune_links` found.

    Attributes
    ----------
    access : Access
        A q and a power for each link, and a channel unless there is only one or hopping does better.
    protocol : {"block", "classical"}
    value : float
        The worst link's controllability. With a plant it is the worst link's cost, which is ``inf`` unless all are
        stable.
    method : str
        ``"exact"``, or else how the figures were found: with a rounded Nakagami m, or by simulation.
    controllability : numpy.ndarray or None
        Of each link; None for a `Feedback`.
    growth, cost : numpy.ndarray or None
        Of each link, as `mean_square_growth` and `control_cost` give them; None without a plant.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.GainNetwork([[-60, -62], [-65, -70]], threshold_db=3)
    >>> tuned = fastppp.tune_links(network, fastppp.Loop("rested", 10, 2), protocol="classical")
    >>> tuned.controllability.round(3), tuned.method
    (array([0.92, 0.92]), 'exact')
    """

    access: Access
    protocol: AlohaProtocol
    value: float
    method: str
    controllability: Floats | None = field(repr=False)
    growth: Floats | None = field(repr=False)
    cost: Floats | None = field(repr=False)


class Tuner:
    """Takes its `steps` in order. Each gives a protocol's best so far, so that no freedom makes the result worse."""

    def __init__(
        self,
        network: FixedNetwork,
        loop: LoopOrRule,
        problem: ControlProblem | None,
        protocol: AlohaProtocol | None,
        power_range_db: float,
        rng: Seed,
    ) -> None:
        self.protocols: Sequence[AlohaProtocol] = PROTOCOLS[::-1] if protocol is None else [checks.protocol(protocol)]
        least_power = 10 ** (-checked_power_range("power_range_db", power_range_db) / 10)
        self.steps: list[Step] = ["shared", "channels" if network._channels > 1 else "q"]
        self.steps += ["powers"] if least_power < 1 else []
        # The exact optimum needs no comparison with one q for all.
        self._exact_q = problem is None and network._channels == network._nakagami_m == 1
        _check_size(network, loop, self.protocols)
        streams = Streams(rng)
        self._judge = judge = Judge(network, loop, problem, seed=int(streams.state(1)[0]))
        search, goal = Search(DenseSite.of(network), least_power, streams), MostStable if problem else MostControllable
        self._goals = {each: goal(judge, search, AccessRule.named(each)) for each in self.protocols}
        self._best: dict[AlohaProtocol, Outcome] = {}

    def take(self, step: Step, protocol: AlohaProtocol) -> Outcome:
        """The best outcome so far, under any protocol."""
        goal = self._goals[protocol]
        found = goal.with_one_q() if step == "shared" else goal.with_freedom(step)
        if (simplest := self._judge.simplest(found.access, protocol)) in self.protocols:
            found = replace(found, protocol=simplest)
        self._best[protocol] = best_outcome(self._best.get(protocol, found), found)
        return best_outcome(*self._best.values())

    def outcomes(self) -> Iterator[Outcome]:
        steps = self.steps[1:] if self._exact_q else self.steps
        return (self.take(step, protocol) for step in steps for protocol in self.protocols)


def _check_size(network: FixedNetwork, loop: LoopOrRule, protocols: Sequence[AlohaProtocol]) -> None:
    links, advice = len(network), "tune a part of the site at a time"
    sharing, margin = links / network._channels, searched_m(network._nakagami_m)
    limits.TUNED_TOGETHER.check("tuning", sharing, f"use more channels, or {advice}")
    limits.RESULT_SIZE.check("the odds between links", network._gain_channels * links**2, advice)
    if network._nakagami_m == 1 and any(AccessRule.named(each).skips_blocks for each in protocols):
        margin, advice = loop.block_length, f'use protocol="classical" or a shorter block, or {advice}'
    limits.TUNING_WORK.check("tuning", links * sharing * margin**2, advice)


def checked_power_range(name: str, decibels: float) -> float:
    return checks.real(name, decibels, at_least=0, at_most=_WIDEST_POWER_RANGE_DB)


def for_each_link(access: Access, links: int) -> Access:
    return Access(np.full(links, access.q), power_db=np.full(links, access.power_db), channel=access.channel)


def tune_links(
    network: FixedNetwork,
    loop: AnyLoop,
    *,
    protocol: AlohaProtocol | None = None,
    power_range_db: float = 0,
    plant: Plant | None = None,
    process_noise: ArrayLike | None = None,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    rng: Seed = None,
    progress: Progress | None = None,
) -> TunedLinks:
    """The q, power and channel for each link that are best for the worst link.

    With one channel and no range of power, the result is the exact optimum. Channels and powers come from a search,
    which never does worse than one shared q. With a plant, as many loops as possible are made stable, the others are
    given q = 0, and then the worst cost is lowered.

    Where the fading has no exact law, an `AccuracyWarning` says that m was rounded or that the figures are simulated.

    Parameters
    ----------
    network : Deployment or GainNetwork
        All of its `channels` may be used.
    loop : Loop or Feedback
        A `Feedback` needs a plant.
    protocol : {"block", "classical"}, optional
        By default the better one.
    power_range_db : float
        How far below its present power a sender may go.
    plant : Plant, optional
        What every link controls.
    process_noise, Q, R : array_like, optional
        As in `control_cost`. The noise is 1 unless it is given; with 0, growth is lowered in place of cost.
    rng : int or numpy.random.Generator, optional
        A seed fixes the result.
    progress : callable, optional
        Called with 1 after each of the many small pieces of work. It can raise an exception to stop the search.

    Returns
    -------
    TunedLinks

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.GainNetwork([[-60, -62], [-65, -70]], threshold_db=3)
    >>> loop = fastppp.Loop("restless", block_length=10, horizon=2)
    >>> print(round(fastppp.optimal_access(network, loop, objective="worst").value, 3))
    0.48
    >>> tuned = fastppp.tune_links(network, loop, power_range_db=10, rng=0)
    >>> fastppp.controllability(network, loop, tuned.access, protocol=tuned.protocol).round(3)
    array([0.827, 0.827])
    """
    network, problem = checked_fixed_network("network", network), None
    checks.instance("loop", loop, Loop, Feedback)
    if plant is not None:
        noise = 1.0 if process_noise is None else process_noise
        problem = ControlProblem(checks.instance("plant", plant, Plant), loop, noise, Q, R)
    elif isinstance(loop, Feedback):
        raise InputError("a Feedback has no controllability, so it is tuned for growth and cost: give plant=")
    elif any(each is not None for each in (process_noise, Q, R)):
        raise InputError("process_noise, Q and R describe the cost of a plant: give plant= too")
    with reporting_chunks(progress):
        *_, best = Tuner(network, loop, problem, protocol, power_range_db, rng).outcomes()
    method = best.method.words(network._nakagami_m)
    if any(best.method):
        warnings.warn(f"the tuned figures are {method}", AccuracyWarning, stacklevel=2)
    value = best.controllability.min() if best.cost is None else best.cost.max()  # type: ignore[union-attr]
    access = for_each_link(best.access, len(network))
    return TunedLinks(access, best.protocol, float(value), method, best.controllability, best.growth, best.cost)
