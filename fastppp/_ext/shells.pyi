from threading import Event

import numpy as np
from numpy.typing import NDArray

class NakagamiLink:
    def __init__(self, shells: object, slots: int, state: NDArray[np.uint64], stop: Event | None) -> None: ...
    def blocks(self, count: int) -> NDArray[np.uint64]: ...
