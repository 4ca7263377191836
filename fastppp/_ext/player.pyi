from fastppp._core.types import Bools, Floats, Ints

class Player:
    def __init__(
        self, following: Ints, steps: Floats, start: Floats, target: Floats, block_length: int, largest: float
    ) -> None: ...
    def play(self, acks: Bools, noise: Floats | None, states: Floats, inputs: Floats) -> float: ...
