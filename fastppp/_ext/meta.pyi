import numpy as np
from numpy.typing import NDArray

from fastppp._core.types import Complexes, Floats

def jump(w: float, log_t: float) -> float: ...
def gap(w: float, log_t: float) -> float: ...
def cut_off(delta: float, log_k: float, w: float, log_t_max: float, size: float) -> tuple[float, float]: ...

class AxisRule:
    reach: float
    step: float
    drift: float
    def __init__(self, delta: float, log_k: float, w: float, log_t_max: float) -> None: ...
    def nodes(self) -> Floats: ...
    def beyond_nodes(self, b: Complexes) -> Complexes: ...
    def exponent(self, b: float) -> float: ...

ORDER: int

def add_panel(
    z: Floats,
    shifts: Floats,
    coefficients: NDArray[np.complex128],
    start: float,
    end: float,
    decay: float,
    tolerance: float,
    totals: Floats,
    remainders: Floats,
    bounds: Floats,
) -> None: ...
def chances_within(
    jumps: Floats, p: Floats, limits: Floats, tolerance: float, chances: Floats, errors: Floats
) -> None: ...
