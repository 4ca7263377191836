"""Independent random streams, each tied to a fixed chunk of work so that threads cannot change a result."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastppp._core import checks
from fastppp._core.types import Seed
from fastppp._ext.simulation import draw_key, stream_state

State: TypeAlias = NDArray[np.uint64]


class Streams:
    """A family of streams keyed by 128 bits from `rng`. A generator passed in moves on, so it gives a new family."""

    def __init__(self, rng: Seed) -> None:
        self._key = draw_key(checks.generator(rng).bit_generator)

    def state(self, *chunk: int) -> State:
        """The start of the stream for this chunk of work. Kernels advance the array in place."""
        return stream_state(self._key, chunk)
