"""What ping prints on Windows: no numbers, but a line for each request, in the user's language and code page."""

import re
from collections.abc import Iterator

from fastppp._core.errors import InputError

_GROUP = "[0-9a-f]{1,4}"
_IPV6 = rf"(?<![\w:])(?:(?:{_GROUP}:){{7}}|(?:{_GROUP}(?::{_GROUP})*)?::(?:{_GROUP}:)*){_GROUP}(?:%\d+)?"
_ADDRESS = re.compile(rf"(?<![\d.])(?:\d{{1,3}}\.){{3}}\d{{1,3}}|{_IPV6}")
_TIME_STAMP = re.compile(  # up to a time of day that is no part of an address, then any zone and year
    r"^.{0,32}?(?<![\da-f:])\d{1,2}:\d\d:\d\d(?!:?[\da-f]*:\S)(?:[.,]\d+)?"
    r"(?: ?[AP]M|Z|[-+][\d:]{4,5})?(?:(?: [A-Z]{3,4})? \d{4}\b(?!:\S))?\]?\s*[-:|>]*\s*"
)
_REPLY = re.compile(rf"(?i:TTL) ?= ?\d+$|{_IPV6}[^=<]*[=<] ?\d+ ?[^\d\s=]{{1,6}}$|: [\d.,]+ ?ms$")
_FULL_REPLY = re.compile(
    rf"[^=]*= ?\d+ [^=<]+[=<] ?\d+ ?\S+ TTL ?= ?\d+|[^=<]*{_IPV6}[^=<]*[=<] ?\d+ ?(?:ms|[^\0-\x7f]+)"
)
_SUMMARY = re.compile(r"[^=]*= (\d+)[^\d\s][^=]*= (\d+)[^\d\s][^=]*= (\d+)(?:\s.*)?")
_NO_REQUEST = re.compile(r"%|= \d|^\^C|^(?:Control|Ctrl|STRG)[-+]|^(?:PS )?[A-Z]:\\.*>|^#|[:：]$", re.IGNORECASE)
_SENTENCE = re.compile(r"\D+(?:\d+)?(?:\.|[^\0-\x7f].?)")  # "General failure.", "... error code 1231."


def _plain(line: str) -> str:
    return _TIME_STAMP.sub("", line[:400].strip(" \t"))


def _totals(line: str) -> list[int] | None:
    """Sent, received and lost."""
    found = _SUMMARY.fullmatch(line) if line.count("=") == 3 else None
    totals = [int(number) for number in found.groups()] if found else None
    return totals if totals and totals[0] == totals[1] + totals[2] else None


def is_in(lines: list[str]) -> bool:
    lines = [_plain(line) for line in lines if "=" in line or "<" in line or "imed out" in line]
    replies = any(_FULL_REPLY.fullmatch(line) and _ADDRESS.search(line) and "seq" not in line for line in lines)
    return (
        replies
        or "Request timed out." in lines
        or any(":" in line and _totals(line) for line in lines[-1:] + lines[:3])
    )


def runs(text: str, name: str) -> Iterator[tuple[int, str, list[str]]]:
    """The first line, the host and the replies of each, with "" for a loss. "Host unreachable" is one."""
    lines = [(number, plain) for number, line in enumerate(text.split("\n"), 1) if (plain := _plain(line))]
    acks: list[str] = []
    start, host, ended, errors = 1, "", False, 0
    for (number, line), (_, following) in zip(lines, [*lines[1:], (0, "")], strict=True):
        address = _ADDRESS.search(line)
        is_reply = bool(address and _REPLY.search(line))
        is_header = address and not is_reply and line.endswith((":", "：")) and not _totals(following)
        if address and (is_header or (is_reply and (ended or host not in ("", address[0])))):
            if acks:
                yield start, host, acks
            start, host, acks, ended, errors = number, address[0], [], False, 0
        if address and is_reply:
            host = address[0]
            acks.append(line)
        elif totals := _totals(line):
            sent, received, _ = totals
            acks += [""] * (sent == len(acks) + 1 and bool(acks))  # Ctrl-C came while it waited
            if sent != len(acks) or not 0 <= received - sum(map(bool, acks)) <= errors:
                raise InputError(
                    f"{name}, line {number}: ping's summary has {received:,} replies to {sent:,} requests, but its "
                    f"lines show {sum(map(bool, acks)):,} to {len(acks):,}; remove the summary to go by the lines"
                )
            ended = True
        elif re.match(r"(?:Control|Ctrl|STRG)[-+](?!C$)", line, re.IGNORECASE):
            ended = False  # Ctrl-Break prints the totals so far, and ping goes on
        elif not ended and not _NO_REQUEST.search(_ADDRESS.sub("", line)):
            if _SENTENCE.fullmatch(_ADDRESS.sub("", line)):
                acks.append("")
                errors += bool(address)
            elif host or acks:
                raise InputError(f"{name}, line {number}: {line[:60]!r} is neither a reply nor a failure; remove it")
    if acks:
        yield start, host, acks
