"""What a scenario file describes."""

from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path

from numpy.typing import ArrayLike

from fastppp._control import Actuator, Plant
from fastppp._core import checks
from fastppp._core.types import OBJECTIVES, Objective
from fastppp._loop import Loop
from fastppp._network import Network, checked_network
from fastppp._studies.scenario.keys import Tables


@dataclass(frozen=True)
class Scenario:
    """What a scenario file describes.

    `reliability`, `target` and `objective` are its [design] table. `plant_state` (None: all ones), `plant_target` and
    `process_noise` are what ``fastppp simulate`` runs the plant with.
    """

    network: Network
    loop: Loop
    plant: Plant | None = None
    _: KW_ONLY
    reliability: float | None = None
    target: float | None = None
    objective: Objective = "mean"
    plant_state: ArrayLike | None = None
    plant_target: ArrayLike = 0.0
    process_noise: ArrayLike = 0.0
    _source: tuple[Tables, Path] | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        checked_network(self.network)
        checks.instance("loop", self.loop, Loop)
        checks.choice("objective", self.objective, OBJECTIVES)
        for name in ("reliability", "target"):
            if vars(self)[name] is not None:
                vars(self)[name] = checks.probability(name, vars(self)[name])
        if self.plant is not None:
            Actuator(self.plant, self.loop, self.plant_target)  # refuses a system or target that the plant rules out
