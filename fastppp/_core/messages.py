"""Messages to the user.

They know which of their words are keywords, so that a command can show its own flags in their place.
"""

import json
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, Self

from fastppp._core.errors import InputNotice

_NOTE_LISTS: ContextVar[tuple[list[str], ...]] = ContextVar("note_lists", default=())


class Keyword(NamedTuple):
    """A keyword argument that a message advises, with its `value` if it advises one, or else one that it blames."""

    name: str
    value: object = None
    advised: bool = True

    def __str__(self) -> str:
        if not self.advised:
            return self.name
        return f"{self.name}=" if self.value is None else f"{self.name}={self.value!r}"

    def in_a_scenario(self) -> str:
        """As a key of a scenario file."""
        if not self.advised or self.value is None:
            return self.name
        return f"{self.name} = {as_toml(self.value)}"


def as_toml(value: object) -> str:
    if isinstance(value, dict):
        keys = [key if str(key).isidentifier() else as_toml(str(key)) for key in value]
        return "{" + ", ".join(f"{key} = {as_toml(item)}" for key, item in zip(keys, value.values(), strict=True)) + "}"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


class Message(str):
    """Text as a Python caller should read it. Join its pieces with ``+``, since an f-string forgets the keywords."""

    parts: tuple[str | Keyword, ...]

    def __new__(cls, *pieces: str | Keyword) -> Self:
        parts: list[str | Keyword] = []
        for piece in pieces:
            parts += piece.parts if isinstance(piece, Message) else [piece]
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(parts)
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    def spelt(self, spell: Callable[[Keyword], str]) -> str:
        """The text, with each keyword as `spell` writes it."""
        return "".join(spell(part) if isinstance(part, Keyword) else part for part in self.parts)


def keyword(name: str, value: object = None) -> Message:
    """Advice to pass ``name=value``, or to pass ``name=`` with a value of the user's choice."""
    return Message(Keyword(name, value))


def argument(name: str) -> Message:
    """The name of an argument that is at fault."""
    return Message(Keyword(name, advised=False))


def joined(separator: str, messages: Iterable[str]) -> Message:
    """As `str.join`, but it keeps the keywords."""
    pieces = [piece for message in messages for piece in (separator, message)]
    return Message(*pieces[1:])


def message_of(problem: BaseException) -> Message:
    """What an error or a warning says, with its keywords."""
    if len(problem.args) == 1 and isinstance(problem.args[0], Message):
        return problem.args[0]
    return Message(str(problem))


def notice(message: str, category: type[Warning] = InputNotice, stacklevel: int = 1) -> None:
    """Warn, as `warnings.warn` would if it were called in the same place, and keep the message for any report."""
    for notes in _NOTE_LISTS.get():
        if message not in notes:
            notes.append(message)
    warnings.warn(message, category, stacklevel=stacklevel + 1)


@contextmanager
def recording_notices(notes: list[str]) -> Iterator[None]:
    """Add to `notes` each notice that this thread gives, whatever the warning filters do with it."""
    token = _NOTE_LISTS.set((*_NOTE_LISTS.get(), notes))
    try:
        yield
    finally:
        _NOTE_LISTS.reset(token)
