"""A plant, its loop and its cost: all that growth and cost depend on besides the radio."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.gains import LoopOrRule, OptimalGains
from fastppp._control.mean_square import MeanSquare, check_work
from fastppp._control.optimal import NoStableController, OptimalControl
from fastppp._control.plant import Plant
from fastppp._control.weights import noise_factor
from fastppp._core.types import Floats
from fastppp._loop import AnyLoop, Feedback

_WORK_FOR_A_GAIN = 400_000  # the time to set up the matrices for one entry of a table, in multiplications


@dataclass(frozen=True, eq=False)
class ControlProblem:
    plant: Plant
    loop: LoopOrRule
    process_noise: ArrayLike = 0.0
    Q: ArrayLike | None = None
    R: ArrayLike | None = None
    target: ArrayLike = 0.0
    asked_for: bool = True  # as in `MeanSquare`

    @cached_property
    def has_noise(self) -> bool:
        return bool(noise_factor(self.plant, self.process_noise).any())

    def loop_for(self, law: Floats) -> AnyLoop:
        """The loop to run on a link with this law of the success count."""
        if isinstance(self.loop, OptimalGains):
            return Feedback(self._optimal.feedback(law).K, self.loop.block_length, sensing=self.loop.sensing)
        return self.loop

    def closed_by(self, loop: AnyLoop) -> MeanSquare:
        return MeanSquare(
            self.plant, loop, process_noise=self.process_noise, Q=self.Q, R=self.R, target=self.target,
            asked_for=self.asked_for,
        )  # fmt: skip

    def work(self, laws: int) -> float:
        """As `MeanSquare.work`."""
        if isinstance(self.loop, OptimalGains):
            return laws * (self._optimal.work + _WORK_FOR_A_GAIN * self.loop.block_length**2 / 2)
        return self._closed.work(laws)

    def check_size(self, laws: int) -> None:
        check_work(self.work(laws), self.asked_for)

    def growth_and_cost(self, laws: Floats) -> tuple[Floats, Floats]:
        """As in `MeanSquare`. Where no gains are stable, the growth is one that none go below."""
        if not isinstance(self.loop, OptimalGains):
            return self._closed.growth_and_cost(laws)
        growth, cost = np.empty(laws.shape[:-1]), np.full(laws.shape[:-1], np.inf)
        for index in np.ndindex(growth.shape):
            try:
                growth[index], cost[index] = self.closed_by(self.loop_for(laws[index])).growth_and_cost(laws[index])
            except NoStableController as error:
                growth[index] = error.growth
        return growth, cost

    @cached_property
    def _closed(self) -> MeanSquare:
        assert not isinstance(self.loop, OptimalGains)
        return self.closed_by(self.loop)

    @cached_property
    def _optimal(self) -> OptimalControl:
        return OptimalControl(self.plant, self.loop.block_length, self.Q, self.R)
