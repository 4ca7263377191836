from threading import Event

from fastppp._core.types import Floats, Ints

def live_slot_laws(
    strong: Floats,
    bounds: Ints,
    sums: Floats,
    start: Floats,
    q: Floats,
    coefficients: Floats,
    tolerance: float,
    cutoff: float,
    stop: Event | None,
    shares: Floats | None = None,
) -> Floats: ...
