"""Lets pickles load that name a class by a module it has since left."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each former module, and where its classes are now.
_MOVED = {
    "fastppp._errors": "fastppp._core.errors",
    "fastppp._files.scenario": "fastppp._studies.scenario",
    "fastppp._sweeps": "fastppp._studies.sweep",
    "fastppp._sweeps.table": "fastppp._studies.sweep.table",
}


class _MovedModules:
    """An import finder and loader. It comes last, so it is asked only for modules that do not exist."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = vars(import_module(_MOVED[module.__name__]))
        vars(module).update({name: value for name, value in home.items() if isinstance(value, type)})


def register() -> None:
    sys.meta_path.append(_MovedModules())
