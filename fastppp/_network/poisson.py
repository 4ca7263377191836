"""A typical link among interferers scattered as a Poisson process."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.types import Floats, Seed
from fastppp._network.deployment import Deployment
from fastppp._network.radio import Radio, noise_exponent

_UNIT_BALL_VOLUME = {1: 2.0, 2: math.pi, 3: 4 * math.pi / 3}
_THIN_OUT = "lower the density or the radius"


@dataclass(frozen=True)
class PoissonNetwork:
    """One link of `link_distance` metres, with `density` other controllers per m^`dimension` around it.

    The others lie within `radius` metres of the link's actuator. Without a radius the path-loss exponent must
    exceed the dimension, or the interference is infinite.
    """

    density: float
    link_distance: float
    radio: Radio
    _: KW_ONLY
    radius: float = math.inf
    dimension: int = 2

    def __post_init__(self) -> None:
        checks.instance("radio", self.radio, Radio)
        vars(self).update(
            density=checks.real("density", self.density, at_least=0),
            link_distance=checks.real("link_distance", self.link_distance, above=0),
            radius=checks.real("radius", self.radius, above=0, or_infinity=math.inf),
            dimension=checks.integer("dimension", self.dimension, at_most=3),
        )
        if math.isinf(self.radius) and self.radio.path_loss_exponent <= self.dimension:
            raise InputError(
                f"path_loss_exponent {self.radio.path_loss_exponent:g} in {self.dimension} dimensions gives infinite "
                f"interference on an unbounded network: set a radius, or an exponent above {self.dimension}"
            )
        limits.INTERFERERS.check("density", _exp(Reduced.of(self).log_crowd), _THIN_OUT)

    def sample(self, *, rng: Seed = None, radius: float | None = None) -> Deployment:
        """Draw one network. Link 0 is the typical link, with its actuator at the origin.

        Only link 0 sees the whole ball of interferers; links near the edge do better than is typical. An unbounded
        network needs a `radius` to be cut off at.
        """
        if radius is None and math.isinf(self.radius):
            raise InputError("an unbounded network has infinitely many links: give sample() or the network a radius")
        reach = self.radius if radius is None else checks.real("radius", radius, above=0, at_most=self.radius)
        mean = _mean_count(self, math.log(reach))
        limits.LINKS.check("density", mean, _THIN_OUT)
        random = checks.generator(rng)
        count = random.poisson(mean)
        distances = reach * random.random((count, 1)) ** (1 / self.dimension)
        interferers = distances * _directions(random, count, self.dimension)
        offsets = self.link_distance * _directions(random, count + 1, self.dimension)
        controllers = np.concatenate([offsets[:1], interferers])
        return Deployment(controllers, controllers - offsets, self.radio)


def _directions(random: np.random.Generator, count: int, dimension: int) -> Floats:
    normal = random.standard_normal((count, dimension))
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


def _log_mean_count(network: PoissonNetwork, log_radius: float) -> float:
    if network.density == 0:
        return -math.inf
    return math.log(network.density * _UNIT_BALL_VOLUME[network.dimension]) + network.dimension * log_radius


def _exp(exponent: float) -> float:
    return math.exp(exponent) if exponent < 709 else math.inf


def _mean_count(network: PoissonNetwork, log_radius: float) -> float:
    return _exp(_log_mean_count(network, log_radius))


def expected_interferers(network: PoissonNetwork) -> float:
    """The mean count within the radius or, with none, κ. Refused if there are too many to draw."""
    count = Reduced.of(network).kappa if math.isinf(network.radius) else _mean_count(network, math.log(network.radius))
    limits.INTERFERERS.check("density", count, _THIN_OUT)
    return count


class Reduced(NamedTuple):
    """The four numbers on which the law of a link's successes depends.

    An interferer at distance r has t = (r / link_distance)^α / threshold and, when active, spoils a slot with
    probability 1 / (1 + t). The mean number with t below x is κ·x^δ, up to `t_max`. Logarithms are kept because
    κ and t_max leave the range of float64 at extreme exponents.
    """

    delta: float
    nu: float
    log_kappa: float
    log_t_max: float

    @classmethod
    def of(cls, network: PoissonNetwork) -> "Reduced":
        exponent = network.radio.path_loss_exponent
        log_unit_distance = math.log(network.link_distance) + math.log(network.radio.threshold) / exponent
        return cls(
            delta=network.dimension / exponent,
            nu=float(noise_exponent(network.radio, network.link_distance)),
            log_kappa=_log_mean_count(network, log_unit_distance),
            log_t_max=exponent * (math.log(network.radius) - log_unit_distance),
        )

    @property
    def kappa(self) -> float:
        return _exp(self.log_kappa)

    @property
    def log_crowd(self) -> float:
        """log of how many interferers count against the limit.

        Where δ <= 1, far ones add so little that only those near enough to spoil half their slots are counted.
        """
        return self.log_kappa + self.delta * (self.log_t_max if self.delta > 1 else min(self.log_t_max, 0))
