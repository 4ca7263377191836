"""Deployments large enough for the tree keep `rtol` on controllability and on outage."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastppp import Deployment, InputNotice, Loop, Radio
from fastppp._analysis.controllability import outcome_curve
from fastppp._ext.counts import FarSenders
from support.layouts import scattered

Q = np.array([0.01, 0.5, 1 - 1e-12, 1])
LOOP = Loop("rested", 6, 6)  # every slot counts, so an error in the interference shows in full
LARGE = {
    "steep": lambda: scattered(2100, Radio(4, 0, noise_dbm=10)),
    "far field": lambda: scattered(2100, Radio(2, -6)),
    "clusters": lambda: scattered(2100, Radio(2.5, -10), clusters=12, length=0.05),
    "rare outages": lambda: scattered(2100, Radio(2, -120)),
    "line": lambda: scattered(2100, Radio(1.5, 0), dimension=1),
    "space": lambda: scattered(2100, Radio(3.7, -3), dimension=3),
    "paired": lambda: Deployment.from_nodes(np.random.default_rng(0).random((4200, 2)) * 1e9, Radio(3, 0)),
    "powers out of range": lambda: scattered(2100, Radio(200, 0)),
}


def assert_keeps_rtol(deployment, protocol):
    exact = np.array(outcome_curve(deployment, LOOP, protocol)(Q))
    for rtol in [0.1, 1e-6]:
        found = np.array(outcome_curve(dataclasses.replace(deployment, rtol=rtol), LOOP, protocol)(Q))
        assert_allclose(found, exact, rtol=rtol, atol=1e-290)


@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize("name", LARGE)
def test_rtol_holds(name, protocol):
    assert_keeps_rtol(LARGE[name](), protocol)


def test_rtol_holds_where_nodes_share_positions():
    nodes = np.random.default_rng(1).integers(0, 60, (4200, 2))
    with pytest.warns(InputNotice):
        assert_keeps_rtol(Deployment.from_nodes(nodes, Radio(3, 0)), "block")


def test_threads_change_no_bit():
    deployment = scattered(2100, Radio(3, 0), rtol=1e-3)
    assert_array_equal(*(outcome_curve(deployment, LOOP, "block", workers)(Q) for workers in (1, 3)))


def test_these_layouts_reach_the_tree_only_with_a_tolerance(monkeypatch):
    trees = []
    monkeypatch.setattr(
        "fastppp._network.deployment.FarSenders", lambda *given: trees.append(given) or FarSenders(*given)
    )
    outcome_curve(LARGE["steep"](), LOOP, "classical")
    assert not trees
    outcome_curve(dataclasses.replace(LARGE["steep"](), rtol=1e-6), LOOP, "classical")
    assert len(trees) == 1
