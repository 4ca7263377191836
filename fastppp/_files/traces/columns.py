"""What a column of a packet log holds: flags, sequence numbers, marks of loss or delays.

A heading only ever proposes a meaning. The cells have to bear it out.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from string import hexdigits
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import Message, argument, keyword, notice
from fastppp._core.types import Bools, Floats, Ints
from fastppp._files.cells import OUTCOME_WORDS, TRUTH_WORDS, parse_number, words
from fastppp._files.table import GAPS, Levels, Table
from fastppp._files.traces import counters

Kind: TypeAlias = Literal["acks", "losses", "sequence"]
KINDS: tuple[Kind, ...] = get_args(Kind)
MEASURES = {"delay", "signal"}  # the meanings of what is measured on a packet that arrived
SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
LOSS_WORDS = re.compile(
    r"time[d _-]*out|unreachable|no[ _-]?(?:reply|response|answer|ack)|\b(?:lost|fail|drop|miss|nack)", re.IGNORECASE
)

_ROWS_SAMPLED = 2_000
_MOST_MARKS_PROPOSED = 6
_MOST_MARKS_LISTED = 20
_ROUNDING = 1e-12  # so that a delay of 9 ms meets a deadline of 0.009 s
_NEARLY_A_NUMBER = re.compile(r"[^>#\d]*\d")  # "<1" and "5 ms" were measured; ">999" and "#DIV/0!" were not
_GROUPED = re.compile(r"\d{1,3}|[1-9]\d{0,2}(?:[.,]\d{3})+")
_HEXADECIMAL = re.compile(r"\s*0[xX][0-9a-fA-F]{1,16}\s*")
_DURATION = re.compile(r"<? ?(?P<number>[\d.,]+(?:e[-+]?\d+)?) ?(?P<unit>[^\W\d]*)")
_TIME_UNITS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], "s"),
    **dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds", "мс", "毫秒"], "ms"),
    **dict.fromkeys(["us", "μs", "usec", "micros", "microsecond", "microseconds"], "us"),
    **dict.fromkeys(["ns", "nsec", "nanos", "nanosecond", "nanoseconds"], "ns"),
}
_WORDS = {
    meaning: set(spellings.split())
    for meaning, spellings in {
        "acks": "ack acks acked acknowledged acknowledgement acknowledgment received recv arrived delivered "
        "delivery success successful succeeded ok decoded "
        "empfangen erfolg reçu recu succès recibido éxito recebido ricevuto получен принят доставлен 收到 成功",
        "losses": "lost loss losses drop drops dropped fail failed failure error err missed missing timeout nack "
        "errno exitcode returncode "
        "verloren verlust fehler perdu perdus perte erreur perdido perdidos pérdida perda perso errore "
        "потерян потеря потери ошибка 丢包 丢失",  # taken for acks, these would turn the trace upside down
        "outcome": "status state result outcome value flag rx",
        "sequence": "seq seqno seqnum seqnr seqid sequence sqn sn dsn counter fcnt",
        "negation": "not no non",
        "packet": "packet pkt frame message msg",
        "number": "id no nr num number index count cnt",
        "packets": "packets pkts pkt frames datagrams messages msgs probes requests replies pings count cnt "
        "pakete anzahl paquets paquetes pacotes pacchetti пакеты пакетов 包数 数据包",
        "sent": "sent snt transmitted xmt expected gesendet envoyés envoyes émis enviados inviati отправлено 发送",
        "total": "total totals tot cum cumulative sum gesamt summe totale всего 总数 累计",
        "share": "rate ratio percent pct pdr prr",
        "time": "time timestamp ts t s ms us sec seconds epoch date datetime unnamed",
        "slot": "slot",
        "sender": "node nodeid mote moteid src source sender link device mac host dev deveui devaddr",
        "name": "id ids addr address name eui",
        "repeat": "gateway gw passerelle pasarela шлюз 网关 retry retries retransmission attempt dup duplicate",
        "delay": "rtt latency delay roundtrip ping",
        "signal": "rssi rss snr lsnr lqi sinr rsrp ttl",
        "world": "lat latitude lon lng longitude fix motion door occupancy presence alarm button",
        "arrival": "rx received recv arrival reply response",
        "setting": "channel chan ch freq frequency sf spreading dr datr datarate mcs bandwidth power adr confirmed "
        "port len length size bytes hop hops parent via bssid retry retries block run trial round episode day hour",
    }.items()
}


def meanings(heading: str) -> set[str]:
    """Also of neighbouring words run together, since "f_cnt" is "fcnt"."""
    parts = words(heading)
    spellings = {*parts, "".join(parts), *map("".join, pairwise(parts))}
    return {meaning for meaning, known in _WORDS.items() if not known.isdisjoint(spellings)}


@lru_cache(maxsize=4096)  # each cell of the first rows is tried as a heading, several times
def kind_named(heading: str) -> Kind | None:
    parts = words(heading)
    has = meanings(heading)
    numbers_packets = "packet" in has and set(parts) <= _WORDS["packet"] | _WORDS["number"]  # but not "packet size"
    if "sequence" in has or numbers_packets:
        return "sequence"
    if not has & {"acks", "losses"} or "share" in has or "%" in heading:
        return None
    if parts[0] in _WORDS["negation"]:
        return "acks" if "losses" in has else "losses"
    return "losses" if "losses" in has else "acks"


def names_sender(heading: str) -> bool:
    """As "node", "wpan.src16" and "deviceInfo devEui" do, and "device_temperature" and "gateway_mac" do not."""
    parts = [part for part in words(heading) if not part.isdigit()]
    while parts and parts[-1] in _WORDS["name"]:
        parts.pop()
    return bool(parts) and parts[-1] in _WORDS["sender"] and not meanings(heading) & {"repeat", "arrival"}


def names_packet_count(heading: str) -> bool:
    """As "packets", "sent" and "rx_total" do, and "queued_packets" and "total_length" do not."""
    counting = _WORDS["packets"] | _WORDS["sent"] | _WORDS["total"] | _WORDS["acks"]
    fillers = _WORDS["packet"] | {"tx", "rx", "n", "no", "nr", "num", "number", "of", "#"}
    parts = set(words(heading))
    return bool(parts & counting) and parts <= counting | fillers


def time_unit_named(word: str) -> str | None:
    return _TIME_UNITS.get(word.casefold())


def flag_in(cell: str, *, marks_losses: bool = False) -> bool | None:
    """Whether the packet arrived, or None if the cell is no flag. "Lost" means the same under any heading."""
    word = cell.lower()
    if word in OUTCOME_WORDS:
        return OUTCOME_WORDS[word]
    value = TRUTH_WORDS[word] if word in TRUTH_WORDS else parse_number(word.replace(",", "."))
    if value not in (0, 1):
        return None
    return not value if marks_losses else bool(value)


def _hexadecimal_in(cell: str) -> int | None:
    return int(cell, 16) if _HEXADECIMAL.fullmatch(cell) else None


def _number_in(cell: str) -> float | None:
    """With either decimal mark, or in hexadecimal."""
    number = parse_number(cell)
    if number is None:
        number = parse_number(cell, ",")
    return _hexadecimal_in(cell) if number is None else number


# What the cells hold.


class Column:
    """One column, worked out only as far as it is asked for.

    `among_others` means that the table is some rows of a larger one, and `numbers_rows` that this column counted the
    rows of that. Its gaps are then other senders' rows, so only a heading like "seq" makes it a counter.
    """

    def __init__(self, table: Table, index: int, *, among_others: bool = False, numbers_rows: bool = False) -> None:
        self.table = table
        self.index = index
        self.among_others = among_others
        self.heading = table.header[index] if table.header else ""
        self.title = table.title(index)
        self.meanings = meanings(self.heading)
        # How the user would choose it.
        is_unique = self.heading and (table.header or []).count(self.heading) == 1
        self.key = self.heading if is_unique else index + 1
        self.named_kind = None if numbers_rows and "sequence" not in self.meanings else kind_named(self.heading)
        is_index = bool(table.header) and not words(self.heading)  # as pandas and R write it
        self.is_clock = "time" in self.meanings or is_index or (numbers_rows and not self.named_kind)

    @cached_property
    def sample(self) -> "Column":
        """The first rows. They can rule a reading out cheaply, but only the whole column can bear it out."""
        if len(self.table) <= _ROWS_SAMPLED:
            return self
        head = self.table.column_head(self.index, _ROWS_SAMPLED)
        return Column(head, 0, among_others=self.among_others)

    @cached_property
    def levels(self) -> Levels:
        return self.table.levels(self.index)

    def rows_where(self, test: Callable[[str], object]) -> Bools:
        return np.fromiter(map(bool, map(test, self.levels.distinct)), bool)[self.levels.codes]

    def rows_holding(self, wanted: Sequence[object]) -> Bools:
        """Those that hold any of these values."""
        return np.logical_or.reduce([self._rows_spelling(str(value).strip()) for value in wanted])

    def _rows_spelling(self, text: str) -> Bools:
        """As it is spelt or, failing that, as a number or in any case. "" stands for every way to write no value."""
        if text.lower() in GAPS:
            return self.absent
        if text in self.levels.distinct:
            return self.rows_where(text.__eq__)
        number = _number_in(text)
        if number is not None and abs(number) < 2**53:  # longer ones are addresses, which a float would confuse
            return self.values == number
        return self.rows_where(lambda cell: cell.casefold() == text.casefold())

    def cells_in(self, rows: Bools) -> list[str]:
        """The distinct ones."""
        return [self.levels.distinct[code] for code in np.unique(self.levels.codes[rows])]

    @cached_property
    def absent(self) -> Bools:
        return self.rows_where(lambda cell: cell.lower() in GAPS)

    @cached_property
    def varies(self) -> bool:
        return len(self.cells_in(~self.absent)) > 1

    @cached_property
    def is_hexadecimal(self) -> bool:
        """Of a counter written without 0x: its cells have one width, and some end in a letter."""
        if self.named_kind != "sequence" or isinstance(self.table.cells, np.ndarray):
            return False
        cells = self.levels.distinct
        if len(set(map(len, cells))) > 1 or len(cells[0]) > 8:
            return False
        return not "".join(cells).strip(hexdigits) and any(cell[-1:].isalpha() for cell in cells)

    @cached_property
    def values(self) -> Floats:
        """Good enough to judge the column by, with NaN for whatever is no number."""
        if isinstance(self.table.cells, np.ndarray):
            return self.table.numbers([self.index])[:, 0]
        try:
            read = partial(int, base=16) if self.is_hexadecimal else float
            distinct = np.fromiter(map(read, self.levels.distinct), np.float64)
        except ValueError:
            distinct = np.array(list(map(_number_in, self.levels.distinct)), np.float64)
        return distinct[self.levels.codes]

    @cached_property
    def is_numeric(self) -> bool:
        """Whether it holds numbers, beside at most a few markers such as "timeout"."""
        if self.sample is not self and not (self.sample.is_numeric or self.sample.absent.all()):
            return False
        if np.isnan(self.values).all():
            return False
        worded = np.isnan(self.values) & ~self.absent
        return len(self.cells_in(worded)) <= 3 or bool(2 * worded.sum() < (~self.absent).sum())

    @cached_property
    def unmeasured(self) -> Bools:
        """The rows that hold no measurement."""
        rows = ~np.isfinite(self.values)
        if (rows & ~self.absent).any():
            rows &= self.rows_where(lambda cell: LOSS_WORDS.search(cell) or not _NEARLY_A_NUMBER.match(cell))
        return rows

    @cached_property
    def goes_both_ways(self) -> bool:
        """As a measurement does, and a clock does not."""
        steps = np.diff(self.values[~np.isnan(self.values)])
        return bool((steps < 0).any() and (steps > 0).any())

    @cached_property
    def is_unix_time(self) -> bool:
        """In seconds or milliseconds, from 2001 to 2039."""
        return any(((self.values > unit) & (self.values < 2.2 * unit)).all() for unit in (1e9, 1e12))

    @cached_property
    def dates(self) -> Floats | None:
        """ISO dates, in seconds from 1970. None if any cell is something else."""
        if self.is_numeric:
            return None
        try:
            dates = list(map(datetime.fromisoformat, self.levels.distinct))
        except ValueError:
            return None
        return np.array([date.replace(tzinfo=date.tzinfo or UTC).timestamp() for date in dates])[self.levels.codes]

    @cached_property
    def holds_flags(self) -> bool:
        if self.named_kind == "sequence" or self.is_clock:
            return False
        if self.sample is not self and not (self.sample.holds_flags or self.sample.absent.all()):
            return False
        # Over two thirds of the filled cells must be flags.
        flagged = self.rows_where(lambda cell: flag_in(cell) is not None)
        filled = self.rows_where(bool)
        if 3 * np.count_nonzero(flagged) <= 2 * np.count_nonzero(filled):
            return False
        if (flagged == filled).all() or self.named_kind:
            return True
        # The few other cells are taken for damage, and refused later, unless the column reads as something else.
        return not (self._climbs or self.meanings & (MEASURES | {"share"}))

    @cached_property
    def spells_outcomes(self) -> bool:
        return self.holds_flags and all(cell.lower() in OUTCOME_WORDS for cell in self.levels.distinct)

    @cached_property
    def _climbs(self) -> bool:
        if not self.is_numeric:
            return False
        return counters.looks_like_counter(self.values[~np.isnan(self.values)], among_others=self.among_others)

    @property
    def holds_counter(self) -> bool:
        return not self.is_clock and not self.holds_flags and self._climbs

    @cached_property
    def holds_tallies(self) -> bool:
        """Whether it could count packets: it has whole numbers, and is not headed as something else."""
        if self.is_clock or self.meanings & (MEASURES | {"sequence", "setting", "repeat", "share", "slot"}):
            return False
        if self.sample is not self and not self.sample.holds_tallies:
            return False
        is_complete = np.isfinite(self.values).mean() >= 0.9
        return bool(is_complete and counters.are_counts(self.tallies).all()) and not self.is_unix_time

    @cached_property
    def tallies(self) -> Floats:
        """The values as counts, so that 1.049 is 1049. A damaged cell takes the value of a neighbour."""
        values = self.values
        if (values > np.floor(values)).any() and all(map(_GROUPED.fullmatch, self.cells_in(~self.absent))):
            values = np.array([re.sub(r"\D", "", cell) or "nan" for cell in self.levels.distinct], float)
            values = values[self.levels.codes]
        known = np.flatnonzero(np.isfinite(values))
        next_known = np.searchsorted(known, np.arange(len(values))).clip(max=len(known) - 1)
        return values[known[next_known]]

    @property
    def kind(self) -> Kind:
        """How it is read, unless the user says otherwise."""
        if self.named_kind in ("acks", "losses") and not self.holds_counter:
            return self.named_kind
        return "acks" if self.holds_flags else "sequence"

    @cached_property
    def rough_slots(self) -> Ints:
        return counters.rough_slots(self.values)

    @property
    def flagged_lost(self) -> Bools:
        marks_losses = self.kind == "losses"
        return self.rows_where(lambda cell: flag_in(cell, marks_losses=marks_losses) is False)

    @cached_property
    def shows_losses(self) -> bool:
        if self.kind == "sequence":
            return counters.has_gaps(self.values)
        return bool(self.flagged_lost.any())


# Reading the chosen column.


def read_flags(column: Column, *, marks_losses: bool) -> Bools:
    """Whether the packet in each row arrived. A cell that is no flag is refused."""
    table = column.table
    allowed = "0 or 1, or true or false"
    table.require_aligned([column.index])
    if isinstance(table.cells, np.ndarray):
        values = table.cells[column.index :: table.width]
        table.require(column.index, (values == 0) | (values == 1), allowed)
        return values != marks_losses
    distinct, codes = column.levels
    flags = [flag_in(cell, marks_losses=marks_losses) for cell in distinct]
    if None not in flags:
        return np.array(flags, bool)[codes]
    error = table.bad_cell(int(np.argmax(codes == flags.index(None))), column.index, allowed)
    if len(distinct) > _MOST_MARKS_PROPOSED:
        raise error
    # Where no cell says that a packet arrived, 0 is the code for success and the others are errors.
    success = True in flags
    lost = [cell for cell, flag in zip(distinct, flags, strict=True) if flag is not success]
    raise InputError(
        f"{error}; if that marks a loss, set " + keyword("column", column.index + 1) + " and " + keyword("lost", lost)
    )


def read_counter(counter: Column, columns: list[Column], counting: counters.Counting, arrived: Bools | None) -> Bools:
    """Whether each number, from the lowest to the highest, is in a row whose packet `arrived`: by default, any."""
    table = counter.table
    table.require_aligned([counter.index])
    if counter.is_hexadecimal:
        values = counter.values
    else:
        values = table.numbers([counter.index], lambda cell, *_: _hexadecimal_in(cell))[:, 0]
    bits = counting.bits or counters.MOST_BITS
    allowed = f"a sequence number, a whole number from 0 to 2**{bits} - 1"
    table.require(counter.index, counters.are_counts(values, bits) | np.isnan(values), allowed)
    if np.isnan(values).all():
        raise InputError(f"{table.name}: {counter.title} holds no sequence number")
    if np.isnan(values).any():
        _restore_zeros(values, counter, columns)
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < len(values):
        first = table.where(int(np.isnan(values).argmax()))
        notice(f"{first}: {counter.title} is empty, so the row is left out ({len(values) - len(rows):,} such in all)")
    # Any other column may be a clock. They are read only if a step of the counter is in doubt.
    times = (column.values if column.dates is None else column.dates for column in columns if column is not counter)
    slots = counters.slots(
        values[rows].astype(np.int64),
        lambda row: table.where(rows[row]),
        counting,
        among_others=counter.among_others,
        clocks=(np.nan_to_num(each[rows], posinf=0, neginf=0) for each in times),
    )
    acks = np.zeros(slots.max() + 1, bool)
    acks[slots if arrived is None else slots[arrived[rows]]] = True
    return acks


def _restore_zeros(values: Floats, counter: Column, columns: list[Column]) -> None:
    """LoRaWAN servers write no field that is 0. Such a record is like the counted ones, and comes where a 0 would."""
    may_be_lorawan = counter.table.place_word == "record" or "fcnt" in "".join(words(counter.heading))
    if (values == 0).any() or not may_be_lorawan:
        return
    counted = np.flatnonzero(~np.isnan(values))
    # The uncounted rows that have every field which the counted ones all have.
    alike = np.isnan(values)
    for column in columns:
        if column is not counter and not column.absent[counted].any():
            alike &= ~column.absent
            codes = column.levels.codes
            if not column.is_numeric and np.ptp(codes[counted]) == 0:  # the kind of event, say
                alike &= codes == codes[counted[0]]
    rows = np.flatnonzero(alike)
    # A 0 comes before a low number, and after a higher one or at the very start.
    padded = np.concatenate([[np.inf], values[counted], [np.inf]])
    places = np.searchsorted(counted, rows)
    before = padded[places]
    after = padded[places + 1]
    if counters.is_newest_first(values[counted]):
        before, after = after, before
    zeros = rows[(after <= counters.LATENESS) & (after < before)]
    if len(zeros):
        values[zeros] = 0
        notice(f"{counter.table.where(zeros[0])}: {counter.title} is absent, and is read as 0")


class Marks(NamedTuple):
    """Rows that a column sets apart, perhaps as losses."""

    column: Column
    rows: Bools
    worded: bool = False  # they say so
    coded: bool = False  # by a value that might also be data

    def advice(self) -> Message:
        """The keywords that count these rows as losses."""
        cells = list(dict.fromkeys("" if cell.lower() in GAPS else cell for cell in self.column.cells_in(self.rows)))
        lost = cells[0] if len(cells) == 1 else cells[:_MOST_MARKS_LISTED]
        advice = keyword("column", self.column.key) + " and " + keyword("lost", lost)
        if len(cells) > _MOST_MARKS_LISTED:
            advice += " with all the others like them"
        return advice

    def described(self) -> str:
        row = int(self.rows.argmax())
        cell = self.column.levels.distinct[self.column.levels.codes[row]]
        return f"{self.column.table.where(row)}: {self.column.title} is {checks.shown(cell) if cell else 'empty'}"


def read_marks(column: Column, lost: Sequence[object]) -> Bools:
    """Whether each row holds none of the `lost` marks. What is neither those nor like the rest is refused."""
    table = column.table
    table.require_aligned([column.index])
    marked = column.rows_holding(lost)
    suspect = column.absent | column.rows_where(LOSS_WORDS.search)
    if column.is_numeric and not column.holds_flags:
        suspect |= column.unmeasured
    # Under a heading such as "lost", the packets that arrived may just be left blank.
    blank_is_delivered = column.named_kind == "losses" and marked.any() and (marked | column.absent).all()
    if (suspect & ~marked).any() and not blank_is_delivered:
        found = Marks(column, suspect & ~marked).described()
        raise InputError(f"{found}, which " + keyword("lost") + " does not list; add it")
    if not marked.any():
        has_empty_lines = table.places[-1] - table.places[0] >= len(table)
        if table.width == 1 and has_empty_lines:
            raise InputError(f"{table.name}: empty lines are passed over, so they cannot mark losses; write NA in them")
        notice(
            f"{table.name}: {column.title} holds nothing that "
            + keyword("lost")
            + " lists, so no row is marked as lost"
        )
    return ~marked


# Deadlines.


@dataclass(frozen=True)
class Deadline:
    """The longest useful delay, and what the user said of the log's delays."""

    seconds: float
    columns: tuple[object, ...] = ()  # that of the delays, or those of the times of sending and of arrival
    unit: str | None = None

    def met(self, table: Table, columns: list[Column], arrived: Bools) -> Bools:
        """Which of the rows whose packets `arrived` were in time."""
        indices = [table.find("delay_column", wanted) for wanted in self.columns]
        indices = indices or [_only_delay_column(table, columns).index]
        table.require_aligned(indices)
        if not arrived.any():
            return arrived
        arrivals = table.only_rows(np.flatnonzero(arrived))
        timed = [Column(arrivals, index) for index in indices]
        for column in timed:
            arrivals.require(
                column.index, ~column.absent, "given for each packet that arrived, to hold it to a deadline"
            )
        if len(timed) == 2:
            delays = self._time_between(*timed)
            arrivals.require(indices[1], delays >= 0, f"no earlier than {timed[0].title}")
        else:
            delays = self._seconds_in(timed[0])
            arrivals.require(indices[0], delays >= 0, "a delay of 0 or more")
        in_time = delays <= self.seconds * (1 + _ROUNDING)
        is_bound = timed[-1].rows_where(lambda cell: cell.startswith("<"))
        arrivals.require(indices[-1], in_time | ~is_bound, "exact enough to compare with the deadline")
        if self.seconds >= 1 and delays.max() < self.seconds / 10:
            notice(
                f"{table.name}: the deadline is {self.seconds:g} s, and the longest delay only {delays.max():g} s; "
                "for milliseconds, set " + keyword("deadline", f"{self.seconds:g}ms")
            )
        met = arrived.copy()
        met[arrived] = in_time
        return met

    def _time_between(self, sent: Column, received: Column) -> Floats:
        if sent.dates is None or received.dates is None:
            sent_at = self._seconds_in(sent)
            received_at = self._seconds_in(received)
        else:
            sent_at = sent.dates
            received_at = received.dates
        # Rounding in a large time must not make a packet late that came on the dot.
        delays = received_at - sent_at
        return np.where(abs(delays - self.seconds) <= 2 * np.spacing(received_at), self.seconds, delays)

    def _seconds_in(self, column: Column) -> Floats:
        """The unit is the cell's own, or else the column's. It is never guessed."""
        table = column.table
        units_in_heading = [time_unit_named(word) for word in words(column.heading) if time_unit_named(word)]
        in_heading = units_in_heading[-1] if units_in_heading else None
        if self.unit and in_heading and self.unit != in_heading:
            raise InputError(argument("delay_unit") + f" is {self.unit!r}, but {column.title} says {in_heading!r}")

        def without_unit(cell: str, _: int, number: Callable[[str], float | None]) -> float | None:
            parts = _DURATION.fullmatch(cell)
            return number(parts["number"]) if parts else None

        numbers = table.numbers([column.index], without_unit)[:, 0]
        scales = []
        for code, cell in enumerate(column.levels.distinct):
            parts = _DURATION.fullmatch(cell)
            in_cell = parts["unit"] if parts else ""
            unit = time_unit_named(in_cell) if in_cell else self.unit or in_heading
            if unit is None and in_cell:
                row = int(np.argmax(column.levels.codes == code))
                raise table.bad_cell(row, column.index, f"a time in one of {', '.join(SECONDS_PER_UNIT)}")
            if unit is None:
                raise InputError(
                    f"{table.name}: nothing gives the unit of {column.title}; set "
                    + keyword("delay_unit", "ms")
                    + " if it is milliseconds, or else to 's', 'us' or 'ns'"
                )
            scales.append(SECONDS_PER_UNIT[unit])
        return numbers * np.array(scales)[column.levels.codes]


def seconds_spelt(text: str) -> float | None:
    """What "100ms" or "0.1" says, or None."""
    parts = _DURATION.fullmatch(text.strip())
    if parts is None or "," in text:  # 1,000 is ambiguous
        return None
    number = parse_number(parts["number"])
    unit = time_unit_named(parts["unit"] or "s")
    return None if number is None or unit is None else number * SECONDS_PER_UNIT[unit]


def delay_columns(columns: list[Column]) -> list[Column]:
    """Those headed as delays. Beside another, "ping" is the number of the request."""
    named = [column for column in columns if "delay" in column.meanings and not column.named_kind]
    return [column for column in named if words(column.heading) != ["ping"]] or named


def _only_delay_column(table: Table, columns: list[Column]) -> Column:
    found = delay_columns(columns)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{table.name}: {found[0].title} and {found[1].title} could each be the delay; choose one, as in "
            + keyword("delay_column", found[0].key)
        )
    among = f" among {table.headings()}" if table.header else ""
    raise InputError(
        f"{table.name}: a deadline needs each packet's delay, and no column is headed as one{among}; set "
        + keyword("delay_column")
        + " to the column of delays, or to two: the times of sending and of arrival"
    )
