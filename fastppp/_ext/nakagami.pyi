from threading import Event

from fastppp._core.types import Floats

def success_and_failure(
    odds: Floats, noise: Floats, chances: Floats, m: int, idle: Floats, stop: Event | None
) -> Floats: ...
