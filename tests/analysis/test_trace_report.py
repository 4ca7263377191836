from collections import Counter
from itertools import combinations, groupby

import numpy as np
import pytest
from scipy import stats

from fastppp import InputError, analyze_trace, read_trace
from fastppp._analysis.trace import runs_test
from support import third_party_file


def bursty(rng, slots, good=200, bad=50):
    """Gilbert and Elliott's channel, from its steady state: spells of these mean lengths deliver 95% and 10%."""
    states = (np.arange(2 * slots // bad + 9) + (rng.random() < good / (good + bad))) % 2
    spells = np.repeat(states, rng.geometric(1 / np.where(states, good, bad)))[:slots]
    return rng.random(slots) < np.where(spells, 0.95, 0.1)


def measured(report):
    return {system: each.controllability for system, each in report.systems.items()}


def test_runs_never_span_blocks_and_a_partial_block_is_left_out():
    report = analyze_trace([0, 0, 1, 1, 1, 1, 0, 0, 1, 1, 1], 4, 3)
    assert measured(report) == {"restless": 0, "rested": 0, "buffered": 0.5}
    assert (report.blocks, report.leftover_slots, report.delivered, report.longest_loss_run) == (2, 3, 7, 2)
    p = 7 / 11
    independent = [2 * p**3 - p**4, 4 * p**3 - 3 * p**4, 1 - (1 - p) ** 2]
    assert [each.independent for each in report.systems.values()] == pytest.approx(independent, rel=1e-13)


@pytest.mark.parametrize(("delivered", "lost"), [(9, 4), (3, 8), (6, 6), (1, 1)])
def test_runs_test_against_enumeration(delivered, lost):
    slots = range(delivered + lost)
    law = Counter(sum(key for key, _ in groupby(s in losses for s in slots)) for losses in combinations(slots, lost))
    for runs in law:
        tails = sum(law[r] for r in law if r <= runs), sum(law[r] for r in law if r >= runs)
        expected = sum(r * law[r] for r in law) / law.total(), min(1, 2 * min(tails) / law.total())
        assert runs_test(delivered, lost, runs) == pytest.approx(expected, rel=1e-12)


def test_runs_test_far_in_the_tail_of_a_long_trace():
    expected = 2 * stats.hypergeom.cdf(1_590_000, 10**7, 8 * 10**6 + 1, 2 * 10**6)
    assert runs_test(8 * 10**6, 2 * 10**6, 1_590_000)[1] == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize(("rate", "slots"), [(0.5, 2000), (0.97, 300)])
def test_independent_losses_are_rarely_called_anything_else(rate, slots):
    rng = np.random.default_rng(1)
    reports = [analyze_trace(rng.random(slots) < rate, 10, 4, confidence=0.9) for _ in range(200)]
    assert sum(report.pattern != "undetected" for report in reports) <= stats.binom.ppf(0.99, 200, 0.1)
    assert sum(any(e.verdict in ("lower", "higher") for e in report.systems.values()) for report in reports) <= 20


def test_intervals_allow_for_correlated_blocks():
    rng = np.random.default_rng(2)
    truth = analyze_trace(bursty(rng, 4_000_000), 10, 4).systems["restless"].controllability
    results = [analyze_trace(bursty(rng, 10_000), 10, 4).systems["restless"] for _ in range(150)]
    assert np.mean([each.low <= truth <= each.high for each in results]) >= 0.91
    naive = 1.96 * np.sqrt(truth * (1 - truth) / 1000)
    assert np.mean([abs(each.controllability - truth) <= naive for each in results]) < 0.6
    spread = np.std([each.controllability for each in results])
    assert np.median([each.high - each.low for each in results]) < 1.5 * 2 * 1.96 * spread


def test_grouping_a_long_series_keeps_its_effective_length(monkeypatch):
    acks = bursty(np.random.default_rng(3), 1_000_000)
    whole = analyze_trace(acks, 2, 1).systems["rested"].effective_blocks
    monkeypatch.setattr("fastppp._analysis.trace._LONGEST_SERIES", 5000)
    assert analyze_trace(acks, 2, 1).systems["rested"].effective_blocks == pytest.approx(whole, rel=0.2)


def test_bursts_can_help_as_well_as_harm():
    report = analyze_trace(bursty(np.random.default_rng(4), 50_000, good=20, bad=30), 20, 8)
    assert report.pattern == "bursty"
    assert (report.systems["restless"].verdict, report.systems["buffered"].verdict) == ("higher", "lower")


def test_periodic_losses_are_regular():
    report = analyze_trace([1, 1, 0] * 400, 12, 3)
    assert (report.pattern, report.systems["restless"].verdict) == ("regular", "lower")


@pytest.mark.parametrize("value", [0, 1])
def test_a_constant_trace(value):
    report = analyze_trace([value] * 400, 10, 3)
    each = report.systems["restless"]
    assert (report.pattern, each.controllability, each.independent, each.verdict) == (
        "undetected",
        value,
        value,
        "consistent",
    )
    assert each.high - each.low == pytest.approx(1 - 0.025 ** (1 / 40))


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (([1, 0], 3, 1), {}, "at most the trace's 2 slots"),
        (([1, 2], 2, 1), {}, r"acks\[1\]"),
        (([[1, 0]], 2, 1), {}, "flat sequence"),
        (([1, 0], 2, 3), {}, "horizon"),
        (([1, 0], 2, 1), {"confidence": 95}, "confidence"),
    ],
)
def test_bad_arguments(arguments, keywords, message):
    with pytest.raises(InputError, match=message):
        analyze_trace(*arguments, **keywords)


def test_rutgers_is_too_short_to_tell():
    report = analyze_trace(read_trace(third_party_file("traces/rutgers_orbit.txt")), 20, 4)
    assert (report.blocks, report.leftover_slots, report.longest_loss_run) == (15, 1, 4)
    assert {each.verdict for each in report.systems.values()} == {"too few blocks"}
