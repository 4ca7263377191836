"""Arrays that value objects hold."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def frozen(values: NDArray[Any]) -> NDArray[Any]:
    """A read-only copy."""
    copy = np.array(values, order="C")
    copy.flags.writeable = False
    return copy
