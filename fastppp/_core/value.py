"""Immutable objects that hold arrays, and that compare, hash and pickle by their contents."""

import hashlib
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray


def frozen(values: NDArray[Any]) -> NDArray[Any]:
    """A read-only copy."""
    copy = np.array(values, order="C")
    copy.flags.writeable = False
    return copy


def digest(data: bytes) -> str:
    """A short fingerprint, by which saved files recognise what they were made from."""
    return hashlib.sha256(data).hexdigest()[:16]


class Value:
    """For a ``@dataclass(frozen=True, eq=False)``. Its constructor stores what it has checked with `_store`.

    Two of one class are equal if their `_compared` values are. A class attribute stands in for a field that an old
    pickle lacks.
    """

    def _store(self, **attributes: Any) -> None:
        """Arrays are kept as read-only copies."""
        for name, value in attributes.items():
            vars(self)[name] = frozen(value) if isinstance(value, np.ndarray) else value

    def _compared(self) -> tuple[Any, ...]:
        """Arrays and hashable values: by default, the fields."""
        return tuple(getattr(self, field.name) for field in fields(self) if field.compare)  # type: ignore[arg-type]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Value) or type(other) is not type(self):
            return NotImplemented
        return all(map(_same, self._compared(), other._compared()))

    def __hash__(self) -> int:
        return hash(tuple(map(_hashable, self._compared())))

    def __getstate__(self) -> dict[str, Any]:
        """What a private `cached_property` holds is left out, and is computed again when it is needed."""
        return {name: value for name, value in vars(self).items() if not self._is_cache(name)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._store(**state)

    @classmethod
    def _is_cache(cls, name: str) -> bool:
        return name.startswith("_") and isinstance(getattr(cls, name, None), cached_property)


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    return bool(first == second)


def _hashable(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.shape, (value + 0.0).tobytes()  # adding zero makes floats of whole numbers, and 0.0 of -0.0
    return value
