"""What a scenario file describes."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control import Plant
from fastppp._control.gains import LoopOrRule, OptimalGains
from fastppp._control.problem import ControlProblem
from fastppp._control.schemes import scheme_of
from fastppp._control.weights import checked_input_limit, cost_weights
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import argument
from fastppp._core.parallel import worker_count
from fastppp._core.types import OBJECTIVES, Objective
from fastppp._evaluation import Evaluator, Goal
from fastppp._loop import Feedback, Loop, OutputFeedback
from fastppp._network import Access, LossyLink, Network, checked_access, checked_network
from fastppp._network.lossy_link import Sensor, checked_sensor
from fastppp._studies.scenario.tables import Tables, sensor_on


@dataclass(frozen=True)
class Scenario:
    """What a scenario file describes.

    Parameters
    ----------
    network : PoissonNetwork, Deployment, GainNetwork or LossyLink
    loop : Loop, Feedback or OutputFeedback
        A file with ``gain = "optimal"`` has no one `Feedback`, and gives a placeholder: call `optimal_feedback`.
    plant : Plant, optional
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
    access : Access, optional
        A setting for each link of a fixed network, which ``fastppp simulate`` and `sweep` use in place of one q.
    sensor : LossyLink or "reverse", optional
        The link that carries the readings, as in `mean_square_growth`. On a `LossyLink`, ``"reverse"`` is an
        independent link that is just like it.
    sensor_noise : array_like
        As in `control_cost`.
    input_limit : array_like, optional
        The largest size of every input, or of each. Growth and cost leave it out, so the loop is also simulated.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(1e-3, 10, fastppp.Radio(4, 0))
    >>> fastppp.Scenario(network, fastppp.Loop("restless", 10, 2), reliability=0.9).objective
    'mean'
    """

    network: Network
    loop: LoopOrRule
    plant: Plant | None = None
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
    access: Access | None = None
    sensor: Sensor = None
    sensor_noise: ArrayLike = 0.0
    input_limit: ArrayLike | None = None
    _source: tuple[Tables, Path] | None = field(default=None, init=False, repr=False, compare=False)
    # For a report: the files that were read, and what was noticed in reading them.
    _inputs: ClassVar[tuple[str, ...]] = ()
    _notices: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        checked_network(self.network)
        if self.access is not None:
            checked_access(self.network, checks.instance("access", self.access, Access))
        if not isinstance(self.loop, OptimalGains):
            checks.instance("loop", self.loop, Loop, Feedback, OutputFeedback)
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
        if self.plant is None:
            if self.sensor is not None or np.any(self.sensor_noise) or self.input_limit is not None:
                raise InputError("a sensor's link, sensor_noise and input_limit need a plant, and there is none")
            if self._seeks_stability:
                raise InputError('state feedback and setting = "recommended" need a plant, and there is none')
            return
        cost_weights(checks.instance("plant", self.plant, Plant), self.Q, self.R)
        checked_input_limit(self.plant, self.input_limit)
        loop = self.loop.with_gain(np.zeros(self.plant.B.T.shape)) if isinstance(self.loop, OptimalGains) else self.loop
        scheme = scheme_of(self.plant, loop, self.plant_target)  # refuses a system or target that the plant rules out
        scheme.sensor_noise_factor(self.sensor_noise)

    @property
    def _has_controllability(self) -> bool:
        return isinstance(self.loop, Loop)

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
            self.plant,
            self.loop,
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
        problem = None if self.plant is None else self._control_problem
        return Evaluator(self.network, self.loop, problem, self.objective, worker_count(workers))

    def _with_design(self, **keys: Any) -> Scenario:
        """With other values for keys of [design]."""
        changed = replace(self, **keys)
        vars(changed).update(_inputs=self._inputs, _notices=self._notices)
        return changed
