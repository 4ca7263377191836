"""Files that pin the formats of settings, measured networks and samplers with a memory."""

import pickle

import numpy as np

import fastppp
from support import REPOSITORY
from support.command import example_file

DATA = REPOSITORY / "tests" / "data"
LOOP = fastppp.Loop("rested", 4, 1)


def values():
    return [
        fastppp.Radio(3, 6, nakagami_m=2, channels=4),
        fastppp.GainNetwork([[[-60, -80], [-75, -70]]] * 2, 3, nakagami_m=2, labels=[("a", "b"), ("c", "d")]),
        fastppp.Access([0.5, 1], power_db=-3, channel=[1, 0]),
        fastppp.Feedback([[1.5]], 3, on_loss="hold"),
    ]


def learner():
    link = fastppp.LinkLearner(LOOP, protocol="classical", target=0.5)
    link.observe([1, 0, 0, 0])
    return link


def sampler():
    forgetful = fastppp.ThompsonSampler([0.3, 0.7], memory=50, rng=0)
    for successes in range(10):
        forgetful.update(0.3, successes, 20)
    return forgetful


def test_pickles():
    *stored, link = pickle.loads((DATA / "settings_v1.pickle").read_bytes())
    assert stored == values()
    fresh = learner()
    for each in (link, fresh):
        each.observe([0, 0, 0, 0])
    assert link.q == fresh.q


def test_a_sampler_with_a_memory():
    stored, fresh = fastppp.ThompsonSampler.load(DATA / "sampler_acks_v2.json"), sampler()
    for each in (stored, fresh):
        each.update(0.7, 3, 20)
    np.testing.assert_allclose(stored.posterior, fresh.posterior, rtol=1e-14)
    assert [stored.select() for _ in range(20)] == [fresh.select() for _ in range(20)]


def test_an_access_file(tmp_path):
    keys = ("[radio]", "[radio]\nchannels = 3"), ("[network]", f"[network]\naccess = '{DATA / 'access_v1.csv'}'")
    stored = fastppp.read_scenario(example_file(tmp_path, "workshop", *keys)).access
    assert stored == fastppp.Access(np.arange(1, 9) / 8, power_db=-np.arange(8), channel=np.arange(8) % 3)
