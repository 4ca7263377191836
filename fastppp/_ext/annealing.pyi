from fastppp._core.streams import State
from fastppp._core.types import Floats, Ints
from fastppp._ext.margins import Margin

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
    ) -> None: ...
    def place(self, links: Ints) -> None: ...
    def run(self, moves: int, squarings: int, heat: float, last_heat: float, state: State) -> None: ...
