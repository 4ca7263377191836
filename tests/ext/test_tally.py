import numpy as np
import pytest

from fastppp import Loop, reference
from fastppp._core.types import SYSTEMS
from fastppp._ext import tally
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
    summary = tally.summarise(packed(acks), slots, requirement)
    np.testing.assert_array_equal(summary, np.stack([longest, successes, met], axis=-1))

    histograms, controllable = np.zeros((2, slots + 1, len(chances)), np.int64), np.zeros(len(chances), np.int64)
    assert tally.accumulate(summary, *histograms, controllable) == np.sum(met.sum(axis=1) ** 2)
    np.testing.assert_array_equal(controllable, met.sum(axis=0))
    for histogram, values in zip(histograms, (longest, successes), strict=True):
        np.testing.assert_array_equal(histogram.T, [np.bincount(link, minlength=slots + 1) for link in values.T])
