"""Reads the variables that MATLAB or Octave saved, or that a script sets. Nothing is executed.

Each is an array, a sparse array, a string or, for a struct, a dict. Any other is an `InputError`, which the caller
raises only if it wants that variable. In a script, a variable has a value only if one literal sets it, on every run,
and no later statement could change it.
"""

import io
import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from fastppp._core import limits
from fastppp._core.errors import InputError, require
from fastppp._files.cells import to_ascii

# Sampling periods, as MATLAB writes them.
CONTINUOUS = 0.0
UNKNOWN_PERIOD = -1.0
_PERIOD_NAMES = ("dt", "ts", "sampletime", "samplingtime", "samplingperiod")

_MOST_ARRAYS = 100_000
_IS_OBJECT = "is a MATLAB object; for a model, save [A, B, C, D, E, Ts] = dssdata(model)"
_IS_OTHER = "is not a matrix of numbers or a single struct"


def plain_field(label: str) -> str:
    """The "sampletime" of "sys.Sample_Time"."""
    return re.sub(r"[_ -]", "", label.rpartition(".")[2].lower())


def names_period(label: str) -> bool:
    return plain_field(label) in _PERIOD_NAMES


def _oversized(shape: Sequence[int]) -> InputError | None:
    """What stands for a variable that is too large to belong to a plant, which is then not unpacked."""
    if max(shape, default=1) <= limits.PLANT_ORDER.most and math.prod(shape) <= limits.PLANT_ORDER.most**2:
        return None
    return InputError(f"has shape {tuple(shape)}, over the limit of {limits.PLANT_ORDER.most:,} states")


def _sparse_columns(shape: list[int], rows: np.ndarray, starts: np.ndarray, values: np.ndarray) -> object:
    from scipy.sparse import coo_array

    # Column j has the entries from starts[j] up to starts[j + 1].
    height, width = shape
    counts: np.ndarray = np.diff(starts.astype(np.int64))
    if len(counts) != width or starts[0] or starts[-1] > min(len(values), height * width) or (counts < 0).any():
        raise ValueError
    columns = np.repeat(np.arange(width), counts)
    entries = (
        values[: len(columns)].astype(np.result_type(values, float)),
        (rows[: len(columns)].astype(np.int64), columns),
    )
    return coo_array(entries, shape=(height, width))


# MATLAB's -v4 to -v7.

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
# The types of elements.
_ARRAY = 14
_COMPRESSED = 15
# The classes of arrays, and the bits of their flags.
_STRUCT = 2
_CHARACTERS = 4
_SPARSE = 5
_NUMERIC = range(6, 16)
_OPAQUE = 17
_CLASS_BITS = 0xFF
_LOGICAL_BIT = 0x200
_COMPLEX_BIT = 0x800
_TEXT_TYPES = {2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}

_Element = tuple[int, memoryview]


def matlab_variables(data: bytes, name: str) -> dict[str, object]:
    try:
        return _level_4(data) if 0 in data[:4] else _Level5(data, name).variables()
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError, MemoryError, RecursionError, struct.error, zlib.error):
        raise InputError(f"{name} is damaged, cut short or not a MATLAB file") from None


def _level_4(data: bytes) -> dict[str, object]:
    from scipy.io.matlab import MatReadError, loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", DeprecationWarning)  # about the type of sparse results; either will do
        try:
            return dict(loadmat(io.BytesIO(data)))  # type: ignore[arg-type]  # the stubs leave out open files
        except (MatReadError, Warning, OSError) as error:
            raise ValueError from error


