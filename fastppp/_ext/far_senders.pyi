from fastppp._ext.multipole import Multipoles
from fastppp._ext.neighbours import Sieve
from fastppp._types import Ints

class FarSenders:
    def __init__(self, cells: Multipoles, tolerance: float) -> None: ...
    def pour(self, sieve: Sieve, links: Ints) -> None: ...
