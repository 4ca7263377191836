"""Plain NumPy twins of `fastppp.kernels`: the same signatures, results and errors, without the speed."""

from fastppp._kernels.twins.burst import no_run_probability, run_probability
from fastppp._kernels.twins.interference import interference, link_success
from fastppp._kernels.twins.runs import first_run, has_run, longest_run, run_lengths

__all__ = [
    "first_run",
    "has_run",
    "interference",
    "link_success",
    "longest_run",
    "no_run_probability",
    "run_lengths",
    "run_probability",
]
