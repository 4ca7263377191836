"""Imports of optional dependencies."""

from importlib import import_module
from types import ModuleType

from fastppp._core.errors import MissingExtraError


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]}, from fastppp's '{extra}' extra: "
            f"run `pip install '.[{extra}]'` in the fastppp checkout"
        ) from error
