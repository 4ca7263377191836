"""A quick test that a plant is unstable, for loops too large for their exact growth."""

import numpy as np

from fastppp._control.plant import Plant
from fastppp._control.schemes import scheme_class
from fastppp._loop import AnyLoop


def unstable_from_empty_blocks(plant: Plant, loop: AnyLoop, silence: float) -> bool:
    """Whether blocks with no packet, which have probability `silence`, alone make the mean square unbounded.

    Each multiplies the square of the fastest mode by |λ|^(2T), unless the actuator rests the plant.
    """
    fastest = float(np.abs(np.linalg.eigvals(plant.A)).max())
    drifts = fastest > 1 and not scheme_class(loop).stills_plant
    return drifts and bool(silence > fastest ** (-2 * loop.block_length))
