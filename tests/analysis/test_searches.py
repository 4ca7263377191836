"""The parts of the searches, on cases small enough to have plain answers."""

from itertools import product

import numpy as np
import pytest

import fastppp
from fastppp import Access, GainNetwork, Loop
from fastppp._analysis.allocation import Allocation, DenseSite, admit, may_admit_all
from fastppp._analysis.fairest import block_margin, fairest_powers, slot_margin
from fastppp._analysis.optimal_access import _most_overlapped, maximise
from fastppp._core.streams import Streams
from fastppp._ext.tuning import Annealer
from support.layouts import scattered
from support.shared_nodes import lossy_network

ONE_SLOT = Loop("rested", 1, 1)
APART = np.where(np.eye(2), -60, -np.inf)
TWO_WAY = GainNetwork(APART, 3, channels=2, nodes=[("a", "b"), ("b", "a")])


def test_a_peak_between_grid_points_beats_a_lower_one_on_the_grid():
    def score(q):
        return np.maximum(1 - abs(q - 0.2), 1.1 - 5 * abs(q - 0.74))

    grid = np.linspace(0, 1, 11)
    assert maximise(score, grid, score(grid)) == pytest.approx(0.74)


def test_of_stretches_that_serve_as_many_links_the_widest_is_taken():
    q, _, _ = _most_overlapped(np.array([0.1, 0.4, 0.9]), np.array([0.2, 0.8, 0.95]), links=3)
    assert q == pytest.approx(0.6)


def test_allocations_that_tie_for_the_worst_link_are_ranked_by_the_mean():
    lower, higher = (Allocation(np.ones(2), np.ones(2), None, np.log([0.5, other])) for other in (0.6, 0.9))
    assert higher.beats(lower)
    assert not lower.beats(higher)


def test_with_no_noise_the_strongest_sender_has_full_power():
    group = DenseSite.of(GainNetwork([[-60, -62], [-62, -60]], 3)).everyone(slot_margin(1), None)
    assert fairest_powers(group, np.full(2, 0.5), np.full(2, 1e-4), 1e-8, 60).max() == 1


def test_a_lossy_link_is_given_more_slots():
    """Where any two packets collide, q(1 - q')·delivery is highest at q + q' = 1, with q ∝ 1 / √delivery."""
    network = GainNetwork([[-60, 200], [200, -60]], 3, delivery=[1, 0.25])
    tuned = fastppp.tune_links(network, ONE_SLOT, protocol="classical")
    assert tuned.access.q == pytest.approx([1 / 3, 2 / 3], rel=1e-4)


def test_a_part_of_a_site_is_rated_as_if_the_rest_were_silent():
    network, links = lossy_network("star", 2), np.array([0, 2, 3])
    q = np.array([0.3, 0, 0.6, 0.2])
    group = DenseSite.of(network).only(links).everyone(block_margin(np.array([0, 1.0]), 1), None)
    expected = fastppp.controllability(network, ONE_SLOT, Access(q), protocol="block")[links]
    assert np.exp(group.log_scores(q[links], np.ones(3))) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("score", "admitted"), [(0.24, 2), (0.26, 1)])
def test_two_directions_cannot_both_pass_a_quarter_even_on_two_channels(score, admitted):
    start = Allocation(np.ones(2), np.ones(2), np.array([0, 1]), np.zeros(2))
    found = admit(DenseSite.of(TWO_WAY), slot_margin(1), score, start, Streams(0).state())
    scores = fastppp.controllability(TWO_WAY, ONE_SLOT, found.access(), protocol="classical")
    assert len(found.sending) == np.count_nonzero(scores >= score) == admitted


@pytest.mark.parametrize("shares_nodes", [False, True])
def test_admission_agrees_with_trying_every_choice_of_channels(shares_nodes):
    network = lossy_network("star", 2) if shares_nodes else scattered(5, fastppp.Radio(3, 6, channels=2), length=0.9)
    site, margin, ones = DenseSite.of(network), slot_margin(1), np.ones(len(network))
    choices = product(range(2), repeat=len(network))
    best = max(site.with_fairest_q(margin, np.array(choice), ones).worst_score for choice in choices)
    start = Allocation(0 * ones, ones, np.zeros(len(network), np.int64), 0 * ones)
    for score, possible in (0.99 * best, True), (1.001 * best, False):
        assert may_admit_all(site, margin, score, start) == possible
        found = admit(site, margin, score, start, Streams(0).state())
        scores = fastppp.controllability(network, ONE_SLOT, found.access(), protocol="classical")
        assert (scores[found.sending] >= score).all()
        assert len(found.sending) == len(network) - (not possible)


@pytest.mark.parametrize("m", [1, 3])
def test_annealing_shares_the_time_of_a_two_way_pair(m):
    site, q = DenseSite.of(TWO_WAY), np.array([0.05, 1])
    annealer = Annealer(
        site.odds, site.noise, site.delivery, site.nodes, 2, 1, slot_margin(m), np.arange(2), q, np.ones(2)
    )
    annealer.run(4000, 2, 1, 1e-4, Streams(0).state())
    assert q == pytest.approx([0.5, 0.5], abs=0.02)


def test_the_clean_channel_goes_to_the_links_that_half_duplex_holds_back():
    """Each of ten cells has a two-way pair, and a third link that collides with one way: too many to backtrack.

    The third link loses more on the lossy channel, so a search that did not know the nodes would give it the clean one.
    """
    in_a_cell = np.array([[-60, -np.inf, 0], [-np.inf, -60, -np.inf], [0, -np.inf, -60]])
    levels = np.where(np.kron(np.eye(10), np.ones((3, 3))), np.tile(in_a_cell, (10, 10)), -np.inf)
    nodes = [(f"{one}{cell}", f"{other}{cell}") for cell in range(10) for one, other in ("xy", "yx", "ca")]
    delivery = np.tile([[1, 1, 1], [0.9, 1, 0.5]], 10)
    network = GainNetwork(levels, 3, delivery=delivery, nodes=nodes)
    assert fastppp.tune_links(network, ONE_SLOT, protocol="classical", rng=0).value == pytest.approx(0.25, rel=1e-3)
