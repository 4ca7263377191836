import json
import tracemalloc

import numpy as np
import pytest

from fastppp import InputError, longest_run, read_trace
from support import third_party_file
from support.files import INPUTS, cases, npy_bytes, saved, with_notices, xlsx_bytes

ACKS = [1, 1, 0, 1, 0, 0, 1, 1, 1, 1]
RECEIVED = np.flatnonzero(ACKS).tolist()


def slots(header, row, no="0", yes="1"):
    """A row for each slot: {0} is its number and {1} its outcome."""
    return header + "\n" + "".join(row.format(slot, yes if ack else no) + "\n" for slot, ack in enumerate(ACKS))


def packets(header, row, first=0):
    """A row for each received packet: {0} is its sequence number and {1} a signal level."""
    levels = [7, 7, 4, 5, 3, 6, 4]
    return (
        header + "\n" + "".join(row.format(first + n, level) + "\n" for n, level in zip(RECEIVED, levels, strict=True))
    )


def numbers(values):
    return "seq\n" + "\n".join(map(str, values))


@pytest.fixture
def read(tmp_path):
    return lambda content, **keywords: with_notices(read_trace, saved(tmp_path, content), **keywords)


CLEAN = {
    "bare": slots("", "{1}"),
    "floats": slots("ack", "{1}.0"),
    "decimal commas": slots("t;ack", "{0},5;{1},0"),
    "true and false": slots("Received", "{1}", "FALSE", "True"),
    "true and false, bare": slots("", "{1}", "false", "true"),
    "words under a like heading": slots("success", "{1}", "fail", "ok"),
    "words under a heading of losses": slots("n,loss", "{0},{1}", "lost", "received"),
    "losses": slots("lost", "{1}", "1", "0"),
    "negated": slots("time,not_received", "{0}.5,{1}", "yes", "no"),
    "numbered slots": slots("", "{0} {1}"),
    "numbered packets": slots("Packet log\nseq,retry,Delivered,rssi", "{0},0,{1},"),
    "clock in tens": slots("", "{0}0\t{1}"),
    "pandas": slots(",ack", "{0},{1}"),
    "one line": ",".join(map(str, ACKS)),
    "bit string": "".join(map(str, ACKS)),
    "bit strings": "11010\n01111\n",
    "newest first": numbers((252 + np.array(RECEIVED[::-1])) % 256),
    "sequence, bare": packets("", "{0}", first=500),
    "sequence and level": packets("", "{0} {1}"),
    "level and sequence": packets("", "{1} {0}"),
    "sequence, named": packets("time;RSSI (dBm);SeqNo;crc_ok;src", "1{0},25;-{1};{0};1;n4"),
    "sequence beside frame numbers": packets("frame.number,wpan.seq_no", "1{0},{0}"),
    "sequence along a line": " ".join(map(str, RECEIVED)),
    "hexadecimal": packets("seq", "{0:#06x}", first=7),
    "json flags": json.dumps([bool(ack) for ack in ACKS]),
    "json object": json.dumps({"link": "a-b", "acks": ACKS}),
    "json lines": "\n".join(json.dumps({"rssi": -70, "fCnt": str(n)}) for n in RECEIVED),
    "npy flags": npy_bytes(np.array(ACKS, bool)),
    "npy row": npy_bytes(np.array([ACKS], np.float32)),
    "npy sequence": npy_bytes(np.array(RECEIVED, np.uint8)),
}


@pytest.mark.parametrize("content", cases(CLEAN))
def test_every_way_of_saving_gives_the_same_trace(read, content):
    acks, notices = read(content)
    assert (acks.dtype, acks.tolist(), notices) == (bool, ACKS, "")


def test_a_workbook(read):
    assert read(xlsx_bytes(Log=[["slot", "ack"], *enumerate(map(bool, ACKS))]))[0].tolist() == ACKS


NOTICED = {
    "column numbers": (slots(",0", "{0},{1}"), "line 1: holds numbers"),
    "unknown heading": (slots("packet,status", "{0},{1}"), "'status' is read as 1 for a delivered packet"),
    "slot or heading": (slots("", "{1}", "nack", "ack"), "line 2: 'ack' is counted as a slot"),
    "skipped slots": (slots("slot,ack", "{0}{0},{1}"), "'slot' does not count up by one"),
}


