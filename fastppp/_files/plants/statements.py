"""Splits a MATLAB or Octave script into statements, without running any."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from fastppp._core.errors import InputError

_TOKEN = re.compile(
    r"""(?P<block>^[ \t]*[%#]\{[ \t]*$)
    |(?P<comment>^[ \t]*[%#].*\n|[%#].*)
    |(?P<continuation>\.\.\..*\n?)
    |(?P<plain>(?:[^][(){}'"%#;,\n.]|\.(?!\.\.))++)
    |[\s\S]""",
    re.MULTILINE | re.VERBOSE,
)
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_OPERAND_END = re.compile(r"[\w)\]}'\".]")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_DEEPEST_NESTING = 50


class Statement(NamedTuple):
    line: int
    text: str  # with no comments, and with every string as ""
    strings: list[str]  # what those held


def statements(text: str, name: str) -> Iterator[Statement]:
    text += "\n"
    pieces: list[str] = []
    strings: list[str] = []
    closers: list[str] = []
    place = start = 0
    line = 1
    while token := _TOKEN.match(text, place):
        piece, place = token[0], token.end()
        if token.lastgroup == "block":
            place = _end_of_block_comment(text, token.start())
        elif token.lastgroup == "continuation":
            pieces.append(" ")
        elif piece in (";", ",", "\n") and not closers:
            if statement := "".join(pieces).strip():
                yield Statement(line, statement, strings)
            pieces = []
            strings = []
        elif token.lastgroup != "comment":
            if not pieces:
                line, start = line + text.count("\n", start, token.start()), token.start()
            if piece in _CLOSERS:
                closers.append(_CLOSERS[piece])
            elif piece in _CLOSERS.values() and (not closers or closers.pop() != piece):
                break
            elif _opens_string(piece, pieces, closers) and (string := _STRING.match(text, token.start())):
                strings.append(string[0][1:-1])
                piece = '""'
                place = string.end()
            pieces.append(piece)
            if len(closers) > _DEEPEST_NESTING:
                break
    if closers or place < len(text):
        raise InputError(f"{name}, line {line}: the brackets of this statement do not match")


def _end_of_block_comment(text: str, start: int) -> int:
    depth = 0
    for mark in _BLOCK_MARK.finditer(text, start):
        depth += 1 if mark[1] == "{" else -1
        if not depth:
            return mark.end()
    return len(text)


def _opens_string(piece: str, before: list[str], closers: list[str]) -> bool:
    """A single quote after a value transposes it, unless a space parts them in a list or after a command's name."""
    if piece != "'" or not before:
        return piece in ("'", '"')
    spaces_part = closers[-1] != ")" if closers else len(before) == 1 and before[0].strip().isidentifier()
    last = "".join(before[-3:])
    return not _OPERAND_END.match((last if spaces_part else last.rstrip())[-1:])
