"""Count laws under block ALOHA, against one dense matrix for each interferer."""

from threading import Event

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastppp import Loop, Radio
from fastppp._analysis.controllability import outcome_curve
from fastppp._ext.counts import live_slot_laws
from fastppp._loop import outcomes_given_count
from support.layouts import count_pmf, scattered, thinned_count_pmf

Q = np.array([1e-4, 0.05, 0.5, 0.95, 1 - 1e-12])


@pytest.mark.parametrize("slots", [1, 2, 3, 4, 5, 7, 8, 20, 33, 90])
def test_every_term_of_the_law(slots):
    deployment = scattered(12, Radio(3, 0, noise_dbm=10))
    expected = np.stack([thinned_count_pmf(deployment, link, Q, slots) for link in [0, 11]], axis=1)
    assert_allclose(count_pmf(deployment, Q, slots, "block")[:, [0, 11]], expected, rtol=1e-12, atol=1e-290)


@pytest.mark.parametrize(
    "deployment",
    [
        scattered(100, Radio(4, 0, noise_dbm=10)),
        scattered(150, Radio(2, -3)),
        scattered(120, Radio(2.5, -5), clusters=6, length=0.2),
    ],
    ids=["steep", "far field", "clusters"],
)
@pytest.mark.parametrize("loop", [Loop("restless", 20, 4), Loop("rested", 7, 7), Loop("buffered", 1, 1)], ids=repr)
def test_merging_weak_interferers_changes_nothing(deployment, loop):
    found = np.array(outcome_curve(deployment, loop, "block")(Q))
    for link in [0, 50, deployment.link_distances.argmax()]:
        law = thinned_count_pmf(deployment, link, Q, loop.block_length)
        assert_allclose(found[..., link], [law @ weights for weights in outcomes_given_count(loop)], rtol=1e-12)


def test_more_hits_than_an_exponential_can_hold():
    """With the exponent near 0 all 999 interferers are alike, and just weak. No hit at all has a chance of e^-900."""
    slots, radio = 4, Radio(1e-300, -5.6)
    law = thinned_count_pmf(scattered(1000, radio), 0, Q, slots)
    controllable, _ = outcome_curve(scattered(1000, radio), Loop("rested", slots, 1), "block")(Q)
    assert_allclose(controllable[:, 0], law[:, 1:].sum(axis=1), rtol=1e-11)


def test_a_lane_does_not_depend_on_its_neighbours():
    curve, q = outcome_curve(scattered(30, Radio(2, 0)), Loop("restless", 10, 3), "block"), np.linspace(0.01, 0.99, 70)
    together = np.array(curve(q))
    for count in [1, 3, 4, 5, 8, 15, 16, 17, 31, 32, 33]:
        assert_array_equal(curve(q[-count:]), together[:, -count:])


def test_a_long_thinning_stops_when_told():
    stop, start = Event(), np.eye(1, 2001, 2000)
    stop.set()
    with pytest.raises(InterruptedError):
        live_slot_laws(
            np.ones(1000), np.array([0, 1000]), np.zeros((1, 1)), start, Q[:1], np.ones((1, 1)), 0, 1e-300, stop
        )
