"""All the links of a fixed network learn at once."""

from __future__ import annotations

import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastppp._core import checks
from fastppp._core.errors import InputError, InputNotice
from fastppp._core.progress import checked_progress
from fastppp._core.streams import Streams
from fastppp._core.types import AlohaProtocol, Bools, Progress, Seed
from fastppp._ext.link_rule import STATE
from fastppp._ext.medium import Medium
from fastppp._learning.links.feasibility import Feasibility, feasibility
from fastppp._learning.links.goal import Goal
from fastppp._learning.links.result import History, LinkLearning
from fastppp._loop import Loop
from fastppp._network import Access, FixedNetwork, Network, checked_fixed_network
from fastppp._network.labels import Labels, named_links

_CHECKPOINTS = 200
_MOST_VALUES_KEPT = 10_000_000
_ADVICE = "Lower the target, add channels, or see what tune_links can reach"


def learn_links(
    network: Network,
    loop: Loop,
    *,
    protocol: AlohaProtocol,
    target: ArrayLike,
    blocks: int,
    start: Access | LinkLearning | None = None,
    rng: Seed = None,
    progress: Progress | None = None,
) -> LinkLearning:
    """Let every link adapt its own q at once, from its own acknowledgements alone, towards its target.

    Each link follows the rule of `LinkLearner`. Together they approach the least q that serves them all, to within
    the noise of what each has seen: after n successes a link's rate of success is off by about 1/√n.

    Parameters
    ----------
    network : Deployment or GainNetwork
        With several channels, links hop at random unless `start` assigns them.
    loop : Loop
        What makes a block controllable.
    protocol : {"block", "classical"}
        The ALOHA protocol.
    target : float or array_like of shape (links,)
        The controllability that all links need, or each. It lies above 0 and below 1.
    blocks : int
        How long to learn.
    start : Access or LinkLearning, optional
        An `Access` gives each link's first q, and a power and a channel that it keeps. An earlier result is carried
        on, also after nodes have moved, joined or left: a link with the same label and goal keeps what it has
        learnt, and is not told of the change.
    rng : int or numpy.random.Generator, optional
        The seed.
    progress : callable, optional
        Called with numbers of blocks played, which sum to `blocks`.

    Returns
    -------
    LinkLearning
        With the final `access`, the `controllability` that it gives each link, and whether the target is `feasible`.

    Warns
    -----
    InputNotice
        If the targets cannot all be met. It names the links that run out of q.

    Examples
    --------
    The second link is the weaker, so it has to send more often.

    >>> import fastppp
    >>> network = fastppp.GainNetwork([[-60, -70], [-66, -65]], threshold_db=3)
    >>> loop = fastppp.Loop("rested", 20, 4)
    >>> result = fastppp.learn_links(network, loop, protocol="classical", target=0.9, blocks=3000, rng=0)
    >>> result.access.q.round(2)
    array([0.33, 0.38])
    """
    site, blocks = checked_fixed_network("network", network), checks.integer("blocks", blocks)
    goal, links, advance = Goal.checked(loop, protocol, target, len(site)), len(site), checked_progress(progress)
    access, state = _starting_point(site, goal, start)
    rules, settings = goal.rules(state), access._settings(links, site._channels)

    gains, per_block = site._gains(), goal.rule.skips_blocks
    passes = blocks * (1 if per_block else loop.block_length)
    gains.prepare_for(passes * state["q"].sum() ** 2 / site._channels, False)
    medium = Medium(gains, False, Streams(rng).state())
    medium.assign(settings.power if access.power_db.any() else None, settings.channel)

    points = min(blocks, _CHECKPOINTS, _MOST_VALUES_KEPT // links)
    history = History(
        np.array([blocks * point // points for point in range(points + 1)]), np.empty((points + 1, links))
    )
    history.q[0] = state["q"]
    for point, count in enumerate(np.diff(history.blocks).tolist(), 1):
        rules.play(medium, count, per_block)
        history.q[point] = state["q"]
        advance(count)

    access, pauses = replace(access, q=history.q[-1]), state["pauses"].astype(np.int64)
    verdict = feasibility(site, goal, access)
    _warn_if_unmet(site.labels, verdict, pauses > 0)
    return LinkLearning(access, protocol, goal.target, verdict.feasible, pauses, site, goal, state, history)


def _starting_point(site: FixedNetwork, goal: Goal, start: object) -> tuple[Access, NDArray[np.void]]:
    state = np.zeros(len(site), STATE)
    if start is None or isinstance(start, Access):
        access = start or Access(0)
        state["q"] = access._settings(len(site), site._channels).q
        return access, state
    if not isinstance(start, LinkLearning):
        raise InputError(f"start must be an Access or a result of learn_links, not {checks.shown(start)}")

    places = {key: place for place, key in enumerate(_keys(start._network.labels))}
    before = np.array([places.get(key, -1) for key in _keys(site.labels)])
    known, old = before >= 0, start._goal
    if not known.any():
        raise InputError("start shares no link label with this network, so there is nothing to carry on")
    kept = known & (old.target[before] == goal.target) & (old.loop == goal.loop and start.protocol == goal.rule.name)
    state[kept], state["pauses"] = start._state[before[kept]], 0

    def carried(values: np.ndarray) -> np.ndarray:
        return np.where(known, values[before], 0) if values.ndim else values

    channel = start.access.channel
    if channel is not None and channel.ndim and not known.all():
        new = named_links(site.labels, ~known)
        raise InputError(f"start assigns channels, but none to {new}: give an Access for the new network as start")
    return Access(
        0, power_db=carried(start.access.power_db), channel=None if channel is None else carried(channel)
    ), state


def _keys(labels: Labels) -> list[tuple[tuple[str, str], int]]:
    """Labels may repeat, so each comes with how often it has been seen."""
    seen: Counter[tuple[str, str]] = Counter()
    keys = []
    for label in labels:
        keys.append((label, seen[label]))
        seen[label] += 1
    return keys


def _warn_if_unmet(labels: Labels, verdict: Feasibility, paused: Bools) -> None:
    if verdict.blocked is not None:
        finding = f"cannot be met on all links at once: no q is enough for {named_links(labels, verdict.blocked)}"
    elif verdict.feasible is None and paused.any():
        finding = f"probably cannot be met on all links at once: no q was enough for {named_links(labels, paused)}"
    else:
        return
    warnings.warn(f"the target {finding}. {_ADVICE}", InputNotice, stacklevel=3)
