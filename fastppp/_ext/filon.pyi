import numpy as np
from numpy.typing import NDArray

from fastppp._core.types import Floats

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
