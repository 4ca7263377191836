"""The online samplers, which learn one q for all links in someone else's loop, and the arms that they choose among."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks, limits
from fastppp._core.errors import AccuracyWarning, InputError
from fastppp._core.messages import argument, notice
from fastppp._core.streams import State, Streams
from fastppp._core.types import AlohaProtocol, Bools, FilePath, Floats, Seed
from fastppp._core.value import frozen
from fastppp._ext.learning import AcksPolicy, ControllabilityPolicy, ModelPolicy, Policy
from fastppp._learning.prior import prior_for
from fastppp._loop import Loop, Requirement, outcomes_given_count
from fastppp._network import PoissonNetwork, Radio
from fastppp._network.radio import radio_keys

_ROUNDING = 1e-6  # how far a q may be from its arm, as a share of it; this covers float32
_DEFAULT_ARMS = np.frombuffer((np.arange(1, 11) / 10).tobytes())  # which nothing can make writeable

_CLASS_OF_POLICY: dict[str, type[Sampler]] = {}

_MOST_TRIALS = 1e18  # in one update


def checked_arms(arms: ArrayLike | None) -> Floats:
    """A read-only copy, in the order given. The default is 0.1, 0.2, ... 1."""
    if arms is None:
        return _DEFAULT_ARMS
    q = frozen(checks.probabilities("arms", arms))
    if q.ndim != 1 or not len(q):
        raise InputError(
            argument("arms") + f" must be a list of one or more access probabilities, not {checks.shown(arms)}"
        )
    limits.ARMS.check("arms", len(q))
    ordered = np.sort(q)
    repeated = ordered[1:][np.diff(ordered) == 0]
    if len(repeated):
        raise InputError(argument("arms") + f" must all differ, but {repeated[0]:g} is there twice")
    return q


def _arm_index(arms: Floats, q: float) -> int:
    """The index of `q`, which may be off by rounding, as 3 * 0.1 is from 0.3."""
    distances = np.abs(arms - checks.probability("q", q))
    arm = int(distances.argmin())
    if distances[arm] > _ROUNDING * arms[arm]:
        raise InputError(f"q must be one of the arms {checks.shown(arms.tolist())}, not {checks.shown(q)}")
    return arm


class Sampler(ABC):
    """What the three samplers share. One sampler must not be used from two threads at once."""

    _POLICY: ClassVar[str]  # its name in a saved file
    _LEAST_LEARNT: ClassVar[dict[str, float]]  # the least value that each learnt array may hold

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "_POLICY" in vars(cls):
            _CLASS_OF_POLICY[cls._POLICY] = cls

    def __init__(self, arms: Floats, memory: float | None, rng: Seed) -> None:
        self._arms = arms
        self._memory = checked_memory(memory)
        self._index = {q: arm for arm, q in enumerate(arms.tolist())}
        self._start(self._before_learning(), Streams(rng).state())

    @property
    def arms(self) -> Floats:
        """The access probabilities to choose among."""
        return self._arms

    @property
    def memory(self) -> float | None:
        """Evidence that is n blocks old has weight (1 - 1/memory)^n. With None, nothing is forgotten."""
        return self._memory

    def select(self) -> float:
        """Draw from the posterior, and return the arm that is best under that draw.

        Returns
        -------
        float
            The q for the next block.

        Examples
        --------
        >>> import fastppp
        >>> fastppp.ThompsonSampler([0.2, 0.8], rng=0).select() in (0.2, 0.8)
        True
        """
        return self._arms.item(self._policy.select())

    @abstractmethod
    def update(self, q: float, successes: float, trials: float) -> None:
        """Learn from `successes` acknowledgements in `trials` slots at arm `q`. Idle slots count as failures."""

    def observe(self, q: float, acks: ArrayLike) -> None:
        """Learn from one block's acknowledgements, slot by slot.

        Parameters
        ----------
        q : float
            The arm that was played.
        acks : array_like of bool, of shape (T,) or (links, T)
            Each row counts as one observation. Idle slots are False.

        Examples
        --------
        >>> import fastppp
        >>> sampler = fastppp.ThompsonSampler([0.2, 0.8], rng=0)
        >>> sampler.observe(0.8, [1, 1, 0, 1])
        >>> sampler.posterior
        (array([1., 4.]), array([1., 2.]))
        """
        arm = self._arm(q)
        rows = _checked_acks(acks)
        successes = rows.sum(axis=1).tolist()
        self._policy.update_links(arm, successes, rows.shape[1], self._controllable(rows).tolist())

    def save(self, path: FilePath) -> None:
        """Write everything, the generator included, as JSON. A crash leaves the old file or the new one.

        Parameters
        ----------
        path : str or path
            The file to write.

        Examples
        --------
        >>> import fastppp
        >>> fastppp.ThompsonSampler(rng=0).save("sampler.json")
        """
        from fastppp._files.learner import write_record

        write_record(path, self.__getstate__())

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read a sampler that `save` wrote.

        Parameters
        ----------
        path : str or path
            The file to read.

        Returns
        -------
        sampler
            It goes on to make the choices that the saved one would have made.

        Examples
        --------
        >>> import fastppp
        >>> sampler = fastppp.ThompsonSampler(rng=0)
        >>> sampler.save("sampler.json")
        >>> fastppp.ThompsonSampler.load("sampler.json").select() == sampler.select()
        True
        """
        from fastppp._files.learner import read_record

        return read_record(path, cls._from_record)

    @classmethod
    def _from_record(cls, record: Mapping[str, Any]) -> Self:
        saved = _CLASS_OF_POLICY[checks.choice("policy", record["policy"], list(_CLASS_OF_POLICY))]
        if not issubclass(cls, saved):
            raise InputError(f"this is a {saved.__name__}, not a {cls.__name__}: use {saved.__name__}.load")
        sampler = cls.__new__(cls)
        sampler.__setstate__(record)
        return sampler

    def __repr__(self) -> str:
        memory = "" if self._memory is None else f", with a memory of {self._memory:g} blocks"
        return f"<{type(self).__name__} over q = {checks.shown(self._arms.tolist())}{memory}>"

    def __getstate__(self) -> dict[str, Any]:
        """Plain JSON values: the content of a state file, and of a pickle."""
        settings = self._settings()
        if self._memory is not None:
            settings["memory"] = self._memory
        return {
            "policy": self._POLICY,
            "arms": self._arms.tolist(),
            "settings": settings,
            # The file's "memory" is what has been learnt. It is not the setting of that name.
            "memory": {name: values.tolist() for name, values in self._learnt.items()},
            "generator": self._state.astype(">u8").tobytes().hex(),
        }

    def __setstate__(self, record: Mapping[str, Any]) -> None:
        # Start as a new sampler, which checks the settings and gives the shapes that the saved arrays must have.
        self._initialise(record["arms"], record["settings"])
        learnt = {name: self._checked_array(name, record["memory"][name]) for name in self._learnt}
        self._start(learnt, _checked_generator(record["generator"], len(self._state)))

    def _checked_array(self, name: str, saved: ArrayLike) -> Floats:
        values = checks.floats(name, saved)
        shape = self._learnt[name].shape
        if values.shape != shape:
            raise InputError(f"{name} must have shape {shape}, not {values.shape}")
        least = self._LEAST_LEARNT[name]
        checks.every(name, values, (values >= least) & (values <= 1e100), f"from {least} to 1e100")
        return np.array(values, order="C")

    def _start(self, learnt: dict[str, Floats], state: State) -> None:
        """The compiled policy changes both of these in place, so they are always ready to be saved."""
        self._learnt = learnt
        self._state = state
        self._policy = self._compile(learnt, state, _discount(self._memory))

    def _fresh_policy(self, state: State) -> Policy:
        """A policy with these settings that has learnt nothing, for one run of `learn`."""
        return self._compile(self._before_learning(), state, _discount(self._memory))

    def _arm(self, q: float) -> int:
        # What `select` returned is looked up directly, since this runs in every block.
        if type(q) is float and q in self._index:
            return self._index[q]
        return _arm_index(self._arms, q)

    @abstractmethod
    def _before_learning(self) -> dict[str, Floats]:
        """The arrays that hold what is learnt, by their names in a saved file."""

    @abstractmethod
    def _compile(self, learnt: dict[str, Floats], state: State, discount: float) -> Policy:
        """The compiled policy that works on these arrays."""

    @abstractmethod
    def _controllable(self, rows: Bools) -> Bools:
        """Whether each link's acknowledgements make its block controllable."""

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """The constructor's other arguments, as JSON values."""

    @abstractmethod
    def _initialise(self, arms: ArrayLike, settings: Mapping[str, Any]) -> None:
        """Call the constructor with what `_settings` gave."""


