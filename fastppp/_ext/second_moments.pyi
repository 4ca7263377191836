from fastppp._core.types import Floats, Ints

class BlockRecursion:
    def __init__(
        self,
        following: Ints,
        steps: Floats,
        weights: Floats,
        ends: Floats,
        noise: Floats | None,
        block_length: int,
        width: int,
    ) -> None: ...
    def __call__(self, starts: Floats) -> tuple[Floats, Floats]: ...
