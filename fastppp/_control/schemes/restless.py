"""The paper's Algorithm 1: one input a packet. After a loss the input is zero and the controller plans again."""

from fastppp._control.schemes.base import Step
from fastppp._control.schemes.deadbeat import Deadbeat


class Restless(Deadbeat):
    def step(self, mode: int, delivered: bool) -> Step:
        if mode == self.landed:
            return Step(mode, self.applying(constant=self.holding))
        return Step(mode + 1, self.applying(row=0)) if delivered else Step(0, self.applying())


SCHEME = Restless
