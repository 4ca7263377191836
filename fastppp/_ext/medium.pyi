from threading import Event

import numpy as np
from numpy.typing import NDArray

from fastppp._core.types import Bools, Floats
from fastppp._ext.gains import Gains

class Medium:
    pairs: float
    def __init__(
        self,
        gains: Gains,
        explicit: bool,
        state: NDArray[np.uint64],
        stop: Event | None = None,
        only: int = -1,
        use_neighbours: bool = True,
    ) -> None: ...
    def assign(self, power: Floats | None, channel: NDArray[np.int32] | None) -> None: ...
    def blocks(self, count: int, slots: int, q: float | Floats, per_block: bool) -> NDArray[np.uint64]: ...
    def access(self, q: float | Floats) -> Bools: ...
    def hop(self) -> NDArray[np.int32]: ...
    def slot(self, transmit: Bools) -> tuple[Bools, Floats | None]: ...
