import numpy as np
from numpy.typing import NDArray

from fastppp._core.types import Bools, Floats, Ints

def accurate_product(left: Floats, right: Floats) -> Floats: ...
def closure(feeds: Bools) -> Bools: ...

class Steps:
    def __init__(
        self,
        following: Ints,
        matrices: Floats,
        magnitudes: Floats,
        weights: Floats | None = None,
        noise: Floats | None = None,
        noise_costs: Floats | None = None,
    ) -> None: ...

class Moments:
    def __init__(
        self,
        starts: Floats,
        inflation: Floats,
        chances: Floats,
        size: int,
        mode: int,
        states: int,
        one_sided: bool = False,
    ) -> None: ...
    def advance(self, steps: Steps, edges: Ints, chances: Floats) -> None: ...
    def totals(self) -> Floats: ...
    def means(self) -> Floats: ...

def dominant_eigenvalues(matrices: Floats, tolerance: float) -> Floats: ...
def solve_resolvents(matrices: Floats, chosen: Ints, rates: Floats, right: Floats) -> tuple[Floats, Floats]: ...
def sides_of_growth(moments: Floats, residuals: Floats, rounding: Floats, order: int) -> Floats: ...
def slot_chances(pmf: Floats) -> Floats: ...

class Riccati:
    def __init__(self, A: Floats, B: Floats, chances: Floats) -> None: ...
    @property
    def gains(self) -> Floats: ...
    def sweep(self, ends: Floats, Q: Floats, R: Floats, improve: bool) -> Floats: ...
    def iterate(self, start: Floats, Q: Floats, R: Floats, sweeps: int, tolerance: float) -> Floats | None: ...

class Player:
    def __init__(
        self,
        following: Ints,
        steps: Floats,
        ends: Floats | None,
        first_mode: int,
        start: Floats,
        inputs: int,
        target: Floats,
        limits: Floats | None,
        block_length: int,
        largest: float,
    ) -> None: ...
    def play(self, outcomes: NDArray[np.uint8], noise: Floats | None, states: Floats, inputs: Floats) -> float: ...
    def position(self) -> tuple[int, Floats]: ...

def walk_chain(thresholds: Floats, uniforms: Floats, states: Ints) -> Bools: ...
