from fastppp._core.types import Ints
from fastppp._ext.multipole import Multipoles
from fastppp._ext.neighbours import Sieve

class FarSenders:
    def __init__(self, cells: Multipoles, tolerance: float) -> None: ...
    def pour(self, sieve: Sieve, links: Ints) -> None: ...
