from fastppp._core.types import Floats

def chances_within(
    jumps: Floats, p: Floats, limits: Floats, tolerance: float, chances: Floats, errors: Floats
) -> None: ...
