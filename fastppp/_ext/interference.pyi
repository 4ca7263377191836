from threading import Event

from fastppp._core.types import Floats, Ints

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

class Float32Sum(DirectSum):
    @property
    def uses_float32(self) -> bool: ...

class KdTree:
    def __init__(self, points: Floats, leaf: int) -> None: ...
    @property
    def order(self) -> Ints: ...
    @property
    def size(self) -> int: ...

MOST_FIELDS: int

class Multipoles:
    def __init__(
        self,
        tree: KdTree,
        weights: Floats | None,
        exponent: float,
        link_fields: int,
        order: int,
        terms_per_point: float,
    ) -> None: ...
    def expand(self, start: int, stop: int) -> None: ...

GROUP: int

class TreeSum:
    def __init__(self, sources: Multipoles, receivers: KdTree, tx: Floats, rtol: float, cancel: Event) -> None: ...
    def interference(self, start: int, stop: int, out: Floats) -> None: ...
    def log_success(self, start: int, stop: int, threshold: float, q: Floats, noise: float, out: Floats) -> None: ...

def partners(positions: Floats) -> Ints: ...
