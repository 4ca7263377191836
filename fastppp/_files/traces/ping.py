"""What ping prints, as a table with a row for each request. Lines go by their shape, whatever their language."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from fastppp._core import limits
from fastppp._core.errors import InputError
from fastppp._files.tables import Table
from fastppp._files.text import notice
from fastppp._files.traces import counters, windows_ping
from fastppp._files.traces.meanings import time_unit_named

_CHARACTERS_JUDGED = 2**16
_LONGEST_LINE = 400
_UNNAMED = "unnamed"
_HEADER = re.compile(r"\b(?:PING6\(.*?\) \S+ --> |(?i:ping) )(?P<host>[^\s(]+?):?(?: ?\(.*\)|\s|$)")
_IS_HEADER = re.compile(r"\bPING6\(\d|\b(?:PING|Ping) \S.*\d+(?:\(\d+\) \w| data bytes| [^\W\d]+ [^\W\d]+.*$)")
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
_TIMED = re.compile(r"(?:(?P<below><)|[=:]|bytes,) ?(?P<number>\d+(?:[.,]\d*)?) ?(?P<unit>[^ \t\d=<(,.]++)(?! ?[=<])")
_SIGNS = re.compile(
    r"\d \S+ \S+ .*icmp_[sr]eq=\d|\bicmp_seq=\d+ \w+=|bytes from .*: (?:id=\d+ )?seq=\d|bytes=\d+ Sequence=\d"
    r"|(?:timeout for|yet for|From .*) icmp_seq[= ]\d|\d packets transmitted, |--- \S+ ping"
    r"|: \[\d+\], (?:\d+ bytes|timed out)"
)


@dataclass
class _Run:
    """One invocation's requests to one host."""

    line: int
    host: str = ""
    first: int | None = None  # the number of the first request, if the log has its start
    sent: int | None = None
    received: int | None = None
    numbers: list[int] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    repliers: list[str] = field(default_factory=list)  # empty for a line that reports a failure

    texts: list[str] = field(default_factory=list)

    def add(self, line: int, text: str, number: str, replier: str = "") -> None:
        self.texts.append(text)
        self.lines.append(line)
        self.numbers.append(int(number[-18:]) % 2**16)
        self.repliers.append(replier)


def read(text: str, name: str, restarts: bool | None, *, with_delays: bool) -> Table | None:
    """With columns "host", "delivered" and perhaps "delay". None if `text` is not from ping or fping."""
    head = [line for line in text[:_CHARACTERS_JUDGED].split("\n") if len(line) < _LONGEST_LINE]
    if any(_SIGNS.search(line) for line in head if "eq" in line or ", " in line or "--- " in line):
        runs = [each for run in _runs(text) for each in _outcomes(run, name, restarts)]
    elif windows_ping.is_in(head):
        runs = list(windows_ping.runs(text, name))
    else:
        runs = []
    if not runs:
        return None
    limits.TABLE_SIZE.check(name, 2 * sum(len(acks) for _, _, acks in runs))
    if len(runs) > len({host for _, host, _ in runs}):
        notice(f"{name}: ping was run more than once, and the runs to a host are joined end to end")
    header = ["host", "delivered", "delay"] if with_delays else ["host", "delivered"]
    cells = []
    for _, host, replies in runs:
        for reply in replies:
            cells += [host, "1" if reply else "0"]
            if with_delays:
                cells.append(_delay(reply))
    places = np.repeat([line for line, _, _ in runs], [len(acks) for _, _, acks in runs]).tolist()
    return Table(name, header, cells, len(header), places, decimal=".")


def _delay(reply: str) -> str:
    """The round trip, as "4.1 ms" or "<1 ms". A unit in another alphabet, however garbled, is the millisecond."""
    for found in reversed(list(_TIMED.finditer(reply))):
        unit = time_unit_named(found["unit"])
        if unit or not found["unit"].isascii():
            return f"{found['below'] or ''}{found['number'].replace(',', '.')} {unit or 'ms'}"
    return ""


def _runs(text: str) -> list[_Run]:
    runs = [_Run(1)]
    by_host: dict[str, _Run] = {}  # fping probes its hosts in turn
    for number, line in enumerate(text.split("\n"), 1):
        line, run = line[:_LONGEST_LINE], runs[-1]
        if "eq" in line and (found := _REPLY.search(line) or _FAILURE.search(line)):
            if run.sent is not None:
                runs.append(run := _Run(number))
            intact = found.re is _REPLY and "BAD CHECKSUM" not in line
            run.add(number, line, found["seq"], (found["host"] or _UNNAMED) if intact else "")
        elif found := _FPING.search(line) or _FPING_SUMMARY.search(line):
            host = found["host"]
            if host not in by_host:
                by_host[host] = _Run(number, host, 0 if found.re is _FPING_SUMMARY or found["seq"] == "0" else None)
                runs.insert(-1, by_host[host])
            if found.re is _FPING:
                by_host[host].add(number, line, found["seq"], host if found["reply"] else "")
            else:
                run = by_host.pop(host)
                run.first, run.sent, run.received = 0, int(found["sent"]), int(found["received"])
        elif found := _TITLE.search(line):
            run.host = run.host or found["host"]
        elif _IS_HEADER.search(line) and (found := _HEADER.search(line)):
            from_zero = "PING6(" in line or bool(re.search(r": \d+ data bytes", line))  # as BSD and BusyBox put it
            runs.append(_Run(number, found["host"], int(not from_zero)))
        elif run.sent is None and (found := _SUMMARY.search(line)):
            run.sent, run.received = int(found["sent"]), int(found["received"])
            run.first = int("packets" not in found["unit"]) if run.first is None else run.first
    return [run for run in runs if run.numbers or run.sent]


def _outcomes(run: _Run, name: str, restarts: bool | None) -> Iterator[tuple[int, str, list[str]]]:
    """For each host that replied, as several do to a broadcast. The summary, if there is one, must agree."""
    slots, length = np.zeros(0, np.int64), run.sent or 0
    if run.numbers:
        numbers = np.array(run.numbers)
        if run.sent is None:
            counting = counters.Counting(stride=1, restarts=restarts, usual_bits=(16,))
        else:
            counting = counters.Counting(16, 1, False, lateness=2**13)
        slots = counters.slots(numbers, lambda row: f"{name}, line {run.lines[row]}", counting)
        lowest = int(numbers[slots.argmin()])
        unanswered = 0 if run.first is None else max(lowest - run.first, 0)
        if run.sent is not None:  # some programs go on counting from one run to the next
            unanswered = min(unanswered, max(run.sent - 1 - int(slots.max()), 0))
        slots = slots + unanswered
        length = max(length, int(slots.max()) + 1)
    limits.TABLE_SIZE.check(f"{name}, line {run.line}", 2 * length)
    repliers = np.array(run.repliers, object)
    answered = len(np.unique(slots[repliers != ""]))
    if run.sent is not None and (length, answered) != (run.sent, run.received):
        raise InputError(
            f"{name}, line {run.line}: ping's summary has {run.received:,} replies to {run.sent:,} requests, but its "
            f"lines show {answered:,} to {length:,}; run it without -q or -f, or remove the summary to go by the lines"
        )
    hosts = list(filter(None, dict.fromkeys(run.repliers))) or [run.host]
    for host in hosts:
        acks = [""] * length
        for row in np.flatnonzero((repliers == host) & (repliers != ""))[::-1].tolist():  # the first copy counts
            acks[slots[row]] = run.texts[row]
        yield run.line, host if len(hosts) > 1 else run.host or host, acks
