"""A q for each link, which each link learns for itself.

A link's target is restated as a share of trials that must succeed, which is proportional to its own q. `LinkLearner`
is one link's rule for reaching that share, and `learn_links` lets all the links of a fixed network follow it at once.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastppp._analysis.allocation import DenseSite
from fastppp._analysis.fairest import block_margin
from fastppp._core import checks
from fastppp._core.digits import counted
from fastppp._core.errors import InputError, NoExactLaw
from fastppp._core.messages import argument, notice
from fastppp._core.parallel import checked_progress
from fastppp._core.streams import Streams
from fastppp._core.types import AlohaProtocol, Bools, Floats, Ints, Progress, Seed
from fastppp._evaluation import Evaluation, Evaluator
from fastppp._ext.learning import STATE, LinkRules
from fastppp._ext.simulation import Medium
from fastppp._loop import Loop, least_success, outcomes_given_count
from fastppp._network import Access, AccessRule, FixedNetwork, Network, checked_fixed_network
from fastppp._network.fixed_network import TunedNetwork
from fastppp._network.links import Labels, named_links

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ONE_SLOT = Loop("rested", 1, 1)
_LEAST_NEED = 1e-100  # keeps the rule's constants finite

# The test of feasibility.
_EXCESS = 0.03
_TOLERANCE = 1e-6
_MOST_ROUNDS = 300
_MOST_NANOSECONDS = 1e10
_MOST_PAIRS_KEPT = 10_000_000

# The record of a run.
_CHECKPOINTS = 200
_MOST_VALUES_KEPT = 10_000_000
_POINTS_PLOTTED = 25


class LinkGoal(NamedTuple):
    """Each link needs a share `need` of its trials to succeed, and a trial is one block of the loop `trial`.

    Under block ALOHA that is the link's own loop. Under classical ALOHA it is one slot.
    """

    loop: Loop
    rule: AccessRule
    target: Floats
    trial: Loop
    need: Floats

    @classmethod
    def checked(cls, loop: Loop, protocol: AlohaProtocol, target: ArrayLike, links: int) -> LinkGoal:
        checks.instance("loop", loop, Loop)
        rule = AccessRule.named(protocol)
        targets = checks.floats("target", target)
        checks.every("target", targets, (targets > 0) & (targets < 1), "a controllability above 0 and below 1")
        if targets.shape not in ((), (links,)):
            raise InputError(
                argument("target")
                + f" must be one value, or one for each of {links:,} links, not shape {targets.shape}"
            )
        targets = np.full(links, targets)
        if rule.skips_blocks:
            trial = loop
            need = targets
        else:
            trial = _ONE_SLOT
            need = least_success(loop, targets, 1 - targets)
        return cls(loop, rule, targets, trial, np.maximum(need, _LEAST_NEED))

    def rules(self, state: NDArray[np.void]) -> LinkRules:
        """The compiled rule of each link. It changes `state` in place."""
        slots = self.loop.block_length
        # How many trials succeed, on average, in a block with each number of acknowledgements.
        successes = outcomes_given_count(self.loop)[0] if self.rule.skips_blocks else np.arange(slots + 1.0)
        trials = slots // self.trial.block_length
        return LinkRules(state, self.need, successes, trials)


class LinkLearner:
    """Finds the least q that gives one link its target, from that link's acknowledgements alone.

    It is the rule that every link follows in `learn_links`. It draws no random numbers, and it can be pickled. It
    reads only how many slots succeeded, so it misjudges a channel whose losses come in bursts within a block.

    Parameters
    ----------
    loop : Loop
        What makes a block controllable.
    protocol : {"block", "classical"}
        How the link uses its q.
    target : float
        The controllability that the link needs, above 0 and below 1.

    Examples
    --------
    Half of this link's packets are lost, and it needs a success in 30% of its slots.

    >>> import fastppp, numpy as np
    >>> learner = fastppp.LinkLearner(fastppp.Loop("rested", 20, 4), protocol="classical", target=0.9)
    >>> random = np.random.default_rng(0)
    >>> for _ in range(1000):
    ...     learner.observe(random.random(20) < 0.5 * learner.q)
    >>> round(learner.q, 1)
    0.6
    """

    def __init__(self, loop: Loop, *, protocol: AlohaProtocol, target: float) -> None:
        self._goal = LinkGoal.checked(loop, protocol, checks.real("target", target), links=1)
        self._state = np.zeros(1, STATE)
        self._rules = self._goal.rules(self._state)

    @property
    def q(self) -> float:
        """The access probability for the next block."""
        return self._state["q"].item()

    @property
    def pauses(self) -> int:
        """How often the target was out of reach even at a q near 1. Each time, the link backs off for a while."""
        return int(self._state["pauses"].item())

    def observe(self, acks: ArrayLike) -> None:
        """Learn from one block that was played with `q`.

        Parameters
        ----------
        acks : array_like of bool, of shape (block_length,)
            Which slots were acknowledged. Idle slots are False, and a block that the link sat out counts too.

        Examples
        --------
        >>> import fastppp
        >>> learner = fastppp.LinkLearner(fastppp.Loop("rested", 4, 2), protocol="block", target=0.5)
        >>> before = learner.q
        >>> learner.observe([0, 0, 1, 0])
        >>> learner.q > before
        True
        """
        values = checks.bools("acks", acks)
        slots = self._goal.loop.block_length
        if values.shape != (slots,):
            raise InputError(f"acks must be one link's block, of shape ({slots},), not {values.shape}")
        self._rules.observe(0, int(np.count_nonzero(values)))

    def __repr__(self) -> str:
        return f"<LinkLearner: q = {self.q:.3g} for a target of {self._goal.target[0]:g}, {self._goal.rule.name} ALOHA>"

    def __getstate__(self) -> dict[str, Any]:
        """The compiled rule does not pickle, so it is built again from the constructor's arguments."""
        settings = {"loop": self._goal.loop, "protocol": self._goal.rule.name, "target": self._goal.target.item()}
        return {"settings": settings, "state": {name: self._state[name].item() for name in STATE.names or ()}}

    def __setstate__(self, record: dict[str, Any]) -> None:
        LinkLearner.__init__(self, **record["settings"])
        for name, value in record["state"].items():
            self._state[name] = value


