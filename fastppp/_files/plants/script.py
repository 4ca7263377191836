"""Reads the literal matrices of a MATLAB or Octave script. Nothing is executed.

A variable has a value only if one literal sets it, on every run, and no later statement could change it.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._files.numbers import to_ascii
from fastppp._files.plants import matlab
from fastppp._files.plants.periods import CONTINUOUS, names_period
from fastppp._files.plants.statements import Statement, statements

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
# Any other word alone on a line may be the name of a script, which shares this one's variables.
_HARMLESS = re.compile(
    r"else|otherwise|break|continue|return|try|catch|do|unwind_protect\w*|"
    r"clc|clf|cla|close|figure|hold|grid|box|legend|drawnow|shg|format|pause|tic|toc|whos?"
)
_ADVICE = "write it out as numbers, once, or run the script and then `save -v7 plant.mat`"


def assigns_a_matrix(text: str) -> bool:
    return bool(re.search(rf"^[ \t]*{_NAME}[ \t]*=[ \t]*\[", text, re.MULTILINE))


def variables(text: str, name: str) -> dict[str, object]:
    limits.TABLE_SIZE.check(name, sum(map(text.count, " ,;\n")))
    workspace, depth, may_have_returned = _Workspace(), 0, False
    for number, statement in enumerate(statements(to_ascii(text), name)):
        if number > matlab.MOST_ARRAYS:
            raise InputError(f"{name} has over {matlab.MOST_ARRAYS:,} statements: keep those that set the matrices")
        first = re.split(r"\W", statement.text, maxsplit=1)[0]
        if first == "function":
            depth += number > 0  # the body of a function file is its script
        elif _CLOSES_BLOCK.fullmatch(first):
            depth = max(depth - 1, 0)
        else:
            depth += first in _OPENS_BLOCK
            may_have_returned |= bool(re.search(r"\breturn$", statement.text))
            workspace.take(statement, first, certain=not depth and not may_have_returned)
    return workspace.values | workspace.stated


class _Workspace:
    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self.stated: dict[str, Any] = {}  # what calls like ss(A, B, C, D) say of A, as "A.Ts" and the like
        self._literals: set[str] = set()  # the variables whose values are still known

    def take(self, statement: Statement, first: str, certain: bool) -> None:
        line, text, strings = statement
        assignment = _ASSIGNMENT.fullmatch(text)
        if assignment and (value := _literal(assignment[2], line)) is not None:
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
        return bool(re.fullmatch(r"(?:(?:else|try)\s+)?[A-Za-z]\w*(?:\s*\(\s*\))?", text)) and not (
            known or _HARMLESS.fullmatch(words[-1])
        )

    def _note_model(self, text: str, line: int) -> None:
        """A model that is built from a matrix shows whether that is in continuous time, and its mass matrix."""
        for call in islice(_MODEL.finditer(text), _MOST_MODELS):
            function, matrix = call.groups()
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
    rows = [cells for row in lines if (cells := row.replace(",", " ").split())]
    if not all(_NUMBER.fullmatch(cell) for cells in rows for cell in cells):  # [1 - 2] is one number, and no literal
        return None
    if len(set(map(len, rows))) > 1:
        return InputError(f"on line {line} has rows of different lengths")
    values = np.array([[float(cell.lower().replace("d", "e")) for cell in cells] for cells in rows])
    return values.T if matrix and matrix[2] else values


def _without_indices(text: str) -> list[str]:
    """`text`, and what is left as each level of parentheses and braces is taken out."""
    stages = [text]
    while (shorter := _INDEX.sub("", stages[-1])) != stages[-1]:
        stages.append(shorter)
    return stages


def _targets(text: str) -> Iterator[str]:
    """Every variable that a statement assigns to, whole or in part."""
    for stage in _without_indices(text):
        for found in _TARGET.finditer(stage):
            names = re.findall(_NAME, _without_indices(found[1] or found[2])[-1])
            yield from (name.partition("..")[0].rstrip(".") for name in names)
