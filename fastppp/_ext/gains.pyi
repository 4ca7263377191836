from fastppp._core.types import Floats, Ints

class Gains:
    channels: int
    nakagami_m: float
    def __init__(
        self,
        controllers: Floats,
        actuators: Floats,
        path_loss_exponent: float,
        threshold: float,
        noise: Floats,
        channels: int = 1,
        nakagami_m: float = 1,
    ) -> None: ...
    @staticmethod
    def from_odds(
        odds: list[Floats], threshold: float, noise: list[Floats], channels: int = 1, nakagami_m: float = 1
    ) -> Gains: ...
    def set_delivery(self, delivery: Floats) -> None: ...
    def set_nodes(self, senders: Ints, receivers: Ints) -> None: ...
    def worth_preparing(self, pairs: float) -> bool: ...
    def prepare_for(self, pairs: float, explicit: bool) -> None: ...
