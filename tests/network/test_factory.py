import math

import numpy as np
import pytest
from scipy import stats

from fastppp import Deployment, InputError, InputNotice, Radio, indoor_factory

RADIO = Radio(3, 6, power_dbm=10, noise_dbm=-95, nakagami_m=4, channels=16)
LINKS = 150
# The losses at 10 GHz, worked out from the report's table, at 10 m and at 100 m; and the shadowing.
CLEAR = 72.34, 93.84, 4.3
BLOCKED = {"SL": (78.5, 104, 5.7), "DL": (78.5, 110, 7.2), "SH": (75.4, 98.4, 5.9), "DH": (75.53, 97.43, 4)}


def losses(kind, apart, heights=(), **keywords):
    """Of 22,500 paths that all span the same floor distance, to a millimetre."""
    across = np.linspace(0, 1e-3, LINKS)
    ends = [
        np.c_[np.full(LINKS, x), across, np.full((LINKS, len(heights[:1])), z)]
        for x, z in zip((0, apart), heights or (0, 0), strict=True)
    ]
    return 10 - indoor_factory(Deployment(*ends, RADIO), kind, 10e9, rng=0, **keywords).received_dbm.ravel()


def assert_mixture(found, share_clear, place, kind):
    def law(x):
        clear, blocked = (stats.norm.cdf(x, each[place], each[2]) for each in (CLEAR, BLOCKED[kind]))
        return share_clear * clear + (1 - share_clear) * blocked

    assert stats.kstest(found, law).pvalue > 1e-3


@pytest.mark.parametrize("kind", BLOCKED)
@pytest.mark.parametrize(("place", "metres"), [(0, 10), (1, 100)])
@pytest.mark.parametrize("density", [0, 1])
def test_each_law_of_loss(kind, place, metres, density):
    found = losses(kind, math.sqrt(metres**2 - 8**2), (9, 1), clutter_density=density)
    assert_mixture(found, 1 - density, place, kind)


@pytest.mark.parametrize(
    ("kind", "rise", "k"),
    [
        ("SL", 0, -10 / math.log(0.8)),
        ("DL", 0, -2 / math.log(0.4)),
        ("SH", 6.5, -10 / math.log(0.8) * 6.5 / 0.5),
        ("DH", 6.5, -2 / math.log(0.4) * 6.5 / 4.5),
    ],
)
def test_the_chance_of_a_line_of_sight_with_the_default_heights(kind, rise, k):
    for place, metres in enumerate([10, 100]):
        floor = math.sqrt(metres**2 - rise**2)
        assert_mixture(losses(kind, floor), math.exp(-floor / k), place, kind)


def test_paths_above_the_clutter_are_clear():
    assert_mixture(losses("DH", 100, (7, 7)), 1, 1, "DH")
    assert_mixture(losses("DL", 100, heights=(3, 3), clutter_height=2), 1, 1, "DL")


def test_it_keeps_the_radio_and_the_names_and_follows_the_seed():
    with pytest.warns(InputNotice, match="unpaired"):
        plan = Deployment.from_nodes([[0, 0], [5, 0], [30, 0], [36, 0], [90, 0]], RADIO, labels=[*"abcde"])
    network = indoor_factory(plan, "SL", 2.4e9, rng=1)
    assert (network.threshold_db, network.noise_dbm, network.nakagami_m, network.channels) == (6, -95, 4, 16)
    assert (network.labels, network.unpaired) == (plan.labels, ("e",))
    assert indoor_factory(plan, "SL", 2.4e9, rng=1) == network != indoor_factory(plan, "SL", 2.4e9, rng=2)


@pytest.mark.filterwarnings("ignore:the actuator shares a position")
def test_a_path_has_one_loss_whichever_link_uses_it_and_either_way():
    plan = Deployment([0, 20, 50], [20, 0, 20], RADIO)
    with pytest.warns(InputNotice, match="2 of 6 paths lie outside"):
        levels = indoor_factory(plan, "DL", 2.4e9, rng=0).received_dbm
    assert levels[0, 0] == levels[1, 1] != levels[0, 2]
    assert np.array_equal(levels[0], levels[2])


def test_a_high_kind_with_no_high_node_is_noticed():
    with pytest.warns(InputNotice, match="no node is above the clutter"):
        losses("DH", 10, (1, 1))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"kind": "HH"}, "kind must be one of"),
        ({"carrier_hz": 2.4}, "carrier_hz"),
        ({"clutter_density": 60}, "clutter_density"),
        ({"heights": 3}, "two numbers"),
        ({"deployment": Deployment([[0, 0, 1]], [[5, 0, 1]], RADIO), "heights": (8, 1)}, "heights of its own"),
        ({"deployment": [[0, 0]]}, "must be a Deployment"),
    ],
)
def test_bad_arguments(changes, said):
    with pytest.raises(InputError, match=said):
        indoor_factory(**{"deployment": Deployment([0], [5], RADIO), "kind": "SL", "carrier_hz": 2.4e9} | changes)
