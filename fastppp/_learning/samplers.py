"""Learners of q for use in someone else's loop."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks
from fastppp._core.errors import AccuracyWarning, InputError
from fastppp._core.streams import State
from fastppp._core.types import AlohaProtocol, Bools, Floats, Seed
from fastppp._ext.policies import AcksPolicy, ControllabilityPolicy, ModelPolicy, Policy
from fastppp._learning.arms import checked_arms
from fastppp._learning.base import Sampler
from fastppp._loop import Loop, Requirement
from fastppp._network import PoissonNetwork, Radio
from fastppp._network.radio import radio_keys

_MOST_EVIDENCE = 1e18


class _BetaSampler(Sampler):
    _COMPILED: ClassVar[type[AcksPolicy]]
    _LEAST_LEARNT: ClassVar = {"posterior": 1}

    @property
    def posterior(self) -> tuple[Floats, Floats]:
        """Copies of a and b: the mean reward of ``arms[i]`` is believed to be Beta(a[i], b[i])."""
        a, b = self._learnt["posterior"].T.copy()
        return a, b

    def _before_learning(self) -> dict[str, Floats]:
        return {"posterior": np.ones((len(self._arms), 2))}

    def _compile(self, learnt: dict[str, Floats], state: State, discount: float) -> Policy:
        return self._COMPILED(learnt["posterior"], state, discount)


class ThompsonSampler(_BetaSampler):
    """Algorithm 3 of the paper, the ``"acks"`` policy: Thompson sampling with a reward for each acknowledged slot.

    Every arm starts at Beta(1, 1), and a block adds its successes to a and its failures to b. This finds the arm
    with the most throughput, which need not be the most controllable.

    Parameters
    ----------
    arms : array_like, optional
        The access probabilities to choose among. The default is 0.1, 0.2, ... 1.
    memory : float, optional
        Follow a channel that changes: each call of `update` or `observe` first multiplies all earlier evidence, at
        every arm, by 1 - 1/memory. By default nothing is forgotten.
    rng : int or numpy.random.Generator, optional
        The seed.

    Examples
    --------
    >>> import fastppp
    >>> sampler = fastppp.ThompsonSampler([0.2, 0.8], memory=2, rng=0)
    >>> sampler.update(0.2, 16, 20)
    >>> sampler.update(0.8, 5, 20)
    >>> sampler.posterior
    (array([9., 6.]), array([ 3., 16.]))
    """

    _POLICY = "acks"
    _COMPILED = AcksPolicy

    def __init__(self, arms: ArrayLike | None = None, *, memory: float | None = None, rng: Seed = None) -> None:
        super().__init__(checked_arms(arms), memory, rng)

    def update(self, q: float, successes: float, trials: float) -> None:
        """Add `successes` to a and ``trials - successes`` to b.

        Parameters
        ----------
        q : float
            The arm that was played.
        successes, trials : float
            Acknowledgements, and slots, idle ones included. Averages need not be whole numbers.

        Examples
        --------
        >>> import fastppp
        >>> sampler = fastppp.ThompsonSampler([0.2, 0.8], rng=0)
        >>> sampler.update(0.8, 12, 20)
        >>> sampler.posterior
        (array([ 1., 13.]), array([1., 9.]))
        """
        arm = self._arm(q)
        if not (type(successes) is type(trials) is int and 0 <= successes <= trials <= _MOST_EVIDENCE):
            trials = checks.real("trials", trials, at_least=0, at_most=_MOST_EVIDENCE)
            count = int(successes) if isinstance(successes, bool | np.bool_) else successes  # one slot's ack
            successes = checks.real("successes", count, at_least=0, at_most=trials)
        self._policy.update(arm, successes, trials, 0)

    def _controllable(self, rows: Bools) -> Bools:
        return np.zeros(len(rows), bool)  # not part of this reward

    def _settings(self) -> dict[str, Any]:
        return {}

    def _initialise(self, arms: ArrayLike, settings: Mapping[str, Any]) -> None:
        ThompsonSampler.__init__(self, arms, **settings)


class _LoopSampler(Sampler):
    """A sampler that learns from whole blocks of one loop."""

    _loop: Loop
    _chance_by_count: Floats

    def update(self, q: float, successes: float, trials: float) -> None:
        """Learn from one block's number of acknowledgements.

        The successes are taken to lie in slots chosen at random, as they do when fading is independent.

        Parameters
        ----------
        q : float
            The arm that was played.
        successes : int
            The number of acknowledgements.
        trials : int
            The block length.

        Examples
        --------
        >>> import fastppp
        >>> sampler = fastppp.ControllabilitySampler(fastppp.Loop("rested", 20, 4), [0.2, 0.8], rng=0)
        >>> sampler.update(0.8, 12, 20)
        >>> sampler.posterior
        (array([1., 2.]), array([1., 1.]))
        """
        arm, slots = self._arm(q), self._loop.block_length
        if not (type(successes) is type(trials) is int and 0 <= successes <= trials == slots):
            self._check_slots("trials", checks.integer("trials", trials))
            successes = checks.integer("successes", successes, at_least=0, at_most=slots)
        self._policy.update(arm, successes, slots, self._chance_by_count.item(int(successes)))

    def _check_slots(self, name: str, slots: int) -> None:
        if slots != self._loop.block_length:
            raise InputError(f"{name} must cover one block of {self._loop.block_length} slots, not {slots}")

    def _controllable(self, rows: Bools) -> Bools:
        self._check_slots("acks", rows.shape[1])
        return Requirement.of(self._loop).met_by(rows)


class ControllabilitySampler(_LoopSampler, _BetaSampler):
    """The ``"controllability"`` policy: Thompson sampling with a reward of 1 for each controllable block.

    With `observe` it assumes nothing about the channel. `update` is told only a count, so its reward is the chance
    that a block with that count is controllable.

    Parameters
    ----------
    loop : Loop
        What makes a block controllable.
    arms, memory, rng : optional
        As for `ThompsonSampler`.

    Examples
    --------
    >>> import fastppp
    >>> sampler = fastppp.ControllabilitySampler(fastppp.Loop("restless", 4, 2), [0.2, 0.8], rng=0)
    >>> sampler.observe(0.8, [0, 1, 1, 0])
    >>> sampler.posterior
    (array([1., 2.]), array([1., 1.]))
    """

    _POLICY = "controllability"
    _COMPILED = ControllabilityPolicy

    def __init__(
        self, loop: Loop, arms: ArrayLike | None = None, *, memory: float | None = None, rng: Seed = None
    ) -> None:
        from fastppp._blocks import outcomes_given_count

        self._loop, self._chance_by_count = loop, outcomes_given_count(loop)[0]
        super().__init__(checked_arms(arms), memory, rng)

    def _settings(self) -> dict[str, Any]:
        return {"loop": asdict(self._loop)}

    def _initialise(self, arms: ArrayLike, settings: Mapping[str, Any]) -> None:
        ControllabilitySampler.__init__(self, Loop(**settings["loop"]), arms, memory=settings.get("memory"))


class ModelSampler(_LoopSampler):
    """The ``"model"`` policy: Thompson sampling over the unknown density of a Poisson network.

    The likelihood is the exact law of a block's success count, so each block informs every arm. The sampler also
    weighs how far that model can be trusted, and falls back on each arm's own counts where it does not fit. It
    reads only counts: a channel whose losses come in bursts within a block needs `ControllabilitySampler`.
    Its model has the radio's channels, but Rayleigh fading. Setting up takes time as arms × block_length².

    Parameters
    ----------
    radio, link_distance, radius, dimension
        As for `PoissonNetwork`.
    loop : Loop
        What makes a block controllable.
    protocol : {"block", "classical"}
        The ALOHA protocol that all links use.
    arms, memory, rng : optional
        As for `ThompsonSampler`.

    Examples
    --------
    >>> import fastppp
    >>> loop = fastppp.Loop("restless", 20, 4)
    >>> sampler = fastppp.ModelSampler(fastppp.Radio(4, 0), 10, loop, protocol="block", rng=0)
    >>> for _ in range(50):
    ...     sampler.update(1.0, 20, 20)  # nothing is ever lost, so the network is sparse
    >>> sampler.select()
    1.0
    """

    _POLICY = "model"
    _LEAST_LEARNT: ClassVar = {"counts": 0, "scatter": 0, "weights": 1e-300}

    def __init__(
        self,
        radio: Radio,
        link_distance: float,
        loop: Loop,
        arms: ArrayLike | None = None,
        *,
        protocol: AlohaProtocol,
        radius: float = math.inf,
        dimension: int = 2,
        memory: float | None = None,
        rng: Seed = None,
    ) -> None:
        from fastppp._learning.prior import prior_for

        self._link = PoissonNetwork(0, link_distance, radio, radius=radius, dimension=dimension)
        self._loop, self._protocol = checks.instance("loop", loop, Loop), checks.protocol(protocol)
        q = checked_arms(arms)
        self._prior = prior_for(self._link, loop, self._protocol, tuple(q.tolist()))
        self._chance_by_count = self._prior.reward
        super().__init__(q, memory, rng)

    @property
    def posterior(self) -> tuple[Floats, Floats]:
        """A grid of densities, per m^`dimension`, and the probability of each if the Poisson model is exact."""
        if self._link._nakagami_m != 1:
            message = "the densities are those that would explain the counts if interferers had Rayleigh fading"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        weights = self._learnt["weights"][: len(self._prior.densities)]
        return self._prior.densities.copy(), weights / weights.sum()

    def _before_learning(self) -> dict[str, Floats]:
        counts = np.zeros((len(self._arms), self._loop.block_length + 1))
        return {"counts": counts, "scatter": np.zeros((len(counts), 2)), "weights": self._prior.weights.copy()}

    def _compile(self, learnt: dict[str, Floats], state: State, discount: float) -> Policy:
        return ModelPolicy(self._prior, learnt["counts"], learnt["scatter"], learnt["weights"], state, discount)

    def _settings(self) -> dict[str, Any]:
        """JSON has no infinity. It is the default for the noise and the radius, and "inf" stands for no fading."""
        radio, radius = self._link.radio, self._link.radius
        return {
            "radio": {name: _json_number(value) for name, value in radio_keys(radio).items() if value > -math.inf},
            "loop": asdict(self._loop),
            "protocol": self._protocol,
            "link_distance": self._link.link_distance,
            "dimension": self._link.dimension,
            **({"radius": radius} if radius < math.inf else {}),
        }

    def _initialise(self, arms: ArrayLike, settings: Mapping[str, Any]) -> None:
        radio: dict[str, Any] = {key: math.inf if x == "inf" else x for key, x in {**settings["radio"]}.items()}
        objects: dict[str, Any] = {"radio": Radio(**radio), "loop": Loop(**settings["loop"])}
        ModelSampler.__init__(self, arms=arms, **{**settings, **objects})


def _json_number(value: float) -> float | str:
    return "inf" if value == math.inf else value
