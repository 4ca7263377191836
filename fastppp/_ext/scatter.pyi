from threading import Event

import numpy as np
from numpy.typing import NDArray

class TypicalLink:
    def __init__(
        self, scatter: object, slots: int, explicit: bool, state: NDArray[np.uint64], stop: Event | None
    ) -> None: ...
    def blocks(self, count: int) -> NDArray[np.uint64]: ...
