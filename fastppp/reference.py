"""Plain NumPy twins of `fastppp.kernels`: the same signatures, results and errors, without the speed."""

from fastppp._reference.burst import *  # noqa: F403
from fastppp._reference.interference import *  # noqa: F403
from fastppp._reference.runs import *  # noqa: F403
