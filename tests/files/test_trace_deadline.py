"""A packet that misses its deadline is lost, in every form of log that has delays."""

import numpy as np
import pytest

from fastppp import read_trace
from support.files import INPUTS, cases, saved, with_notices
from support.traces import advised, refusal, text, trace

DELAYS = [4, 250, None, 9, 10, None, 8, 1, 9, 900]  # in milliseconds
IN_TIME = [delay is not None and delay <= 9 for delay in DELAYS]
START = 1_700_000_000


def log(header, arrived, lost=None):
    lines = []
    for n, ms in enumerate(DELAYS):
        if ms is not None:
            lines.append(arrived.format(n=n, ms=ms, s=ms / 1000, us=1000 * ms, t=START + n, at=START + n + ms / 1000))
        elif lost is not None:
            lines.append(lost.format(n=n, t=START + n))
    return text(header, lines)


REPLY = "64 bytes from 192.0.2.1: icmp_seq={n} ttl=64 time={ms}.0 ms"
RUSSIAN = log(None, "Ответ от 192.0.2.1: число байт=32 время={ms}мс TTL=64", "Превышен интервал ожидания.")
LOGS = {
    "ping": (log(None, REPLY), {}),
    "ping, with later copies": (log(None, REPLY + "\n" + REPLY.replace("{ms}", "1{ms}") + " (DUP!)"), {}),
    "ping, in microseconds": (log(None, "64 bytes from gw: icmp_seq={n} ttl=64 time={us} usec"), {}),
    "ping, German": (log(None, "[{t}.5] 64 Bytes von fe80::1: icmp_seq={n} ttl=64 Zeit={ms},0 ms"), {}),
    "ping, Chinese": (log(None, "64 字节，来自 192.0.2.1: icmp_seq={n} ttl=64 时间={ms} 毫秒"), {}),
    "fping": (log(None, "gw : [{n}], 64 bytes, {ms} ms (0.04 avg, 0% loss)", "gw : [{n}], timed out"), {}),
    "Windows": (
        log(None, "Reply from 192.0.2.1: bytes=32 time={ms}ms TTL=64", "Request timed out.").replace("=1ms", "<1ms"),
        {},
    ),
    "Windows, Russian": (RUSSIAN, {}),
    "Windows, garbled": (RUSSIAN.encode("cp866"), {}),
    "a counter": (log("seq,rtt_ms", "{n},{ms}"), {}),
    "copies": (log("seq,delay (us)", "{n},1{us}00\n{n},{us}"), {}),
    "absent delays": (log("seq;latency [s]", "{n};{s}", "{n};").replace(".", ","), {}),
    "flags": (log("ack,latencyMs", "1,{ms}", "0,0"), {}),
    "units in the cells": (log("seq,rtt", "{n},{ms} ms", "{n},timeout"), {"lost": "timeout"}),
    "marks": (log("t,rtt_ms", "{t},{ms}", "{t},-1"), {"column": "rtt_ms", "lost": -1}),
    "marks and a counter": (log("seq,rtt_ms", "{n},{ms}", "{n},-1"), {"column": "rtt_ms", "lost": -1}),
    "JSON": (log(None, '{{"fCnt": {n}, "stats": {{"delay_ms": {ms}}}}}'), {}),
    "one sender": (log("node,seq,rtt_ms", "a,{n},{ms}\nb,{n},1"), {"where": {"node": "a"}}),
    "German": (log("seq;Laufzeit", "{n};{ms}"), {"delay_column": "laufzeit", "delay_unit": "ms"}),
    "no header": (log(None, "{n} {s}"), {"delay_column": 2, "delay_unit": "s"}),
    "two times": (log("seq,tx_s,rx_s", "{n},{t},{at}", "{n},{t},"), {"delay_column": ("tx_s", "rx_s")}),
    "two dates": (
        log("seq,out,in", "{n},2024-03-05T12:00:0{n}Z,2024-03-05T13:00:0{n}.{ms:03}+01:00"),
        {"delay_column": ["out", "in"]},
    ),
    "text": (log("boot", "got {n} rtt={ms}ms"), {"pattern": r"got (\d+)"}),
    "a group": (log("boot", "got {n} after {ms} ms"), {"pattern": r"got (\d+) after (?P<delay_ms>\d+)"}),
}


@pytest.mark.parametrize(("content", "keywords"), cases(LOGS))
def test_late_packets_are_lost(tmp_path, content, keywords):
    assert trace(saved(tmp_path, content), deadline=0.009, **keywords) == IN_TIME


@pytest.mark.parametrize("deadline", [0.1, np.float32(0.1), "0.1", "100ms", "0.1 s", "1e5us"])
def test_ways_to_write_a_deadline(deadline):
    assert read_trace(INPUTS / "late_ping.txt", deadline=deadline).tolist() == [True] * 10 + [False] * 10


def test_milliseconds_given_as_seconds_are_noticed():
    acks, notices = with_notices(read_trace, INPUTS / "late_ping.txt", deadline=100)
    assert acks.all()
    assert sum(trace(INPUTS / "late_ping.txt", **advised(notices, "deadline"))) == 10


@pytest.mark.parametrize(
    ("content", "keywords"),
    [(log("seq,rtt", "{n},{ms}"), ["delay_unit"]), (log("seq,rtt_ms,delay_ms", "{n},{ms},1"), ["delay_column"])],
)
def test_what_is_left_open_is_refused_with_a_way_out(tmp_path, content, keywords):
    path = saved(tmp_path, content)
    assert trace(path, deadline=0.009, **advised(refusal(path, deadline=0.009), *keywords)) == IN_TIME


def test_a_log_of_nothing_but_delays(tmp_path):
    path = saved(tmp_path, "rtt_ms\n4.5\n250\n3.1\n9.5\n")
    assert trace(path, deadline=0.009, **advised(refusal(path, deadline=0.009), "column", "lost")) == [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("content", "keywords", "message"),
    [
        ("ack\n1\n0\n", {}, "no column is headed as one"),
        ("ack,rtt_ms\n1,5\n1,\n0,\n", {"column": 1}, "line 3: column 'rtt_ms' must be given for each packet"),
        ("ack,rtt_ms\n1,5\n1,-2\n0,\n", {}, "line 3: column 'rtt_ms' must be a delay of 0 or more"),
        ("ack,rtt_ms\n1,5\n1,<20\n0,\n", {}, "line 3: column 'rtt_ms' must be exact enough"),
        ("ack,rtt_ms\n1,5\n1,2 min\n0,\n", {}, "line 3: column 'rtt_ms' must be a time in one of"),
        ("ack,rtt_ms\n1,5\n0,\n", {"delay_unit": "s"}, "says 'ms'"),
        ("ack,a_s,b_s\n1,5,4\n0,6,\n", {"delay_column": [2, 3]}, "must be no earlier than column 'a_s'"),
        ("ack\n1\n0\n", {"delay_column": [1, 1, 1]}, "one column of delays, or two"),
        ("ack\n1\n0\n", {"deadline": "soon"}, "like '100ms'"),
        ("ack\n1\n0\n", {"deadline": 0}, "deadline must be"),
        ("ack\n1\n0\n", {"deadline": None, "delay_unit": "s"}, "applies only with deadline="),
        (log(None, "8 bytes from gw: icmp_seq={n} ttl=64"), {}, "must be given for each packet"),
    ],
)
def test_a_deadline_is_never_passed_over(tmp_path, content, keywords, message):
    assert message in refusal(saved(tmp_path, content), **{"deadline": 0.009} | keywords)
