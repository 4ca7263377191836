"""A plant, its loop and its cost: all that growth and cost depend on besides the radio."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.gains import LoopOrRule, NoStableController, OptimalControl, OptimalGains
from fastppp._control.mean_square import SMALLER_PROBLEM, MeanSquare, Stability
from fastppp._control.plant import Plant
from fastppp._control.schemes import scheme_class
from fastppp._control.weights import noise_factor
from fastppp._core import limits
from fastppp._core.messages import keyword
from fastppp._core.types import Floats, ScalarOrArray
from fastppp._loop import AnyLoop

_WORK_FOR_A_GAIN = 400_000  # the time to set up the matrices for one entry of a table, in multiplications


@dataclass(frozen=True, eq=False)
class ControlProblem:
    """Results that are not `asked_for` come beside others, and may hold those up for a few seconds at most."""

    plant: Plant
    loop: LoopOrRule
    process_noise: ArrayLike = 0.0
    Q: ArrayLike | None = None
    R: ArrayLike | None = None
    target: ArrayLike = 0.0
    asked_for: bool = True

    def __getstate__(self) -> dict[str, object]:  # what is left out is prepared again when it is needed
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @cached_property
    def has_noise(self) -> bool:
        return bool(noise_factor(self.plant, self.process_noise).any())

    def assess(self, laws: Floats) -> Stability:
        """Growth, cost and verdict for each law. Where no gains are stable, the growth is one that none go below."""
        if not isinstance(self.loop, OptimalGains):
            return self._closed.assess(laws)
        found = [self._assess_optimal(law) for law in laws.reshape(-1, laws.shape[-1])]
        return Stability.stacked(found, laws.shape[:-1])

    def growth_and_cost(self, laws: Floats) -> tuple[Floats, Floats]:
        """With a warning if either is in doubt."""
        return self.assess(laws).warn()[:2]

    def loop_for(self, law: Floats) -> AnyLoop:
        """The loop to run on a link with this law."""
        if isinstance(self.loop, OptimalGains):
            return self.loop.with_gain(self._optimal.gains(law))
        return self.loop

    def closed_by(self, loop: AnyLoop) -> MeanSquare:
        return MeanSquare(
            self.plant,
            loop,
            process_noise=self.process_noise,
            Q=self.Q,
            R=self.R,
            target=self.target,
            on_work=None if self.asked_for else _check_unasked_work,
        )

    def work(self, laws: int) -> float:
        """As `MeanSquare.work`."""
        if isinstance(self.loop, OptimalGains):
            return laws * (self._optimal.work + _WORK_FOR_A_GAIN * self.loop.block_length**2 / 2)
        return self._closed.work(laws)

    def check_size(self, laws: int) -> None:
        work = self.work(laws)
        limits.STABILITY_WORK.check("growth and cost", work, SMALLER_PROBLEM)
        if not self.asked_for:
            _check_unasked_work(work)

    def _assess_optimal(self, law: Floats) -> Stability:
        try:
            return self.closed_by(self.loop_for(law)).assess(law)
        except NoStableController as error:
            return Stability.not_stable(error.growth, certain=error.certain)

    @cached_property
    def _closed(self) -> MeanSquare:
        assert not isinstance(self.loop, OptimalGains)
        return self.closed_by(self.loop)

    @cached_property
    def _optimal(self) -> OptimalControl:
        return OptimalControl(self.plant, self.loop.block_length, self.Q, self.R)


def _check_unasked_work(work: float) -> None:
    advice = "to wait for them, set " + keyword("setting", "recommended") + ", or call mean_square_growth"
    limits.UNASKED_STABILITY_WORK.check("growth and cost", work, advice)


def unstable_from_empty_blocks(plant: Plant, loop: LoopOrRule, silence: ArrayLike) -> ScalarOrArray:
    """Whether independent blocks with no packet, each with chance `silence`, alone make the mean square unbounded.

    It is a quick test for loops too large for their exact growth. Each such block multiplies the square of the fastest
    mode by |λ|^(2T), unless the actuator rests the plant.
    """
    fastest = float(np.abs(np.linalg.eigvals(plant.A)).max())
    stilled = not isinstance(loop, OptimalGains) and scheme_class(plant, loop).stills_plant
    least = fastest ** (-2 * loop.block_length) if fastest > 1 and not stilled else np.inf
    return (np.asarray(silence) > least)[()]