class _Level5:
    """The format of -v6 and -v7: tagged elements, of which an array holds more. Any damage is a `ValueError`.

    It is parsed here because `scipy.io.loadmat` ends the process with a segmentation fault on one damaged byte, and
    inflates compressed variables without limit.
    """

    def __init__(self, data: bytes, name: str) -> None:
        self._order = _BYTE_ORDERS[data[_HEADER_BYTES - 2 : _HEADER_BYTES]]
        self._body = memoryview(data)[_HEADER_BYTES:]
        self._name = name
        self._inflated = 0  # bytes
        self._arrays = 0

    def variables(self) -> dict[str, object]:
        arrays = (self._array(*self._inflate(*element)) for element in self._elements(self._body))
        return {label: value for label, value in arrays if label}

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        while data:
            kind, size = struct.unpack_from(f"{self._order}II", data)
            start = 8
            if kind >> 16:  # up to four bytes share the tag
                size, kind = divmod(kind, 2**16)
                start = 4
            if start + size > len(data):
                raise ValueError
            yield kind, data[start : start + size]
            end = start + size
            if kind != _COMPRESSED:
                end += -end % 8  # padding
            data = data[end:]

    def _inflate(self, kind: int, data: memoryview) -> _Element:
        if kind != _COMPRESSED:
            return kind, data
        stream = zlib.decompressobj()
        plain = stream.decompress(data, limits.FILE_SIZE.most - self._inflated + 1)
        self._inflated += len(plain)
        limits.FILE_SIZE.check(f"{self._name}, unpacked", self._inflated, "save only A and B")
        if not stream.eof:
            raise ValueError
        (element,) = islice(self._elements(memoryview(plain)), 1)
        return element

    def _numbers(self, kind: int, data: memoryview) -> np.ndarray:
        return np.frombuffer(data, self._order + _NUMBER_TYPES[kind])

    def _values(self, flags: int, parts: Iterator[_Element]) -> np.ndarray:
        real, *imaginary = (self._numbers(*part) for part in islice(parts, 3))
        if len(imaginary) != bool(flags & _COMPLEX_BIT):
            raise ValueError
        with np.errstate(invalid="ignore"):
            return real + 1j * imaginary[0] if imaginary else real

    def _array(self, kind: int, data: memoryview) -> tuple[str, object]:
        self._arrays += 1
        if kind != _ARRAY or self._arrays > _MOST_ARRAYS:
            raise ValueError
        if not data:
            return "", np.empty((0, 0))
        parts = self._elements(data)
        flag_part, shape_part, label_part = islice(parts, 3)
        flags = int(self._numbers(*flag_part)[0])
        if flags & _CLASS_BITS == _OPAQUE:  # it has no shape, so its name comes sooner
            return _text(shape_part[1]), InputError(_IS_OBJECT)
        return _text(label_part[1]), self._contents(flags, self._numbers(*shape_part).tolist(), parts)

    def _contents(self, flags: int, shape: list[int], parts: Iterator[_Element]) -> object:
        kind = flags & _CLASS_BITS
        if min(shape) < 0:
            raise ValueError
        if kind in _NUMERIC:
            numbers = self._values(flags, parts).reshape(shape, order="F")
            return numbers != 0 if flags & _LOGICAL_BIT else numbers
        if kind == _SPARSE and not flags & _LOGICAL_BIT:
            rows, starts = (self._numbers(*part) for part in islice(parts, 2))
            return _oversized(shape) or _sparse_columns(shape, rows, starts, self._values(flags, parts))
        if kind == _STRUCT and math.prod(shape) == 1:
            return self._fields(parts)
        if kind == _CHARACTERS and shape[0] == 1:
            ((code, letters),) = parts
            encoding = _TEXT_TYPES.get(code, "latin-1")
            if encoding in ("utf-16", "utf-32"):
                encoding += "-le" if self._order == "<" else "-be"
            return bytes(letters).decode(encoding, "replace")
        return InputError(_IS_OTHER)

    def _fields(self, parts: Iterator[_Element]) -> dict[str, object]:
        width_part, (_, names) = islice(parts, 2)
        width = int(self._numbers(*width_part)[0])
        labels = (_text(names[start : start + width]) for start in range(0, len(names), max(width, 1)))
        return {label: self._array(*part)[1] for label, part in zip(labels, parts, strict=True)}


def _text(letters: memoryview) -> str:
    return bytes(letters).partition(b"\0")[0].decode("latin-1")


# MATLAB's -v7.3, which is HDF5 with every matrix transposed.

HDF5_SIGNATURES = (b"MATLAB 7.", b"\x89HDF")

