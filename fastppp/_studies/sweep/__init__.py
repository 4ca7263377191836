"""Evaluates a scenario over a grid, on threads or on Dask, saving each point as it finishes."""

from fastppp._studies.sweep.run import Sweep, sweep

__all__ = ["Sweep", "sweep"]
