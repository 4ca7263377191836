"""Rows that sum up many packets are refused, and logs of single packets that look like them are not."""

import json
import re

import numpy as np
import pytest

from fastppp import read_trace
from support.files import INPUTS, cases, saved, with_notices
from support.traces import refusal, text, trace

RARE = np.array([row % 9 == 4 for row in range(40)], int)
ONCE = (np.arange(40) == 12).astype(int)
MANY = np.random.default_rng(0).integers(0, 4, 40)
VARYING = np.random.default_rng(1).integers(80, 120, 40)


def summed(header, row, lost, sent=100):
    """{lost}, {got} and {sent} are counts in an interval, and {LOST}, {GOT} and {SENT} their running totals."""
    counts = {"lost": lost, "sent": sent + 0 * lost, "got": sent - lost}
    counts |= {name.upper(): np.cumsum(values) for name, values in counts.items()}
    return text(header, (row.format(t=t, end=t + 1, **{k: v[t] for k, v in counts.items()}) for t in range(len(lost))))


TOTALS = {
    "as given": (INPUTS / "running_totals.csv").read_text(),
    "grouped digits": re.sub(r"(\d)(\d{3})\n", r"\1.\2\n", summed("time;lost;rx", "{t};{LOST};{GOT}", ONCE)),
    "a damaged cell": summed("time,lost,rx", "{t},{LOST},{GOT}", ONCE).replace(",300\n", ",n/a\n"),
    "nothing lost": summed("time,lost,rx", "{t},{LOST},{GOT}", 0 * ONCE),
    "sent in place of received": summed("tx_packets,dropped,t", "{SENT},{LOST},{t}", ONCE, VARYING),
    "many losses": summed("time,sent,lost", "{t},{SENT},{LOST}", MANY),
    "a few packets a row": summed("time,sent,received", "{t},{SENT},{GOT}", RARE, 2),
    "an interface's counters": summed("ts,rx_packets,rx_bytes,rx_dropped", "{t},{GOT},{GOT}0,{LOST}", ONCE, VARYING),
    "a count of packets": summed("uptime,packet_count,errors", "{t}.5,{GOT},{LOST}", ONCE, VARYING),
    "a reset": summed("time,lost,rx", "{t},{LOST},{GOT}", ONCE) + summed(None, "4{t},{LOST},{GOT}", 0 * ONCE),
    "newest first": text("time,lost,rx", summed(None, "{t},{LOST},{GOT}", ONCE).split()[::-1]),
    "German": summed("Zeit;Verloren;Empfangen", "{t};{LOST};{GOT}", ONCE, VARYING),
    "Russian": summed("время\tотправлено\tпотеряно", "{t}\t{SENT}\t{LOST}", ONCE, VARYING),
    "Finnish": summed("aika,hukattu,saatu", "{t},{LOST},{GOT}", ONCE),
    "no header": summed(None, "{t}.5 {SENT} {GOT} {LOST}", ONCE, VARYING),
    "JSON": summed(None, '{{"t": {t}, "stats": {{"received": {GOT}, "lost": {LOST}}}}}', ONCE, VARYING),
    "only losses": summed("time,lost", "{t},{LOST}", MANY),
    "only a total": summed("time,total_lost", "{t},{LOST}", ONCE),
    "only arrivals": summed("time,rx_total", "{t},{GOT}", RARE, 2),
}
INTERVALS = {
    "as given": (INPUTS / "interval_counts.csv").read_text(),
    "nothing lost": summed("start,end,packets,lost_packets", "{t},{end},{sent},{lost}", 0 * RARE),
    "of varying size": summed("lost,total,jitter_ms", "{lost},{sent},0.{t}", RARE, VARYING),
    "many losses": summed("time,sent,lost", "{t},{sent},{lost}", MANY),
    "sent and received": summed("time,sent,received", "{t},{sent},{got}", RARE, 4),
    "received and lost": summed("time,rx,lost", "{t},{got},{lost}", RARE),
    "all three": summed("time,tx,rx,drop", "{t},{sent},{got},{lost}", RARE, VARYING),
    "numbered reports": summed("seq,n_packets,lost", "{t},{sent},{lost}", RARE, 10),
    "a count": summed("minute,packet_count,failed", "{t},{sent},{lost}", RARE),
    "French": summed("heure;paquets envoyés;paquets perdus", "{t};{sent};{lost}", RARE, VARYING),
    "Spanish": summed("hora,paquetes,perdidos", "{t},{sent},{lost}", RARE),
    "Chinese": summed("时间,发送,丢包", "{t},{sent},{lost}", RARE),
    "Finnish": summed("aika,lähetetty,saatu,hukattu", "{t},{sent},{got},{lost}", RARE, VARYING),
    "iperf's JSON": json.dumps(
        [{"sum": {"start": t, "bytes": 9000, "lost_packets": int(n), "packets": 91}} for t, n in enumerate(RARE)]
    ),
}