_NUMERIC_CLASSES = {"double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


def hdf5_variables(data: bytes, name: str) -> dict[str, object]:
    h5py = require("h5py", extra="hdf5", purpose=f"{name}, unless it is saved again with -v7,")
    try:
        with h5py.File(io.BytesIO(data)) as file:
            if not data.startswith(b"MATLAB") and not any("MATLAB_class" in file[key].attrs for key in _keys(file)):
                raise InputError(
                    f"{name} is HDF5 that MATLAB did not write, so its matrices may or may not be transposed: "
                    "save them with numpy.savez, or with -v7"
                )
            return _Hdf5(name).fields(file)
    except InputError:
        raise
    except Exception:  # HDF5's errors arrive as many classes
        raise InputError(f"{name} is damaged or cut short; if MATLAB opens it, save it again with -v7") from None


def _keys(group: Any) -> list[str]:
    """The members that are stored in the group itself. A link could lead to another file."""
    from h5py import HardLink

    return [key for key in group if not key.startswith("#") and isinstance(group.get(key, getlink=True), HardLink)]


class _Hdf5:
    def __init__(self, name: str) -> None:
        self._name = name
        self._unpacked = 0  # bytes
        self._arrays = 0

    def fields(self, group: Any) -> dict[str, object]:
        return {key: self._value(group[key]) for key in _keys(group)}

    def _value(self, node: Any) -> object:
        self._arrays += 1
        if self._arrays > _MOST_ARRAYS:
            raise ValueError
        kind = np.array(node.attrs.get("MATLAB_class", "double")).astype(str).item()
        if "MATLAB_object_decode" in node.attrs:
            return InputError(_IS_OBJECT)
        if "MATLAB_sparse" in node.attrs:
            return self._sparse(node)
        if not hasattr(node, "shape"):
            return self.fields(node)
        if node.attrs.get("MATLAB_empty"):  # the data is then the shape
            return np.empty((0, 0))
        if kind not in {*_NUMERIC_CLASSES, "char"} or (node.dtype.kind not in "biuf" and not node.dtype.names):
            return InputError(_IS_OTHER)
        too_large = _oversized(node.shape[::-1])
        if too_large:
            return too_large
        values = self._numbers(node).T
        if kind == "char":
            return values.astype("<u2").tobytes().decode("utf-16-le", "replace")
        return values != 0 if kind == "logical" else values

    def _numbers(self, dataset: Any) -> np.ndarray:
        self._unpacked += dataset.nbytes
        limits.FILE_SIZE.check(f"{self._name}, unpacked", self._unpacked, "save only A and B")
        if dataset.external or dataset.is_virtual or dataset.dtype.hasobject:
            raise ValueError
        values = np.asarray(dataset[()])
        return values["real"] + 1j * values["imag"] if values.dtype.names else values

    def _sparse(self, group: Any) -> object:
        shape = [int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1]
        stored = _keys(group)  # a matrix of zeros has only "jc"
        return _oversized(shape) or _sparse_columns(
            shape, *(self._numbers(group[key]) if key in stored else np.empty(0) for key in ("ir", "jc", "data"))
        )


# Octave's text format, which its `save` writes by default.

_ENTRY_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n", re.MULTILINE)
_KEYWORD = re.compile(r"^[#%] (\w+): *(\d+) *$", re.MULTILINE)
_COMMENT = re.compile(r"^[#%].*", re.MULTILINE)
_NUMERIC_TYPE = re.compile(r"(?:(?:float|u?int\d+|null_|sparse|diagonal|complex|bool|matrix|scalar) ?)+")
_CONTAINERS = ("scalar struct", "struct", "class", "cell")


def is_octave_text(text: str) -> bool:
    return bool(_ENTRY_START.search(text)) or text.startswith("# Created by Octave")


def octave_variables(text: str, name: str) -> dict[str, object]:
    # Each entry is a name, a type, and the text up to the next one.
    parts = _ENTRY_START.split(text, _MOST_ARRAYS)[1:]
    entries = zip(parts[::3], parts[1::3], parts[2::3], strict=True)
    try:
        if not parts or len(parts) == 3 * _MOST_ARRAYS:
            raise ValueError
        return {label.strip(): _octave_value(kind.strip(), body, entries) for label, kind, body in entries}
    except (ValueError, LookupError, OverflowError, StopIteration, RecursionError):
        raise InputError(f"{name} is damaged or cut short; if Octave loads it, save it again with -v7") from None


def _octave_value(kind: str, body: str, following: Iterator[tuple[str, str, str]]) -> object:
    """One variable. A container takes its members from the entries `following` it."""
    sizes = {key: int(size) for key, size in _KEYWORD.findall(body)}
    if kind.endswith("string"):
        return _COMMENT.sub("", body).strip()
    if kind not in _CONTAINERS and not _NUMERIC_TYPE.fullmatch(kind):
        if "handle" in kind:  # the variables that it captured follow it, and must not pass for the file's own
            for _ in range(sizes.get("length", 0)):
                _octave_value(*next(following)[1:], following)
        return InputError(_IS_OTHER)
    cells = _COMMENT.sub("", body).split()
    # The shape is either in the first cells, or in the comments "rows" and "columns".
    dimensions = sizes.get("ndims", 0)
    shape = [int(size) for size in cells[:dimensions]] or [sizes.get("rows", 1), sizes.get("columns", 1)]
    if kind not in _CONTAINERS:
        return _oversized(shape) or _octave_matrix(kind, shape, cells[dimensions:], sizes)
    members = {}
    count = math.prod(shape) if kind == "cell" else sizes["length"]
    for _ in range(count):
        label, inner_kind, inner_body = next(following)
        members[label.strip()] = _octave_value(inner_kind.strip(), inner_body, following)
    if kind == "scalar struct":
        return members
    return InputError(_IS_OBJECT if kind == "class" else _IS_OTHER)


def _number(cell: str) -> complex:
    if cell.startswith("("):
        return complex(*map(float, cell.strip("()").split(",", 1)))
    return math.nan if cell == "NA" else float(cell)


def _octave_matrix(kind: str, shape: list[int], cells: list[str], sizes: dict[str, int]) -> np.ndarray:
    values = np.array(list(map(_number, cells)))
    if "sparse" in kind:
        rows, columns, values = values.reshape(sizes["nnz"], 3).T
        places = np.ravel_multi_index((rows.real.astype(int) - 1, columns.real.astype(int) - 1), shape)
    elif "diagonal" in kind:
        places = np.arange(min(shape)) * (shape[1] + 1)
    else:  # it is written row by row only under "rows" and "columns"
        return values.reshape(shape, order="F" if "ndims" in sizes else "C")
    matrix = np.zeros(shape, values.dtype)
    matrix.flat[places] = values.reshape(len(places))
    return matrix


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
        if number > _MOST_ARRAYS:
            raise InputError(f"{name} has over {_MOST_ARRAYS:,} statements: keep those that set the matrices")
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
