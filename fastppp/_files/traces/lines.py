"""Any text log as a table: a row for each match of a pattern, with the rest of its line in further columns."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._files.tables import Table
from fastppp._files.traces import counters
from fastppp._files.traces.meanings import LOSS_WORDS, kind_named, meanings

LINES_JUDGED = 2_000
_MOST_WORDS = 32
_LONGEST_LINE = 1_000
_NUMBER = r"(\d+)"
_PHRASE = re.compile(r"[^\W\d]{2,}(?: [^\W\d]+)*")
_WORD = re.compile(
    r"""(?:(?P<key>[^\W\d]\w*)(?:["']? ?= ?|["']?: |["']?:(?![0-9a-f]*:))["']?)?(?P<value>[^\s,;"'\[\]()]+)"""
)
_LABELLED_NUMBER = re.compile(
    r"((?:[^\W\d]+[^\w\n]{1,3}){0,2}[^\W\d]{2,}[^\w\n]{0,4}?)(?<![-+])(\d{1,12})(?=(?:th|i)\b|(?!\w|[.:]\d))"
)


def compiled(pattern: object) -> re.Pattern[str]:
    example = r"such as r'seq=(\d+)'"
    if not isinstance(pattern.pattern if isinstance(pattern, re.Pattern) else pattern, str):
        raise InputError(f"pattern= must be a regular expression, {example}, not {checks.shown(pattern)}")
    try:
        regex = re.compile(pattern)  # type: ignore[call-overload]
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"pattern= is not a valid regular expression ({error})") from None
    if not regex.groups:
        raise InputError(f"pattern= must capture the counter in round brackets, {example}")
    return regex


def _counter_group(regex: re.Pattern[str]) -> int:
    names = {number: name for name, number in regex.groupindex.items()}
    groups = range(1, regex.groups + 1)
    called = [group for group in groups if kind_named(names.get(group, "")) == "sequence"]
    found = called or [group for group in groups if group not in names] or list(groups)
    if len(found) > 1:
        raise InputError(r"pattern= has several groups; name the counter's, as in (?P<seq>\d+)")
    return found[0]


def read(text: str, name: str, regex: re.Pattern[str]) -> Table:
    """The captured counter comes first, then the named groups, then the line's words under their keys or places.

    The `preamble` is the first other line that speaks of a loss.
    """
    limits.TABLE_SIZE.check(name, text.count("\n"))
    group = _counter_group(regex)
    named = {key: number for key, number in regex.groupindex.items() if number != group}
    places: list[int] = []
    columns: defaultdict[str, dict[int, str]] = defaultdict(dict)
    shared: dict[str, str] = {}
    size, loss = 0, ""
    for number, line in enumerate(text.split("\n"), 1):
        matches = list(regex.finditer(line))
        if not (matches or loss) and LOSS_WORDS.search(line):
            loss = f"line {number} says {checks.shown(line.strip())}"
        for match in matches:
            rest = line[: match.start(group)] + "#" + line[match.end(group) :] if len(matches) == 1 else ""
            fields = dict(_fields(rest[:_LONGEST_LINE])) | {key: match[key] or "" for key in named}
            for key, value in (fields | {"": match[group] or ""}).items():
                columns[key][len(places)] = shared.setdefault(value, value)
            places.append(number)
            limits.TABLE_SIZE.check(name, size := size + len(fields) + 1)
    if not places:
        other = proposal(text)
        raise InputError(f"{name}: pattern= matches no line" + f"; try {other}" * bool(other))
    heading = next((key for key, number in regex.groupindex.items() if number == group), "counter")
    idle = [key for key, cells in columns.items() if key.startswith("word ") and len(set(cells.values())) == 1]
    sizes = Counter({key: len(cells) for key, cells in columns.items() if key not in ("", heading, *named, *idle)})
    keys = ["", *named, *(key for key, _ in sizes.most_common(_MOST_WORDS))]
    limits.TABLE_SIZE.check(name, len(keys) * len(places))
    cells = [columns[key].get(row, "") for row in range(len(places)) for key in keys]
    return Table(name, [heading, *keys[1:]], cells, len(keys), places, preamble=loss)


