"""Whether a plant stays stable over a network, at what cost, and with which controller at the least cost."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastppp._analysis.controllability import result_shape
from fastppp._control.gains import OptimalControl
from fastppp._control.link_loops import LinkLoops, Loops, Plants
from fastppp._control.mean_square import Stability
from fastppp._control.plant import Plant
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import AlohaProtocol, Floats, ScalarOrArray
from fastppp._loop import Feedback, checked_block_length
from fastppp._network import Access, Network, Schedule, checked_access, checked_network, checked_rule
from fastppp._network.fixed.steps import Steps
from fastppp._network.lossy_link import Sensor


def mean_square_growth(
    network: Network,
    loop: Loops,
    plant: Plants,
    q: ArrayLike | Access | Schedule | None = None,
    *,
    protocol: AlohaProtocol | None = None,
    sensor: Sensor = None,
) -> ScalarOrArray:
    """The factor by which the state's second moment grows in one block. The loop is stable if it is below 1.

    With Φ the matrix that a block's acknowledgements apply to the state of the whole loop, this is the spectral
    radius of ``X -> E[Φ·X·Φᵀ]``, with one X for each state of a link's chain. It depends on neither the noise nor the
    target. A `PoissonNetwork` is drawn afresh in each block; for links that keep their neighbours see
    `stable_fraction`.

    Each growth is checked by bounds, and is below 1 only if they prove it. Where rounding leaves them more than 1e-4
    apart, an `AccuracyWarning` gives them.

    Parameters
    ----------
    network : PoissonNetwork, Deployment, GainNetwork, SharedChannel or LossyLink
    loop : Loop, Feedback or OutputFeedback
    plant : Plant
        On a fixed network, `loop` and `plant` may each be a list with one for each link.
    q : array_like, Access or Schedule
        The access probability. On a `LossyLink` it is 1 by default. Where the steps of a schedule's frame differ, the
        growth is the geometric mean over blocks, in the long run.
    protocol : {"block", "classical"}
        On a `LossyLink` it is ``"classical"`` by default. A `Schedule` needs none.
    sensor : LossyLink or "reverse", optional
        The link that carries the sensor's readings, which by default all arrive. With ``"reverse"`` they travel back
        along the links of a fixed network, in a phase of their own, with the same settings and reciprocal gains.

    Returns
    -------
    float or ndarray
        With the shape of `q`, and on a fixed network a last axis of links. Overflow gives ``inf``.

    Examples
    --------
    A link that delivers 90% of the packets, for a state that doubles whenever one is lost:

    >>> import fastppp
    >>> loop, plant = fastppp.Loop("restless", 1, 1), fastppp.Plant(2, 1)
    >>> print(fastppp.mean_square_growth(fastppp.LossyLink(0.9), loop, plant).round(6))
    0.4
    """
    return assess_links(network, loop, plant, q, protocol, with_cost=False, sensor=sensor).warn().growth[()]


def control_cost(
    network: Network,
    loop: Loops,
    plant: Plants,
    q: ArrayLike | Access | Schedule | None = None,
    *,
    protocol: AlohaProtocol | None = None,
    process_noise: ArrayLike,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    sensor: Sensor = None,
    sensor_noise: ArrayLike = 0,
) -> ScalarOrArray:
    """The long-run mean of ``xᵀ·Q·x + uᵀ·R·u`` in one slot, where the target is the origin.

    u is the input that the actuator takes, before any delay. A `PoissonNetwork` is drawn afresh in each block.
    Where `loop` or `plant` is a list, the noises, `Q`, `R` and `sensor` may each be a list with one for each link too.

    Parameters
    ----------
    network, loop, plant, q, protocol, sensor
        As in `mean_square_growth`.
    process_noise : array_like
        The standard deviation of the noise added in each slot, for all states or for each, or its (n, n) covariance.
    Q, R : array_like, optional
        Positive semidefinite (n, n), and positive definite (m, m); or their diagonals, or one number. By default
        they are identities.
    sensor_noise : array_like
        As `process_noise`, for the noise that is added to each reading.

    Returns
    -------
    float or ndarray
        With the shape of `q`, and on a fixed network a last axis of links. It is ``inf`` unless the loop is
        proved stable.

    Examples
    --------
    >>> import fastppp
    >>> alone = fastppp.PoissonNetwork(0, 10, fastppp.Radio(4, 0))
    >>> loop, plant = fastppp.Loop("restless", 1, 1), fastppp.Plant(2, 1)
    >>> fastppp.control_cost(alone, loop, plant, [0.7, 1], protocol="classical", process_noise=1).round(6).tolist()
    [inf, 5.0]
    """
    options = {"process_noise": process_noise, "Q": Q, "R": R, "sensor": sensor, "sensor_noise": sensor_noise}
    return assess_links(network, loop, plant, q, protocol, with_cost=True, **options).warn().cost[()]


def optimal_feedback(
    network: Network,
    plant: Plant,
    q: float | Access | Schedule | None = None,
    block_length: int = 1,
    *,
    protocol: AlohaProtocol | None = None,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    link: int = 0,
) -> Feedback:
    """The stable controller of least `control_cost`, among those whose actuator applies zero without a packet.

    The successes so far in a block tell how good the link is, so the gain depends on them:
    ``K[t, k] = (R + Bᵀ·H·B)⁻¹·Bᵀ·H·A``, where H is the cost to go after one more success. With no losses every gain is
    the LQR gain. The gains are best for any noise and for either kind of sensing. With a delay they also use the
    inputs in flight. A `LossyLink` must lose its packets independently.

    Parameters
    ----------
    network, plant, protocol
        As in `mean_square_growth`.
    q : float, Access or Schedule
        Under a `Schedule`, all the steps of the link must have the same chance.
    block_length : int
    Q, R : array_like, optional
        As in `control_cost`.
    link : int
        The link of a fixed network that the gains are for.

    Returns
    -------
    Feedback
        With `K` of shape (T, T, m, n), and m more columns for each input in flight. If no controller is stable,
        an `InputError` says how near one comes.

    Examples
    --------
    >>> import fastppp
    >>> alone = fastppp.PoissonNetwork(0, 10, fastppp.Radio(4, 0))
    >>> best = fastppp.optimal_feedback(alone, fastppp.Plant(2, 1), 0.8, 1, protocol="classical")
    >>> print(best.K.round(4))
    [[[[1.9059]]]]
    """
    if not isinstance(q, Access | Schedule) and q is not None and checks.rectangular("q", q).ndim:
        raise InputError(f"q must be one probability, since the gains are for one setting, not {checks.shown(q)}")
    slots = checked_block_length(block_length)
    return Feedback(OptimalControl(plant, slots, Q, R).gains(link_law(network, q, slots, protocol, link)), slots)


def link_law(
    network: Network, q: float | Access | Schedule | None, slots: int, protocol: AlohaProtocol | None, link: int
) -> Floats:
    """Of one link's success count, at one setting, where slots are interchangeable."""
    network, access = checked_access(network, q)
    link = checks.integer("link", link, at_least=0, at_most=network._links - 1)
    result_shape("q", network, (slots + 1,))
    if isinstance(network, Steps):  # whose other links may have no such law
        network = network.only(np.array([link]))
        link = 0
    laws = network._count_laws(slots, checked_rule(network, protocol), 1)(access.ravel())
    return laws.reshape(network._links, -1)[link]


def assess_links(
    network: Network,
    loop: Loops,
    plant: Plants,
    q: ArrayLike | Access | Schedule | None,
    protocol: AlohaProtocol | None,
    *,
    with_cost: bool,
    **options: Any,
) -> Stability:
    """From a user's arguments, with the shape of q and the link axis. `options` are those of `ControlProblem`."""
    if plant is None:
        checks.instance("plant", plant, Plant)
    loops = LinkLoops.listed(checked_network(network), loop, plant, **options)
    loops.check_fit()
    network, access = checked_access(network, q)
    if network._has_interchangeable_slots:  # whose laws can take long, so their number is checked first
        loops.check_size(access.size)
    result_shape("q", network, (access.size, int(loops.block_lengths.max()) + 1))
    laws = loops.laws_on(network, checked_rule(network, protocol))(access.ravel())
    found = loops.assess(laws, with_cost=with_cost)
    return Stability._make(column.reshape((*access.shape, *network._link_axis)) for column in found)
