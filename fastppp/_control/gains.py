"""Feedback whose gains come from a rule, and so follow the plant or the setting when that changes."""

from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.plant import Plant
from fastppp._control.weights import cost_weights
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Floats
from fastppp._loop import AnyLoop, Feedback, OnLoss, Sensing, checked_block_length

GAIN_RULES = ("lqr", "optimal")


class Lqr(Feedback):
    """A `Feedback` with the gain that would be best if no packet were lost."""


@dataclass(frozen=True)
class OptimalGains:
    """Stands for the `optimal_feedback` of whichever link and setting is being judged."""

    block_length: int
    sensing: Sensing = "block"
    on_loss: ClassVar[OnLoss] = "zero"

    def __post_init__(self) -> None:
        vars(self).update(
            block_length=checked_block_length(self.block_length),
            sensing=checks.choice("sensing", self.sensing, get_args(Sensing)),
        )


LoopOrRule: TypeAlias = AnyLoop | OptimalGains


def feedback_with(
    gain: Any, block_length: int, plant: Plant, Q: ArrayLike | None, R: ArrayLike | None, **options: Any
) -> Feedback | OptimalGains:
    """`gain` is a matrix or the name of a rule. `options` are the keywords of `Feedback`."""
    if not isinstance(gain, str):
        return Feedback(gain, block_length, **options)
    if checks.choice("gain, unless it is a matrix,", gain.strip().lower(), GAIN_RULES) == "lqr":
        return Lqr(lqr_gain(plant, Q, R), block_length, **options)
    if options.pop("on_loss", "zero") != "zero":
        raise InputError("the optimal gains are for on_loss 'zero'; to hold the last input, use the gain 'lqr'")
    return OptimalGains(block_length, **options)


def gain_of(loop: Feedback | OptimalGains) -> str | Floats:
    """What `feedback_with` was given."""
    if isinstance(loop, OptimalGains):
        return "optimal"
    return "lqr" if isinstance(loop, Lqr) else loop.K


@np.errstate(all="ignore")
def lqr_gain(plant: Plant, Q: ArrayLike | None, R: ArrayLike | None) -> Floats:
    from scipy.linalg import solve_discrete_are

    A, B, weights = plant.A, plant.B, cost_weights(plant, Q, R)
    try:
        value = solve_discrete_are(A, B, *weights)
        gain = np.linalg.solve(weights[1] + B.T @ value @ B, B.T @ value @ A)
        if np.abs(np.linalg.eigvals(A - B @ gain)).max() < 1:
            return gain.astype(float)
    except ValueError:
        pass
    raise InputError(
        "no LQR gain makes this plant stable: check that the inputs can move every unstable mode, that Q weighs every "
        "marginal one, and that dt is not far too long"
    )
