"""What the two ends of a link have in common."""

from numpy.typing import ArrayLike

from fastppp._control.plant import Plant, checked_state
from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._loop import Loop


class Endpoint:
    """Both ends know the plant, the loop, the target and the time.

    Acknowledgements are never lost, so both also count the same number of planned inputs applied, and agree without
    being told on which packets are dummies.
    """

    def __init__(self, plant: Plant, loop: Loop, target: ArrayLike) -> None:
        self._plant, self._loop = checks.instance("plant", plant, Plant), checks.instance("loop", loop, Loop)
        if loop.system == "rested" and not plant.can_rest:
            raise InputError(
                "system 'rested' needs a plant that can rest, one whose inputs can hold every state still: the column "
                "space of B must contain that of I - A, which for a controllable plant takes an input for each state. "
                "This plant cannot rest; use 'restless' or 'buffered', which only need the target to be an equilibrium"
            )
        self._target = checked_state(plant, "target", target)
        self._holding = plant.holding_input(self._target)
        inputs = plant.B.shape[1]
        self._packet_shape = (loop.horizon, inputs) if loop.system == "buffered" else (inputs,)
        self._slots_left = self._applied = 0

    @property
    def reached(self) -> bool:
        """Whether a whole plan has been applied in this block."""
        return self._applied == self._loop.horizon

    def _begin(self) -> None:
        self._slots_left, self._applied = self._loop.block_length, 0

    def _check_in_block(self) -> None:
        if not self._slots_left:
            raise InputError(f"call start_block first, and again after every {self._loop.block_length} slots")

    def _count(self, delivered: bool) -> bool:
        """Pass one slot, and say whether a planned input is applied in it."""
        self._slots_left -= 1
        if self._applied == self._loop.horizon:
            return False
        if delivered or (self._applied and self._loop.system == "buffered"):
            self._applied += 1
            return True
        if self._loop.system == "restless":
            self._applied = 0
        return False
