"""A plant in closed loop over the simulated radio."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.link_loops import LinkLoops, Loops, Plants, each_link, is_listed
from fastppp._control.playback import ClosedLoop, Events, Replay
from fastppp._control.weights import noise_factor
from fastppp._core import checks
from fastppp._core.types import AlohaProtocol, Floats, Progress, Seed
from fastppp._network import Access, Network, Schedule, checked_access, checked_network
from fastppp._network.lossy_link import Sensor, checked_sensor
from fastppp._simulation.monte_carlo import draw_acks


def simulate_plant(
    network: Network,
    loop: Loops,
    plant: Plants,
    q: float | Access | Schedule | None = None,
    *,
    protocol: AlohaProtocol | None = None,
    blocks: int,
    state: ArrayLike,
    target: ArrayLike,
    process_noise: ArrayLike = 0.0,
    sensor: Sensor = None,
    sensor_noise: ArrayLike = 0,
    input_limit: ArrayLike | None = None,
    link: int = 0,
    rng: Seed = None,
    progress: Progress | None = None,
) -> Replay:
    """Steer ``x[t+1] = A·x[t] + B·u[t] + w[t]`` from `state` towards `target`, over one link of `network`.

    The noise w is Gaussian and independent from slot to slot. `process_noise` is its standard deviation, for all states
    or for each, or its (n, n) covariance.

    A Poisson network is drawn afresh for each block, and a chain runs on; `link` picks the link of a fixed network.
    One seed gives the same acknowledgements whatever the plant, the sensor and the noise. `progress` counts blocks.

    Parameters
    ----------
    network, loop, plant, protocol
        As in `mean_square_growth`. From lists, `link` picks its own loop and plant, which the other arguments are for.
    q : float, Access or Schedule
    blocks : int
    state, target : array_like, shape (n,)
        The target must be an equilibrium. A lone 0 is the origin.
    process_noise : array_like
    sensor, sensor_noise
        As in `control_cost`. By default every reading arrives, and is exact.
    input_limit : array_like, optional
        As in `replay`.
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
    link = checks.integer("link", link, at_least=0, at_most=checked_network(network)._links - 1)
    own_loop = each_link("loop", loop, network)[link]
    own_plant = each_link("plant", plant, network)[link]
    closed = ClosedLoop(own_plant, own_loop, state, target, input_limit)
    slots = checks.integer("blocks", blocks) * own_loop.block_length
    closed.check_size("blocks", slots)
    process_factor = noise_factor(own_plant, process_noise)
    sensor_factor = closed.scheme.sensor_noise_factor(sensor_noise)
    sensor = checked_sensor(sensor)
    if is_listed(loop):  # the other links' blocks matter under block ALOHA
        if isinstance(q, Access | Schedule):
            network = checked_access(network, q)[0]
            q = 1.0
        network = LinkLoops.listed(network, loop).in_steps(network)
    way_back = network._reversed() if sensor == "reverse" else None

    generator = checks.generator(rng)
    draw = partial(draw_acks, block_length=own_loop.block_length, blocks=blocks, rng=generator)
    acks = draw(network, q, protocol=protocol, link=link).ravel()
    kicks = _noise(process_factor, slots, generator)
    readings = None
    if way_back is not None:
        readings = draw(way_back, q, protocol=protocol, link=link).ravel()
    elif isinstance(sensor, Network):
        readings = draw(sensor, None, protocol=None).ravel()
    return closed.run(Events(acks, readings, kicks, _noise(sensor_factor, slots, generator)), progress)


def _noise(factor: Floats, slots: int, generator: np.random.Generator) -> Floats | None:
    return generator.standard_normal((slots, len(factor))) @ factor.T if factor.any() else None