@pytest.mark.parametrize(("content", "expected"), cases(NOTICED))
def test_what_is_assumed_is_reported(read, content, expected):
    acks, notices = read(content)
    assert acks.tolist() == ACKS
    assert expected in notices


def test_a_counter_without_gaps_may_only_number_the_rows(read):
    acks, notices = read(slots("seq,retry", "{0},{1}"))
    assert acks.all()
    assert "every packet counts as delivered" in notices


@pytest.mark.parametrize(
    ("content", "keywords"),
    [
        (slots("ack_a,ack_b", "1,{1}"), {"column": "ACK_B"}),
        (slots("", "0,{1}"), {"column": 2}),
        (slots("status", "{1}", "1", "0"), {"kind": "losses"}),
        (packets("Log\nwhen,n", "{1},{0}"), {"column": "n"}),
        (packets("seq,ack", "{0},0"), {"kind": "sequence"}),
        (numbers((4092 + np.array(RECEIVED)) % 4096), {"counter_bits": 12}),
    ],
    ids=range(6),
)
def test_keywords_settle_it(read, content, keywords):
    acks, notices = read(content, **keywords)
    assert (acks.tolist(), notices) == (ACKS, "")


@pytest.mark.parametrize("bits", [8, 16, 32])
@pytest.mark.parametrize("seed", range(8))
def test_counters_wrap_with_repeats_and_late_packets(read, bits, seed):
    rng = np.random.default_rng(seed)
    acks = rng.random(1500) < 0.7
    acks[[0, -1]] = True
    sent = np.repeat(np.flatnonzero(acks), rng.choice([1, 1, 1, 2], acks.sum()))
    arrived = sent[np.argsort(sent + rng.uniform(0, 4, len(sent)))]
    log = "\n".join(f"{(number - 100 * seed - 1) % 2**bits} {rng.integers(40)}" for number in arrived.tolist())
    result, notices = read(log)
    assert (result.tolist(), notices) == (acks.tolist(), "")


def test_a_long_gap_without_a_wrap_is_all_losses(read):
    assert read(numbers([1, 2, 250, 251]))[0].tolist() == [1, 1, *[0] * 247, 1, 1]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1, 2, 3, 9000], "line 5: .* 8,996 losses"),
        ([*range(120), *range(100, 130)], "line 122: .* did the sender restart"),
        ([*range(1, 256), *range(1, 40)], "line 257: .* 0 counts as lost at each wrap, but some counters skip it"),
        ([3, 6, 12], "multiple of 3; set stride=3"),
    ],
)
def test_doubtful_jumps_are_reported(tmp_path, values, expected):
    with pytest.warns(UserWarning, match=expected):
        read_trace(saved(tmp_path, numbers(values)))


REFUSED = {
    "a two": (slots("", "{1}") + "2\n", "line 12: column 1 must be 0 or 1"),
    "a gap": (slots("t,ack", "{0},{1}") + "10,\n", "line 12: column 'ack' must be 0 or 1.* not empty"),
    "a quoted gap": (slots("ack", "{1}") + '""\n1\n', "line 12"),
    "a spreadsheet's error": (slots("ack", "{1}") + "#DIV/0!\n1\n", "line 12"),
    "only row numbers": (slots("slot,state", "{0},{1}", "bad", "good"), "found no column"),
    "nan": (npy_bytes(np.array([*ACKS, np.nan])), "row 11"),
    "null": (json.dumps([*ACKS, None]), "record 11"),
    "two flags": (slots("ack_a,ack_b", "1,{1}"), "'ack_a' and column 'ack_b' could each be the trace; set column"),
    "gaps and flags": (packets("seq,crc_ok", "{0},0"), "could each be"),
    "two counters": ("1 11\n2 12\n4 13\n5 15\n", "could each be"),
    "only a level": (packets("", "{1}"), "found no column"),
    "only a clock": (packets("", "{0}00"), "found no column"),
    "two senders": ("node,seq\na,1\nb,1\na,2\nb,3\n", "line 3: column 'node' changes"),
    "fraction": (numbers([1, 2, 3.5]), "line 4: column 'seq' must be a sequence number"),
    "negative": (numbers([1, -2, 3]), "line 3"),
    "restart": (numbers([*range(1000, 1005), 0, 1]), "line 7: .* from 1004 to 0.* counter_bits"),
    "restart, wide": (numbers([*range(40_000, 40_010), 0, 1]), "line 12: .* from 40009 to 0.* restarts=True"),
    "stray": (numbers([5, 6, 60_000, 7, 8]), "line 4: .* from 6 to 60000 and on to 7"),
    "stray zero": (numbers([200, 201, 0, 202]), "line 4: .* from 201 to 0 and on to 202"),
    "header only": ("ack\n", "no rows of data"),
}


