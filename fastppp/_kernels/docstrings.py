"""Lets the NumPy and Numba forms of a kernel share its documentation."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def _sections(docstring: str) -> tuple[str, dict[str, str]]:
    """The opening text of a numpydoc docstring, and each of its sections by title."""
    opening, *rest = re.split(r"\n\n(\w+)\n-+\n", inspect.cleandoc(docstring))
    return opening, dict(zip(rest[::2], rest[1::2], strict=True))


def like(kernel: Callable[..., Any]) -> Callable[[Function], Function]:
    """Complete a function's docstring with the parameters and result of `kernel`, and its example if it has none."""

    def complete(function: Function) -> Function:
        if function.__doc__ is None or kernel.__doc__ is None:  # python -OO drops them
            return function
        opening, own = _sections(function.__doc__)
        _, shared = _sections(kernel.__doc__)
        name = f"fastppp.{kernel.__name__}"
        example = shared["Examples"].replace("import fastppp", f"import {function.__module__}")
        sections = {
            "Parameters": ", ".join(inspect.signature(function).parameters) + f"\n    As in `{name}`.",
            "Returns": shared["Returns"],
            "Examples": own.get("Examples", example.replace(name, f"{function.__module__}.{function.__name__}")),
        }
        titled = [f"{title}\n{'-' * len(title)}\n{text}" for title, text in sections.items()]
        function.__doc__ = "\n\n".join([opening, *titled])
        return function

    return complete
