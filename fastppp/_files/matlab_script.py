"""Reads the literal matrices of a MATLAB or Octave script. Nothing is executed.

A variable has a value only if one literal sets it, on every run, and no later statement could change it.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._files.cells import to_ascii
from fastppp._files.matlab import CONTINUOUS, MOST_ARRAYS, names_period

# Splitting a script into statements.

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


class _Statement(NamedTuple):
    line: int
    text: str  # with no comments, and with every string as ""
    strings: list[str]  # what those held


def _statements(text: str, name: str) -> Iterator[_Statement]:
    text += "\n"
    pieces: list[str] = []
    strings: list[str] = []
    closers: list[str] = []  # of the brackets that are open
    place = 0
    start = 0  # of the latest statement, which is on `line`
    line = 1
    while token := _TOKEN.match(text, place):
        piece = token[0]
        place = token.end()
        if token.lastgroup == "block":
            place = _end_of_block_comment(text, token.start())
        elif token.lastgroup == "continuation":
            pieces.append(" ")
        elif piece in (";", ",", "\n") and not closers:
            statement = "".join(pieces).strip()
            if statement:
                yield _Statement(line, statement, strings)
            pieces = []
            strings = []
        elif token.lastgroup != "comment":
            if not pieces:
                line += text.count("\n", start, token.start())
                start = token.start()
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
    in_list = bool(closers) and closers[-1] != ")"
    after_command = not closers and len(before) == 1 and before[0].strip().isidentifier()
    last = "".join(before[-3:])
    if not in_list and not after_command:
        last = last.rstrip()
    return not _OPERAND_END.match(last[-1:])


# Following what the statements do to each variable.

_NAME = r"(?<![\w.])[A-Za-z_][\w.]*+"
_NUMBER = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eEdD][+-]?\d++)?")
_ASSIGNMENT = re.compile(rf"({_NAME})\s*=(?!=)\s*(.*)", re.DOTALL)
_MATRIX = re.compile(r"\[([^][]*)\]\s*(\.?')?")
# Octave also has A += 1, A++ and ++A.
_TARGET = re.compile(rf"({_NAME}|\[[^][]*\])\s*+(?:(?:\.?[-+*/\\^|&]+)?=(?!=)|\+\+|--)|(?:\+\+|--)\s*+({_NAME})")
_INDEX = re.compile(r"\([^(){}]*\)|\{[^(){}]*\}")
_MODEL = re.compile(rf"\b(ss|dss|c2d|lqrd)\s*\(\s*({_NAME})\s*,")
_LIST = re.compile(r"\[[^][]+\]")
_NAMED_ARGUMENT = re.compile(r",\s*(\w+)\s*=(?!=)")
_DELAY_PROPERTY = re.compile(r"(?:input|output|io|internal)delay", re.IGNORECASE)
_MOST_MODELS = 10  # in one statement
_MATRICES_TAKEN = {"ss": 4, "dss": 5}  # before the sampling period

_OPENS_BLOCK = {"if", "for", "parfor", "while", "switch", "try", "function", "do", "unwind_protect", "arguments"}
_CLOSES_BLOCK = re.compile(r"end(?:if|for|parfor|while|switch|function|_try_catch|_unwind_protect)?|until")
_SETS_ANYTHING = re.compile(r"(?<![\w.])(?:evalc?|evalin|assignin|feval|run|source|uiopen|uiimport|keyboard)\b")
_REDEFINES = {"clear", "clearvars", "global", "persistent", "syms", "catch"}
_LONE_WORD = re.compile(r"(?:(?:else|try)\s+)?[A-Za-z]\w*(?:\s*\(\s*\))?")
# Any other word alone on a line may be the name of a script, which shares this one's variables.
_HARMLESS = re.compile(
    r"else|otherwise|break|continue|return|try|catch|do|unwind_protect\w*|"
    r"clc|clf|cla|close|figure|hold|grid|box|legend|drawnow|shg|format|pause|tic|toc|whos?"
)
_ADVICE = "write it out as numbers, once, or run the script and then `save -v7 plant.mat`"


def assigns_a_matrix(text: str) -> bool:
    return bool(re.search(rf"^[ \t]*{_NAME}[ \t]*=[ \t]*\[", text, re.MULTILINE))


def script_variables(text: str, name: str) -> dict[str, object]:
    limits.TABLE_SIZE.check(name, sum(map(text.count, " ,;\n")))
    workspace = _Workspace()
    depth = 0  # of blocks, whose statements not every run reaches
    may_have_returned = False
    for number, statement in enumerate(_statements(to_ascii(text), name)):
        if number > MOST_ARRAYS:
            raise InputError(f"{name} has over {MOST_ARRAYS:,} statements: keep those that set the matrices")
        first = re.split(r"\W", statement.text, maxsplit=1)[0]
        if first == "function":
            if number > 0:  # the body of a function file is its script
                depth += 1
        elif _CLOSES_BLOCK.fullmatch(first):
            depth = max(depth - 1, 0)
        else:
            if first in _OPENS_BLOCK:
                depth += 1
            if re.search(r"\breturn$", statement.text):
                may_have_returned = True
            workspace.take(statement, first, certain=not depth and not may_have_returned)
    return workspace.values | workspace.stated


class _Workspace:
    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self.stated: dict[str, Any] = {}  # what calls like ss(A, B, C, D) say of A, as "A.Ts" and the like
        self._literals: set[str] = set()  # the variables whose values are still known

    def take(self, statement: _Statement, first: str, certain: bool) -> None:
        """Follow one statement, whose `first` word is given. It is `certain` if every run reaches it."""
        line, text, strings = statement
        assignment = _ASSIGNMENT.fullmatch(text)
        value = _literal(assignment[2], line) if assignment else None
        if assignment and value is not None:
            self._assign(assignment[1], value, line, certain)
            return
        self._note_model(text, line)
        # A model's delay is a named property, as in ss(A, B, C, D, 'InputDelay', 0.1) or ss(..., InputDelay=0.1).
        for name in filter(_DELAY_PROPERTY.fullmatch, strings + _NAMED_ARGUMENT.findall(text)):
            self.stated[name] = InputError(f"is set on line {line}")
        words = re.findall(_NAME, text)
        for word in filter(names_period, self._literals.intersection(words)):
            self.stated[word] = InputError(f"is used on line {line}, perhaps to sample the matrices: rename it")
        if self._could_set_anything(text, first, words):
            self._forget("", line)
        elif first in _REDEFINES:
            for word in words[1:]:
                self._forget(word, line)
        for target in _targets(text):
            self._forget(target, line)
            self.values.setdefault(target, InputError(f"is computed on line {line}, and no script is run: {_ADVICE}"))

    def _assign(self, label: str, value: Any, line: int, certain: bool) -> None:
        if label not in self._literals or not np.array_equal(self.values[label], value):
            self._forget(label, line)
        if label not in self.values and certain:
            self.values[label] = value
            self._literals.add(label)
        self.values.setdefault(label, InputError(f"is set on line {line}, which not every run may reach: {_ADVICE}"))

    def _forget(self, label: str, line: int) -> None:
        """Give up a variable, its fields and whatever it is a field of. No label means every variable."""
        for known in list(self._literals):
            if not label or f"{known}.".startswith(f"{label}.") or label.startswith(f"{known}."):
                self.values[known] = InputError(f"could be changed by line {line}, and no script is run: {_ADVICE}")
                self._literals.remove(known)

    def _could_set_anything(self, text: str, first: str, words: list[str]) -> bool:
        if _SETS_ANYTHING.search(text) or ("load" in words and not _ASSIGNMENT.fullmatch(text)):
            return True
        if first in ("clear", "clearvars"):
            return len(words) == 1 or not re.fullmatch(r"[\w\s]+", text) or bool({"all", "variables"} & set(words))
        known = first in self.values or any(label.startswith(f"{first}.") for label in self._literals)
        return bool(_LONE_WORD.fullmatch(text)) and not known and not _HARMLESS.fullmatch(words[-1])

    def _note_model(self, text: str, line: int) -> None:
        """A model that is built from a matrix shows whether that is in continuous time, and its mass matrix."""
        for call in islice(_MODEL.finditer(text), _MOST_MODELS):
            function, matrix = call.groups()
            # With its lists and indices taken out, the call's commas part just its arguments.
            rest = _without_indices(_LIST.sub("?", text[call.end() :]))[-1]
            arguments = [matrix, *map(str.strip, rest.partition(")")[0].split(","))]
            matrices = _MATRICES_TAKEN.get(function, len(arguments))
            if matrix not in self._literals or len(arguments) < matrices:
                continue
            mass = self._argument(arguments[4], line) if function == "dss" else np.empty(0)
            self._state(f"{matrix}.E", mass, line)
            if function in _MATRICES_TAKEN:
                self._state(f"{matrix}.C", self._argument(arguments[2], line), line)
                self._state(f"{matrix}.D", self._argument(arguments[3], line), line)
            if len(arguments) == matrices:
                self._state(f"{matrix}.Ts", np.array([[CONTINUOUS]]), line)
            elif arguments[matrices] != '""':  # which starts named properties, of which Ts may be one
                period = "-1" if arguments[matrices] == "[]" else arguments[matrices]
                self._state(f"{matrix}.Ts", self._argument(period, line), line)

    def _state(self, label: str, value: Any, line: int) -> None:
        if not np.array_equal(self.stated.setdefault(label, value), value):
            self.stated[label] = InputError(f"on line {line} differs from that of an earlier model: keep one")

    def _argument(self, text: str, line: int) -> object:
        value = self.values[text] if text in self._literals else _literal(text, line)
        return InputError(f"on line {line} is not a literal: {_ADVICE}") if value is None else value


def _literal(text: str, line: int) -> object:
    """The value that `text` spells, or None if it is an expression."""
    if text in ("true", "false", '""'):
        return {"true": True, "false": False}.get(text, "")
    matrix = _MATRIX.fullmatch(text)
    if not matrix and not _NUMBER.fullmatch(text):
        return None
    lines = re.split(r"[;\n]", matrix[1] if matrix else text)
    rows = [row.replace(",", " ").split() for row in lines]
    rows = [cells for cells in rows if cells]
    if not all(_NUMBER.fullmatch(cell) for cells in rows for cell in cells):  # [1 - 2] is one number, and no literal
        return None
    if len(set(map(len, rows))) > 1:
        return InputError(f"on line {line} has rows of different lengths")
    values = np.array([[float(cell.lower().replace("d", "e")) for cell in cells] for cells in rows])
    return values.T if matrix and matrix[2] else values


def _without_indices(text: str) -> list[str]:
    """`text`, and what is left as each level of parentheses and braces is taken out."""
    stages = [text]
    while _INDEX.search(stages[-1]):
        stages.append(_INDEX.sub("", stages[-1]))
    return stages


def _targets(text: str) -> Iterator[str]:
    """Every variable that a statement assigns to, whole or in part."""
    for stage in _without_indices(text):
        for found in _TARGET.finditer(stage):
            names = re.findall(_NAME, _without_indices(found[1] or found[2])[-1])
            yield from (name.partition("..")[0].rstrip(".") for name in names)
