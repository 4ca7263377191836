import numpy as np
from numpy.typing import NDArray

from fastppp._core.types import Floats
from fastppp._ext.medium import Medium

STATE: np.dtype[np.void]

class LinkRules:
    def __init__(self, state: NDArray[np.void], need: Floats, successes: Floats, trials: float) -> None: ...
    def observe(self, link: int, count: int) -> None: ...
    def play(self, medium: Medium, blocks: int, per_block: bool) -> None: ...
