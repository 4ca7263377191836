"""Turns a text log into a table: what ping prints, in any language, or the lines that match the user's pattern."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import Message, keyword, notice
from fastppp._core.types import Ints
from fastppp._files.table import Table
from fastppp._files.traces import counters
from fastppp._files.traces.columns import LOSS_WORDS, kind_named, meanings, time_unit_named

LINES_JUDGED = 2_000
_CHARACTERS_JUDGED = 2**16
_LONGEST_PING_LINE = 400
_LONGEST_LINE = 1_000
_MOST_WORDS = 32

# Ping on Unix, and fping, number their requests. Lines go by their shape, whatever their language.
_UNIX_SIGNS = re.compile(
    r"\d \S+ \S+ .*icmp_[sr]eq=\d|\bicmp_seq=\d+ \w+=|bytes from .*: (?:id=\d+ )?seq=\d|bytes=\d+ Sequence=\d"
    r"|(?:timeout for|yet for|From .*) icmp_seq[= ]\d|\d packets transmitted, |--- \S+ ping"
    r"|: \[\d+\], (?:\d+ bytes|timed out)"
)
_IS_HEADER = re.compile(r"\bPING6\(\d|\b(?:PING|Ping) \S.*\d+(?:\(\d+\) \w| data bytes| [^\W\d]+ [^\W\d]+.*$)")
_HEADER = re.compile(r"\b(?:PING6\(.*?\) \S+ --> |(?i:ping) )(?P<host>[^\s(]+?):?(?: ?\(.*\)|\s|$)")
_COUNTS_FROM_ZERO = re.compile(r"PING6\(|: \d+ data bytes")  # the headers of BSD and BusyBox
_REPLY = re.compile(  # a number, then a measurement such as ttl=64, where a failure has plain words
    r"(?:(?<![^\s(])(?P<host>[^\s(]+?)\)? ?[:,：] (?:\w+=\d+ )?)?"
    r"\b(?:icmp_[sr]eq|seq|Sequence)=(?P<seq>\d+)\.? (?:hop )?[^\W\d]+ ?[=<]"
)
_FAILURE = re.compile(r"\bicmp_[sr]eq[= ](?P<seq>\d+)")
_TITLE = re.compile(r"--- (?P<host>\S+) ping.* ---")
_SUMMARY = re.compile(
    r"(?:^|\s)(?P<sent>\d+) ?(?P<words>[^\d,，]+[,，] ?\D*)(?P<received>\d+) (?P<unit>[^\d,，]*)[,，.].*\d ?%"
)
_FPING = re.compile(r"(?P<host>\S+?) *: \[(?P<seq>\d+)\], (?P<reply>\d+ bytes)?")
_FPING_SUMMARY = re.compile(r"(?P<host>\S+?) *: xmt/rcv/%loss = (?P<sent>\d+)/(?P<received>\d+)/")
_MEASUREMENT = re.compile(  # a number and its unit, where the next word is not the key of another number
    r"(?:(?P<below><)|[=:]|bytes,) ?(?P<number>\d+(?:[.,]\d*)?) ?(?P<unit>[^ \t\d=<(,.]++)(?! ?[=<])"
)

# Ping on Windows has no numbers, but a line for each request, in the user's code page.
_GROUP = "[0-9a-f]{1,4}"
_IPV6 = rf"(?<![\w:])(?:(?:{_GROUP}:){{7}}|(?:{_GROUP}(?::{_GROUP})*)?::(?:{_GROUP}:)*){_GROUP}(?:%\d+)?"
_ADDRESS = re.compile(rf"(?<![\d.])(?:\d{{1,3}}\.){{3}}\d{{1,3}}|{_IPV6}")
_TIME_STAMP = re.compile(  # up to a time of day that is no part of an address, then any zone and year
    r"^.{0,32}?(?<![\da-f:])\d{1,2}:\d\d:\d\d(?!:?[\da-f]*:\S)(?:[.,]\d+)?"
    r"(?: ?[AP]M|Z|[-+][\d:]{4,5})?(?:(?: [A-Z]{3,4})? \d{4}\b(?!:\S))?\]?\s*[-:|>]*\s*"
)
_WINDOWS_REPLY_END = re.compile(rf"(?i:TTL) ?= ?\d+$|{_IPV6}[^=<]*[=<] ?\d+ ?[^\d\s=]{{1,6}}$|: [\d.,]+ ?ms$")
_WINDOWS_REPLY = re.compile(
    rf"[^=]*= ?\d+ [^=<]+[=<] ?\d+ ?\S+ TTL ?= ?\d+|[^=<]*{_IPV6}[^=<]*[=<] ?\d+ ?(?:ms|[^\0-\x7f]+)"
)
_WINDOWS_SUMMARY = re.compile(r"[^=]*= (\d+)[^\d\s][^=]*= (\d+)[^\d\s][^=]*= (\d+)(?:\s.*)?")
_CTRL_BREAK = re.compile(r"(?:Control|Ctrl|STRG)[-+](?!C$)", re.IGNORECASE)
_NO_REQUEST = re.compile(r"%|= \d|^\^C|^(?:Control|Ctrl|STRG)[-+]|^(?:PS )?[A-Z]:\\.*>|^#|[:：]$", re.IGNORECASE)
_SENTENCE = re.compile(r"\D+(?:\d+)?(?:\.|[^\0-\x7f].?)")  # "General failure.", "... error code 1231."

# Any other log.
_NUMBER = r"(\d+)"
_PHRASE = re.compile(r"[^\W\d]{2,}(?: [^\W\d]+)*")
_STARTS_AS_PROSE = re.compile(r"[^{]*?\b[^\W\d]+:? ")
_WORD = re.compile(
    r"""(?:(?P<key>[^\W\d]\w*)(?:["']? ?= ?|["']?: |["']?:(?![0-9a-f]*:))["']?)?(?P<value>[^\s,;"'\[\]()]+)"""
)
_LABELLED_NUMBER = re.compile(
    r"((?:[^\W\d]+[^\w\n]{1,3}){0,2}[^\W\d]{2,}[^\w\n]{0,4}?)(?<![-+])(\d{1,12})(?=(?:th|i)\b|(?!\w|[.:]\d))"
)


class _Run(NamedTuple):
    """One invocation's requests to one host."""

    line: int
    host: str
    replies: list[str]  # the line that answered each request, or ""


def read_ping(text: str, name: str, restarts: bool | None, *, with_delays: bool) -> Table | None:
    """A row for each request, with "host", "delivered" and perhaps "delay". None if `text` is not from ping."""
    head = [line for line in text[:_CHARACTERS_JUDGED].split("\n") if len(line) < _LONGEST_PING_LINE]
    runs = []
    if _is_unix_ping(head):
        runs = [run for printed in _unix_printouts(text) for run in printed.runs(name, restarts)]
    elif _is_windows_ping(head):
        runs = list(_windows_runs(text, name))
    if not runs:
        return None
    header = ["host", "delivered", "delay"] if with_delays else ["host", "delivered"]
    limits.TABLE_SIZE.check(name, len(header) * sum(len(run.replies) for run in runs))
    if len(runs) > len({run.host for run in runs}):
        notice(f"{name}: ping was run more than once, and the runs to a host are joined end to end")
    cells = []
    places = []
    for run in runs:
        places += [run.line] * len(run.replies)
        for reply in run.replies:
            cells += [run.host, "1" if reply else "0"]
            if with_delays:
                cells.append(_round_trip(reply))
    return Table(name, header, cells, len(header), places, decimal=".")


def _round_trip(reply: str) -> str:
    """As "4.1 ms" or "<1 ms". A unit in another alphabet, however garbled, is the millisecond."""
    for found in reversed(list(_MEASUREMENT.finditer(reply))):
        unit = time_unit_named(found["unit"])
        if unit or not found["unit"].isascii():
            return f"{found['below'] or ''}{found['number'].replace(',', '.')} {unit or 'ms'}"
    return ""


def _is_unix_ping(lines: list[str]) -> bool:
    return any(_UNIX_SIGNS.search(line) for line in lines if "eq" in line or ", " in line or "--- " in line)


class _Answer(NamedTuple):
    line: int
    text: str
    number: int
    replier: str  # empty if the line reports a failure


@dataclass
class _Printout:
    """What one invocation of a Unix ping printed about one host."""

    line: int
    host: str = ""
    first_number: int | None = None  # of the first request, if the log has its start
    sent: int | None = None  # by its summary, if it has one
    received: int | None = None
    answers: list[_Answer] = field(default_factory=list)

    def add(self, line: int, text: str, number: str, replier: str) -> None:
        # Requests are numbered in 16 bits, which the last digits of any longer number settle.
        self.answers.append(_Answer(line, text, int(number[-18:]) % 2**16, replier))

    def add_summary(self, summary: re.Match[str]) -> None:
        self.sent = int(summary["sent"])
        self.received = int(summary["received"])

    def runs(self, name: str, restarts: bool | None) -> Iterator[_Run]:
        """One for each host that replied, as several do to a broadcast. The summary, if there is one, must agree."""
        slots = self._slots(name, restarts).tolist() if self.answers else []
        length = max(self.sent or 0, max(slots, default=-1) + 1)
        limits.TABLE_SIZE.check(f"{name}, line {self.line}", 2 * length)
        replies: defaultdict[str, dict[int, str]] = defaultdict(dict)
        for slot, answer in zip(slots, self.answers, strict=True):
            if answer.replier:
                replies[answer.replier].setdefault(slot, answer.text)  # the first copy is the quickest
        answered = len(set().union(*replies.values()))
        if self.sent is not None and (length, answered) != (self.sent, self.received):
            raise InputError(
                f"{name}, line {self.line}: ping's summary has {self.received:,} replies to {self.sent:,} requests, "
                f"but its lines show {answered:,} to {length:,}; run it without -q or -f, or remove the summary to go "
                "by the lines"
            )
        repliers = list(replies) or [self.host]
        for replier in repliers:
            host = replier if len(repliers) > 1 else self.host or replier
            yield _Run(self.line, host, [replies[replier].get(slot, "") for slot in range(length)])

    def _slots(self, name: str, restarts: bool | None) -> Ints:
        """Of each answer, counted from the first request."""
        numbers = np.array([answer.number for answer in self.answers])
        if self.sent is None:
            counting = counters.Counting(stride=1, restarts=restarts, usual_bits=(16,))
        else:  # the summary will show any mistake, so a reply may be very late
            counting = counters.Counting(bits=16, stride=1, restarts=False, lateness=2**13)
        slots = counters.slots(numbers, lambda row: f"{name}, line {self.answers[row].line}", counting)
        if self.first_number is None:
            return slots
        lost_at_start = max(int(numbers[slots.argmin()]) - self.first_number, 0)
        if self.sent is not None:  # some programs go on counting from one run to the next
            lost_at_start = min(lost_at_start, max(self.sent - 1 - int(slots.max()), 0))
        return slots + lost_at_start


def _unix_printouts(text: str) -> list[_Printout]:
    printouts = [_Printout(1)]
    fping_hosts: dict[str, _Printout] = {}  # it probes its hosts in turn, so several are open at once
    for number, whole_line in enumerate(text.split("\n"), 1):
        line = whole_line[:_LONGEST_PING_LINE]
        current = printouts[-1]
        if "eq" in line and (found := _REPLY.search(line) or _FAILURE.search(line)):
            if current.sent is not None:  # after a summary, another run has begun
                printouts.append(_Printout(number))
            is_intact = found.re is _REPLY and "BAD CHECKSUM" not in line
            replier = (found["host"] or "unnamed") if is_intact else ""
            printouts[-1].add(number, line, found["seq"], replier)
        elif found := _FPING.search(line) or _FPING_SUMMARY.search(line):
            host = found["host"]
            if host not in fping_hosts:
                fping_hosts[host] = _Printout(number, host)
                printouts.insert(-1, fping_hosts[host])
            printout = fping_hosts[host]
            if found.re is _FPING_SUMMARY:
                printout.first_number = 0
                printout.add_summary(found)
                del fping_hosts[host]
            else:
                if not printout.answers and found["seq"] == "0":
                    printout.first_number = 0
                printout.add(number, line, found["seq"], host if found["reply"] else "")
        elif found := _TITLE.search(line):
            current.host = current.host or found["host"]
        elif _IS_HEADER.search(line) and (found := _HEADER.search(line)):
            first_number = 0 if _COUNTS_FROM_ZERO.search(line) else 1
            printouts.append(_Printout(number, found["host"], first_number))
        elif current.sent is None and (found := _SUMMARY.search(line)):
            current.add_summary(found)
            if current.first_number is None:  # BSD and BusyBox write "packets received"
                current.first_number = 0 if "packets" in found["unit"] else 1
    return [printout for printout in printouts if printout.answers or printout.sent]


def _without_time_stamp(line: str) -> str:
    return _TIME_STAMP.sub("", line[:_LONGEST_PING_LINE].strip(" \t"))


def _windows_totals(line: str) -> tuple[int, int] | None:
    """The packets sent and received, if the line has three numbers that add up as a summary's do."""
    found = _WINDOWS_SUMMARY.fullmatch(line) if line.count("=") == 3 else None
    if found is None:
        return None
    sent, received, lost = map(int, found.groups())
    return (sent, received) if sent == received + lost else None


def _is_windows_ping(lines: list[str]) -> bool:
    lines = [_without_time_stamp(line) for line in lines if "=" in line or "<" in line or "imed out" in line]
    has_reply = any(_WINDOWS_REPLY.fullmatch(line) and _ADDRESS.search(line) and "seq" not in line for line in lines)
    has_summary = any(":" in line and _windows_totals(line) for line in lines[-1:] + lines[:3])
    return has_reply or has_summary or "Request timed out." in lines


def _windows_runs(text: str, name: str) -> Iterator[_Run]:
    """A sentence with no time in it is a loss. So is "Reply from ...: host unreachable", which Windows counts."""
    lines = [(number, _without_time_stamp(line)) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line]
    run = _Run(1, "", [])
    has_ended = False
    unreachable = 0
    for (number, line), (_, next_line) in pairwise([*lines, (0, "")]):
        found = _ADDRESS.search(line)
        address = found[0] if found else ""
        is_reply = bool(address and _WINDOWS_REPLY_END.search(line))
        if is_reply:
            starts_run = has_ended or run.host not in ("", address)
        else:  # the header ends in a colon, and so does the title of the summary
            starts_run = bool(address) and line.endswith((":", "：")) and not _windows_totals(next_line)
        if starts_run:
            if run.replies:
                yield run
            run = _Run(number, address, [])
            has_ended = False
            unreachable = 0
        if is_reply:
            run = run._replace(host=address)
            run.replies.append(line)
        elif totals := _windows_totals(line):
            _match_summary(run.replies, *totals, unreachable, f"{name}, line {number}")
            has_ended = True
        elif _CTRL_BREAK.match(line):
            has_ended = False  # it prints the totals so far, and ping goes on
        elif not has_ended and not _NO_REQUEST.search(_ADDRESS.sub("", line)):
            if _SENTENCE.fullmatch(_ADDRESS.sub("", line)):
                run.replies.append("")
                if address:
                    unreachable += 1
            elif run.host or run.replies:
                raise InputError(f"{name}, line {number}: {line[:60]!r} is neither a reply nor a failure; remove it")
    if run.replies:
        yield run


def _match_summary(replies: list[str], sent: int, received: int, unreachable: int, where: str) -> None:
    if replies and sent == len(replies) + 1:
        replies.append("")  # Ctrl-C came while it waited
    answered = len(replies) - replies.count("")
    if sent != len(replies) or not answered <= received <= answered + unreachable:
        raise InputError(
            f"{where}: ping's summary has {received:,} replies to {sent:,} requests, but its lines show {answered:,} "
            f"to {len(replies):,}; remove the summary to go by the lines"
        )


class _Regex(str):
    """A pattern that a message proposes, shown as the raw string that one would type."""

    def __repr__(self) -> str:
        return f'r"{self}"' if "'" in self else f"r'{self}'"


def compiled(pattern: object) -> re.Pattern[str]:
    example = r"such as r'seq=(\d+)'"
    if not isinstance(pattern.pattern if isinstance(pattern, re.Pattern) else pattern, str):
        raise InputError(keyword("pattern") + f" must be a regular expression, {example}, not {checks.shown(pattern)}")
    try:
        regex = re.compile(pattern)  # type: ignore[call-overload]
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(keyword("pattern") + f" is not a valid regular expression ({error})") from None
    if not regex.groups:
        raise InputError(keyword("pattern") + f" must capture the counter in round brackets, {example}")
    return regex


def _counter_group(regex: re.Pattern[str]) -> int:
    """The one that is named like a counter, or else the one with no name."""
    names = {number: name for name, number in regex.groupindex.items()}
    groups = range(1, regex.groups + 1)
    called_so = [group for group in groups if kind_named(names.get(group, "")) == "sequence"]
    found = called_so or [group for group in groups if group not in names] or list(groups)
    if len(found) > 1:
        raise InputError(keyword("pattern") + r" has several groups; name the counter's, as in (?P<seq>\d+)")
    return found[0]


def read_matches(text: str, name: str, regex: re.Pattern[str]) -> Table:
    """A row for each match: the captured counter, then the named groups, then the line's other words.

    The `preamble` is the first other line that speaks of a loss.
    """
    limits.TABLE_SIZE.check(name, text.count("\n"))
    group = _counter_group(regex)
    named = [key for key, number in regex.groupindex.items() if number != group]
    places: list[int] = []
    columns: defaultdict[str, dict[int, str]] = defaultdict(dict)  # by key, with "" for the counter, and then by row
    shared: dict[str, str] = {}  # one copy of each cell, to save memory
    size = 0
    loss = ""
    for number, line in enumerate(text.split("\n"), 1):
        matches = list(regex.finditer(line))
        if not matches and not loss and LOSS_WORDS.search(line):
            loss = f"line {number} says {checks.shown(line.strip())}"
        for match in matches:
            fields = {}
            if len(matches) == 1:  # of several, it is not known which the other words go with
                fields = _fields(line[: match.start(group)] + "#" + line[match.end(group) :])
            fields |= {key: match[key] or "" for key in named}
            fields[""] = match[group] or ""
            for key, value in fields.items():
                columns[key][len(places)] = shared.setdefault(value, value)
            places.append(number)
            size += len(fields)
            limits.TABLE_SIZE.check(name, size)
    if not places:
        other = proposal(text)
        raise InputError(f"{name}: " + keyword("pattern") + " matches no line" + ("; try " + other if other else ""))

    # Of the other words, those that most lines have become columns, unless they never change.
    heading = next((key for key, number in regex.groupindex.items() if number == group), "counter")
    fixed_words = [key for key, cells in columns.items() if key.startswith("word ") and len(set(cells.values())) == 1]
    sizes = Counter(
        {key: len(cells) for key, cells in columns.items() if key not in ("", heading, *named, *fixed_words)}
    )
    keys = ["", *named, *(key for key, _ in sizes.most_common(_MOST_WORDS))]
    limits.TABLE_SIZE.check(name, len(keys) * len(places))
    cells = [columns[key].get(row, "") for row in range(len(places)) for key in keys]
    return Table(name, [heading, *keys[1:]], cells, len(keys), places, preamble=loss)


def _fields(line: str) -> dict[str, str]:
    """A value goes by its key, as in "rssi=-60" or "from fd00::2", and any other word by its place. "#" is skipped."""
    fields = {}
    previous = ""
    for place, word in zip(range(1, _MOST_WORDS), _WORD.finditer(line[:_LONGEST_LINE]), strict=False):
        key = word["key"]
        value = word["value"]
        if key:
            fields[f"word {place}"] = key  # it may be the sender, as in "pump: ok"
        elif previous.isalpha() and not value.isalpha():
            key = previous
        if value != "#":
            fields[key or f"word {place}"] = value
        previous = "" if word["key"] else value
    return fields


def _first_lines(text: str) -> list[str]:
    lines = text[: LINES_JUDGED * _LONGEST_LINE].split("\n", LINES_JUDGED)[:LINES_JUDGED]
    return [line[:_LONGEST_LINE] for line in lines]


def is_prose(text: str) -> bool:
    lines = list(filter(None, _first_lines(text)))
    return 2 * sum(bool(_STARTS_AS_PROSE.match(line)) for line in lines) > len(lines)


def proposal(text: str) -> Message:
    """The keywords that find a counter or the outcomes in `text`, or nothing."""
    lines = _first_lines(text)
    pattern = counter_pattern(lines)
    if pattern is None:
        return Message()
    numbers = np.array(re.findall(pattern, "\n".join(lines)), float)
    # A counter with no gaps may count only the replies, or only the requests, while losses have lines of their own.
    outcomes = None if counters.has_gaps(numbers) else _outcome_words(lines, pattern)
    if outcomes is None:
        return _pattern_keyword(pattern)
    delivery, loss = outcomes
    if not delivery:
        return Message()
    return _pattern_keyword(f"({delivery}|{_escaped(loss)})") + " and " + keyword("lost", loss)


def _pattern_keyword(pattern: str) -> Message:
    if "'" in pattern:
        pattern = pattern.replace('"', ".")  # a raw string cannot hold both kinds of quote
    return keyword("pattern", _Regex(pattern))


def counter_pattern(lines: Sequence[str], *, with_gaps: bool = False) -> str | None:
    """For a number that climbs as a counter does, after words that do not change. Gaps make it likelier."""
    series = defaultdict(list)
    for line in lines:
        for label, number in _LABELLED_NUMBER.findall(line[:_LONGEST_LINE]):
            series[label].append(float(number))
    merits = {}
    for label, numbers in series.items():
        has = meanings(label)
        if len(numbers) < 3 or "time" in has:
            continue
        values = np.array(numbers)
        is_named = bool(has & {"sequence", "packet"})
        has_gaps = counters.has_gaps(values)
        if with_gaps:
            qualifies = has_gaps and 4 * len(values) > len(lines) and counters.looks_like_counter(values)
        else:
            qualifies = is_named or counters.looks_like_counter(values)
        if qualifies:
            merits[label] = (has_gaps and is_named, "arrival" in has, has_gaps, is_named, len(values))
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
    losses: Counter[str] = Counter()
    phrases: Counter[str] = Counter()
    for line in others:
        if found := LOSS_WORDS.search(line):
            if re.search(r"\b0\b", line):
                return None  # "0 lost" is a summary
            losses[found[0]] += 1
        elif found := _PHRASE.search(line):
            phrases[found[0]] += 1
    if len(losses) != 1:
        return None
    ((loss, lost),) = losses.items()
    for phrase, times in phrases.items():
        if times + lost == len(counted):  # each request is followed by the one or the other
            return _escaped(phrase), loss
    counts_arrivals = meanings(counted[0]) & {"arrival", "signal", "delay"} or " from " in counted[0]
    return (counter.removesuffix(_NUMBER) if counts_arrivals else ""), loss
