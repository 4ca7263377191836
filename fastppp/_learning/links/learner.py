"""One link's rule, for use in another simulator."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import AlohaProtocol
from fastppp._ext.link_rule import STATE
from fastppp._learning.links.goal import Goal
from fastppp._loop import Loop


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
        self._goal, self._state = Goal.checked(loop, protocol, checks.real("target", target), 1), np.zeros(1, STATE)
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
        values, slots = checks.bools("acks", acks), self._goal.loop.block_length
        if values.shape != (slots,):
            raise InputError(f"acks must be one link's block, of shape ({slots},), not {values.shape}")
        self._rules.observe(0, int(np.count_nonzero(values)))

    def __repr__(self) -> str:
        return f"<LinkLearner: q = {self.q:.3g} for a target of {self._goal.target[0]:g}, {self._goal.rule.name} ALOHA>"

    def __getstate__(self) -> dict[str, Any]:
        settings = {"loop": self._goal.loop, "protocol": self._goal.rule.name, "target": self._goal.target.item()}
        return {"settings": settings, "state": {name: self._state[name].item() for name in STATE.names or ()}}

    def __setstate__(self, record: dict[str, Any]) -> None:
        LinkLearner.__init__(self, **record["settings"])
        for name, value in record["state"].items():
            self._state[name] = value
