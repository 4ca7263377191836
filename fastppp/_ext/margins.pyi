from numpy.typing import ArrayLike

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
