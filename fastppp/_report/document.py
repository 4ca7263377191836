"""What a study has to say, apart from how it is shown; and how it is shown on a terminal and as JSON."""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

if TYPE_CHECKING:  # `fastppp example` prints a table, and need not wait for the models to load
    from fastppp._evaluation import Verdict

_WIDTH = 100


@dataclass(frozen=True)
class Paragraph:
    """Words between backticks are a command or a name to type."""

    kind: ClassVar[str] = "paragraph"
    text: str
    warning: bool = False

    def __str__(self) -> str:
        return _wrapped(self.text)


@dataclass(frozen=True)
class Table:
    """`title` stands above it and `note` below. With no `header`, each row is a name and its value."""

    kind: ClassVar[str] = "table"
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""

    def __str__(self) -> str:
        rows = [self.header, *self.rows] if self.header else self.rows
        parts = _wrapped(self.title), _columns(rows), _wrapped(self.note)
        return "\n".join(part for part in parts if part)


Block: TypeAlias = Paragraph | Table


@dataclass(frozen=True)
class Details:
    """Blocks that a short answer leaves out. A report has them, and so does a command with --verbose."""

    blocks: Iterable[Block]


Part: TypeAlias = Block | Details


@dataclass(frozen=True)
class Document:
    """`headline` is the answer in a sentence or two, and opens with the `verdict` if there is a plant.

    `subject` says what was studied, and `caveats` what the answer rests on. `afterword` follows those, so it is the
    place for whatever takes long to find. The parts of `answer` and `afterword` may be worked out as they are read,
    so that nothing holds up what comes before it. They can then be read only once.
    """

    title: str
    headline: str
    answer: Iterable[Part]
    afterword: Iterable[Part] = ()
    subject: Mapping[str, str] = field(default_factory=dict)
    verdict: "Verdict | None" = None
    caveats: Sequence[str] = ()

    def __str__(self) -> str:
        return "\n\n".join(self.text())

    def text(self, *, verbose: bool = True) -> Iterator[str]:
        """The pieces to print, with an empty line between them."""
        if self.headline:
            yield _wrapped(self.headline)
        yield from _texts(self.answer, verbose)
        if self.subject:
            yield "\n".join(f"{name}: {words}" for name, words in self.subject.items())
        if self.caveats:
            yield "\n".join(_wrapped(f"Note: {caveat}") for caveat in self.caveats)
        yield from _texts(self.afterword, verbose)


def _texts(parts: Iterable[Part], verbose: bool) -> Iterator[str]:
    for part in parts:
        if not isinstance(part, Details):
            yield str(part)
        elif verbose:
            yield from map(str, part.blocks)


def _wrapped(text: str) -> str:
    """To the width of a terminal, and never inside "q = 0.5", "1 - q" or a command."""
    unbroken = re.sub(r" [=<-] |`[^`]*`", lambda found: found[0].replace(" ", "\0"), text)
    return textwrap.fill(unbroken, _WIDTH, break_on_hyphens=False, break_long_words=False).replace("\0", " ")


def _columns(rows: Sequence[Sequence[object]]) -> str:
    """Indented and left-aligned. Control characters in labels are dropped."""
    cells = [["".join(filter(str.isprintable, str(cell))) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def jsonable(value: Any) -> Any:
    """For strict JSON: an infinite or undefined number becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