@pytest.mark.parametrize(("content", "message"), cases(REFUSED))
def test_what_is_unclear_is_refused_with_its_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("wild", [4_000_000_000, 10**14, 10**30])
def test_a_wild_number_allocates_nothing(read, wild):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="line 5"):
            read(numbers([1, 2, 3, wild]))
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"kind": "ack"}, "did you mean 'acks'"),
        ({"column": "sequ"}, "did you mean 'seq'"),
        ({"column": 2}, "at most 1"),
        ({"counter_bits": 3}, r"from 0 to 2\*\*3 - 1, not '8'"),
        ({"counter_bits": 8, "kind": "acks"}, "applies to kind 'sequence'"),
        ({"stride": 0}, "stride must be a whole number >= 1"),
        ({"stride": 2}, "from 0 to 1, which does not fit stride=2"),
        ({"restarts": "yes"}, "restarts must be a bool"),
        ({"where": "node=a"}, "where= must be a mapping"),
        ({"where": {"node": "a"}}, "no single column 'node'"),
        ({"where": {"seq": 2}}, "holds only '0', '1', '3'"),
        ({"where": {"seq": {1: 2}}}, "where= takes what a cell holds"),
        ({"lost": []}, "lost= takes what a cell holds"),
        ({"lost": 0, "kind": "acks"}, "leave out kind="),
        ({"pattern": 5}, "pattern= must be a regular expression"),
        ({"pattern": "(1"}, "not a valid regular expression"),
        ({"pattern": r"\d+"}, "must capture the counter"),
        ({"pattern": r"(\d)(\d)"}, "name the counter's"),
        ({"pattern": r"n=(\d+)"}, "matches no line"),
    ],
)
def test_bad_keywords(read, keywords, message):
    with pytest.raises(InputError, match=message):
        read(numbers(RECEIVED), **keywords)


def test_rutgers():
    acks = read_trace(third_party_file("traces/rutgers_orbit.txt"))
    assert (acks.sum(), len(acks), longest_run(~acks)) == (237, 301, 4)


FIRST_RUN = list(range(21))
SECOND_RUNS = {
    "a copy of its first packet": [1, 1, 2, 3, 4, *range(8, 28)],
    "copies of every packet": np.repeat(range(25), 3).tolist(),
    "a late packet": [4, 1, 2, 3, *range(5, 30)],
    "a swap": [1, 0, 2, 3, 4, 5],
    "many losses at first": list(range(9, 30)),
    "a long gap": [0, 1, 25, 26],
    "one packet": [0],
}


@pytest.mark.parametrize("second", SECOND_RUNS.values(), ids=SECOND_RUNS)
def test_a_restart_after_a_short_run(read, second):
    expected = [True] * 21 + [number in second for number in range(min(second), max(second) + 1)]
    acks, notices = read(numbers(FIRST_RUN + second), restarts=True)
    assert (acks.tolist(), notices) == (expected, "")


@pytest.mark.parametrize(
    ("values", "restarts", "slots"),
    [
        ([4, 0, 6, 1, 1, 2, 4, 3, 5, 7, 10, 8, 7, 11, 8, 9], None, 12),
        ([5, 0, 3, 1, 4, 2, 7, 8, 9, 10, 6, 6, 11], True, 12),
        ([*range(15), 12, 13, 14, 1, 2, 4, 0, 3, 5, 6], True, 22),
    ],
)
def test_packets_out_of_order_add_no_restart(read, values, restarts, slots):
    assert read(numbers(values), restarts=restarts)[0].tolist() == [True] * slots


def test_a_short_restart_is_refused_until_it_is_expected(read):
    log = (INPUTS / "short_restart.csv").read_text()
    with pytest.raises(InputError, match="restarts=True"):
        read(log)
    acks, _ = read(log, restarts=True)
    assert (acks.sum(), len(acks)) == (44, 48)


@pytest.mark.parametrize("late", [[1], [1, 1], [12, 13], [18, 19, 20]])
def test_late_copies_are_no_restart(read, late):
    assert read(numbers([*FIRST_RUN, *late, 21, 22]), restarts=True)[0].tolist() == [True] * 23