class Feasibility(NamedTuple):
    feasible: bool | None  # None where there is no exact law, or where it would take too long to tell
    blocked: Bools | None = None  # the first links to need a q above 1


def feasibility(network: FixedNetwork, goal: LinkGoal, access: Access) -> Feasibility:
    """Whether any q for each link meets all the targets, with the powers and channels of `access`.

    A link's share of successful trials is proportional to its own q and falls with every other. So giving each link,
    again and again, the q that it needs beside the others rises to the least setting that serves all, or passes 1 if
    there is none. The q of `access` is a first guess.
    """
    shares_at = _successful_shares(network, goal, access)
    pairs = len(network) ** 2 * network._gain_channels
    nanoseconds_a_round = pairs * (10 * network._nakagami_m + goal.trial.block_length**2)
    rounds = int(min(_MOST_ROUNDS, _MOST_NANOSECONDS / nanoseconds_a_round))
    scale = goal.need * (1 - goal.need)  # makes the excess and the tolerance relative, near 0 and near 1

    def iterate(aim: Floats, q: Floats) -> Feasibility:
        for _ in range(rounds):
            shares = shares_at(q)
            if (shares >= goal.need - _TOLERANCE * scale).all():
                return Feasibility(True)
            blocked = shares < aim * q  # even q = 1 would fall short beside the others
            if blocked.any():
                return Feasibility(False, blocked)
            q = np.minimum(aim * q / shares, 1)
        return Feasibility(None)

    try:
        # Aiming a little too high proves in a few rounds that the targets can be met.
        high_aim = goal.need + _EXCESS * scale
        if iterate(high_aim, np.maximum(high_aim, access.q)).feasible:
            return Feasibility(True)
        # Only aiming true, from below, can prove that they cannot.
        return iterate(goal.need, goal.need)
    except NoExactLaw:
        return Feasibility(None)


def _successful_shares(network: FixedNetwork, goal: LinkGoal, access: Access) -> Callable[[Floats], Floats]:
    """Each link's share of successful trials, as a function of every link's q."""
    # Tuning's kernel is the quicker, but it needs Rayleigh fading and keeps a number for every pair of links.
    if network._nakagami_m == 1 and len(network) ** 2 * network._gain_channels <= _MOST_PAIRS_KEPT:
        margin = block_margin(outcomes_given_count(goal.trial)[0], 1)
        group = DenseSite.of(TunedNetwork(network, access)).everyone(margin, None)
        power = np.ones(len(network))
        return lambda q: np.exp(group.log_scores(q, power))

    def by_analysis(q: Floats) -> Floats:
        tuned = TunedNetwork(network, replace(access, q=q))
        return tuned._outcome_curve(goal.trial, goal.rule, 1)(np.ones(1))[0, 0]

    return by_analysis


