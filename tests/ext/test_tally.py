import numpy as np
import pytest

from fastppp import Loop, reference
from fastppp._core.types import SYSTEMS
from fastppp._ext import simulation
from fastppp._loop import Requirement


def packed(acks):
    padded = np.pad(acks, [(0, 0), (0, 0), (0, -acks.shape[-1] % 64)])
    return np.packbits(padded, axis=-1, bitorder="little").view("<u8").astype(np.uint64)


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("slots", [1, 2, 20, 63, 64, 65, 127, 128, 129, 300])
def test_summaries_and_totals_match_numpy(system, slots):
    chances = np.array([0, 0.02, 0.5, 0.9, 0.98, 0.995, 1])
    acks = np.random.default_rng(slots).random((200, len(chances), slots)) < chances[:, None]
    requirement = Requirement.of(Loop(system, slots, 1 + slots // 3))
    longest, successes, met = reference.longest_run(acks), acks.sum(axis=-1), requirement.met_by(acks)
    summary = simulation.summarise(packed(acks), slots, requirement)
    np.testing.assert_array_equal(summary, np.stack([longest, successes, met], axis=-1))

    totals = simulation.Totals((2,), (len(chances),), slots)
    totals.add(1, summary[:50])
    totals.add(1, summary[50:])
    share, means = met.mean(axis=0), met.mean(axis=1)
    expected = share, np.sqrt(share * (1 - share) / 200), means.mean(), means.std() / np.sqrt(200)
    for estimate, value in zip(totals.estimates(200), expected, strict=True):
        np.testing.assert_allclose(estimate, [0 * value, value], atol=1e-15)
    for histogram, values in [(totals.longest_runs, longest), (totals.success_counts, successes)]:
        np.testing.assert_array_equal(histogram[1].T, [np.bincount(link, minlength=slots + 1) for link in values.T])
