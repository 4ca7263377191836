"""Sizes past which fastppp refuses at once, before it allocates anything."""

from dataclasses import dataclass

from fastppp._core.errors import InputError
from fastppp._core.messages import argument


@dataclass(frozen=True)
class Limit:
    most: int
    unit: str

    def check(self, subject: str, amount: float, advice: str = "") -> None:
        """Raise if `amount` is over the limit; `subject` names the argument or file that asked for it."""
        if not amount <= self.most:
            shown = f"{amount:,.0f}" if amount < 1e15 else "more than 1e15"
            message = argument(subject) + f": {shown} {self.unit} is over the limit of {self.most:,}"
            raise InputError(message + "; " + advice if advice else message)


BLOCK_LENGTH = Limit(10_000, "slots a block")
INTERFERERS = Limit(100_000_000, "expected interferers")
LINKS = Limit(1_000_000, "links")
PLANT_ORDER = Limit(1_000, "states or inputs")
RESULT_SIZE = Limit(100_000_000, "values in one array")
FILE_SIZE = Limit(256 * 2**20, "bytes")
SWEEP_POINTS = Limit(500_000, "points in one sweep")
TABLE_SIZE = Limit(20_000_000, "cells in a table")  # each costs about 70 bytes as a Python object
ARMS = Limit(10_000, "arms")
MODEL_SIZE = Limit(250_000_000, "values in the model policy's tables")
MODEL_WORK = Limit(400_000_000_000, "steps to set up the model policy")  # a few minutes
OBSERVED_LINKS = Limit(5_000, "links observed at once")
STABILITY_WORK = Limit(500_000_000_000, "multiplications")  # about a minute
UNASKED_STABILITY_WORK = Limit(100_000_000_000, "multiplications")  # where a scenario only happens to have a plant
CHANNELS = Limit(10_000, "channels")
TUNED_TOGETHER = Limit(5_000, "links on one channel")
TUNING_WORK = Limit(40_000_000_000, "steps to rate every link once")  # tuning then takes about a quarter of an hour
