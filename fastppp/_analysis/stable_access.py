"""The cheapest protocol and q under which a plant is stable or, if there is none, the nearest."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from fastppp._analysis.optimal_access import RELATIVE_STEP, maximise, nearest_the_middle
from fastppp._analysis.stability import edge_of_stability
from fastppp._control.problem import ControlProblem, KindLaws, LinkLoops
from fastppp._core import checks
from fastppp._core.optimum import first_best
from fastppp._core.parallel import slices, worker_count
from fastppp._core.types import PROTOCOLS, AlohaProtocol, Bools, Floats, Objective
from fastppp._network import AccessRule, Network
from fastppp._network.laws import Counts, LinkLaw

FINE, COARSE = 100, 10  # even steps of q
_REFINEMENTS = 12  # typical
_QUICK_WORK = 5e9
_MANY_LINKS = 300
_WORK_FOR_A_PAIR = 15_000
_LEAST_Q = 1e-9
_ROUGH_STEP = 1e-4  # of q, relative, where a search is not quick. It leaves a smooth cost within 1e-8 of its least
_EDGE_TOLERANCE = 1e-6  # of q, relative
_PROBABILITIES_AT_ONCE = 4_000_000
_TIE = 1e-9  # rounding must choose neither between the protocols at q = 1 nor along a flat stretch
_LOG_RANGE = 1500  # wider than the logarithms of all floats


class Setting(NamedTuple):
    """A protocol and a q, and how the plant does there.

    On a fixed network `growth` is the worst link's, and `cost` is the mean or the worst, as the objective says. The
    growth is below 1 only if every link is proved stable.
    """

    protocol: AlohaProtocol
    q: float
    growth: float
    cost: float
    stable_links: int


class Curve(NamedTuple):
    """The figures of a `Setting`, along q."""

    q: Floats
    growth: Floats
    cost: Floats
    stable_links: Floats

    def joined(self, other: "Curve") -> "Curve":
        both = np.hstack([self, other])
        return Curve(*both[:, np.unique(both[0], return_index=True)[1]])


class StabilitySearch:
    """Settings are ranked by cost or, with no process noise, by growth. Every link of a fixed network must be stable.

    The grid has `steps` even steps; by default it is fine where that is quick. `met_doubt` says whether rounding
    has hidden the verdict at any setting so far: then finding no stable one does not show that there is none.
    """

    met_doubt = False

    def __init__(
        self,
        network: Network,
        problem: ControlProblem | LinkLoops,
        objective: Objective,
        workers: int,
        steps: int | None = None,
    ) -> None:
        self.network = network
        if isinstance(problem, ControlProblem):
            problem = LinkLoops.same(network._links, problem.loop, problem)
        self.loops = problem
        self._objective = objective
        self._steps = steps
        self._workers = worker_count(workers)
        self._laws: dict[AlohaProtocol, Callable[[Floats], KindLaws]] = {}
        self._found: dict[tuple[AlohaProtocol, bool], tuple[Curve, Setting]] = {}
        self._ranges: dict[AlohaProtocol, list[list[float]]] = {}

    def __getstate__(self) -> dict[str, object]:  # what is left out is found again when it is needed
        return vars(self) | {"_laws": {}}

    @property
    def problem(self) -> ControlProblem:
        """Where all links have the same."""
        problem = self.loops.one_kind.problem
        assert problem is not None
        return problem

    def work(self, steps: int = COARSE) -> float:
        """Roughly the multiplications in a search of both protocols."""
        settings = len(PROTOCOLS) * (steps + _REFINEMENTS)
        return self.loops.work(settings, self._typical_laws) + _WORK_FOR_A_PAIR * self.network._links**2

    def laws(self, protocol: AlohaProtocol, q: float) -> Floats | LinkLaw:
        """Of each link of one kind, along one axis. Count laws are a plain array of shape (links, T + 1)."""
        self._check_size(1)
        (laws,) = self._laws_along(protocol, np.array([checks.probability("q", q)]))
        return laws.weights if isinstance(laws, Counts) else laws[0]

    def at(self, protocol: AlohaProtocol, q: float) -> Setting:
        self._check_size(1)
        return _setting(protocol, self._evaluate(protocol, np.array([checks.probability("q", q)])), 0)

    def best(self, protocol: AlohaProtocol | None = None, q: float | None = None, *, rough: bool = False) -> Setting:
        """The best of whichever is not given. A `rough` search stops at the grid, once some point of it is stable."""
        protocols = self.loops.protocols(protocol)
        return self.better_of(self._search(each, rough)[1] if q is None else self.at(each, q) for each in protocols)

    def curve(self, protocol: AlohaProtocol) -> Curve:
        return self._search(protocol, False)[0]

    def stable_ranges(self, protocol: AlohaProtocol) -> list[list[float]]:
        """The ends of each stretch of q that is stable."""
        curve = self.curve(protocol)
        known = dict(zip(curve.q.tolist(), curve.growth.tolist(), strict=True))

        def growth(q: float) -> float:
            return float(self._evaluate(protocol, np.array([q]), with_cost=False).growth[0])

        def edge(low: float, high: float) -> float:
            if self._keeps_to_grid(protocol):
                return low if known[low] < 1 else high
            return edge_of_stability(growth, {low: known[low], high: known[high]}, _EDGE_TOLERANCE * high)

        if protocol not in self._ranges:
            self._ranges[protocol] = stretches(curve.q, curve.growth < 1, edge)
        return self._ranges[protocol]

    def better_of(self, settings: Iterable[Setting]) -> Setting:
        return first_best(settings, lambda other, best: self.merit(other) > self.merit(best) + _TIE)

    def merit(self, setting: Setting | Curve) -> Floats:
        """Higher is better: first by the number of stable links, and then by cost or growth."""
        measure = np.where((setting.growth < 1) & self.loops.has_noise, setting.cost, setting.growth)
        return _LOG_RANGE * (setting.stable_links - self.network._links) - _logarithm(measure)

    def _search(self, protocol: AlohaProtocol, rough: bool) -> tuple[Curve, Setting]:
        if (protocol, rough) not in self._found:
            curve = self._evaluate(protocol, self._grid(protocol))
            best = curve.q[self.merit(curve).argmax()]
            if not (curve.growth < 1).any():  # a narrow stable range may lie between two points
                curve, best = self._refined(protocol, curve, lambda part: -_logarithm(part.growth))
            if (curve.growth < 1).any():
                if not rough:
                    curve, best = self._refined(protocol, curve, self.merit)
            elif curve.stable_links.any() and not rough:
                curve = self._refined(protocol, curve, lambda part: part.stable_links)[0]
                # The middle leaves those links furthest from their own edges.
                best = nearest_the_middle(curve.q[curve.stable_links == curve.stable_links.max()])
            self._found[protocol, rough] = curve, _setting(protocol, curve, int(np.searchsorted(curve.q, best)))
        return self._found[protocol, rough]

    def _refined(self, protocol: AlohaProtocol, curve: Curve, score: Callable[[Curve], Floats]) -> tuple[Curve, float]:
        """The q of highest `score`, and the curve with that point in it."""

        @cache
        def point(q: float) -> Curve:
            return self._evaluate(protocol, np.array([q]))

        def with_point(curve: Curve, q: float) -> Curve:
            return curve if q in curve.q else curve.joined(point(q))

        if self._keeps_to_grid(protocol):
            return curve, curve.q[score(curve).argmax()]
        # A peak may lie just inside an end.
        scores = score(curve)
        steps = np.diff(curve.q)
        if scores[0] > scores[1]:
            curve = with_point(curve, steps[0] / 100)
        if scores[-1] > scores[-2]:
            curve = with_point(curve, 1 - steps[-1] / 100)
        resolution = RELATIVE_STEP if self._is_quick else _ROUGH_STEP
        q = maximise(lambda q: score(point(q.item())), curve.q, np.round(score(curve) / _TIE) * _TIE, resolution)
        return with_point(curve, q), q

    def _grid(self, protocol: AlohaProtocol) -> Floats:
        """Even steps from 0 to 1, and smaller q for as long as some link gains by them, as in a dense network."""
        steps = self._steps or (FINE if self._is_quick else COARSE)
        self._check_size(steps + 1)
        if self._keeps_to_grid(protocol):
            steps = max(steps, 4 * COARSE)
        least = 0.1 / self.network._links if self.network._link_axis else _LEAST_Q
        falling = 2 / steps / 2.0 ** np.arange(max(2, 2 - np.log2(least * steps)))
        successes = np.hstack([law.delivery.reshape(len(falling), -1) for law in self._laws_along(protocol, falling)])
        past_the_peaks = np.append((np.diff(successes, axis=0) < 0).all(axis=1), True)
        return np.union1d(np.arange(steps + 1) / steps, falling[1 : past_the_peaks.argmax() + 2])

    @property
    def _is_quick(self) -> bool:
        return self.work(FINE) <= _QUICK_WORK

    def _keeps_to_grid(self, protocol: AlohaProtocol) -> bool:
        """Where links skip blocks, a call for their laws visits every pair of them, for one q as for many."""
        return self.network._links > _MANY_LINKS and AccessRule.named(protocol).skips_blocks

    def _laws_along(self, protocol: AlohaProtocol, q: Floats) -> KindLaws:
        if protocol not in self._laws:
            self._laws[protocol] = self.loops.laws_on(self.network, AccessRule.named(protocol), self._workers)
        return self._laws[protocol](q)

    @property
    def _typical_laws(self) -> LinkLaw | None:
        """For estimates of work, unless they are those of the success count. A lone link's are quick to find."""
        if self.network._has_interchangeable_slots:
            return None
        return self._laws_along("classical", np.array([0.5, 1.0]))[0]

    def _evaluate(self, protocol: AlohaProtocol, q: Floats, *, with_cost: bool = True) -> Curve:
        curve = Curve(q, *np.empty((3, len(q))))
        over_links = np.max if self._objective == "worst" else np.mean
        fitting = 1 + _PROBABILITIES_AT_ONCE // self.network._links // (int(self.loops.block_lengths.max()) + 1)
        quick = int(_QUICK_WORK // self.loops.work(1, self._typical_laws))
        # The work of each batch is checked against a limit. A coarse grid has passed that, and threads can share it.
        for rows in slices(len(q), min(fitting, 1 + max(quick, COARSE))):
            laws = self._laws_along(protocol, q[rows])
            found = self.loops.assess(laws, with_cost=with_cost, workers=self._workers)
            curve.growth[rows] = found.growth.max(axis=1)
            curve.cost[rows] = over_links(found.cost, axis=1)
            curve.stable_links[rows] = np.count_nonzero(found.stable, axis=1)
            self.met_doubt |= bool((found.hidden.any(axis=1) & ~found.unstable.any(axis=1)).any())
        return curve

    def _check_size(self, settings: int) -> None:
        self.loops.check_size(settings, self._typical_laws)


def stretches(grid: Floats, inside: Bools, edge: Callable[[float, float], float]) -> list[list[float]]:
    """The ends of each stretch of the grid that is `inside`. `edge` finds the change between two neighbours."""
    edges = [edge(grid[at], grid[at + 1]) for at in np.flatnonzero(np.diff(inside))]
    if inside[0]:
        edges.insert(0, grid[0])
    if inside[-1]:
        edges.append(grid[-1])
    return np.reshape(edges, (-1, 2)).tolist()


def _setting(protocol: AlohaProtocol, curve: Curve, index: int) -> Setting:
    q, growth, cost, stable_links = (float(column[index]) for column in curve)
    return Setting(protocol, q, growth, cost, int(stable_links))


def _logarithm(values: Floats) -> Floats:
    return np.log(np.clip(values, np.finfo(float).tiny, np.finfo(float).max))
