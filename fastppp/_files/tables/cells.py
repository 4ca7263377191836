"""Cells kept as one buffer, and columns as their distinct cells, so that a long table makes few Python objects."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastppp._core.types import Ints

SEPARATOR = "\0"  # decoded text never holds one
_KEY_BYTES = 8


class Levels(NamedTuple):
    """A column: its distinct cells in order of first appearance, and which of them each row holds."""

    distinct: list[str]
    codes: Ints


class PackedCells(Sequence[str]):
    def __init__(self, data: bytes, starts: Ints, ends: Ints) -> None:
        self.data, self.starts, self.ends = data, starts, ends

    @classmethod
    def joining(cls, parts: list[bytes]) -> "PackedCells":
        """Of pieces of UTF-8 with `SEPARATOR` between their cells."""
        data = SEPARATOR.encode().join([b"", *parts, b" " * _KEY_BYTES])
        separators = np.flatnonzero(np.frombuffer(data, np.uint8) == 0)
        return cls(data, separators[:-1] + 1, separators[1:])

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice | np.ndarray):
            return PackedCells(self.data, self.starts[index], self.ends[index])
        return self.data[self.starts[index] : self.ends[index]].decode()

    def __iter__(self) -> Iterator[str]:
        data = self.data
        return (data[start:end].decode() for start, end in zip(self.starts.data, self.ends.data, strict=True))


def levels(cells: Collection[str] | np.ndarray) -> Levels:
    if isinstance(cells, np.ndarray):
        first, codes = factorized(cells)
        return Levels([str(value).removesuffix(".0") for value in cells[first].tolist()], codes)
    if isinstance(cells, PackedCells) and (lengths := cells.ends - cells.starts).max(initial=0) <= _KEY_BYTES:
        overlapping = np.ndarray(len(cells.data) - _KEY_BYTES + 1, "<u8", cells.data, strides=(1,))
        masks = np.array([256**length - 1 for length in range(_KEY_BYTES + 1)], np.uint64)
        first, codes = factorized(overlapping[cells.starts] & masks[lengths])  # a short cell is its own key
        return Levels(list(cells[first]), codes)
    code_of: dict[str, int] = {}
    codes = np.fromiter((code_of.setdefault(cell, len(code_of)) for cell in cells), np.int64, len(cells))
    return Levels(list(code_of), codes)


def factorized(keys: np.ndarray) -> tuple[Ints, Ints]:
    """Where each distinct key first appears, in order, and the number in that order of every key."""
    distinct, sorted_codes = np.unique(keys, return_inverse=True)
    first = np.full(len(distinct), len(keys))
    np.minimum.at(first, sorted_codes, np.arange(len(keys)))
    return np.sort(first), np.argsort(np.argsort(first))[sorted_codes]