class History(NamedTuple):
    """Each link's `q`, with shape (checkpoints, links), after each of these numbers of `blocks`."""

    blocks: Ints
    q: Floats


@dataclass(frozen=True, eq=False, repr=False)
class LinkLearning:
    """What `learn_links` returns.

    Attributes
    ----------
    access : Access
        Each link's q after the last block. It goes wherever q does.
    protocol : {"block", "classical"}
        The protocol that the links used.
    target : ndarray of shape (links,)
        The controllability that each link aimed for.
    feasible : bool or None
        Whether any choice of q gives every link its target. It is None where the fading has no exact law, and where
        the network is too large or the target too near the limit to tell in a few seconds.
    pauses : ndarray of shape (links,)
        How often in this run each link found its target out of reach even at a q near 1, and backed off for a while.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.GainNetwork([[-60, -70], [-66, -65]], threshold_db=3)
    >>> loop = fastppp.Loop("rested", 20, 4)
    >>> result = fastppp.learn_links(network, loop, protocol="classical", target=0.9, blocks=3000, rng=0)
    >>> result.feasible, result.controllability.round(1)
    (True, array([0.9, 0.9]))
    """

    access: Access
    protocol: AlohaProtocol
    target: Floats
    feasible: bool | None
    pauses: Ints
    _network: FixedNetwork
    _goal: LinkGoal
    _state: NDArray[np.void]
    _history: History

    @property
    def controllability(self) -> Floats:
        """(links,): what each link gets with `access`. Where there is no exact law it is simulated: see `stderr`."""
        return self._at_the_end.controllability

    @property
    def stderr(self) -> Floats:
        """(links,): the standard error of `controllability`, which is 0 where that is exact."""
        return self._at_the_end.stderr

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw how near the worst, the median and the best link were to their targets as learning went on.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import fastppp
        >>> network = fastppp.GainNetwork([[-60, -70], [-66, -65]], threshold_db=3)
        >>> loop = fastppp.Loop("rested", 20, 4)
        >>> result = fastppp.learn_links(network, loop, protocol="classical", target=0.9, blocks=500, rng=0)
        >>> result.plot().figure.savefig("links.png")
        """
        from fastppp._plots.access import plot_link_progress

        blocks, q = self._history
        # Each point costs an evaluation, so they are densest at the start, where q changes most.
        fractions = np.linspace(0, 1, _POINTS_PLOTTED) ** 2
        shown = np.unique(np.rint(fractions * (len(blocks) - 1)).astype(int))
        earlier = [self._at(q[point]).controllability for point in shown[:-1]]
        values = np.array([*earlier, self.controllability])
        return plot_link_progress(blocks[shown], values, self.target, self._is_simulated, ax)

    def __repr__(self) -> str:
        verdict = {True: "", False: ", towards targets that cannot all be met", None: ", feasibility unknown"}
        links = counted(len(self.target), "link")
        blocks = counted(self._history.blocks[-1], "block")
        return f"<LinkLearning: {links} after {blocks}, mean q {self.access.q.mean():.3g}{verdict[self.feasible]}>"

    @property
    def _is_simulated(self) -> bool:
        return self._at_the_end.is_simulated

    @cached_property
    def _at_the_end(self) -> Evaluation:
        return self._at(self.access.q)

    def _at(self, q: Floats) -> Evaluation:
        return Evaluator(self._network, self._goal.loop).at(self.protocol, replace(self.access, q=q))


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
    site = checked_fixed_network("network", network)
    blocks = checks.integer("blocks", blocks)
    links = len(site)
    goal = LinkGoal.checked(loop, protocol, target, links)
    advance = checked_progress(progress)
    access, state = _starting_point(site, goal, start)
    rules = goal.rules(state)  # this also raises each q to the least that could do
    medium = _medium(site, goal, access, state["q"], blocks, rng)

    # Play from checkpoint to checkpoint, and keep every link's q at each.
    points = min(blocks, _CHECKPOINTS, _MOST_VALUES_KEPT // links)
    checkpoints = np.array([blocks * point // points for point in range(points + 1)])
    history = History(checkpoints, np.empty((points + 1, links)))
    history.q[0] = state["q"]
    for point, count in enumerate(np.diff(checkpoints).tolist(), 1):
        rules.play(medium, count, goal.rule.skips_blocks)
        history.q[point] = state["q"]
        advance(count)

    access = replace(access, q=history.q[-1])
    pauses = state["pauses"].astype(np.int64)
    verdict = feasibility(site, goal, access)
    _warn_if_unmet(site.labels, verdict, pauses > 0)
    return LinkLearning(access, protocol, goal.target, verdict.feasible, pauses, site, goal, state, history)


def _medium(site: FixedNetwork, goal: LinkGoal, access: Access, q: Floats, blocks: int, rng: Seed) -> Medium:
    """What draws the blocks, with the powers and channels of `access`."""
    settings = access._settings(len(site), site._channels)

    # The gains are told how many pairs of packets will meet, so that they can judge whether a table pays.
    draws_of_senders = blocks if goal.rule.skips_blocks else blocks * goal.loop.block_length
    gains = site._gains()
    gains.prepare_for(draws_of_senders * q.sum() ** 2 / site._channels, False)

    medium = Medium(gains, False, Streams(rng).state())
    medium.assign(settings.power if access.power_db.any() else None, settings.channel)
    return medium


def _starting_point(site: FixedNetwork, goal: LinkGoal, start: object) -> tuple[Access, NDArray[np.void]]:
    """The powers and channels that the links keep, and the first state of each link's rule."""
    if isinstance(start, LinkLearning):
        return _carried_on(site, goal, start)
    if start is None:
        start = Access(0)
    if not isinstance(start, Access):
        raise InputError(f"start must be an Access or a result of learn_links, not {checks.shown(start)}")
    if np.any(start.period != 1):
        raise InputError("links learn their q with one slot for each step, so start must have a period of 1")
    state = np.zeros(len(site), STATE)
    state["q"] = start._settings(len(site), site._channels).q
    return start, state


