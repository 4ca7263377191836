import json
import math
import pickle

import numpy as np
import pytest

import fastppp
from fastppp import ControllabilitySampler, InputError, ModelSampler, ThompsonSampler
from support import PAPER_NETWORK, PAPER_RADIO

LOOP, ARMS = fastppp.Loop("restless", 20, 4), [0.5, 1.0]
MAKERS = {
    "acks": lambda **options: ThompsonSampler(ARMS, rng=1, **options),
    "controllability": lambda **options: ControllabilitySampler(LOOP, ARMS, rng=1, **options),
    "model": lambda **options: ModelSampler(
        PAPER_RADIO, 10, LOOP, ARMS, protocol="block", radius=100, rng=1, **options
    ),
}
each_sampler = pytest.mark.parametrize("policy", MAKERS)


def play(sampler, deliveries, blocks, links=1):
    random, choices = np.random.default_rng(0), []
    for _ in range(blocks):
        choices.append(q := sampler.select())
        sampler.observe(q, random.random((links, 20)) < deliveries[ARMS.index(q)])
    return choices


@each_sampler
def test_a_memory_follows_a_channel_that_changes(policy):
    sampler = MAKERS[policy](memory=200)
    assert play(sampler, (0.7, 0.3), 2000).count(0.5) > 0.95 * 2000
    assert play(sampler, (0.4, 0.9), 2000).count(1.0) > 0.85 * 2000


def test_evidence_is_discounted_once_a_block_at_every_arm():
    sampler = ThompsonSampler(ARMS, memory=4)
    sampler.update(0.5, 16, 48)
    sampler.observe(1.0, [[1, 1, 1, 0], [1, 0, 0, 0]])
    sampler.update(1.0, 0, 1)
    np.testing.assert_array_equal(sampler.posterior, [[1 + 9, 1 + 3], [1 + 18, 1 + 3 + 1]])


def test_the_models_likelihood_is_discounted():
    sampler, history = MAKERS["model"](memory=2), [(0.5, 11), (1.0, 4), (0.5, 7)]
    for q, count in history:
        sampler.update(q, count, 20)
    densities, weights = (values[40:120:10] for values in sampler.posterior)
    q, counts = zip(*history, strict=True)
    networks = [fastppp.PoissonNetwork(density, 10, PAPER_RADIO, radius=100) for density in densities]
    laws = np.array([fastppp.success_count_pmf(network, q, 20, protocol="block") for network in networks])
    expected = (laws[:, range(3), counts] ** [0.25, 0.5, 1]).prod(axis=1)
    np.testing.assert_allclose(weights / weights.sum(), expected / expected.sum(), rtol=1e-6)


@each_sampler
@pytest.mark.parametrize(("memory", "links"), [(1, 1), (12.5, 1), (30, 3)])
def test_a_memory_is_saved_and_pickled(policy, memory, links, tmp_path):
    sampler, path = MAKERS[policy](memory=memory), tmp_path / "state.json"
    play(sampler, (0.5, 0.4), 50, links)
    sampler.save(path)
    assert json.loads(path.read_text())["version"] == 2
    twins = type(sampler).load(path), pickle.loads(pickle.dumps(sampler))
    expected = play(sampler, (0.3, 0.5), 300, links)
    for twin in twins:
        assert twin.memory == memory
        assert play(twin, (0.3, 0.5), 300, links) == expected


@each_sampler
@pytest.mark.parametrize("memory", [None, math.inf])
def test_without_a_memory_the_file_keeps_version_1(policy, memory, tmp_path):
    MAKERS[policy](memory=memory).save(tmp_path / "state.json")
    saved = json.loads((tmp_path / "state.json").read_text())
    assert saved["version"] == 1
    assert "memory" not in saved["settings"]


@each_sampler
def test_forgetting_costs_regret_where_nothing_changes(policy):
    def regret(memory):
        options = {"protocol": "block", "blocks": 3000, "runs": 4, "policy": policy, "rng": 0}
        result = fastppp.learn(PAPER_NETWORK, LOOP, memory=memory, **options)
        return (result.throughput_regret if policy == "acks" else result.regret)[:, -1].mean()

    assert regret(20) > 1.5 * regret(None)


@each_sampler
@pytest.mark.parametrize("memory", [0, 0.99, -5, math.nan, "100", True, [100]])
def test_a_bad_memory(policy, memory):
    with pytest.raises(InputError, match="memory must be a finite number >= 1"):
        MAKERS[policy](memory=memory)
