from threading import Event

from fastppp._core.types import Floats
from fastppp._ext.kdtree import KdTree
from fastppp._ext.multipole import Multipoles

GROUP: int

class TreeSum:
    def __init__(self, sources: Multipoles, receivers: KdTree, tx: Floats, rtol: float, cancel: Event) -> None: ...
    def interference(self, start: int, stop: int, out: Floats) -> None: ...
    def log_success(self, start: int, stop: int, threshold: float, q: Floats, noise: float, out: Floats) -> None: ...
