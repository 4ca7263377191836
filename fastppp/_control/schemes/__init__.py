"""Control schemes. Each is a module named after its system, whose class `SCHEME` is a `Scheme`."""

from importlib import import_module

from numpy.typing import ArrayLike

from fastppp._control.plant import Plant, checked_state
from fastppp._control.schemes.base import Scheme
from fastppp._core import checks
from fastppp._loop import AnyLoop, Feedback, Loop


def scheme_class(loop: AnyLoop) -> type[Scheme]:
    checks.instance("loop", loop, Loop, Feedback)
    return import_module(f"{__name__}.{loop._scheme}").SCHEME


def scheme_of(plant: Plant, loop: AnyLoop, target: ArrayLike) -> Scheme:
    checks.instance("plant", plant, Plant)
    return scheme_class(loop)(plant, loop, checked_state(plant, "target", target))
