"""`tune_links`: a q, a channel and a power for each link under ALOHA, and the fewest channels that would do.

The tuner takes steps, each with one more freedom: one q for all, then a q or a channel for each link, then a power.
In each step and under each protocol, a quick search of `allocation` proposes settings, and the evaluator judges them.
Without plants the goal is `_MostControllable`, and with plants it is `MostStable`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.allocation import Allocation, Allocator, DenseSite, Freedom, PowerRange, checked_powers
from fastppp._analysis.fairest import Needs, block_margin, searched_m, slot_margin
from fastppp._analysis.optimal_access import best_controllability
from fastppp._control import Plant
from fastppp._control.problem import LinkLoops, Loops, Plants, counted_loop, is_listed
from fastppp._core import checks, limits
from fastppp._core.errors import AccuracyWarning, InputError
from fastppp._core.messages import keyword, notice
from fastppp._core.optimum import log_odds
from fastppp._core.parallel import reporting_chunks, worker_count
from fastppp._core.streams import Streams
from fastppp._core.types import AlohaProtocol, Floats, Ints, Progress, Seed
from fastppp._evaluation import Evaluation, Evaluator, best_evaluation
from fastppp._evaluation.evaluation import simplest_protocol
from fastppp._evaluation.laws import exact_network
from fastppp._evaluation.stable_tuning import MostStable, kinds_by_period
from fastppp._ext.tuning import Margin
from fastppp._loop import Feedback, Loop, OutputFeedback, outcomes_given_count
from fastppp._network import Access, AccessRule, FixedNetwork, checked_fixed_network
from fastppp._network.fixed_network import Variant
from fastppp._network.laws import binomial_pmf
from fastppp._network.lossy_link import Sensor
from fastppp._network.steps import any_of_several, steps_given_slots

Step: TypeAlias = Literal["shared"] | Freedom

_CHANCES = np.concatenate([[0], 1 / (1 + np.exp(np.linspace(20, -20, 2001))), [1]])  # of a slot, evenly in log odds


@dataclass(frozen=True, eq=False)
class TunedLinks:
    """What `tune_links` found.

    Attributes
    ----------
    access : Access
        A q and a power for each link, and a channel unless there is only one or hopping does better. It has
        the periods that were given.
    protocol : {"block", "classical"}
    value : float
        The worst link's controllability. With a plant it is the worst link's cost, which is ``inf`` unless all are
        stable.
    method : str
        ``"exact"``, or else how the figures were found: with a rounded Nakagami m, or by simulation.
    controllability : numpy.ndarray or None
        Of each link; None unless every loop is a `Loop`.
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
    loop: Loops,
    *,
    protocol: AlohaProtocol | None = None,
    power_range_db: float = 0,
    power_steps_db: ArrayLike | None = None,
    period: ArrayLike | None = None,
    plant: Plants | None = None,
    process_noise: ArrayLike | None = None,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    sensor: Sensor = None,
    sensor_noise: ArrayLike | None = None,
    rng: Seed = None,
    workers: int = 1,
    progress: Progress | None = None,
) -> TunedLinks:
    """The q, power and channel for each link that are best for the worst link.

    With one channel, one loop and no range of power, the result is the exact optimum. Channels and powers come from a
    search, which never does worse than one shared q. With a plant, as many loops as possible are made stable, the
    others are given q = 0, and then the worst cost is lowered.

    Where the fading has no exact law, an `AccuracyWarning` says that m was rounded or that the figures are simulated.

    Parameters
    ----------
    network : Deployment or GainNetwork
        All of its `channels` may be used.
    loop : Loop, Feedback or OutputFeedback, or a list with one for each link
        All but a `Loop` need a plant.
    protocol : {"block", "classical"}, optional
        By default the better one.
    power_range_db : float
        How far below its present power a sender may go.
    power_steps_db : array_like, optional
        The only powers that the radio has, relative to the present one, such as ``[0, -5, -10, -25]``. They need no
        `power_range_db`; with one, those below it are not used.
    period : int or array_like of shape (links,), optional
        The slots in each link's step, as in `Access`. By default 1.
    plant : Plant, or a list with one for each link, optional
        What the links control. Each loop gets what it needs, so a calm plant yields to a demanding one.
    process_noise, Q, R : array_like, optional
        As in `control_cost`. The noise is 1 unless it is given; with 0, growth is lowered in place of cost.
    sensor, sensor_noise : optional
        As in `control_cost`.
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
    if not is_listed(loop):
        checks.instance("loop", loop, Loop, Feedback, OutputFeedback)
    if not (plant is None or is_listed(plant)):
        checks.instance("plant", plant, Plant)

    # What describes a plant's cost is refused without one.
    of_plant = {"process_noise": process_noise, "Q": Q, "R": R, "sensor": sensor, "sensor_noise": sensor_noise}
    given = {name: value for name, value in of_plant.items() if value is not None}
    loops = LinkLoops.listed(network, loop, plant, **({"process_noise": 1.0} | given)).with_period(period)
    if plant is None and not loops.has_plans:
        raise InputError(
            "a Feedback has no controllability, so it is tuned for growth and cost: give " + keyword("plant")
        )
    if plant is None and given:
        raise InputError(
            "process_noise, Q, R and the sensor describe the cost of a plant: give " + keyword("plant") + " too"
        )

    powers = checked_powers(power_range_db, power_steps_db)

    with reporting_chunks(progress):
        best = Tuner(network, loops, protocol=protocol, powers=powers, rng=rng, workers=workers).best()
        figures = best.figures()
    if not best.is_exact:
        notice(f"the tuned figures are {best.method}", AccuracyWarning, stacklevel=2)
    if loops.has_plants and best.stability.doubt:
        notice(best.stability.doubt, AccuracyWarning, stacklevel=2)

    # The result has a q and a power for each link, even if all share one.
    q = np.full(len(network), best.access.q)
    power_db = np.full(len(network), best.access.power_db)
    value = best.setting("worst").cost if loops.has_plants else best.controllability.min()
    return TunedLinks(
        access=replace(best.access, q=q, power_db=power_db),
        protocol=best.protocol,
        value=float(value),
        method=str(best.method),
        controllability=figures.get("controllability"),
        growth=figures.get("growth"),
        cost=figures.get("cost"),
    )


class Tuner:
    """Takes its `steps` in order, under each of its `protocols`. It keeps the best, so that no freedom does harm."""

    def __init__(
        self,
        network: FixedNetwork,
        loops: LinkLoops,
        *,
        protocol: AlohaProtocol | None,
        powers: PowerRange,
        rng: Seed,
        workers: int = -1,
    ) -> None:
        self.protocols = loops.protocols(protocol)[::-1]  # classical first, since it may rule the other out
        _check_size(network, loops, self.protocols)
        self.steps: list[Step] = ["shared", "channels" if network._channels > 1 else "q"]
        if powers.least < 1:
            self.steps.append("powers")
        self._network = network
        self._loops = loops

        evaluator = Evaluator(network, loops, objective="worst", workers=worker_count(workers))
        allocator = Allocator(DenseSite.of(network), powers, Streams(rng), loops.has_plants, evaluator.workers)
        goal = MostStable if loops.has_plants else _MostControllable
        self._goals = {each: goal(evaluator, allocator, AccessRule.named(each)) for each in self.protocols}
        self._best: dict[AlohaProtocol, Evaluation] = {}
        self._put_off: list[Step] = []  # under block ALOHA, for as long as that is ruled out

    def best(self) -> Evaluation:
        """After every step that could matter."""
        for step, protocol in self._steps_that_matter():
            best = self.take(step, protocol)
        return best

    def evaluations(self) -> Iterator[Evaluation]:
        """Better and better ones, for a requirement that every link must meet."""
        for step, protocol in self._steps_that_matter():
            # With a plant one q for all is slow to find, and of use only as a start for block ALOHA.
            if step != "shared" or not self._loops.has_plants:
                yield self.take(step, protocol, all_or_none=True)
            elif protocol == "block":
                self._put_off.append(step)

    def take(self, step: Step, protocol: AlohaProtocol, *, all_or_none: bool = False) -> Evaluation:
        """The best evaluation so far, under any protocol. With `all_or_none` it matters only if every link works."""
        if protocol == "classical":
            self._take(step, protocol, all_or_none)
        else:
            self._put_off.append(step)
            is_ruled_out = "classical" in self._best and self._goals["classical"].rules_out_blocks()
            while self._put_off and not is_ruled_out:  # each step starts from the one before
                self._take(self._put_off.pop(0), protocol, all_or_none)
        return best_evaluation(*self._best.values())

    def _steps_that_matter(self) -> Iterator[tuple[Step, AlohaProtocol]]:
        """Where the q for each link are the exact optimum, they need no comparison with one q for all."""
        is_plain_site = self._network._channels == 1 and self._network._nakagami_m == 1
        if is_plain_site and self._loops.has_plain_blocks and not self._loops.has_plants:
            return product(self.steps[1:], self.protocols)
        return product(self.steps, self.protocols)

    def _take(self, step: Step, protocol: AlohaProtocol, all_or_none: bool) -> None:
        goal = self._goals[protocol]
        found = goal.with_one_q() if step == "shared" else goal.with_freedom(step, all_or_none)

        # If each link always sends or never does, block ALOHA is the same as classical, and is reported as that.
        simplest = simplest_protocol(found.network, found.access, protocol)
        if simplest in self.protocols:
            found = found.named(simplest)
        if protocol not in self._best or found.beats(self._best[protocol]):
            self._best[protocol] = found


def _check_size(network: FixedNetwork, loops: LinkLoops, protocols: Sequence[AlohaProtocol]) -> None:
    links = len(network)
    sharing = links / network._channels
    advice = "tune a part of the site at a time"
    limits.TUNED_TOGETHER.check("tuning", sharing, f"use more channels, or {advice}")
    limits.RESULT_SIZE.check("the odds between links", network._gain_channels * links**2, advice)

    # The work grows as the square of the margin: of m or, where the slots of a block are followed, of their number.
    margin = searched_m(network._nakagami_m)
    if network._nakagami_m == 1 and any(AccessRule.named(each).skips_blocks for each in protocols):
        margin = int(loops.block_slots.max())
        advice = "use " + keyword("protocol", "classical") + f" or a shorter block, or {advice}"
    limits.TUNING_WORK.check("tuning", links * sharing * margin**2, advice)


class _MostControllable:
    """The setting under which the worst link is most controllable, for one protocol."""

    def __init__(self, evaluator: Evaluator, allocator: Allocator, rule: AccessRule) -> None:
        self._evaluator = evaluator
        self._loops = evaluator.loops
        self._rule = rule
        self._margin, needs = _margin_and_needs(self._loops, rule, evaluator.network._nakagami_m)
        self._allocator = allocator.with_needs(needs)
        self._usable = _usable_links(evaluator, allocator.site)
        # If all links are usable, both protocols have the same allocator, and so share its rough annealing.
        self._among_usable = self._allocator
        if len(self._usable) < len(allocator.site):
            self._among_usable = self._allocator.only(self._usable)
        self._latest: Allocation | None = None

    def with_one_q(self) -> Evaluation:
        exact = exact_network(self._evaluator.network, self._rule.name)
        if exact is None or not self._loops.has_plain_blocks:
            q = self._allocator.one_q(self._margin)
        else:
            q = best_controllability(exact, counted_loop(self._loops.kinds[0].loop), self._rule.name, "worst").q
        return self._evaluator.at(self._rule.name, Access(q))

    def rules_out_blocks(self) -> bool:
        """Bunched slots often make a block more controllable."""
        return False

    def with_freedom(self, freedom: Freedom, all_or_none: bool) -> Evaluation:
        self._latest = self._among_usable.allocate(self._margin, freedom, self._latest)
        whole = self._latest.among_silent(self._usable, len(self._allocator.site))
        return self._evaluator.at(self._rule.name, whole.access(self._allocator.powers.steps_db))


def _margin_and_needs(loops: LinkLoops, rule: AccessRule, nakagami_m: float) -> tuple[Margin, Needs | None]:
    """What gives each link its controllability.

    Under block ALOHA all links are rated by the most demanding loop. That is only a guide for the others, whose needs
    are taken as for independent slots.
    """
    kinds, of_link = kinds_by_period(loops)
    margin = slot_margin(nakagami_m)
    if len(kinds) == 1 and not rule.skips_blocks:
        return margin, None

    outcomes = [outcomes_given_count(counted_loop(kind.loop)) for kind, _ in kinds]
    scores = _CHANCES
    if rule.skips_blocks:
        # A count of successful slots is worth the chance that it makes the block controllable.
        worths = [
            steps_given_slots(kind.loop.block_length, period) @ controllable
            for (kind, period), (controllable, _) in zip(kinds, outcomes, strict=True)
        ]
        worth = min(worths, key=np.sum)
        margin = block_margin(worth, nakagami_m)
        if len(kinds) == 1:
            return margin, None
        scores = np.maximum.accumulate(binomial_pmf(len(worth) - 1, _CHANCES, 1 - _CHANCES) @ worth)

    # A loop's merit is the log odds that it is controllable.
    curves = []
    for (kind, period), (controllable, failed) in zip(kinds, outcomes, strict=True):
        laws = binomial_pmf(kind.loop.block_length, *any_of_several(_CHANCES, 1 - _CHANCES, period))
        curves.append((scores, log_odds(laws @ controllable, laws @ failed)))
    return margin, Needs.of(curves, of_link)


def _usable_links(evaluator: Evaluator, site: DenseSite) -> Ints:
    """All but those that never work even when alone, beside which every setting would tie for the worst link."""
    # Most links are plainly usable. Only if some are not does it take an evaluation.
    usable = np.asarray(((site.noise < 1) & (site.delivery > 0)).any(axis=0))
    if not usable.all():
        for evaluation in evaluator.alone():
            usable |= evaluation.works
    return np.flatnonzero(usable) if usable.any() else np.arange(len(site))


# The fewest channels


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
    # The 1e-3 keeps one dead link from outweighing all the others.
    losses = [-np.log(1e-3 + np.exp(-layer.lone_exponent)).sum() for layer in network._layers()]
    order = np.argsort(losses, kind="stable").tolist()

    def attempt(count: int) -> Fewest | None:
        used = list(range(count)) if alike else sorted(order[:count])
        for evaluation in filter(meets, evaluations(Variant(network, channels=used))):
            # Hopping will not do, since on the whole network it would use all the channels.
            access = evaluation.access
            if access.channel is not None:
                return Fewest(used, evaluation, replace(access, channel=np.take(used, access.channel)))
            if count == 1:
                return Fewest(used, evaluation, replace(access, channel=np.array(used[0])))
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
