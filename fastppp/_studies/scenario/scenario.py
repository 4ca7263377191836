"""What a scenario file describes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.allocation import checked_power_steps
from fastppp._control import Plant
from fastppp._control.gains import LoopOrRule, OptimalGains
from fastppp._control.plant import checked_input_limit, cost_weights
from fastppp._control.problem import ControlProblem, LinkLoops, each_link, is_listed, link_kinds, option_of_each_link
from fastppp._control.schemes import scheme_of
from fastppp._core import checks
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, message_of
from fastppp._core.parallel import worker_count
from fastppp._core.types import OBJECTIVES, Ints, Objective
from fastppp._evaluation import Evaluator, Goal
from fastppp._loop import Feedback, Loop, OutputFeedback
from fastppp._network import Access, LossyLink, Network, Schedule, checked_access, checked_network
from fastppp._network.access import checked_period
from fastppp._network.lossy_link import Sensor, checked_sensor
from fastppp._studies.scenario.tables import Tables, sensor_on

# The fields that may differ from link to link, beside the loop and the plant.
KIND_FIELDS = (
    *("plant_state", "plant_target", "process_noise", "Q", "R", "sensor_noise", "input_limit"),
    *("state_names", "input_names"),
)
_WHOLE = 1e-6  # how near to a whole number of slots a dt must be, relatively


class OneForEachLink(tuple[Any, ...]):
    """Values that are known to be so, where a plain list might also be one vector or matrix."""


class LoopKind(NamedTuple):
    """Links that run the same loop, and a `scenario` in which all do. The `name` is "" where no kind has one."""

    name: str
    scenario: Scenario
    links: Ints


@dataclass(frozen=True)
class Scenario:
    """What a scenario file describes.

    Parameters
    ----------
    network : PoissonNetwork, Deployment, GainNetwork, SharedChannel or LossyLink
    loop : Loop, Feedback or OutputFeedback
        A file with ``gain = "optimal"`` has no one `Feedback`, and gives a placeholder: call `optimal_feedback`.
    plant : Plant, optional
        On a fixed network, `loop` and `plant` may each be a list with one for each link. So may then whatever else
        describes a plant: its state, target, noises, weights, limit and names.
    reliability : float, optional
        The controllability at which a link counts as reliable.
    target : float, optional
        What the design must reach: the share of reliable links or, with no `reliability`, the controllability.
    objective : {"mean", "worst"}
        Which controllability of a fixed network's links the best q is chosen for.
    plant_state, plant_target, process_noise : array_like, optional
        What ``fastppp simulate`` runs the plant with. The state is all ones unless it is given.
    Q, R : array_like, optional
        The weights in the cost, as in `control_cost`.
    setting : {"best", "recommended"}
        The protocol and q that ``fastppp simulate`` and `sweep` choose: the most controllable, or the cheapest that
        keeps the plant stable. State feedback always takes the recommended one.
    access : Access or Schedule, optional
        A setting for each link of a fixed network, which ``fastppp simulate`` and `sweep` use in place of one q.
    sensor : LossyLink or "reverse", optional
        The link that carries the readings, as in `mean_square_growth`. On a `LossyLink`, ``"reverse"`` is an
        independent link that is just like it.
    sensor_noise : array_like
        As in `control_cost`.
    input_limit : array_like, optional
        The largest size of every input, or of each. Growth and cost leave it out, so the loop is also simulated.
    period : int or array_like of shape (links,), optional
        The slots in one step of a plant. By default it is 1, or follows from `slot_duration`.
    slot_duration : float, optional
        In seconds. Each plant's dt must be a whole number of slots, and sets its period.
    power_steps_db : array_like, optional
        The only powers that the radio has, relative to the network's, such as ``[0, -4, -8]``.
    loop_names : str or sequence of str, optional
        What reports call the loop, or that of each link.
    state_names, input_names : sequence of str, optional
        What reports call a plant's states and inputs.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(1e-3, 10, fastppp.Radio(4, 0))
    >>> fastppp.Scenario(network, fastppp.Loop("restless", 10, 2), reliability=0.9).objective
    'mean'
    """

    network: Network
    loop: LoopOrRule | Sequence[LoopOrRule]
    plant: Plant | Sequence[Plant] | None = None
    _: KW_ONLY
    reliability: float | None = None
    target: float | None = None
    objective: Objective = "mean"
    plant_state: ArrayLike | None = None
    plant_target: ArrayLike = 0.0
    process_noise: ArrayLike = 0.0
    Q: ArrayLike | None = None
    R: ArrayLike | None = None
    setting: Literal["best", "recommended"] = "best"
    access: Access | Schedule | None = None
    sensor: Sensor = None
    sensor_noise: ArrayLike = 0.0
    input_limit: ArrayLike | None = None
    period: ArrayLike | None = None
    slot_duration: float | None = None
    power_steps_db: ArrayLike | None = None
    loop_names: str | Sequence[str] | None = None
    state_names: Sequence[Any] | None = None
    input_names: Sequence[Any] | None = None
    _source: tuple[Tables, Path] | None = field(default=None, init=False, repr=False, compare=False)
    # For a report: the files that were read, and what was noticed in reading them.
    _inputs: ClassVar[tuple[str, ...]] = ()
    _notices: ClassVar[tuple[str, ...]] = ()
    _several_kinds: ClassVar[tuple[LoopKind, ...]] = ()
    _periods: ClassVar[Ints | None] = None  # of each link, if the scenario says

    def __post_init__(self) -> None:
        checked_network(self.network)
        if self.access is not None:
            checks.instance("access", self.access, Access, Schedule)
            checked_access(self.network, self.access)
        if is_listed(self.loop) or is_listed(self.plant) or is_listed(self.loop_names):
            self._sort_into_kinds()
        if not self._several_kinds:
            self._check_the_loop()
        self._check_design()
        vars(self)["_periods"] = self._checked_periods()
        if self.access is not None and self._periods is not None:
            self._loops.under(self.access)  # refuses other periods
        self._check_powers()

    def _sort_into_kinds(self) -> None:
        """If all links turn out to be alike, the lists give way to their one value."""
        network = self.network
        columns = {name: each_link(name, vars(self)[name], network) for name in ("loop", "plant", "loop_names")}
        has_plant = [plant is not None for plant in columns["plant"]]
        if any(has_plant) != all(has_plant):
            raise InputError("either every link has a plant or none has")
        for link, plant in enumerate(columns["plant"] if all(has_plant) else ()):
            checks.instance(f"plant[{link}]", plant, Plant)
        if not any(has_plant):
            vars(self)["plant"] = None
        for name in KIND_FIELDS:
            columns[name] = _value_of_each_link(name, vars(self)[name], columns["plant"])

        seeks_stability = not all(isinstance(loop, Loop) for loop in columns["loop"])
        setting = "recommended" if seeks_stability and all(has_plant) else self.setting
        kinds = []
        for number, links in enumerate(link_kinds(list(columns.values())), 1):
            own = {name: column[links[0]] for name, column in columns.items()}
            try:
                alike = Scenario(network, objective=self.objective, setting=setting, sensor=self.sensor, **own)
            except InputError as error:
                raise InputError(f"link {links[0]}: " + message_of(error)) from None
            kinds.append(LoopKind(own["loop_names"] or f"kind {number}", alike, links))
        if len(kinds) == 1:
            vars(self).update(own)
        else:
            vars(self)["_several_kinds"] = tuple(kinds)

    def _check_design(self) -> None:
        checks.choice("setting", self.setting, ("best", "recommended"))
        checks.choice("objective", self.objective, OBJECTIVES)
        for name in ("reliability", "target"):
            if vars(self)[name] is not None:
                vars(self)[name] = checks.probability(name, vars(self)[name])
                if not self._has_controllability:
                    raise InputError(
                        argument(name) + " is a level of controllability, which state feedback does not have"
                    )
        if self.reliability is not None and isinstance(self.network, LossyLink):
            raise InputError(
                argument("reliability") + " is about a share of many links, and a lossy link is only one: ask for a "
                "controllability with " + argument("target")
            )
        if checked_sensor(sensor_on(self.network, self.sensor)) == "reverse":
            self.network._reversed()  # refuses a network that has no way back

    def _check_the_loop(self) -> None:
        if not isinstance(self.loop, OptimalGains):
            checks.instance("loop", self.loop, Loop, Feedback, OutputFeedback)
        if self.loop_names is not None:
            checks.instance("loop_names", self.loop_names, str)
        if self.plant is None:
            if self.sensor is not None or np.any(self.sensor_noise) or self.input_limit is not None:
                raise InputError("a sensor's link, sensor_noise and input_limit need a plant, and there is none")
            if self._seeks_stability:
                raise InputError('state feedback and setting = "recommended" need a plant, and there is none')
            return
        plant = checks.instance("plant", self.plant, Plant)
        cost_weights(plant, self.Q, self.R)
        checked_input_limit(plant, self.input_limit)
        loop = self._loop.with_gain(np.zeros(plant.B.T.shape)) if isinstance(self._loop, OptimalGains) else self._loop
        scheme = scheme_of(plant, loop, self.plant_target)  # refuses a system or target that the plant rules out
        scheme.sensor_noise_factor(self.sensor_noise)
        for what, count in zip(("state", "input"), plant.B.shape, strict=True):
            names = vars(self)[f"{what}_names"]
            if names is not None and not (_are_names(names) and len(names) == len(set(names)) == count):
                raise InputError(
                    f"{what}_names must list {counted(count, 'different name')}, one for each {what} of the plant, not "
                    f"{checks.shown(names)}"
                )

    def _checked_periods(self) -> Ints | None:
        links = self.network._links
        periods = np.zeros(links, np.int64)  # 0 where nothing says
        if isinstance(self.period, OneForEachLink):
            periods[:] = [0 if period is None else checked_period(period) for period in self.period]
        elif self.period is not None:
            periods = cast(Ints, LinkLoops.same(links, self._kinds[0].scenario._loop, period=self.period).period)
        if not self.network._link_axis and periods.max() > 1:
            raise InputError(
                "a period of several slots needs a layout, a survey or a shared channel, since a lossy link or a "
                "random network carries one packet in a step: for one link that tries again, give links = 1 beside "
                "its delivery"
            )
        if self.slot_duration is not None:
            slot = checks.real("slot_duration", self.slot_duration, above=0)
            for name, own, kind_links in self._kinds if self.plant is not None else ():
                try:
                    periods[kind_links] = _period_from_dt(own._control_problem.plant, slot, periods[kind_links])
                except InputError as error:
                    raise InputError((f"{name}: " if name else "") + message_of(error)) from None
        return np.maximum(periods, 1) if periods.any() and self.network._link_axis else None

    def _check_powers(self) -> None:
        if self.power_steps_db is None:
            return
        steps = checked_power_steps(self.power_steps_db)
        powers = np.atleast_1d(0.0 if self.access is None else self.access.power_db)
        is_off_the_steps = ~np.isclose(powers[:, None], steps).any(axis=1)
        if is_off_the_steps.any():
            link = int(is_off_the_steps.argmax())
            raise InputError(
                f"link {link} is set to a power of {powers[link]:g} dB, which is not among the radio's power_steps_db, "
                f"{checks.shown(self.power_steps_db)}: choose one of those"
            )

    @property
    def _kinds(self) -> tuple[LoopKind, ...]:
        if self._several_kinds:
            return self._several_kinds
        return (LoopKind(str(self.loop_names or ""), self, np.arange(self.network._links)),)

    def _kind_of(self, link: int) -> LoopKind:
        return next(kind for kind in self._kinds if link in kind.links)

    @property
    def _loops(self) -> LinkLoops:
        """Its kinds are in the order of `_kinds`."""
        kind_of_link = np.empty(self.network._links, np.int64)
        for number, kind in enumerate(self._kinds):
            kind_of_link[kind.links] = number
        kinds = [own._loop if own.plant is None else own._control_problem for _, own, _ in self._kinds]
        return LinkLoops.of(kinds, kind_of_link, self._periods)

    @property
    def _loop(self) -> LoopOrRule:
        """For whatever needs all links to have the same; and so with `_control_problem`."""
        if self._several_kinds:
            names = ", ".join(dict.fromkeys(kind.name for kind in self._several_kinds))
            raise InputError(f"this needs the same loop and plant on all links, and the scenario has several: {names}")
        return cast(LoopOrRule, self.loop)

    @property
    def _state_names(self) -> list[str]:
        states = len(self._control_problem.plant.A)
        return list(self.state_names or (f"state {index}" for index in range(states)))

    @property
    def _input_names(self) -> list[str]:
        inputs = self._control_problem.plant.B.shape[1]
        return list(self.input_names or (f"input {index}" for index in range(inputs)))

    @property
    def _has_controllability(self) -> bool:
        return all(isinstance(kind.scenario.loop, Loop) for kind in self._kinds)

    @property
    def _seeks_stability(self) -> bool:
        return self.setting == "recommended" or not self._has_controllability

    @property
    def _goal(self) -> Goal:
        return "stability" if self._seeks_stability else "controllability"

    @property
    def _control_problem(self) -> ControlProblem:
        if self.plant is None:
            raise InputError("growth and cost need a plant, and the scenario has none")
        return ControlProblem(
            cast(Plant, self.plant),
            self._loop,
            self.process_noise,
            self.Q,
            self.R,
            self.plant_target,
            asked_for=self._seeks_stability,
            sensor=checked_sensor(sensor_on(self.network, self.sensor)),
            sensor_noise=self.sensor_noise,
            input_limit=self.input_limit,
        )

    def _evaluator(self, workers: int = 1) -> Evaluator:
        return Evaluator(self.network, self._loops, objective=self.objective, workers=worker_count(workers))

    def _with_flags(self, **keys: Any) -> Scenario:
        """With other values for fields that a command's flags can set. It remembers the files and the notices."""
        changed = replace(self, **keys)
        vars(changed).update(_inputs=self._inputs, _notices=self._notices)
        return changed