def _carried_on(site: FixedNetwork, goal: LinkGoal, earlier: LinkLearning) -> tuple[Access, NDArray[np.void]]:
    # Match the links by label. `before` is each link's place in the earlier network, or -1 if it is new.
    places = {label: place for place, label in enumerate(_numbered(earlier._network.labels))}
    before = np.array([places.get(label, -1) for label in _numbered(site.labels)])
    known = before >= 0
    if not known.any():
        raise InputError("start shares no link label with this network, so there is nothing to carry on")

    # A link keeps what it has learnt only if its goal is the same. Pauses are counted for each run.
    state = np.zeros(len(site), STATE)
    if earlier._goal.loop == goal.loop and earlier.protocol == goal.rule.name:
        kept = known & (earlier._goal.target[before] == goal.target)
        state[kept] = earlier._state[before[kept]]
        state["pauses"] = 0

    # A power or a channel that all links share stays as it is. One for each link follows its link.
    power_db = earlier.access.power_db
    if power_db.ndim:
        power_db = np.where(known, power_db[before], 0)
    channel = earlier.access.channel
    if channel is not None and channel.ndim:
        if not known.all():
            new = named_links(site.labels, ~known)
            raise InputError(f"start assigns channels, but none to {new}: give an Access for the new network as start")
        channel = channel[before]
    return Access(0, power_db=power_db, channel=channel), state


def _numbered(labels: Labels) -> list[tuple[tuple[str, str], int]]:
    """Labels may repeat, so each comes with how often it has been seen."""
    seen: Counter[tuple[str, str]] = Counter()
    numbered = []
    for label in labels:
        numbered.append((label, seen[label]))
        seen[label] += 1
    return numbered


def _warn_if_unmet(labels: Labels, verdict: Feasibility, paused: Bools) -> None:
    if verdict.blocked is not None:
        finding = f"cannot be met on all links at once: no q is enough for {named_links(labels, verdict.blocked)}"
    elif verdict.feasible is None and paused.any():
        finding = f"probably cannot be met on all links at once: no q was enough for {named_links(labels, paused)}"
    else:
        return
    notice(f"the target {finding}. Lower the target, add channels, or see what tune_links can reach", stacklevel=3)
