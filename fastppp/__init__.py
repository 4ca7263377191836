"""How likely wireless control loops are to succeed when they share a channel by ALOHA.

Names load on first use, so that importing the kernels costs neither SciPy nor Matplotlib.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from fastppp._version import __version__ as __version__

_SUBMODULES = ("capi", "kernels", "numba", "reference")
_EXPORTS = {
    "_errors": ("AccuracyWarning", "InputError", "InputNotice", "MissingExtraError"),
    "kernels": (
        "first_run",
        "has_run",
        "interference",
        "link_success",
        "longest_run",
        "no_run_probability",
        "run_lengths",
        "run_probability",
    ),
    "_network": ("Deployment", "PoissonNetwork", "Radio"),
    "_loop": ("Loop",),
    "_analysis.controllability": ("controllability", "outage", "success_count_pmf"),
    "_analysis.optima.access": ("OptimalAccess", "optimal_access"),
    "_analysis.meta.moments": ("success_moment",),
    "_analysis.meta.distribution": ("meta_distribution", "success_ccdf"),
    "_analysis.meta.moment_bounds": ("moment_bounds",),
    "_analysis.optima.dimensioning": ("MaxDensity", "max_density"),
    "_analysis.trace": ("MeasuredSystem", "TraceReport", "analyze_trace"),
    "_control": ("Actuator", "Controller", "Plant", "Replay", "replay"),
    "_simulation.monte_carlo": ("Simulation", "simulate"),
    "_simulation.channel": ("Channel",),
    "_simulation.closed_loop": ("simulate_plant",),
    "_learning": ("ControllabilitySampler", "Learning", "ModelSampler", "ThompsonSampler", "learn"),
    "_files.layout": ("read_layout",),
    "_files.plant": ("read_plant",),
    "_files.trace": ("read_trace",),
    "_files.scenario": ("Scenario", "read_scenario"),
    "_sweeps": ("Sweep", "sweep"),
    "_include": ("get_include",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

if _TYPE_CHECKING:
    from fastppp._analysis.controllability import controllability as controllability
    from fastppp._analysis.controllability import outage as outage
    from fastppp._analysis.controllability import success_count_pmf as success_count_pmf
    from fastppp._analysis.meta.distribution import meta_distribution as meta_distribution
    from fastppp._analysis.meta.distribution import success_ccdf as success_ccdf
    from fastppp._analysis.meta.moment_bounds import moment_bounds as moment_bounds
    from fastppp._analysis.meta.moments import success_moment as success_moment
    from fastppp._analysis.optima.access import OptimalAccess as OptimalAccess
    from fastppp._analysis.optima.access import optimal_access as optimal_access
    from fastppp._analysis.optima.dimensioning import MaxDensity as MaxDensity
    from fastppp._analysis.optima.dimensioning import max_density as max_density
    from fastppp._analysis.trace import MeasuredSystem as MeasuredSystem
    from fastppp._analysis.trace import TraceReport as TraceReport
    from fastppp._analysis.trace import analyze_trace as analyze_trace
    from fastppp._control import Actuator as Actuator
    from fastppp._control import Controller as Controller
    from fastppp._control import Plant as Plant
    from fastppp._control import Replay as Replay
    from fastppp._control import replay as replay
    from fastppp._errors import AccuracyWarning as AccuracyWarning
    from fastppp._errors import InputError as InputError
    from fastppp._errors import InputNotice as InputNotice
    from fastppp._errors import MissingExtraError as MissingExtraError
    from fastppp._files.layout import read_layout as read_layout
    from fastppp._files.plant import read_plant as read_plant
    from fastppp._files.scenario import Scenario as Scenario
    from fastppp._files.scenario import read_scenario as read_scenario
    from fastppp._files.trace import read_trace as read_trace
    from fastppp._include import get_include as get_include
    from fastppp._learning import ControllabilitySampler as ControllabilitySampler
    from fastppp._learning import Learning as Learning
    from fastppp._learning import ModelSampler as ModelSampler
    from fastppp._learning import ThompsonSampler as ThompsonSampler
    from fastppp._learning import learn as learn
    from fastppp._loop import Loop as Loop
    from fastppp._network import Deployment as Deployment
    from fastppp._network import PoissonNetwork as PoissonNetwork
    from fastppp._network import Radio as Radio
    from fastppp._simulation.channel import Channel as Channel
    from fastppp._simulation.closed_loop import simulate_plant as simulate_plant
    from fastppp._simulation.monte_carlo import Simulation as Simulation
    from fastppp._simulation.monte_carlo import simulate as simulate
    from fastppp._sweeps import Sweep as Sweep
    from fastppp._sweeps import sweep as sweep
    from fastppp.kernels import first_run as first_run
    from fastppp.kernels import has_run as has_run
    from fastppp.kernels import interference as interference
    from fastppp.kernels import link_success as link_success
    from fastppp.kernels import longest_run as longest_run
    from fastppp.kernels import no_run_probability as no_run_probability
    from fastppp.kernels import run_lengths as run_lengths
    from fastppp.kernels import run_probability as run_probability
else:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return _import_module(f"fastppp.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'fastppp' has no attribute {name!r}")
        value = globals()[name] = getattr(_import_module(f"fastppp.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__", "kernels", "reference"]
