"""A plant in closed loop over the simulated radio."""

from __future__ import annotations

from numpy.typing import ArrayLike

from fastppp._control.plant import Plant
from fastppp._control.playback import ClosedLoop, Events, Replay
from fastppp._control.weights import noise_factor
from fastppp._core import checks
from fastppp._core.types import AlohaProtocol, Progress, Seed
from fastppp._loop import AnyLoop
from fastppp._network import Access, Network
from fastppp._simulation.monte_carlo import draw_acks


def simulate_plant(
    network: Network,
    loop: AnyLoop,
    plant: Plant,
    q: float | Access,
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
    or for each, or its (n, n) covariance. The sensor reads the state exactly.

    A Poisson network is drawn afresh for each block; `link` picks the link of a fixed one. One seed gives the same
    acknowledgements whatever the plant and the noise. `progress` counts blocks.

    Parameters
    ----------
    network : PoissonNetwork, Deployment or GainNetwork
    loop : Loop or Feedback
    plant : Plant
    q : float or Access
    protocol : {"block", "classical"}
    blocks : int
    state, target : array_like, shape (n,)
        The target must be an equilibrium. A lone 0 is the origin.
    process_noise : array_like
    link : int
    rng : int or numpy.random.Generator, optional
    progress : callable, optional

    Returns
    -------
    Replay

    Examples
    --------
    >>> import fastppp
    >>> network, loop = fastppp.PoissonNetwork(1e-4, 10, fastppp.Radio(4, 0)), fastppp.Feedback(1.1, 10)
    >>> run = fastppp.simulate_plant(
    ...     network, loop, fastppp.Plant(1.1, 1), 0.9, protocol="classical", blocks=100, state=1, target=0, rng=1
    ... )
    >>> run.states.shape, run.diverged
    ((1001, 1), False)
    """
    closed = ClosedLoop(plant, loop, state, target)
    slots = checks.integer("blocks", blocks) * loop.block_length
    closed.check_size("blocks", slots)
    mixing, generator = noise_factor(plant, process_noise), checks.generator(rng)
    acks = draw_acks(
        network, q, protocol=protocol, block_length=loop.block_length, blocks=blocks, link=link, rng=generator
    )
    noise = generator.standard_normal((slots, len(plant.A))) @ mixing.T if mixing.any() else None
    return closed.run(Events(acks.ravel(), None, noise), progress)
