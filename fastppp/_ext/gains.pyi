from fastppp._core.types import Floats

class Gains:
    def __init__(
        self, controllers: Floats, actuators: Floats, path_loss_exponent: float, threshold: float, noise: Floats
    ) -> None: ...
    def prepare_for(self, pairs: float, explicit: bool) -> None: ...
