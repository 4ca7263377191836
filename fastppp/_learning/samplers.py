"""Learners of q for use in someone else's loop."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fastppp import _checks
from fastppp._errors import InputError
from fastppp._ext.policies import AcksPolicy, ControllabilityPolicy, ModelPolicy, Policy
from fastppp._learning.arms import arm_index, checked_arms
from fastppp._loop import Loop, Requirement
from fastppp._network import PoissonNetwork, Radio
from fastppp._simulation.streams import State, Streams
from fastppp._types import AlohaProtocol, Bools, FilePath, Floats, Seed

_MOST_EVIDENCE = 1e18


class Sampler(ABC):
    """What the three samplers share. One sampler must not be used from two threads at once."""

    _POLICY: ClassVar[str]

    def __init__(self, arms: Floats, rng: Seed) -> None:
        self._arms = arms
        self._index = {q: arm for arm, q in enumerate(arms.tolist())}
        self._start(self._blank_memory(), Streams(rng).state())

    @property
    def arms(self) -> Floats:
        """The access probabilities to choose among."""
        return self._arms

    def select(self) -> float:
        """Draw from the posterior, and return the arm that is best under that draw: the q for the next block."""
        return self._arms.item(self._policy.select())

    @abstractmethod
    def update(self, q: float, successes: float, trials: float) -> None:
        """Learn from `successes` acknowledgements in `trials` slots at arm `q`. Idle slots count as failures."""

    def observe(self, q: float, acks: ArrayLike) -> None:
        """Learn from one block's acknowledgements at arm `q`, slot by slot: shape (T,), or (links, T).

        Each row counts as one observation.
        """
        arm, rows = self._arm(q), _checked_acks(acks)
        self._policy.update_links(arm, rows.sum(axis=1).tolist(), rows.shape[1], self._controllable(rows).tolist())

    def save(self, path: FilePath) -> None:
        """Write everything, the generator included, as JSON. A crash leaves the old file or the new one."""
        from fastppp._files.learner import write_sampler

        write_sampler(path, self)

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """A sampler that goes on to make the choices that the saved one would have made."""
        from fastppp._files.learner import read_sampler

        return read_sampler(path, cls)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} over q = {_checks.shown(self._arms.tolist())}>"

    def __getstate__(self) -> dict[str, Any]:
        """Plain JSON values: the content of a state file, and of a pickle."""
        return {
            "policy": self._POLICY,
            "arms": self._arms.tolist(),
            "settings": self._settings(),
            "memory": {name: values.tolist() for name, values in self._memory.items()},
            "generator": self._state.astype(">u8").tobytes().hex(),
        }

    def __setstate__(self, record: Mapping[str, Any]) -> None:
        self._initialise(record["arms"], record["settings"])
        memory = {name: self._checked_memory(name, record["memory"][name]) for name in self._memory}
        self._start(memory, _checked_generator(record["generator"], len(self._state)))

    def _checked_memory(self, name: str, saved: ArrayLike) -> Floats:
        values, shape = _checks.floats(name, saved), self._memory[name].shape
        if values.shape != shape:
            raise InputError(f"{name} must have shape {shape}, not {values.shape}")
        least = {"posterior": 1, "counts": 0, "scatter": 0, "weights": 1e-300}[name]
        _checks.every(name, values, (values >= least) & (values <= 1e100), f"from {least} to 1e100")
        return np.array(values, order="C")

    def _start(self, memory: dict[str, Floats], state: State) -> None:
        self._memory, self._state = memory, state
        self._policy = self._compile(memory, state)

    def _fresh_policy(self, state: State) -> Policy:
        return self._compile(self._blank_memory(), state)

    def _arm(self, q: float) -> int:
        arm = self._index.get(q) if type(q) is float else None
        return arm_index(self._arms, q) if arm is None else arm

    @abstractmethod
    def _blank_memory(self) -> dict[str, Floats]: ...

    @abstractmethod
    def _compile(self, memory: dict[str, Floats], state: State) -> Policy: ...

    @abstractmethod
    def _controllable(self, rows: Bools) -> Bools: ...

    @abstractmethod
    def _settings(self) -> dict[str, Any]: ...

    @abstractmethod
    def _initialise(self, arms: ArrayLike, settings: Mapping[str, Any]) -> None: ...


class _BetaSampler(Sampler):
    _COMPILED: ClassVar[type[AcksPolicy]]

    @property
    def posterior(self) -> tuple[Floats, Floats]:
        """Copies of a and b: the mean reward of ``arms[i]`` is believed to be Beta(a[i], b[i])."""
        a, b = self._memory["posterior"].T.copy()
        return a, b

    def _blank_memory(self) -> dict[str, Floats]:
        return {"posterior": np.ones((len(self._arms), 2))}

    def _compile(self, memory: dict[str, Floats], state: State) -> Policy:
        return self._COMPILED(memory["posterior"], state)


class ThompsonSampler(_BetaSampler):
    """Algorithm 3 of the paper, the ``"acks"`` policy: Thompson sampling with a reward for each acknowledged slot.

    Every arm starts at Beta(1, 1), and a block adds its successes to a and its failures to b. This finds the arm
    with the most throughput, which need not be the most controllable. `arms` defaults to 0.1, 0.2, ... 1.
    """

    _POLICY = "acks"
    _COMPILED = AcksPolicy

    def __init__(self, arms: ArrayLike | None = None, *, rng: Seed = None) -> None:
        super().__init__(checked_arms(arms), rng)

    def update(self, q: float, successes: float, trials: float) -> None:
        """Add `successes` to a and ``trials - successes`` to b at arm `q`. Averages need not be whole numbers."""
        arm = self._arm(q)
        if not (type(successes) is type(trials) is int and 0 <= successes <= trials <= _MOST_EVIDENCE):
            trials = _checks.real("trials", trials, at_least=0, at_most=_MOST_EVIDENCE)
            successes = _checks.real("successes", successes, at_least=0, at_most=trials)
        self._policy.update(arm, successes, trials, 0)

    def _controllable(self, rows: Bools) -> Bools:
        return np.zeros(len(rows), bool)  # not part of this reward

    def _settings(self) -> dict[str, Any]:
        return {}

    def _initialise(self, arms: ArrayLike, settings: Mapping[str, Any]) -> None:
        ThompsonSampler.__init__(self, arms)


class _LoopSampler(Sampler):
    """A sampler that learns from whole blocks of one loop."""

    _loop: Loop
    _chance_by_count: Floats

    def update(self, q: float, successes: float, trials: float) -> None:
        """Learn from one block at arm `q` that had `successes` acknowledgements. `trials` is the block length.

        The successes are taken to lie in slots chosen at random, as they do when fading is independent.
        """
        arm, slots = self._arm(q), self._loop.block_length
        if not (type(successes) is type(trials) is int and 0 <= successes <= trials == slots):
            self._check_slots("trials", _checks.integer("trials", trials))
            successes = _checks.integer("successes", successes, at_least=0, at_most=slots)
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
    that a block with that count is controllable. `arms` defaults to 0.1, 0.2, ... 1.
    """

    _POLICY = "controllability"
    _COMPILED = ControllabilityPolicy

    def __init__(self, loop: Loop, arms: ArrayLike | None = None, *, rng: Seed = None) -> None:
        from fastppp._analysis.blocks import outcomes_given_count

        self._loop, self._chance_by_count = loop, outcomes_given_count(loop)[0]
        super().__init__(checked_arms(arms), rng)

    def _settings(self) -> dict[str, Any]:
        return {"loop": asdict(self._loop)}

    def _initialise(self, arms: ArrayLike, settings: Mapping[str, Any]) -> None:
        ControllabilitySampler.__init__(self, Loop(**settings["loop"]), arms)