def checked_memory(memory: float | None) -> float | None:
    """None stands for an infinite memory."""
    if memory is None:
        return None
    blocks = checks.real("memory", memory, at_least=1, or_infinity=math.inf)
    return None if blocks == math.inf else blocks


def _discount(memory: float | None) -> float:
    """The factor by which each block multiplies all earlier evidence."""
    return 1 if memory is None else 1 - 1 / memory


def _checked_acks(acks: ArrayLike) -> Bools:
    values = checks.bools("acks", acks)
    if values.ndim not in (1, 2):
        raise InputError(f"acks must have shape (slots,) or (links, slots), not {values.shape}")
    return np.atleast_2d(values)


def _checked_generator(text: str, words: int) -> State:
    try:
        state = np.frombuffer(bytes.fromhex(text), ">u8").astype(np.uint64)
    except (TypeError, ValueError):
        state = np.zeros(0, np.uint64)
    if len(state) != words or not state.all():  # a state of zeros would draw the same number for ever
        raise InputError(f"generator must be the {16 * words} hexadecimal digits that were saved")
    return state


class _BetaSampler(Sampler):
    """A sampler with a Beta posterior for the mean reward of each arm."""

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
        # Valid Python integers skip the checks, which take longer than the update.
        if not (type(successes) is type(trials) is int and 0 <= successes <= trials <= _MOST_TRIALS):
            trials = checks.real("trials", trials, at_least=0, at_most=_MOST_TRIALS)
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
    _chance_by_count: Floats  # that a block with so many successes is controllable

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
        arm = self._arm(q)
        slots = self._loop.block_length
        # Valid Python integers skip the checks, which take longer than the update.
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
        self._loop = loop
        self._chance_by_count = outcomes_given_count(loop)[0]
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
        self._link = PoissonNetwork(0, link_distance, radio, radius=radius, dimension=dimension)
        self._loop = checks.instance("loop", loop, Loop)
        self._protocol = checks.protocol(protocol)
        q = checked_arms(arms)
        self._prior = prior_for(self._link, loop, self._protocol, tuple(q.tolist()))
        self._chance_by_count = self._prior.reward
        super().__init__(q, memory, rng)

    @property
    def posterior(self) -> tuple[Floats, Floats]:
        """A grid of densities, per m^`dimension`, and the probability of each if the Poisson model is exact."""
        if self._link._nakagami_m != 1:
            message = "the densities are those that would explain the counts if interferers had Rayleigh fading"
            notice(message, AccuracyWarning, stacklevel=2)
        weights = self._learnt["weights"][: len(self._prior.densities)]
        return self._prior.densities.copy(), weights / weights.sum()

    def _before_learning(self) -> dict[str, Floats]:
        counts = np.zeros((len(self._arms), self._loop.block_length + 1))
        return {"counts": counts, "scatter": np.zeros((len(counts), 2)), "weights": self._prior.weights.copy()}

    def _compile(self, learnt: dict[str, Floats], state: State, discount: float) -> Policy:
        return ModelPolicy(self._prior, learnt["counts"], learnt["scatter"], learnt["weights"], state, discount)

    def _settings(self) -> dict[str, Any]:
        """JSON has no infinity. It is the default for the noise and the radius, and "inf" stands for no fading."""
        radio: dict[str, float | str] = {}
        for name, value in radio_keys(self._link.radio).items():
            if value > -math.inf:
                radio[name] = "inf" if value == math.inf else value
        settings: dict[str, Any] = {
            "radio": radio,
            "loop": asdict(self._loop),
            "protocol": self._protocol,
            "link_distance": self._link.link_distance,
            "dimension": self._link.dimension,
        }
        if self._link.radius < math.inf:
            settings["radius"] = self._link.radius
        return settings

    def _initialise(self, arms: ArrayLike, settings: Mapping[str, Any]) -> None:
        saved_radio = {**settings["radio"]}  # a TypeError, which the reader reports, if this is no table
        radio: dict[str, Any] = {name: math.inf if value == "inf" else value for name, value in saved_radio.items()}
        arguments = {**settings, "radio": Radio(**radio), "loop": Loop(**settings["loop"])}
        ModelSampler.__init__(self, arms=arms, **arguments)