@pytest.mark.parametrize("content", cases(TOTALS))
def test_running_totals_are_refused(tmp_path, content):
    assert "the rows are running totals" in refusal(saved(tmp_path, content))


@pytest.mark.parametrize("content", cases(INTERVALS))
def test_counts_for_intervals_are_refused(tmp_path, content):
    assert "the rows are counts for intervals" in refusal(saved(tmp_path, content))


def test_only_the_column_and_its_kind_overrule_that():
    path = INPUTS / "interval_counts.csv"
    assert "intervals" in refusal(path, column="lost_packets")
    assert sum(trace(path, column="lost_packets", kind="losses")) == 30


def test_a_link_that_dies_cannot_be_told_from_a_total_of_one_loss(tmp_path):
    acks, notices = with_notices(read_trace, saved(tmp_path, summed("time,lost", "{t},{LOST}", ONCE)))
    assert acks.sum() == 12
    assert "line 14: column 'lost' is 1 from here on" in notices


def test_times_of_sending_and_of_arrival_are_no_totals(tmp_path):
    log = summed("seq,sent,received,lost", "{t},{end}00,{end}{sent},0", 0 * ONCE, 10 + MANY)
    assert trace(saved(tmp_path, log)) == [True] * 40


def test_the_totals_of_one_sender_are_refused(tmp_path):
    log = summed("node,lost,rx", "a,{LOST},{GOT}\nb,0,{SENT}", ONCE)
    assert "running totals" in refusal(saved(tmp_path, log), where={"node": "a"})


SINGLE = {
    "a total beside flags": summed("time,ack,total_received", "{t},{got},{GOT}", RARE, 1),
    "totals beside flags": summed("time,lost,sent,rx_total", "{t},{lost},{SENT},{GOT}", RARE, 1),
    "node numbers": summed("tx,rx,lost", "12,7,{lost}", RARE),
    "times in whole numbers": summed("sent,lost", "{SENT},{lost}", RARE),
    "sizes": summed("total_length,packet_size,lost", "{sent},{sent},{lost}", RARE, VARYING),
    "bytes sent and received": summed("sent,rx,lost", "10,{got}0,{lost}", RARE, 1),
    "attempts": summed("tx_count,lost", "{sent},{lost}", RARE, MANY + 1),
    "a queue": summed("queued_packets,lost", "{sent},{lost}", RARE, VARYING),
    "a count beside acks": summed("packets,ack", "20,{got}", RARE, 1),
    "a total beside a counter": text("seq,total_lost", (f"{n},{RARE[:n].sum()}" for n in np.flatnonzero(1 - RARE))),
}


@pytest.mark.parametrize("content", cases(SINGLE))
def test_single_packets_are_read(tmp_path, content):
    keywords = {"column": "seq"} if content.startswith("seq") else {}
    assert trace(saved(tmp_path, content), **keywords) == (RARE == 0).tolist()


DOUBTFUL = {
    "a size": summed("time,sent,lost", "{t},64,{lost}", RARE),
    "a size under another word": summed("packets,lost", "127,{lost}", RARE),
    "a round size beside a counter": summed("seq,sent,lost", "{t},100,{lost}", RARE),
    "sizes beside slots": summed("slot,sent,lost", "{t},{sent},{lost}", RARE, VARYING),
}


@pytest.mark.parametrize("content", cases(DOUBTFUL))
def test_what_may_be_a_size_or_a_count_is_read_with_a_notice(tmp_path, content):
    acks, notices = with_notices(read_trace, saved(tmp_path, content))
    assert acks.tolist() == (RARE == 0).tolist()
    assert "each row is read as one packet" in notices


def test_a_delay_that_only_lost_rows_lack_shows_single_packets(tmp_path):
    rows = (f"{t},100,{lost},{'' if lost else 3 + t % 4}" for t, lost in enumerate(RARE))
    assert trace(saved(tmp_path, text("time,sent,lost,rtt_ms", rows))) == (RARE == 0).tolist()
