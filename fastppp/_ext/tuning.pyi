from numpy.typing import ArrayLike

from fastppp._core.streams import State
from fastppp._core.types import Floats, Ints

class Margin:
    worth: Floats
    top: int
    is_product: bool
    def __init__(
        self, worth: ArrayLike, live_slots: bool, odds_scale: float = ..., noise_scale: float = ...
    ) -> None: ...
    def delivery_for(self, delivery: Floats) -> Floats: ...
    def mean_worth(
        self,
        odds: Floats,
        noise: Floats,
        delivery: Floats,
        q: Floats,
        power: Floats,
        receivers: Ints,
        senders: Ints,
        slopes: bool,
    ) -> tuple[Floats, ...]: ...

class Annealer:
    def __init__(
        self,
        odds: Floats,
        noise: Floats,
        delivery: Floats,
        nodes: tuple[Ints, Ints] | None,
        channels: int,
        least_power: float,
        margin: Margin,
        channel: Ints,
        q: Floats,
        power: Floats,
        weights: Floats | None = ...,
    ) -> None: ...
    def place(self, links: Ints) -> None: ...
    def run(self, moves: int, squarings: int, heat: float, last_heat: float, state: State) -> None: ...

class Admission:
    def __init__(
        self,
        odds: Floats,
        noise: Floats,
        delivery: Floats,
        nodes: tuple[Ints, Ints] | None,
        channels: int,
        hops: int,
        margin: Margin,
        power: Floats,
        needs: Floats,
        aim: Floats,
        channel: Ints,
        q: Floats,
    ) -> None: ...
    def place(self, order: Ints, allowance: float) -> bool | None: ...
    def fill(self, order: Ints, first_choice: Ints) -> None: ...
    def exchange(self, exchanges: int, allowance: float, state: State) -> None: ...

class CellAnnealer:
    def __init__(
        self,
        odds: Floats,
        noise: Floats,
        delivery: Floats,
        nodes: tuple[Ints, Ints],
        period: Ints,
        run: Ints,
        powers: Floats,
        margin: Margin,
        channels: int,
        hopping: bool,
        channel: Ints,
        power: Floats,
    ) -> None: ...
    def ages(self) -> Floats: ...
    def balance(
        self,
        unit: Floats,
        limit: Floats,
        squarings: int,
        effort: tuple[float, float],
        heats: tuple[float, float],
        state: State,
    ) -> float: ...
    def admit(
        self, limit: Floats, softness: float, effort: tuple[float, float], heats: tuple[float, float], state: State
    ) -> float: ...

def escapes(spoils: Floats, q: Floats, slopes: Floats, bends: Floats) -> Floats: ...
