"""A plant, its loop and its cost: all that growth and cost depend on besides the radio."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control.gains import LoopOrRule, NoStableController, OptimalControl, OptimalGains, lqr_gain
from fastppp._control.mean_square import SMALLER_PROBLEM, MeanSquare, Stability
from fastppp._control.plant import Plant
from fastppp._control.schemes import scheme_class
from fastppp._control.weights import checked_input_limit, noise_factor
from fastppp._core import limits
from fastppp._core.messages import keyword
from fastppp._core.types import Floats, ScalarOrArray
from fastppp._loop import AnyLoop
from fastppp._network import AccessRule, Network
from fastppp._network.base import LinkLaws
from fastppp._network.laws import LinkLaw, as_law
from fastppp._network.lossy_link import Sensor, checked_sensor, loop_laws

_SAFE_DEVIATIONS = 3  # of an input, within its limit


@dataclass(frozen=True, eq=False)
class ControlProblem:
    """Results that are not `asked_for` come beside others, and may hold those up for a few seconds at most.

    Laws are `LinkLaw`s, or arrays of shape (..., T + 1) for the laws of a block's success count.
    """

    plant: Plant
    loop: LoopOrRule
    process_noise: ArrayLike = 0.0
    Q: ArrayLike | None = None
    R: ArrayLike | None = None
    target: ArrayLike = 0.0
    asked_for: bool = True
    sensor: Sensor = None
    sensor_noise: ArrayLike = 0.0
    input_limit: ArrayLike | None = None  # which the exact results leave out, as they are for a linear loop

    def __getstate__(self) -> dict[str, object]:  # what is left out is prepared again when it is needed
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @cached_property
    def has_noise(self) -> bool:
        return bool(noise_factor(self.plant, self.process_noise).any() or np.any(self.sensor_noise))

    def laws_on(self, network: Network, rule: AccessRule, workers: int = 1) -> LinkLaws:
        """From a flat array of q to the laws that `assess` takes, of shape (q, *link axis)."""
        return loop_laws(network, self.loop.block_length, rule, workers, checked_sensor(self.sensor))

    def assess(self, laws: Floats | LinkLaw, *, with_cost: bool = True) -> Stability:
        """Growth, cost and verdict for each law. Where no gains are stable, the growth is one that none go below."""
        if not isinstance(self.loop, OptimalGains):
            return self._closed.assess(laws, with_cost=with_cost)
        laws = as_law(laws)
        found = [self._assess_optimal(laws[index], with_cost) for index in np.ndindex(laws.shape)]
        return Stability.stacked(found, laws.shape)

    def growth_and_cost(self, laws: Floats | LinkLaw) -> tuple[Floats, Floats]:
        """With a warning if either is in doubt."""
        return self.assess(laws).warn()[:2]

    def input_rms(self, laws: Floats | LinkLaw) -> Floats:
        """The long-run root mean square of each input, along a last axis; infinite unless the loop is stable."""
        if not isinstance(self.loop, OptimalGains):
            return self._closed.input_rms(laws)
        laws = as_law(laws)
        rms = np.full((*laws.shape, self.plant.B.shape[1]), np.inf)
        for index in np.ndindex(laws.shape):
            with suppress(NoStableController):
                rms[index] = self.closed_by(self.loop_for(laws[index])).input_rms(laws[index])
        return rms

    def saturation_note(self, rms: Floats, names: Sequence[str] = ()) -> str | None:
        """A sentence if some input of a stable loop, with this `input_rms`, comes near its limit."""
        limit = checked_input_limit(self.plant, self.input_limit)
        if limit is None:
            return None
        largest = np.where(np.isfinite(rms), rms, 0.0).reshape(-1, len(limit)).max(axis=0, initial=0.0)
        worst = int(np.argmax(largest / limit))
        if _SAFE_DEVIATIONS * largest[worst] <= limit[worst]:
            return None
        name = names[worst] if names else f"input {worst}"
        return (
            f"{name} has an RMS of {largest[worst]:.3g} and a limit of {limit[worst]:g}, so it will saturate. "
            "Growth and cost are for inputs with no limit, and a loop that saturates can diverge although they are fine"
        )

    def loop_for(self, law: Floats | LinkLaw) -> AnyLoop:
        """The loop to run on a link with this one law.

        Optimal gains are designed for the law of a block's count. Under bursts they are therefore good ones, and not
        the best; and if that design finds none, LQR's stand in, since that does not show that none is stable.
        """
        if not isinstance(self.loop, OptimalGains):
            return self.loop
        law = as_law(law)
        try:
            return self.loop.with_gain(self._optimal.gains(law.count_pmf(self.loop.block_length)[0]))
        except NoStableController:
            if law.is_interchangeable:
                raise
        return self.loop.with_gain(lqr_gain(self.plant, self.Q, self.R))

    def closed_by(self, loop: AnyLoop) -> MeanSquare:
        return MeanSquare(
            self.plant,
            loop,
            process_noise=self.process_noise,
            Q=self.Q,
            R=self.R,
            target=self.target,
            sensor=self.sensor,
            sensor_noise=self.sensor_noise,
            on_work=None if self.asked_for else _check_unasked_work,
        )

    def work(self, laws: int, like: LinkLaw | None = None) -> float:
        """As `MeanSquare.work`."""
        if isinstance(self.loop, OptimalGains):
            return laws * self._optimal.work
        return self._closed.work(laws, like)

    def check_size(self, laws: int, like: LinkLaw | None = None) -> None:
        self.check_work(self.work(laws, like))

    def check_work(self, work: float) -> None:
        limits.STABILITY_WORK.check("growth and cost", work, SMALLER_PROBLEM)
        if not self.asked_for:
            _check_unasked_work(work)

    def _assess_optimal(self, law: LinkLaw, with_cost: bool) -> Stability:
        try:
            return self.closed_by(self.loop_for(law)).assess(law, with_cost=with_cost)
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
