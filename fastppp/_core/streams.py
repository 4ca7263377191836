"""Independent random streams, each tied to a fixed chunk of work so that threads cannot change a result."""

from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from fastppp._core import checks
from fastppp._core.types import Seed
from fastppp._ext.draws import STATE_WORDS

State: TypeAlias = NDArray[np.uint64]


class Streams:
    """A family of streams keyed by 128 bits from `rng`. A generator passed in moves on, so it gives a new family."""

    def __init__(self, rng: Seed) -> None:
        self._entropy = checks.generator(rng).integers(2**32, size=4, dtype=np.uint32).tolist()

    def state(self, *chunk: int) -> State:
        """The start of the stream for this chunk of work. Kernels advance the array in place."""
        seeds = np.random.SeedSequence(self._entropy, spawn_key=chunk)
        return cast(State, seeds.generate_state(STATE_WORDS, np.uint64))
