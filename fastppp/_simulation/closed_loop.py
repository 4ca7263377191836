"""A plant in closed loop over the simulated radio."""

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.plant import Plant, bounded
from fastppp._control.playback import ClosedLoop, Replay
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import AlohaProtocol, Floats, Progress, Seed
from fastppp._loop import Loop
from fastppp._network import Network
from fastppp._simulation.acks import draw_acks

_COVARIANCE_TOLERANCE = 1e-9


def simulate_plant(
    network: Network,
    loop: Loop,
    plant: Plant,
    q: float,
    *,
    protocol: AlohaProtocol,
    blocks: int,
    state: ArrayLike,
    target: ArrayLike,
    process_noise: ArrayLike = 0.0,
    link: int = 0,
    rng: Seed = None,
    progress: Progress | None = None,
) -> Replay:
    """Steer ``x[t+1] = A·x[t] + B·u[t] + w[t]`` from `state` towards `target`, over one link of `network`.

    The noise w is Gaussian and independent from slot to slot. `process_noise` is its standard deviation, for all states
    or for each, or its (n, n) covariance. The sensor reads the state exactly, at the start of each block.

    A Poisson network is drawn afresh for each block; `link` picks the link of a `Deployment`. One seed gives the same
    acknowledgements whatever the plant and the noise. `progress` counts blocks.
    """
    closed = ClosedLoop(plant, loop, state, target)
    slots = checks.integer("blocks", blocks) * loop.block_length
    closed.check_size("blocks", slots)
    mixing, generator = noise_factor(plant, process_noise), checks.generator(rng)
    acks = draw_acks(
        network, q, protocol=protocol, block_length=loop.block_length, blocks=blocks, link=link, rng=generator
    )
    noise = generator.standard_normal((slots, len(plant.A))) @ mixing.T if mixing.any() else None
    return closed.run(acks.ravel(), noise, progress)


def noise_factor(plant: Plant, process_noise: ArrayLike) -> Floats:
    """L, such that L·Lᵀ is the covariance of the noise."""
    noise, n = bounded("process_noise", process_noise), len(plant.A)
    if noise.shape in ((), (n,)):
        checks.every("process_noise", noise, noise >= 0, "a standard deviation >= 0")
        return noise * np.eye(n)
    if noise.shape != (n, n):
        raise InputError(
            f"process_noise must be one standard deviation, {n} of them or a ({n}, {n}) covariance, "
            f"not of shape {noise.shape}"
        )
    # As a correlation, so that states in small units keep their accuracy.
    deviations = np.sqrt(np.abs(np.diag(noise)))
    bound = np.outer(deviations, deviations)
    if (np.abs(noise) <= 2 * bound).all():
        correlation = np.divide(noise, bound, out=np.zeros_like(bound), where=bound > 0)
        variances, axes = np.linalg.eigh(correlation)
        if max(np.abs(correlation - correlation.T).max(), -variances[0]) <= _COVARIANCE_TOLERANCE:
            return deviations[:, None] * axes * np.sqrt(np.maximum(variances, 0.0))
    raise InputError("process_noise, as a matrix, is a covariance: it must be symmetric and positive semidefinite")
