from fastppp._core.types import Floats

def small_interference(
    tx: object, rx: object, path_loss_exponent: object, power: object, rtol: object, workers: object
) -> Floats | None: ...
def small_link_success(
    tx: object,
    rx: object,
    path_loss_exponent: object,
    threshold: object,
    q: object,
    noise: object,
    rtol: object,
    workers: object,
) -> Floats | None: ...

class DirectSum:
    def __init__(self, tx: Floats, rx: Floats, exponent: float, weights: Floats | None, for_links: bool) -> None: ...
    def interference(self, start: int, stop: int, out: Floats) -> None: ...
    def log_success(self, start: int, stop: int, threshold: float, q: Floats, noise: float, out: Floats) -> None: ...
