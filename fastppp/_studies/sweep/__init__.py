"""Evaluates a scenario over a grid, on threads or on Dask, saving each point as it finishes."""

from fastppp._studies.sweep.run import sweep
from fastppp._studies.sweep.table import Sweep

__all__ = ["Sweep", "sweep"]