def _fields(line: str) -> Iterator[tuple[str, str]]:
    """A value goes by its key, as in "rssi=-60" or "from fd00::2", and any other word by its place."""
    previous = ""
    for place, word in zip(range(1, _MOST_WORDS), _WORD.finditer(line), strict=False):
        key, value = word["key"], word["value"]
        if key:
            yield f"word {place}", key  # as in "pump: ok"
        if value != "#":
            follows_key = previous.isalpha() and not value.isalpha()
            yield key or (previous if follows_key else f"word {place}"), value
        previous = "" if key else value


def suggested_pattern(lines: Sequence[str], *, with_gaps: bool = False) -> str | None:
    """For a number that climbs as a counter does, after words that do not change. Gaps make it likelier."""
    series = defaultdict(list)
    for line in lines:
        for label, number in _LABELLED_NUMBER.findall(line[:_LONGEST_LINE]):
            series[label].append(float(number))
    merits = {}
    for label, numbers in series.items():
        values, has = np.array(numbers), meanings(label)
        named = bool(has & {"sequence", "packet"})
        if len(values) > 2 and "time" not in has and (counters.looks_like_counter(values) or (named and not with_gaps)):
            has_gaps = counters.has_gaps(values)
            if not with_gaps or (has_gaps and 4 * len(values) > len(lines)):
                merits[label] = (has_gaps and named, "arrival" in has, has_gaps, named, len(values))
    if not merits:
        return None
    return _escaped(max(merits, key=merits.__getitem__)) + _NUMBER


def _escaped(words: str) -> str:
    return re.sub(r"(?:\\\t)+", r"\\s+", re.escape(words).replace("\\ ", " "))


def _outcome_words(lines: Sequence[str], counter: str) -> tuple[str, str] | None:
    """The words for a delivery and for a loss, if losses have lines of their own that `counter` passes over.

    The first is empty if nothing tells whether the counted lines are of packets sent or of packets received.
    """
    counted = [line for line in lines if re.search(counter, line)]
    others = [line for line in lines[lines.index(counted[0]) :] if not re.search(counter, line)]
    losses = Counter(found[0] for line in others if (found := LOSS_WORDS.search(line)))
    if len(losses) != 1 or any(re.search(r"\b0\b", line) for line in others if LOSS_WORDS.search(line)):
        return None  # "0 lost" is a summary
    ((loss, count),) = losses.items()
    phrases = Counter(found[0] for line in others if not LOSS_WORDS.search(line) and (found := _PHRASE.search(line)))
    if answers := [phrase for phrase, times in phrases.items() if times + count == len(counted)]:
        return _escaped(answers[0]), loss
    is_arrival = meanings(counted[0]) & {"arrival", "signal", "delay"} or " from " in counted[0]
    return (counter.removesuffix(_NUMBER) if is_arrival else ""), loss


def _first_lines(text: str) -> list[str]:
    return text[: LINES_JUDGED * _LONGEST_LINE].split("\n", LINES_JUDGED)[:LINES_JUDGED]


def is_prose(text: str) -> bool:
    lines = list(filter(None, _first_lines(text)))
    return 2 * sum(bool(re.match(r"[^{]*?\b[^\W\d]+:? ", line[:_LONGEST_LINE])) for line in lines) > len(lines)


def proposal(text: str) -> str:
    """`pattern=` with a value that finds a counter or the outcomes in `text`, or nothing."""
    lines = [line[:_LONGEST_LINE] for line in _first_lines(text)]
    pattern, marks = suggested_pattern(lines), ""
    if pattern is None:
        return ""
    numbers = np.array(re.findall(pattern, "\n".join(lines)), float)
    if not counters.has_gaps(numbers) and (outcomes := _outcome_words(lines, pattern)):
        delivery, loss = outcomes
        if not delivery:
            return ""
        pattern, marks = f"({delivery}|{_escaped(loss)})", f" and lost={loss!r}"
    quote = '"' if "'" in pattern else "'"
    return f"pattern=r{quote}{pattern.replace(quote, '.')}{quote}{marks}"
