import numpy as np
from numpy.typing import NDArray

from fastppp._core.types import Floats

STATE_WORDS: int

def uniforms(state: NDArray[np.uint64], count: int) -> Floats: ...
def fades(state: NDArray[np.uint64], nakagami_m: float, count: int) -> Floats: ...
def sample(state: NDArray[np.uint64], law: str, count: int, a: float = 1, b: float = 1) -> Floats: ...
