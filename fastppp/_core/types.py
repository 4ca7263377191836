"""Type aliases shared by all layers."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
# Complex values, or real ones where the argument is real. NumPy's stubs lose the precision of mixed arithmetic.
Complexes: TypeAlias = NDArray[Any]
# A NumPy scalar for scalar input and an array otherwise, which callers should not have to narrow.
ScalarOrArray: TypeAlias = Any

Seed: TypeAlias = "int | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator | None"
FilePath: TypeAlias = str | PathLike[str]
# Called in the caller's thread with the amount of work finished since the last call.
Progress: TypeAlias = Callable[[int], object]
# A result as plain values: what --json prints, and what the text is made from.
Report: TypeAlias = dict[str, Any]

AlohaProtocol: TypeAlias = Literal["block", "classical"]
System: TypeAlias = Literal["restless", "rested", "buffered"]
PROTOCOLS: tuple[AlohaProtocol, ...] = get_args(AlohaProtocol)
SYSTEMS: tuple[System, ...] = get_args(System)
Objective: TypeAlias = Literal["mean", "worst"]
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)
