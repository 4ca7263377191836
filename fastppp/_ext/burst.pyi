import numpy as np

from fastppp._core.types import Floats, Ints

def plain_chances(
    p: object, trials: object, length: object, complement: bool, out: object
) -> np.float64 | Floats | None: ...
def fill_chances(p: Floats, trials: Ints, length: Ints, complement: bool, out: Floats) -> None: ...
