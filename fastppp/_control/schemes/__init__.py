"""Control schemes. Each is a module named after its system, whose class `SCHEME` is a `Scheme`."""

from importlib import import_module

from numpy.typing import ArrayLike

from fastppp._control.plant import Plant, checked_state
from fastppp._control.schemes.base import Scheme
from fastppp._core import checks
from fastppp._loop import Loop


def scheme_class(loop: Loop) -> type[Scheme]:
    return import_module(f"{__name__}.{checks.instance('loop', loop, Loop).system}").SCHEME


def scheme_of(plant: Plant, loop: Loop, target: ArrayLike) -> Scheme:
    checks.instance("plant", plant, Plant)
    return scheme_class(loop)(plant, loop, checked_state(plant, "target", target))
