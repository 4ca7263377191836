"""Whether a plant stays stable over a network, at what cost, and with which controller at the least cost."""

from __future__ import annotations

from numpy.typing import ArrayLike

from fastppp._analysis.controllability import result_shape
from fastppp._control.gains import OptimalControl
from fastppp._control.mean_square import MeanSquare
from fastppp._control.plant import Plant
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import AlohaProtocol, Floats, ScalarOrArray
from fastppp._loop import AnyLoop, Feedback, checked_block_length
from fastppp._network import Access, AccessRule, Network, checked_access


def mean_square_growth(
    network: Network, loop: AnyLoop, plant: Plant, q: ArrayLike | Access, *, protocol: AlohaProtocol
) -> ScalarOrArray:
    """The factor by which the state's second moment grows in one block. The loop is stable if it is below 1.

    With Φ the matrix that a block's acknowledgements apply to the state, and to a held input, this is the spectral
    radius of ``X -> E[Φ·X·Φᵀ]``. It depends on neither the noise nor the target. A `PoissonNetwork` is drawn afresh in
    each block; for links that keep their neighbours see `stable_fraction`.

    Parameters
    ----------
    network : PoissonNetwork, Deployment or GainNetwork
    loop : Loop or Feedback
    plant : Plant
    q : array_like or Access
        The access probability.
    protocol : {"block", "classical"}

    Returns
    -------
    float or ndarray
        With the shape of `q`, and on a fixed network a last axis of links. Overflow gives ``inf``.

    Examples
    --------
    A lone link that sends in 90% of the slots, whose state doubles in each of the others:

    >>> import fastppp
    >>> alone = fastppp.PoissonNetwork(0, 10, fastppp.Radio(4, 0))
    >>> loop, plant = fastppp.Loop("restless", 1, 1), fastppp.Plant(2, 1)
    >>> print(fastppp.mean_square_growth(alone, loop, plant, 0.9, protocol="classical").round(6))
    0.4
    """
    closed = MeanSquare(plant, loop)
    return closed.growth(laws_for(closed, network, q, protocol))[()]


def control_cost(
    network: Network,
    loop: AnyLoop,
    plant: Plant,
    q: ArrayLike | Access,
    *,
    protocol: AlohaProtocol,
    process_noise: ArrayLike,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
) -> ScalarOrArray:
    """The long-run mean of ``xᵀ·Q·x + uᵀ·R·u`` in one slot, where u is the input applied and the target is the origin.

    A `PoissonNetwork` is drawn afresh in each block.

    Parameters
    ----------
    network, loop, plant, q, protocol
        As in `mean_square_growth`.
    process_noise : array_like
        The standard deviation of the noise added in each slot, for all states or for each, or its (n, n) covariance.
    Q, R : array_like, optional
        Positive semidefinite (n, n), and positive definite (m, m); or their diagonals, or one number. By default
        they are identities.

    Returns
    -------
    float or ndarray
        With the shape of `q`, and on a fixed network a last axis of links. It is ``inf`` where the loop is not stable.

    Examples
    --------
    >>> import fastppp
    >>> alone = fastppp.PoissonNetwork(0, 10, fastppp.Radio(4, 0))
    >>> loop, plant = fastppp.Loop("restless", 1, 1), fastppp.Plant(2, 1)
    >>> fastppp.control_cost(alone, loop, plant, [0.7, 1], protocol="classical", process_noise=1).round(6).tolist()
    [inf, 5.0]
    """
    closed = MeanSquare(plant, loop, process_noise=process_noise, Q=Q, R=R)
    return closed.growth_and_cost(laws_for(closed, network, q, protocol))[1][()]


def optimal_feedback(
    network: Network,
    plant: Plant,
    q: float | Access,
    block_length: int,
    *,
    protocol: AlohaProtocol,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    link: int = 0,
) -> Feedback:
    """The stable controller of least `control_cost`, among those whose actuator applies zero without a packet.

    The successes so far in a block tell how good the link is, so the gain depends on them:
    ``K[t, k] = (R + Bᵀ·H·B)⁻¹·Bᵀ·H·A``, where H is the cost to go after one more success. With no losses every gain is
    the LQR gain. The gains are best for any noise and for either kind of sensing.

    Parameters
    ----------
    network, plant, protocol
        As in `mean_square_growth`.
    q : float or Access
    block_length : int
    Q, R : array_like, optional
        As in `control_cost`.
    link : int
        The link of a fixed network that the gains are for.

    Returns
    -------
    Feedback
        With `K` of shape (T, T, m, n). If no controller is stable, an `InputError` says how near one comes.

    Examples
    --------
    >>> import fastppp
    >>> alone = fastppp.PoissonNetwork(0, 10, fastppp.Radio(4, 0))
    >>> best = fastppp.optimal_feedback(alone, fastppp.Plant(2, 1), 0.8, 1, protocol="classical")
    >>> print(best.K.round(4))
    [[[[1.9059]]]]
    """
    if not isinstance(q, Access) and checks.rectangular("q", q).ndim:
        raise InputError(f"q must be one probability, since the gains are for one setting, not {checks.shown(q)}")
    slots = checked_block_length(block_length)
    return Feedback(OptimalControl(plant, slots, Q, R).gains(link_law(network, q, slots, protocol, link)), slots)


def link_law(network: Network, q: float | Access, slots: int, protocol: AlohaProtocol, link: int) -> Floats:
    """Of one link's success count, at one setting."""
    network, access = checked_access(network, q)
    link = checks.integer("link", link, at_least=0, at_most=network._links - 1)
    return _count_laws(network, access, slots, protocol).reshape(network._links, -1)[link]


def laws_for(closed: MeanSquare, network: Network, q: ArrayLike | Access, protocol: AlohaProtocol) -> Floats:
    """Of the success count, along a last axis, unless there are too many for `closed`."""
    network, access = checked_access(network, q)
    closed.check_size(access.size * network._links)
    return _count_laws(network, access, closed.slots, protocol)


def _count_laws(network: Network, q: Floats, slots: int, protocol: AlohaProtocol) -> Floats:
    result_shape("q", network, (q.size, slots + 1))
    laws = network._count_laws(slots, AccessRule.named(protocol), 1)(q.ravel())
    return laws.reshape(*q.shape, *laws.shape[1:])
