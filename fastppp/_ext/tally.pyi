import numpy as np
from numpy.typing import NDArray

from fastppp._core.types import Ints

def summarise(acks: NDArray[np.uint64], slots: int, requirement: object) -> NDArray[np.int16]: ...
def accumulate(summary: NDArray[np.int16], longest_runs: Ints, success_counts: Ints, controllable: Ints) -> int: ...
