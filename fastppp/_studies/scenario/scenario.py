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

    Parameters
    ----------
    network : PoissonNetwork or Deployment
    loop : Loop
    plant : Plant, optional
    reliability : float, optional
        The controllability at which a link counts as reliable.
    target : float, optional
        What the design must reach: the share of reliable links or, with no `reliability`, the controllability.
    objective : {"mean", "worst"}
        Which controllability of a fixed network's links the best q is chosen for.
    plant_state, plant_target, process_noise : array_like, optional
        What ``fastppp simulate`` runs the plant with. The state is all ones unless it is given.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(1e-3, 10, fastppp.Radio(4, 0))
    >>> fastppp.Scenario(network, fastppp.Loop("restless", 10, 2), reliability=0.9).objective
    'mean'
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
