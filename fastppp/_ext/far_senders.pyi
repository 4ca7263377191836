from fastppp._core.types import Ints
from fastppp._ext.multipole import Multipoles
from fastppp._ext.neighbours import InterfererSums

class FarSenders:
    def __init__(self, cells: Multipoles, tolerance: float) -> None: ...
    def add_to(self, sieve: InterfererSums, links: Ints) -> None: ...