class ModelSampler(_LoopSampler):
    """The ``"model"`` policy: Thompson sampling over the unknown density of a Poisson network.

    The likelihood is the exact law of a block's success count, so each block informs every arm. The sampler also
    weighs how far that model can be trusted, and falls back on each arm's own counts where it does not fit. It
    reads only counts: a channel whose losses come in bursts within a block needs `ControllabilitySampler`.

    `radio`, `link_distance`, `radius` and `dimension` are those of `PoissonNetwork`. `arms` defaults to
    0.1, 0.2, ... 1. Setting up takes time in proportion to arms × block_length².
    """

    _POLICY = "model"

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
        rng: Seed = None,
    ) -> None:
        from fastppp._learning.prior import prior_for

        self._link = PoissonNetwork(0, link_distance, radio, radius=radius, dimension=dimension)
        self._loop, self._protocol = _checks.instance("loop", loop, Loop), _checks.protocol(protocol)
        q = checked_arms(arms)
        self._prior = prior_for(self._link, loop, self._protocol, tuple(q.tolist()))
        self._chance_by_count = self._prior.reward
        super().__init__(q, rng)

    @property
    def posterior(self) -> tuple[Floats, Floats]:
        """A grid of densities, per m^`dimension`, and the probability of each if the Poisson model is exact."""
        weights = self._memory["weights"][: len(self._prior.densities)]
        return self._prior.densities.copy(), weights / weights.sum()

    def _blank_memory(self) -> dict[str, Floats]:
        counts = np.zeros((len(self._arms), self._loop.block_length + 1))
        return {"counts": counts, "scatter": np.zeros((len(counts), 2)), "weights": self._prior.weights.copy()}

    def _compile(self, memory: dict[str, Floats], state: State) -> Policy:
        return ModelPolicy(self._prior, memory["counts"], memory["scatter"], memory["weights"], state)

    def _settings(self) -> dict[str, Any]:
        return {
            "radio": _finite_only(asdict(self._link.radio)),
            "loop": asdict(self._loop),
            "protocol": self._protocol,
            "link_distance": self._link.link_distance,
            "dimension": self._link.dimension,
            **_finite_only({"radius": self._link.radius}),
        }

    def _initialise(self, arms: ArrayLike, settings: Mapping[str, Any]) -> None:
        objects: dict[str, Any] = {"radio": Radio(**settings["radio"]), "loop": Loop(**settings["loop"])}
        ModelSampler.__init__(self, arms=arms, **{**settings, **objects})


def _finite_only(settings: dict[str, float]) -> dict[str, float]:
    """JSON has no infinity. Wherever a setting may be infinite, that is its default."""
    return {name: value for name, value in settings.items() if math.isfinite(value)}


def _checked_acks(acks: ArrayLike) -> Bools:
    values = _checks.floats("acks", acks)
    if values.ndim not in (1, 2):
        raise InputError(f"acks must have shape (slots,) or (links, slots), not {values.shape}")
    _checks.every("acks", values, (values == 0) | (values == 1), "0 or 1")
    return np.atleast_2d(values == 1)


def _checked_generator(text: str, words: int) -> State:
    try:
        state = np.frombuffer(bytes.fromhex(text), ">u8").astype(np.uint64)
    except (TypeError, ValueError):
        state = np.zeros(0, np.uint64)
    if len(state) != words or not state.all():  # a state of zeros would draw the same number for ever
        raise InputError(f"generator must be the {16 * words} hexadecimal digits that were saved")
    return state
