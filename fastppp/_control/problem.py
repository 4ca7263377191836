"""A plant with its loop and cost, which is all that stability depends on besides the radio; and those of each link."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.gains import LoopOrRule, NoStableController, OptimalControl, OptimalGains, lqr_gain
from fastppp._control.mean_square import SMALLER_PROBLEM, MeanSquare, Stability
from fastppp._control.plant import Plant, checked_input_limit, noise_factor
from fastppp._control.schemes import scheme_class
from fastppp._core import checks, limits
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.messages import keyword, message_of
from fastppp._core.parallel import map_chunks
from fastppp._core.types import AlohaProtocol, Floats, Ints, ScalarOrArray
from fastppp._core.value import Value
from fastppp._loop import AnyLoop, Feedback, Loop, OutputFeedback
from fastppp._network import Access, AccessRule, Network, Schedule
from fastppp._network.access import checked_period
from fastppp._network.base import LinkLaws, OutcomeCurve
from fastppp._network.laws import Counts, LinkLaw, TwoLinks, as_law, binomial_pmf
from fastppp._network.lossy_link import Sensor, checked_sensor, loop_laws
from fastppp._network.steps import AlohaSteps, Steps

_SAFE_DEVIATIONS = 3  # of an input, within its limit
_LEAST_STATES_FOR_THREADS = 25  # with fewer, most of the time is Python's, which runs on one thread at a time

# As users give them: one for all links, or one for each.
Loops: TypeAlias = AnyLoop | Sequence[AnyLoop]
Plants: TypeAlias = Plant | Sequence[Plant]

KindLaws: TypeAlias = list[LinkLaw]  # one for each kind, whose last axis is its links


@dataclass(frozen=True, eq=False)
class ControlProblem:
    """Results that are not `asked_for` come beside others, and may hold those up for a few seconds at most.

    Laws are `LinkLaw`s, or arrays of shape (..., T + 1) for the laws of a block's success count.
    """

    plant: Plant
    loop: LoopOrRule
    process_noise: ArrayLike = 0.0
    Q: ArrayLike | None = None
    R: ArrayLike | None = None
    target: ArrayLike = 0.0
    asked_for: bool = True
    sensor: Sensor = None
    sensor_noise: ArrayLike = 0.0
    input_limit: ArrayLike | None = None  # which the exact results leave out, as they are for a linear loop

    def __getstate__(self) -> dict[str, object]:  # what is left out is prepared again when it is needed
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @cached_property
    def has_noise(self) -> bool:
        return bool(noise_factor(self.plant, self.process_noise).any() or np.any(self.sensor_noise))

    def laws_on(self, network: Network, rule: AccessRule, workers: int = 1) -> LinkLaws:
        """From a flat array of q to the laws that `assess` takes, of shape (q, *link axis)."""
        return loop_laws(network, self.loop.block_length, rule, workers, checked_sensor(self.sensor))

    def assess(self, laws: Floats | LinkLaw, *, with_cost: bool = True, workers: int = 1) -> Stability:
        """Growth, cost and verdict for each law. Where no gains are stable, the growth is one that none go below."""
        laws = as_law(laws)
        if len(self.plant.A) < _LEAST_STATES_FOR_THREADS or laws.size < 2:
            workers = 1
        if not isinstance(self.loop, OptimalGains):
            return self._closed.assess(laws, with_cost=with_cost, workers=workers)
        found = map_chunks(lambda index: self._assess_optimal(laws[index], with_cost), np.ndindex(laws.shape), workers)
        return Stability.stacked(list(found), laws.shape)

    def verdicts(self, laws: Floats | LinkLaw) -> Stability:
        """As `MeanSquare.verdicts`."""
        if isinstance(self.loop, OptimalGains):
            return self.assess(laws, with_cost=False)
        return self._closed.verdicts(laws)

    def growth_and_cost(self, laws: Floats | LinkLaw) -> tuple[Floats, Floats]:
        """With a warning if either is in doubt."""
        return self.assess(laws).warn()[:2]

    def input_rms(self, laws: Floats | LinkLaw) -> Floats:
        """The long-run root mean square of each input, along a last axis; infinite unless the loop is stable."""
        if not isinstance(self.loop, OptimalGains):
            return self._closed.input_rms(laws)
        laws = as_law(laws)
        rms = np.full((*laws.shape, self.plant.B.shape[1]), np.inf)
        for index in np.ndindex(laws.shape):
            with suppress(NoStableController):
                rms[index] = self.closed_by(self.loop_for(laws[index])).input_rms(laws[index])
        return rms

    def saturation_note(self, rms: Floats, names: Sequence[str] = ()) -> str | None:
        """A sentence if some input of a stable loop, with this `input_rms`, comes near its limit."""
        limit = checked_input_limit(self.plant, self.input_limit)
        if limit is None:
            return None
        largest = np.where(np.isfinite(rms), rms, 0.0).reshape(-1, len(limit)).max(axis=0, initial=0.0)
        worst = int(np.argmax(largest / limit))
        if _SAFE_DEVIATIONS * largest[worst] <= limit[worst]:
            return None
        name = names[worst] if names else f"input {worst}"
        return (
            f"{name} has an RMS of {largest[worst]:.3g} and a limit of {limit[worst]:g}, so it will saturate. "
            "Growth and cost are for inputs with no limit, and a loop that saturates can diverge although they are fine"
        )

    def loop_for(self, law: Floats | LinkLaw) -> AnyLoop:
        """The loop to run on a link with this one law.

        Optimal gains are designed for the law of a block's count. Under bursts they are therefore good ones, and not
        the best; and if that design finds none, LQR's stand in, since that does not show that none is stable.
        """
        if not isinstance(self.loop, OptimalGains):
            return self.loop
        law = as_law(law)
        try:
            return self.loop.with_gain(self._optimal.gains(law.count_pmf(self.loop.block_length)[0]))
        except NoStableController:
            if law.is_interchangeable:
                raise
        return self.loop.with_gain(lqr_gain(self.plant, self.Q, self.R))

    def closed_by(self, loop: AnyLoop) -> MeanSquare:
        return MeanSquare(
            self.plant,
            loop,
            process_noise=self.process_noise,
            Q=self.Q,
            R=self.R,
            target=self.target,
            sensor=self.sensor,
            sensor_noise=self.sensor_noise,
            on_work=None if self.asked_for else _check_unasked_work,
        )

    def work(self, laws: int, like: LinkLaw | None = None) -> float:
        """As `MeanSquare.work`."""
        if isinstance(self.loop, OptimalGains):
            return laws * self._optimal.work
        return self._closed.work(laws, like)

    def check_fit(self) -> None:
        """Raise unless the loop, the weights and the noises fit the plant."""
        _ = self._optimal if isinstance(self.loop, OptimalGains) else self._closed

    def check_size(self, laws: int, like: LinkLaw | None = None) -> None:
        self.check_work(self.work(laws, like))

    def check_work(self, work: float) -> None:
        limits.STABILITY_WORK.check("growth and cost", work, SMALLER_PROBLEM)
        if not self.asked_for:
            _check_unasked_work(work)

    def _assess_optimal(self, law: LinkLaw, with_cost: bool) -> Stability:
        try:
            return self.closed_by(self.loop_for(law)).assess(law, with_cost=with_cost)
        except NoStableController as error:
            return Stability.not_stable(error.growth, certain=error.certain)

    @cached_property
    def _closed(self) -> MeanSquare:
        assert not isinstance(self.loop, OptimalGains)
        return self.closed_by(self.loop)

    @cached_property
    def _optimal(self) -> OptimalControl:
        return OptimalControl(self.plant, self.loop.block_length, self.Q, self.R)


def _check_unasked_work(work: float) -> None:
    advice = "to wait for them, set " + keyword("setting", "recommended") + ", or call mean_square_growth"
    limits.UNASKED_STABILITY_WORK.check("growth and cost", work, advice)


def unstable_from_empty_blocks(plant: Plant, loop: LoopOrRule, silence: ArrayLike) -> ScalarOrArray:
    """Whether independent blocks with no packet, each with chance `silence`, alone make the mean square unbounded.

    It is a quick test for loops too large for their exact growth. Each such block multiplies the square of the fastest
    mode by |λ|^(2T), unless the actuator rests the plant.
    """
    fastest = float(np.abs(np.linalg.eigvals(plant.A)).max())
    stilled = not isinstance(loop, OptimalGains) and scheme_class(plant, loop).stills_plant
    least = fastest ** (-2 * loop.block_length) if fastest > 1 and not stilled else np.inf
    return (np.asarray(silence) > least)[()]


def counted_loop(loop: LoopOrRule) -> Loop:
    """Whose controllable blocks are counted. For state feedback they are the blocks in which a packet arrives."""
    return loop if isinstance(loop, Loop) else Loop("rested", loop.block_length, 1)


class Kind(NamedTuple):
    """A loop, its plant and weights if it has them, and the links that run it, in rising order."""

    loop: LoopOrRule
    problem: ControlProblem | None
    links: Ints

    def assess_steps(self, delivery: Floats, loss: Floats) -> Stability:
        """Where steps are independent and alike. A sensor on the way back is taken to have the same chances."""
        assert self.problem is not None
        law: LinkLaw = Counts(binomial_pmf(self.loop.block_length, delivery, loss))
        if self.problem.sensor == "reverse":
            law = TwoLinks(law.as_independent(), law.as_independent())
        return self.problem.assess(law)


@dataclass(frozen=True, eq=False)
class LinkLoops:
    """`period` has the slots in each link's step. If it is None, a setting is free to say; by default it is 1."""

    kinds: tuple[Kind, ...]
    period: Ints | None = None

    @classmethod
    def same(
        cls, links: int, loop: LoopOrRule, problem: ControlProblem | None = None, period: ArrayLike | None = None
    ) -> Self:
        loops = cls((Kind(loop, problem, np.arange(links)),))
        return loops if period is None else loops.with_period(period)

    @classmethod
    def of(
        cls, kinds: Sequence[ControlProblem | LoopOrRule], kind_of_link: ArrayLike, period: ArrayLike | None = None
    ) -> Self:
        """Kinds that no link has are left out."""
        numbers = np.asarray(kind_of_link)
        found = []
        for number in np.unique(numbers):
            kind = kinds[number]
            links = np.flatnonzero(numbers == number)
            found.append(Kind(kind.loop, kind, links) if isinstance(kind, ControlProblem) else Kind(kind, None, links))
        if len({kind.problem is None for kind in found}) > 1:
            raise InputError("either every link has a plant or none has")
        return cls(tuple(found)).with_period(period)

    @classmethod
    def listed(cls, network: Network, loop: Any, plant: Any = None, **options: Any) -> Self:
        """From a user's arguments, each for all links or a list for each. `options` are those of `ControlProblem`."""
        links = network._links
        if not (is_listed(loop) or is_listed(plant)):
            return cls.same(links, loop, None if plant is None else ControlProblem(plant, loop, **options))
        columns = {"loop": each_link("loop", loop, network), "plant": each_link("plant", plant, network)}
        for link in range(links):
            checks.instance(f"loop[{link}]", columns["loop"][link], Loop, Feedback, OutputFeedback, OptimalGains)
            if plant is not None:
                checks.instance(f"plant[{link}]", columns["plant"][link], Plant)
        if plant is None:
            options = {}
        columns |= {name: option_of_each_link(name, value, columns["plant"]) for name, value in options.items()}

        kinds = []
        kind_of_link = np.empty(links, np.int64)
        for number, alike in enumerate(link_kinds(list(columns.values()))):
            row = [column[alike[0]] for column in columns.values()]
            try:
                kinds.append(_kind(row[0], row[1], dict(zip(options, row[2:], strict=True))))
            except InputError as error:
                raise InputError(f"link {alike[0]}: " + message_of(error)) from error
            kind_of_link[alike] = number
        return cls.of(kinds, kind_of_link)

    def with_period(self, period: ArrayLike | None) -> Self:
        if period is None:
            return replace(self, period=None)
        periods = checked_period(period)
        if periods.shape not in ((), (len(self),)):
            raise InputError(f"period must be one number, or one for each of {len(self):,} links, not {periods.shape}")
        return replace(self, period=np.full(len(self), periods))

    def under(self, setting: Access | Schedule) -> Self:
        """With the setting's periods. An Access whose periods are all 1 leaves them unsaid."""
        if isinstance(setting, Access) and (setting.period == 1).all():
            return self
        timed = self.with_period(setting.period)
        assert timed.period is not None
        if self.period is not None and (differs := timed.period != self.period).any():
            link = int(differs.argmax())
            raise InputError(
                f"the {type(setting).__name__} gives link {link} a period of {timed.period[link]}, but its plant takes "
                f"a step every {counted(int(self.period[link]), 'slot')}: make the setting again for these loops"
            )
        return timed

    def only(self, links: Ints) -> Self:
        """Numbered afresh, in the order given."""
        kind_of_link = self.kind_of_link[links]
        kinds = (kind._replace(links=np.flatnonzero(kind_of_link == number)) for number, kind in enumerate(self.kinds))
        period = None if self.period is None else self.period[links]
        return type(self)(tuple(kind for kind in kinds if len(kind.links)), period)

    def __len__(self) -> int:
        return sum(len(kind.links) for kind in self.kinds)

    @cached_property
    def kind_of_link(self) -> Ints:
        return self.joined([np.full(len(kind.links), number) for number, kind in enumerate(self.kinds)])

    @cached_property
    def block_lengths(self) -> Ints:
        """In steps."""
        return self.joined([np.full(len(kind.links), kind.loop.block_length) for kind in self.kinds])

    @property
    def block_slots(self) -> Ints:
        return self.block_lengths * (1 if self.period is None else self.period)

    def require_one_kind(self) -> None:
        if len(self.kinds) > 1:
            raise InputError(f"this needs the same loop and plant on all links, and there are {len(self.kinds)} kinds")

    @property
    def one_kind(self) -> Kind:
        self.require_one_kind()
        return self.kinds[0]

    @property
    def has_plants(self) -> bool:
        return self.kinds[0].problem is not None

    @property
    def has_noise(self) -> bool:
        return any(problem.has_noise for problem in self.problems)

    @property
    def has_plans(self) -> bool:
        """Whether every loop has a controllability."""
        return all(isinstance(kind.loop, Loop) for kind in self.kinds)

    @property
    def has_long_steps(self) -> bool:
        return self.period is not None and bool((self.period > 1).any())

    @property
    def has_plain_blocks(self) -> bool:
        """Whether all links run one loop, with a step in every slot."""
        return len(self.kinds) == 1 and not self.has_long_steps

    @property
    def problems(self) -> list[ControlProblem]:
        """One for each kind, or none."""
        return [kind.problem for kind in self.kinds if kind.problem is not None]

    def allows(self, rule: AccessRule) -> bool:
        """Block ALOHA needs all blocks to last equally many slots."""
        return not rule.skips_blocks or bool(self.block_slots.min() == self.block_slots.max())

    def protocols(self, protocol: AlohaProtocol | None = None) -> list[AlohaProtocol]:
        """The one that is named, or all that these loops allow."""
        named = checks.protocols(protocol)
        return [each for each in named if protocol is not None or self.allows(AccessRule.named(each))]

    def joined(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """One array from one for each kind, whose last axis is its links."""
        if len(parts) == 1:
            return parts[0]
        whole = np.empty((*parts[0].shape[:-1], len(self)), parts[0].dtype)
        for kind, part in zip(self.kinds, parts, strict=True):
            whole[..., kind.links] = part
        return whole

    # On a network. One that `checked_access` made has periods of its own, which then hold.

    def in_steps(self, network: Network) -> Network:
        """The network as these loops see it."""
        if not isinstance(network, Steps):
            if self.has_plain_blocks:
                return network
            network = AlohaSteps(network, np.ones((), np.int64) if self.period is None else self.period)
        return network.with_block_lengths(self.block_lengths)

    def views(self, network: Network) -> list[Network]:
        """The same for each kind, with only its links."""
        steps = self.in_steps(network)
        return [steps.only(kind.links) for kind in self.kinds] if isinstance(steps, Steps) else [steps]

    def outcome_curve(self, network: Network, rule: AccessRule, workers: int = 1) -> OutcomeCurve:
        """Of each link's `counted_loop`."""
        pairs = zip(self.kinds, self.views(network), strict=True)
        curves = [view._outcome_curve(counted_loop(kind.loop), rule, workers) for kind, view in pairs]
        return lambda q: self.joined([curve(q) for curve in curves])

    def laws_on(self, network: Network, rule: AccessRule, workers: int = 1) -> Callable[[Floats], KindLaws]:
        """From a flat array of q to the laws that `assess` takes, each of shape (q, the kind's links)."""
        pairs = zip(self.problems, self.views(network), strict=True)
        each = [problem.laws_on(view, rule, workers) for problem, view in pairs]

        def laws(q: Floats) -> KindLaws:
            return [at(q).reshaped((len(q), len(kind.links))) for at, kind in zip(each, self.kinds, strict=True)]

        return laws

    def assess(self, laws: KindLaws, *, with_cost: bool = True, workers: int = 1) -> Stability:
        pairs = zip(self.problems, laws, strict=True)
        found = [problem.assess(law, with_cost=with_cost, workers=workers) for problem, law in pairs]
        if len(found) == 1:
            return found[0]
        return Stability._make(map(self.joined, zip(*found, strict=True)))

    def work(self, settings: int, like: LinkLaw | None = None) -> float:
        """As `ControlProblem.work`, for every link at this many settings."""
        pairs = zip(self.kinds, self.problems, strict=True)
        return sum(problem.work(settings * len(kind.links), like) for kind, problem in pairs)

    def check_fit(self) -> None:
        """Raise unless each loop fits its plant."""
        for problem in self.problems:
            problem.check_fit()

    def check_size(self, settings: int, like: LinkLaw | None = None) -> None:
        self.problems[0].check_work(self.work(settings, like))


def planned_loops(network: Network, loop: Loop | Sequence[Loop]) -> LinkLoops:
    """From a user's argument, for whatever needs controllability."""
    loops = LinkLoops.listed(network, loop)
    for kind in loops.kinds:
        checks.instance(f"loop[{kind.links[0]}]" if is_listed(loop) else "loop", kind.loop, Loop)
    return loops


def link_kinds(columns: Sequence[Sequence[Any]]) -> list[Ints]:
    """The groups of links that agree in every column, in the order of their first."""
    groups: dict[Hashable, list[int]] = {}
    for link, row in enumerate(zip(*columns, strict=True)):
        groups.setdefault(tuple(map(_comparable, row)), []).append(link)
    return [np.array(links) for links in groups.values()]


def is_listed(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object)


def each_link(name: str, value: Any, network: Network) -> list[Any]:
    """From a list with one for each link, or from one for all."""
    if not is_listed(value):
        return [value] * network._links
    if not network._link_axis:
        raise InputError(
            f"{name} may be a list only on a fixed network, and a {type(network).__name__} has one link: give one"
        )
    if len(value) != network._links:
        raise InputError(f"{name} must be one, or a list of {network._links:,}, one a link, not of {len(value):,}")
    return list(value)


def option_of_each_link(name: str, value: Any, plants: list[Plant]) -> list[Any]:
    """A weight, a noise or a state, for all links or in a list with one for each. An array is always for all."""
    links = len(plants)
    if not is_listed(value) or len(value) != links:
        return [value] * links
    # Nested lists of numbers may also be one vector or matrix, if there are as many states as links.
    is_plain = all(isinstance(item, int | float | list | tuple) for item in value)
    if links > 1 and is_plain and all(_size_of(name, plant) == links for plant in plants):
        lengths = {len(item) if is_listed(item) else 0 for item in value}
        if lengths == {links} or (lengths == {0} and len(set(value)) > 1):
            raise InputError(
                f"{name} could be one for all links or one for each, as both have length {links}: give "
                f"numpy.array({name}) for the first, or a list of {links} arrays for the second"
            )
    return list(value)


def _size_of(option: str, plant: Plant) -> int:
    states, inputs = plant.B.shape
    if option in ("R", "input_limit"):
        return inputs
    if option == "sensor_noise" and plant.C is not None:
        return len(plant.C)
    return states


def _kind(loop: LoopOrRule, plant: Plant | None, options: dict[str, Any]) -> Any:
    if plant is None:
        return loop
    problem = ControlProblem(plant, loop, **options)
    problem.check_fit()
    return problem


def _comparable(value: Any) -> Hashable:
    """Equal for values that make the same kind of loop."""
    if value is None or isinstance(value, Value | Loop | OptimalGains | str):
        return value
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        return tuple(value)
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError):  # it is refused when its kind is made
        return id(value)
    return array.shape, array.tobytes()
