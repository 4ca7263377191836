"""`tune_links`: each freedom in turn, under each protocol. And the fewest channels that meet a requirement."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.allocation import Allocation, Allocator, DenseSite, Freedom
from fastppp._analysis.fairest import block_margin, searched_m, slot_margin
from fastppp._analysis.optimal_access import best_controllability
from fastppp._blocks import outcomes_given_count
from fastppp._control import Plant
from fastppp._control.gains import LoopOrRule
from fastppp._control.problem import ControlProblem
from fastppp._core import checks, limits
from fastppp._core.errors import AccuracyWarning, InputError
from fastppp._core.messages import keyword, notice
from fastppp._core.parallel import worker_count
from fastppp._core.progress import reporting_chunks
from fastppp._core.streams import Streams
from fastppp._core.types import PROTOCOLS, AlohaProtocol, Floats, Ints, Progress, Seed
from fastppp._evaluation import Evaluation, Evaluator, best_evaluation
from fastppp._evaluation.evaluation import simplest_protocol
from fastppp._evaluation.laws import exact_network
from fastppp._loop import AnyLoop, Feedback, Loop
from fastppp._network import Access, AccessRule, FixedNetwork, checked_fixed_network
from fastppp._network.fixed.network import Variant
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
    workers: int = 1,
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
    workers : int
        Threads to use; -1 means all cores. It never changes the result.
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
    network = checked_fixed_network("network", network)
    checks.instance("loop", loop, Loop, Feedback)
    problem = None
    if plant is not None:
        noise = 1.0 if process_noise is None else process_noise
        problem = ControlProblem(checks.instance("plant", plant, Plant), loop, noise, Q, R)
    elif isinstance(loop, Feedback):
        raise InputError(
            "a Feedback has no controllability, so it is tuned for growth and cost: give " + keyword("plant")
        )
    elif any(each is not None for each in (process_noise, Q, R)):
        raise InputError("process_noise, Q and R describe the cost of a plant: give " + keyword("plant") + " too")

    with reporting_chunks(progress):
        best = Tuner(network, loop, problem, protocol, power_range_db, rng, workers).best()
        figures = best.figures()
    if not best.is_exact:
        notice(f"the tuned figures are {best.method}", AccuracyWarning, stacklevel=2)
    if problem is not None and best.stability.doubt:
        notice(best.stability.doubt, AccuracyWarning, stacklevel=2)
    value = best.controllability.min() if problem is None else best.setting("worst").cost
    q = np.full(len(network), best.access.q)
    power_db = np.full(len(network), best.access.power_db)
    access = Access(q, power_db=power_db, channel=best.access.channel)
    of_each_link = [figures.get(name) for name in ("controllability", "growth", "cost")]
    return TunedLinks(access, best.protocol, float(value), str(best.method), *of_each_link)


def checked_power_range(name: str, decibels: float) -> float:
    return checks.real(name, decibels, at_least=0, at_most=_WIDEST_POWER_RANGE_DB)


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
        workers: int = -1,
    ) -> None:
        self.protocols: Sequence[AlohaProtocol] = PROTOCOLS[::-1] if protocol is None else [checks.protocol(protocol)]
        least_power = 10 ** (-checked_power_range("power_range_db", power_range_db) / 10)
        _check_size(network, loop, self.protocols)

        self.steps: list[Step] = ["shared", "channels" if network._channels > 1 else "q"]
        if least_power < 1:
            self.steps.append("powers")
        self._q_is_exact = problem is None and network._channels == 1 and network._nakagami_m == 1

        streams = Streams(rng)
        self._evaluator = Evaluator(network, loop, problem, "worst", worker_count(workers))
        allocator = Allocator(DenseSite.of(network), least_power, streams, backtracks_first=problem is not None)
        goal = _MostControllable if problem is None else MostStable
        self._goals = {each: goal(self._evaluator, allocator, AccessRule.named(each)) for each in self.protocols}
        self._best: dict[AlohaProtocol, Evaluation] = {}
        self._put_off: list[Step] = []  # under block ALOHA, for as long as that is ruled out

    def take(self, step: Step, protocol: AlohaProtocol, all_or_none: bool = False) -> Evaluation:
        """The best evaluation so far, under any protocol. With `all_or_none` it matters only if every link works."""
        if protocol == "classical":
            self._take(step, protocol, all_or_none)
        else:
            self._put_off.append(step)
            if not ("classical" in self._best and self._goals["classical"].rules_out_blocks()):
                while self._put_off:  # each step starts from the one before
                    self._take(self._put_off.pop(0), protocol, all_or_none)
        return best_evaluation(*self._best.values())

    def best(self) -> Evaluation:
        """After every step that could matter."""
        return [self.take(step, protocol) for step, protocol in self._steps_that_matter()][-1]

    def evaluations(self) -> Iterator[Evaluation]:
        """Better and better ones, for a requirement that every link must meet."""
        for step, protocol in self._steps_that_matter():
            # With a plant one q for all is slow to find, and of use only as a start for block ALOHA.
            if step != "shared" or self._evaluator.problem is None:
                yield self.take(step, protocol, all_or_none=True)
            elif protocol == "block":
                self._put_off.append(step)

    def _steps_that_matter(self) -> Iterator[tuple[Step, AlohaProtocol]]:
        """The exact optimum needs no comparison with one q for all."""
        return product(self.steps[1:] if self._q_is_exact else self.steps, self.protocols)

    def _take(self, step: Step, protocol: AlohaProtocol, all_or_none: bool) -> None:
        goal = self._goals[protocol]
        found = goal.with_one_q() if step == "shared" else goal.with_freedom(step, all_or_none)
        simplest = simplest_protocol(found.network, found.access, protocol)
        if simplest in self.protocols:
            found = found.named(simplest)
        self._best[protocol] = best_evaluation(self._best.get(protocol, found), found)


def _check_size(network: FixedNetwork, loop: LoopOrRule, protocols: Sequence[AlohaProtocol]) -> None:
    links = len(network)
    sharing = links / network._channels
    advice = "tune a part of the site at a time"
    limits.TUNED_TOGETHER.check("tuning", sharing, f"use more channels, or {advice}")
    limits.RESULT_SIZE.check("the odds between links", network._gain_channels * links**2, advice)

    # The work grows as the square of the margin: of m or, where the slots of a block are followed, of their number.
    margin = searched_m(network._nakagami_m)
    if network._nakagami_m == 1 and any(AccessRule.named(each).skips_blocks for each in protocols):
        margin = loop.block_length
        advice = "use " + keyword("protocol", "classical") + f" or a shorter block, or {advice}"
    limits.TUNING_WORK.check("tuning", links * sharing * margin**2, advice)


class _MostControllable:
    """The setting under which the worst link is most controllable, for one protocol."""

    def __init__(self, evaluator: Evaluator, allocator: Allocator, rule: AccessRule) -> None:
        assert isinstance(evaluator.loop, Loop)
        self._evaluator = evaluator
        self._loop = evaluator.loop
        self._rule = rule
        self._allocator = allocator
        self._usable = _usable_links(evaluator, allocator.site)
        self._among_usable = allocator  # which both protocols share, if they can
        if len(self._usable) < len(allocator.site):
            self._among_usable = allocator.only(self._usable)
        if rule.skips_blocks:
            self._margin = block_margin(outcomes_given_count(self._loop)[0], evaluator.network._nakagami_m)
        else:
            self._margin = slot_margin(evaluator.network._nakagami_m)
        self._latest: Allocation | None = None

    def with_one_q(self) -> Evaluation:
        exact = exact_network(self._evaluator.network, self._rule.name)
        if exact is None:
            q = self._allocator.one_q(self._margin)
        else:
            q = best_controllability(exact, self._loop, self._rule.name, "worst").q
        return self._evaluator.at(self._rule.name, Access(q))

    def rules_out_blocks(self) -> bool:
        return False

    def with_freedom(self, freedom: Freedom, all_or_none: bool) -> Evaluation:
        self._latest = self._among_usable.allocate(self._margin, freedom, self._latest)
        whole = self._latest.among_silent(self._usable, len(self._allocator.site))
        return self._evaluator.at(self._rule.name, whole.access())


def _usable_links(evaluator: Evaluator, site: DenseSite) -> Ints:
    """All but those that never work even when alone, beside which every setting would tie for the worst link."""
    usable = np.asarray(((site.noise < 1) & (site.delivery > 0)).any(axis=0))
    if not usable.all():
        for evaluation in evaluator.alone():
            usable |= evaluation.works
    return np.flatnonzero(usable) if usable.any() else np.arange(len(site))


class Fewest(NamedTuple):
    """`access` is that of `evaluation`, with its channels numbered as in the whole network."""

    channels: list[int]
    evaluation: Evaluation
    access: Access


def fewest_channels(
    network: FixedNetwork,
    tuned: Evaluation,
    evaluations: Callable[[FixedNetwork], Iterator[Evaluation]],
    meets: Callable[[Evaluation], bool],
) -> Fewest | None:
    """The fewest channels with which one of the search's `evaluations` `meets` a requirement.

    `tuned` uses all the channels. More are tried if they are all alike; otherwise the least lossy come first.
    """
    alike = network._gain_channels == 1
    losses = [-np.log(1e-3 + np.exp(-layer.lone_exponent)).sum() for layer in network._layers()]
    order = np.argsort(losses, kind="stable").tolist()

    def attempt(count: int) -> Fewest | None:
        used = list(range(count)) if alike else sorted(order[:count])
        for evaluation in filter(meets, evaluations(Variant(network, channels=used))):
            # Hopping will not do, since on the whole network it would use all the channels.
            if evaluation.access.channel is not None:
                return Fewest(
                    used, evaluation, replace(evaluation.access, channel=np.take(used, evaluation.access.channel))
                )
            if count == 1:
                return Fewest(used, evaluation, replace(evaluation.access, channel=np.array(used[0])))
        return None

    # Double the channels until they are enough.
    too_few = 0
    count = network._channels
    best = Fewest(list(range(count)), tuned, tuned.access) if meets(tuned) else None
    while best is None:
        if not alike or count >= len(network):
            return None
        too_few = count
        count = min(2 * count, len(network))
        best = attempt(count)

    # Then bisect. More channels than links are tried only if fewer fail.
    while len(best.channels) - too_few > 1:
        count = min((too_few + len(best.channels)) // 2, max(len(network), too_few + 1))
        found = attempt(count)
        if found is None:
            too_few = count
        else:
            best = found
    return best
