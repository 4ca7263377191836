"""A typical link among interferers scattered as a Poisson process."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, asdict, dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.digits import density_words
from fastppp._core.errors import InputError
from fastppp._core.types import Floats, Seed
from fastppp._core.value import Value
from fastppp._network.access import AccessRule
from fastppp._network.base import BlockSampler, CountLaws, Draws, Network, SuccessLaw
from fastppp._network.deployment import Deployment
from fastppp._network.poisson_laws import (
    THIN_OUT,
    PoissonSuccess,
    Reduced,
    count_laws,
    exp_or_inf,
    log_mean_count,
    realised_laws,
)
from fastppp._network.poisson_sampler import sampler
from fastppp._network.radio import Radio, noise_exponent, radio_keys, radio_words


@dataclass(frozen=True)
class PoissonNetwork(Network, Value):
    """One typical link among other controllers that are scattered at random, as a Poisson process.

    Parameters
    ----------
    density : float
        Other controllers per m^`dimension`.
    link_distance : float
        From the link's controller to its actuator, in metres.
    radio : Radio
        Path loss, fading, threshold and noise.
    radius : float
        The others lie within this many metres of the actuator. Without a radius the path-loss exponent must exceed
        the dimension, or the interference is infinite.
    dimension : {1, 2, 3}
        A line, a plane or a volume.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(5e-3, 10, fastppp.Radio(2, -10), radius=100)
    >>> loop = fastppp.Loop("restless", block_length=20, horizon=4)
    >>> print(f"{fastppp.controllability(network, loop, 0.557, protocol='block'):.3f}")
    0.335
    """

    density: float
    link_distance: float
    radio: Radio
    _: KW_ONLY
    radius: float = math.inf
    dimension: int = 2

    _has_density = True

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
        limits.INTERFERERS.check("density", exp_or_inf(self._reduced.log_significant_count), THIN_OUT)

    def sample(self, *, rng: Seed = None, radius: float | None = None) -> Deployment:
        """Draw one network.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            The seed.
        radius : float, optional
            Where to cut the network off, in metres. An unbounded one needs it.

        Returns
        -------
        Deployment
            Link 0 is the typical link, with its actuator at the origin. Only it sees the whole ball of interferers;
            links near the edge do better than is typical.

        Examples
        --------
        >>> import fastppp
        >>> fastppp.PoissonNetwork(5e-3, 10, fastppp.Radio(4, 0)).sample(radius=50, rng=0).actuators[0]
        array([0., 0.])
        """
        if radius is None and math.isinf(self.radius):
            raise InputError("an unbounded network has infinitely many links: give sample() or the network a radius")
        reach = self.radius if radius is None else checks.real("radius", radius, above=0, at_most=self.radius)
        mean = exp_or_inf(log_mean_count(self.density, self.dimension, math.log(reach)))
        limits.LINKS.check("density", mean, THIN_OUT)
        random = checks.generator(rng)
        count = random.poisson(mean)
        distances = reach * random.random((count, 1)) ** (1 / self.dimension)
        interferers = distances * _directions(random, count, self.dimension)
        offsets = self.link_distance * _directions(random, count + 1, self.dimension)
        controllers = np.concatenate([offsets[:1], interferers])
        return Deployment(controllers, controllers - offsets, self.radio)

    @property
    def _channels(self) -> int:
        return self.radio.channels

    @property
    def _nakagami_m(self) -> float:
        return self.radio.nakagami_m

    @cached_property
    def _reduced(self) -> Reduced:
        alpha = self.radio.path_loss_exponent
        log_radius = math.log(self.radius)
        log_unit_distance = math.log(self.link_distance) + math.log(self.radio.threshold) / alpha
        return Reduced(
            self.dimension,
            alpha,
            nu=float(noise_exponent(self.radio, self.link_distance)),
            log_kappa=log_mean_count(self.density, self.dimension, log_unit_distance),
            log_t_max=alpha * (log_radius - log_unit_distance),
            log_count=log_mean_count(self.density, self.dimension, log_radius),
            channels=self.radio.channels,
            nakagami_m=self.radio.nakagami_m,
        )

    def _count_laws(self, slots: int, rule: AccessRule, workers: int) -> CountLaws:
        return count_laws(self._reduced, slots, rule, workers)

    def _static_laws(self, slots: int, rule: AccessRule, q: Floats, link: int, rng: np.random.Generator) -> Floats:
        return realised_laws(self._reduced, slots, rule, q, rng)

    def _success_law(self, rule: AccessRule) -> SuccessLaw:
        return PoissonSuccess(self._reduced, rule)

    def _samplers(self, draws: Draws, q: Floats) -> Iterator[BlockSampler]:
        return map(partial(sampler, self._reduced, draws), q.tolist())

    def _description(self) -> str:
        reach = "" if math.isinf(self.radius) else f" out to {self.radius:g} m"
        link = f"a link of {self.link_distance:g} m among {density_words(self.density, self.dimension)}{reach}"
        return link + radio_words(self._channels, self._nakagami_m)

    def _poisson_model(self, link: int | None) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("radio", "link_distance", "radius", "dimension")}

    def _scenario_tables(self) -> dict[str, dict[str, Any]]:
        keys = {key: value for key, value in asdict(self).items() if key != "radio"}
        return {"radio": radio_keys(self.radio), "network": keys}


def _directions(random: np.random.Generator, count: int, dimension: int) -> Floats:
    normal = random.standard_normal((count, dimension))
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)