def _are_names(value: object) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(name, str) and name for name in value)


def _value_of_each_link(name: str, value: Any, plants: list[Any]) -> list[Any]:
    if isinstance(value, OneForEachLink):
        return list(value)
    if plants[0] is None or _are_names(value):
        return [value] * len(plants)
    return option_of_each_link(name, value, plants)


def _period_from_dt(plant: Plant, slot_duration: float, given: Ints) -> Ints:
    """`given` has the periods that the links were given besides, or 0."""
    if plant.dt is None:
        if given.all():
            return given
        raise InputError("with a slot_duration, a plant's dt sets its period, and this one has none: give dt or period")
    slots = plant.dt / slot_duration
    period = int(checked_period(max(round(min(slots, 1e15)), 1)))
    if abs(slots - period) > _WHOLE * slots:
        nearest = sorted({max(math.floor(slots), 1), math.ceil(slots)})
        raise InputError(
            f"dt = {plant.dt:g} s is {slots:.4g} slots of {slot_duration:g} s, and a step takes whole slots: "
            f"use dt = {' or '.join(f'{count * slot_duration:g}' for count in nearest)}"
        )
    if (differs := (given != 0) & (given != period)).any():
        raise InputError(
            f"period is {given[differs][0]}, but dt = {plant.dt:g} s is {counted(period, 'slot')} of "
            f"{slot_duration:g} s: leave period out, or change dt"
        )
    return np.full(len(given), period)
