"""Evaluates a scenario over a grid, on threads or on Dask, saving each point as it finishes."""

from fastppp._sweeps.run import sweep
from fastppp._sweeps.table import Sweep

__all__ = ["Sweep", "sweep"]
