"""The interface of the online samplers, and how their state is kept."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.streams import State, Streams
from fastppp._core.types import Bools, FilePath, Floats, Seed
from fastppp._ext.policies import Policy
from fastppp._learning.arms import arm_index

_CLASS_OF_POLICY: dict[str, type[Sampler]] = {}


class Sampler(ABC):
    """What the three samplers share. One sampler must not be used from two threads at once."""

    _POLICY: ClassVar[str]
    _LEAST_LEARNT: ClassVar[dict[str, float]]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "_POLICY" in vars(cls):
            _CLASS_OF_POLICY[cls._POLICY] = cls

    def __init__(self, arms: Floats, memory: float | None, rng: Seed) -> None:
        self._arms, self._memory = arms, checked_memory(memory)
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
        arm, rows = self._arm(q), _checked_acks(acks)
        self._policy.update_links(arm, rows.sum(axis=1).tolist(), rows.shape[1], self._controllable(rows).tolist())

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
        return {
            "policy": self._POLICY,
            "arms": self._arms.tolist(),
            "settings": self._settings() | ({} if self._memory is None else {"memory": self._memory}),
            "memory": {name: values.tolist() for name, values in self._learnt.items()},
            "generator": self._state.astype(">u8").tobytes().hex(),
        }

    def __setstate__(self, record: Mapping[str, Any]) -> None:
        self._initialise(record["arms"], record["settings"])
        learnt = {name: self._checked_array(name, record["memory"][name]) for name in self._learnt}
        self._start(learnt, _checked_generator(record["generator"], len(self._state)))

    def _checked_array(self, name: str, saved: ArrayLike) -> Floats:
        values, shape = checks.floats(name, saved), self._learnt[name].shape
        if values.shape != shape:
            raise InputError(f"{name} must have shape {shape}, not {values.shape}")
        least = self._LEAST_LEARNT[name]
        checks.every(name, values, (values >= least) & (values <= 1e100), f"from {least} to 1e100")
        return np.array(values, order="C")

    def _start(self, learnt: dict[str, Floats], state: State) -> None:
        self._learnt, self._state = learnt, state
        self._policy = self._compile(learnt, state, discount(self._memory))

    def _fresh_policy(self, state: State) -> Policy:
        return self._compile(self._before_learning(), state, discount(self._memory))

    def _arm(self, q: float) -> int:
        arm = self._index.get(q) if type(q) is float else None
        return arm_index(self._arms, q) if arm is None else arm

    @abstractmethod
    def _before_learning(self) -> dict[str, Floats]: ...

    @abstractmethod
    def _compile(self, learnt: dict[str, Floats], state: State, discount: float) -> Policy: ...

    @abstractmethod
    def _controllable(self, rows: Bools) -> Bools: ...

    @abstractmethod
    def _settings(self) -> dict[str, Any]: ...

    @abstractmethod
    def _initialise(self, arms: ArrayLike, settings: Mapping[str, Any]) -> None: ...


def checked_memory(memory: float | None, name: str = "memory") -> float | None:
    blocks = math.inf if memory is None else checks.real(name, memory, at_least=1, or_infinity=math.inf)
    return None if blocks == math.inf else blocks


def discount(memory: float | None) -> float:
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
