"""The compiled kernels. `fastppp.reference` has a plain NumPy twin of each."""

from fastppp._kernels.interference import interference, link_success
from fastppp._kernels.runs import first_run, has_run, longest_run, no_run_probability, run_lengths, run_probability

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
