"""Lets pickles load that name a class by a module which no longer exists."""

import sys
from importlib import import_module
from types import ModuleType

# Each former module, and the classes that pickles may ask of it.
_FORMER_MODULES = {
    "_analysis.optima.access": ["OptimalAccess"],
    "_analysis.optima.dimensioning": ["MaxDensity"],
    "_control.actuator": ["Actuator"],
    "_control.controller": ["Controller"],
    "_control.solving": ["LeastNorm"],
    "_errors": ["AccuracyWarning", "InputError", "InputNotice", "MissingExtraError"],
    "_files.scenario": ["Scenario"],
    "_files.surveys.fit": ["Sample", "SurveyFit"],
    "_files.surveys.readings": ["Paths", "Readings"],
    "_files.surveys.survey": ["Survey"],
    "_learning.links.goal": ["Goal"],
    "_learning.links.learner": ["LinkLearner"],
    "_learning.links.result": ["History", "LinkLearning"],
    "_learning.result": ["Learning"],
    "_network.poisson": ["PoissonNetwork"],
    "_network.poisson.network": ["PoissonNetwork"],
    "_network.settings": ["Access"],
    "_simulation.estimated": ["EstimatedNetwork", "_Counts"],
    "_studies.design.result": ["Design"],
    "_studies.design.search": ["Search"],
    "_studies.sweep.table": ["Sweep"],
    "_studies.tuning.tuner": ["TunedLinks"],
    "_sweeps.table": ["Sweep"],
}
# Where those that are not public are now.
_PRIVATE_CLASSES = {
    "EstimatedNetwork": ("_core.old_pickles", "Discarded"),
    "_Counts": ("_core.old_pickles", "Discarded"),
    "Goal": ("_learning.link_learning", "LinkGoal"),
    "History": ("_learning.link_learning", "History"),
    "LeastNorm": ("_control.linear_algebra", "LeastNorm"),
    "Paths": ("_files.survey_data", "Paths"),
    "Readings": ("_files.survey_data", "Readings"),
    "Sample": ("_files.survey_fit", "Sample"),
    "Search": ("_studies.design_search", "Search"),
}


class Discarded:
    """Takes the place of a pickled object that its owner works out again."""

    def __init__(self, *_: object) -> None:
        pass


def _former_module(name: str, classes: list[str]) -> ModuleType:
    """It imports nothing until one of its classes is asked for."""

    def find(wanted: str) -> type:
        if wanted not in classes:
            raise AttributeError(f"module {name!r} has no attribute {wanted!r}")
        if wanted not in _PRIVATE_CLASSES:
            return getattr(import_module("fastppp"), wanted)
        home, present_name = _PRIVATE_CLASSES[wanted]
        return getattr(import_module(f"fastppp.{home}"), present_name)

    module = ModuleType(name)
    vars(module)["__getattr__"] = find
    return module


def register() -> None:
    for name, classes in _FORMER_MODULES.items():
        sys.modules[f"fastppp.{name}"] = _former_module(f"fastppp.{name}", classes)
