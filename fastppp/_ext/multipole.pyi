from fastppp._core.types import Floats
from fastppp._ext.kdtree import KdTree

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
