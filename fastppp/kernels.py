"""The compiled kernels. `fastppp.reference` has a plain NumPy twin of each."""

from fastppp._kernels.burst import *  # noqa: F403
from fastppp._kernels.interference import *  # noqa: F403
from fastppp._kernels.runs import *  # noqa: F403
