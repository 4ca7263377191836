"""The compiled modules, built from ext/."""

from importlib.util import find_spec
from pathlib import Path

if find_spec(f"{__name__}.cpu") is None:
    raise ImportError(
        f"fastppp's kernels are not built in {Path(__file__).parents[1]}. Python started in a source checkout "
        "imports that copy, not the installed one: start it in another folder, or run `make build` here."
    )
