"""A target for controllability, restated as a figure that is proportional to the link's own q."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastppp._blocks import least_success, outcomes_given_count
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import AlohaProtocol, Floats
from fastppp._ext.link_rule import LinkRules
from fastppp._loop import Loop
from fastppp._network import AccessRule

_ONE_SLOT = Loop("rested", 1, 1)
_LEAST_NEED = 1e-100  # keeps the rule's constants finite


class Goal(NamedTuple):
    """Each link needs a share `need` of its trials to succeed, and a trial is one block of the loop `trial`.

    Under block ALOHA that is the link's own loop. Under classical ALOHA it is one slot.
    """

    loop: Loop
    rule: AccessRule
    target: Floats
    trial: Loop
    need: Floats

    @classmethod
    def checked(cls, loop: Loop, protocol: AlohaProtocol, target: ArrayLike, links: int) -> "Goal":
        checks.instance("loop", loop, Loop)
        rule, levels = AccessRule.named(protocol), checks.floats("target", target)
        checks.every("target", levels, (levels > 0) & (levels < 1), "a controllability above 0 and below 1")
        if levels.shape not in ((), (links,)):
            raise InputError(f"target must be one value, or one for each of {links:,} links, not shape {levels.shape}")
        levels = np.full(links, levels)
        trial, need = (loop, levels) if rule.skips_blocks else (_ONE_SLOT, least_success(loop, levels, 1 - levels))
        return cls(loop, rule, levels, trial, np.maximum(need, _LEAST_NEED))

    def rules(self, state: NDArray[np.void]) -> LinkRules:
        slots = self.loop.block_length
        successes = outcomes_given_count(self.loop)[0] if self.rule.skips_blocks else np.arange(slots + 1.0)
        return LinkRules(state, self.need, successes, slots // self.trial.block_length)
