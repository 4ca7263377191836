"""A link's loss and its worst interferers, against enumeration."""

import mpmath
import numpy as np
import pytest

from fastppp import Access, GainNetwork, Radio, Schedule
from fastppp._analysis.diagnosis import diagnose, diagnose_schedule
from support.gains import gains_of, random_access, random_gains, sending_mixture
from support.layouts import scattered


def arrival(network, access, link, senders):
    q = np.where(np.isin(range(len(network)), senders), access.q, 0)
    return float(
        mpmath.fdot(sending_mixture(network, Access(q, power_db=access.power_db, channel=access.channel), link))
    )


@pytest.mark.parametrize(("matrices", "m", "assigned"), [(1, 1, False), (2, 1, True), (2, 3, False), (1, 3, True)])
def test_the_split_and_the_interferers(matrices, m, assigned):
    radio = {"isolation_db": 6, "nakagami_m": m, "channels": 2}
    network, quiet = (random_gains(5, matrices, noise_dbm=noise, **radio) for noise in (-80, -np.inf))
    access = random_access(network, assigned=assigned)
    found = diagnose(network, access)
    for link, q in enumerate(access.q):
        alone, together = arrival(network, access, link, []), arrival(network, access, link, range(5))
        expected = q * together, 1 - q, q * (1 - alone), q * (alone - together)
        assert [part[link] for part in found.slots.values()] == pytest.approx(expected, rel=1e-9, abs=1e-13)
        spoils = np.array([1 - arrival(quiet, access, link, [other]) for other in range(5)])
        assert found.spoils[link] == pytest.approx(np.sort(spoils)[:1:-1], abs=1e-4 if m > 1 else 1e-12)
        named = found.interferers[link] >= 0
        assert spoils[found.interferers[link, named]] == pytest.approx(found.spoils[link, named], rel=1e-4)
        for other in found.entries(network, {})[link]["interferers"]:
            without = q * arrival(network, access, link, np.delete(range(5), other["link"]))
            assert other["delivered_without"] == pytest.approx(without, rel=1e-9)


def test_some_links_of_a_layout_are_named_as_in_its_gains():
    layout, links = scattered(700, Radio(3, 6, noise_dbm=10)), np.array([650, 3])
    whole, part = diagnose(gains_of(layout), 0.3, workers=2), diagnose(layout, 0.3, links)
    for ours, theirs in zip((*part.slots.values(), *part[1:4]), (*whole.slots.values(), *whole[1:4]), strict=True):
        np.testing.assert_allclose(ours, theirs[links], rtol=1e-9)
    nearest = np.argsort(np.delete(np.linalg.norm(layout.controllers - layout.actuators[650], axis=1), 650))[0]
    assert part.entries(layout, {})[0]["interferers"][0]["controller"] == f"C{nearest + (nearest >= 650)}"


def test_rows_stay_with_their_links():
    network = random_gains(5)
    whole = diagnose(network, 0.4)
    (entry,) = whole.only(np.array([3])).entries(network, network._link_columns())
    assert entry["controller"] == "C3"
    assert entry["slots"] == {fate: shares[3] for fate, shares in whole.slots.items()}


def test_under_a_schedule_only_links_that_share_a_cell_spoil_each_other():
    """Link 0 has two cells, and shares one with link 1. That is 6 dB quieter than the levels say."""
    network = GainNetwork([[-60, -63, -61], [-70, -60, -61], [-61, -61, -60]], 3)
    schedule = Schedule(3, [(0, 0, 0), (1, 0, 0), (0, 1, 0), (2, 2, 0)], power_db=[0, -6, 0])
    found = diagnose_schedule(network, schedule, np.arange(3))
    odds = 10 ** (np.array([3 - 3 - 6, 3 - 10 + 6]) / 10)
    assert found.interferers.tolist() == [[1, -1, -1], [0, -1, -1], [-1, -1, -1]]
    assert found.spoils[:2, 0] == pytest.approx(odds / (1 + odds) / [2, 1])
