import copy
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import fastppp
from fastppp import ControllabilitySampler, InputError, ModelSampler, ThompsonSampler
from fastppp._learning.prior import Ladder, poisson_laws
from support import PAPER_NETWORK, PAPER_RADIO, REPOSITORY

LOOP = fastppp.Loop("restless", 20, 4)
MAKERS = {
    "acks": lambda: ThompsonSampler(rng=1),
    "controllability": lambda: ControllabilitySampler(LOOP, [0.9, 0.25, 0.5], rng=1),
    "model": lambda: ModelSampler(fastppp.Radio(4, 0), 10, LOOP, [0.9, 0.25, 0.5], protocol="block", rng=1),
}
each_sampler = pytest.mark.parametrize("policy", MAKERS)


def drive(sampler, blocks, seed=0, links=1):
    random, choices = np.random.default_rng(seed), []
    for _ in range(blocks):
        choices.append(q := sampler.select())
        sampler.observe(q, (random.random((links, 20)) < 1 - 0.7 * q) & (random.random((links, 1)) < q))
    return choices


def test_algorithm_3_adds_successes_to_a_and_failures_to_b():
    sampler = ThompsonSampler()
    assert sampler.arms.tolist() == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
    sampler.update(3 * 0.1, 15, 20)
    sampler.update(1, np.float64(2.5), np.int64(20))
    sampler.observe(0.1, [[1, 0, 1], [0, 0, 1]])
    a, b = sampler.posterior
    assert (a.tolist(), b.tolist()) == ([4, 1, 16, *[1] * 6, 3.5], [4, 1, 6, *[1] * 6, 18.5])
    a[:] = 0
    assert sampler.posterior[0][2] == 16


def test_update_takes_one_acknowledgement_and_a_q_from_a_float32_log():
    sampler = ThompsonSampler([0.3, 0.3000002])
    for ack in True, np.True_, np.False_:
        sampler.update(np.float32(0.3), ack, 1)
    np.testing.assert_array_equal(sampler.posterior, [[3, 1], [2, 1]])


def test_controllability_rewards_whole_blocks():
    sampler = ControllabilitySampler(fastppp.Loop("restless", 4, 2), [0.2, 0.8])
    sampler.observe(0.2, [[0, 1, 1, 0], [1, 0, 1, 0], [1, 0, 0, 1]])
    sampler.update(0.8, 2, 4)  # three of the six ways to place two successes make a run
    np.testing.assert_allclose(sampler.posterior, [[2, 1.5], [3, 1.5]])


@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize(
    "network",
    [
        PAPER_NETWORK,
        fastppp.PoissonNetwork(1e-9, 5000, fastppp.Radio(4, 10, noise_dbm=-145)),
        fastppp.PoissonNetwork(2e4, 0.02, fastppp.Radio(1.5, -5), radius=0.1, dimension=3),
    ],
)
def test_the_model_finds_the_density_at_any_scale(network, protocol):
    geometry = {"radius": network.radius, "dimension": network.dimension}
    sampler = ModelSampler(network.radio, network.link_distance, LOOP, protocol=protocol, **geometry)
    law = fastppp.success_count_pmf(network, 0.5, 20, protocol=protocol)
    for count in np.random.default_rng(0).choice(21, 3000, p=law):
        sampler.update(0.5, count, 20)
    densities, weights = sampler.posterior
    assert densities @ weights == pytest.approx(network.density, rel=0.12)


def test_the_posterior_over_densities_is_bayes_rule_with_the_exact_law():
    sampler = ModelSampler(PAPER_RADIO, 10, LOOP, protocol="block", radius=100)
    history = [(0.3, 0), (0.3, 11), (1.0, 4), (0.6, 9), (0.3, 11)]
    for q, count in history:
        sampler.update(q, count, 20)
    densities, weights = (values[40:130:10] for values in sampler.posterior)
    q, counts = zip(*history, strict=True)
    networks = [replace(PAPER_NETWORK, density=density) for density in densities]
    laws = np.array([fastppp.success_count_pmf(network, q, 20, protocol="block") for network in networks])
    expected = laws[:, range(5), counts].prod(axis=1)
    np.testing.assert_allclose(weights / weights.sum(), expected / expected.sum(), rtol=1e-6)


def test_the_ladder_keeps_the_exact_laws_to_its_top():
    network, q = fastppp.PoissonNetwork(0, 10, fastppp.Radio(3, 0, noise_dbm=-15)), np.array([0.01, 0.8])
    densities, laws = poisson_laws(network, 12, "classical", q, Ladder.for_arms(q))
    for rung in 0, 1, 17, 100, -1:
        exact = fastppp.success_count_pmf(replace(network, density=densities[rung]), q, 12, protocol="classical")
        np.testing.assert_allclose(laws[:, rung], exact, rtol=1e-8, atol=1e-250)


def test_a_model_that_fits_the_arm_it_plays_still_finds_a_better_one():
    sampler = ModelSampler(PAPER_RADIO, 10, LOOP, protocol="block", radius=100, rng=0)
    laws = fastppp.success_count_pmf(PAPER_NETWORK, sampler.arms, 20, protocol="block")
    random, choices = np.random.default_rng(0), []
    for _ in range(3000):
        sampler.update(0.6, random.choice(21, p=laws[5]), 20)
    for _ in range(3000):
        choices.append(q := sampler.select())
        sampler.update(q, 20 if q == 1 else random.choice(21, p=laws[round(10 * q) - 1]), 20)
    assert choices[-500:].count(1) > 480


@each_sampler
@pytest.mark.parametrize("links", [1, 3])
def test_files_pickles_and_copies_resume_to_the_same_choices(policy, links, tmp_path):
    sampler = MAKERS[policy]()
    drive(sampler, 30, links=links)
    sampler.save(tmp_path / "state.json")
    twins = [type(sampler).load(tmp_path / "state.json"), pickle.loads(pickle.dumps(sampler)), copy.copy(sampler)]
    expected = drive(sampler, 200, seed=1, links=links)
    assert len(set(expected)) > 1
    for twin in twins:
        assert drive(twin, 200, seed=1, links=links) == expected
    assert [path.name for path in tmp_path.iterdir()] == ["state.json"]


@each_sampler
def test_version_1_files_still_open(policy):
    sampler = MAKERS[policy]()
    saved = type(sampler).load(REPOSITORY / "tests" / "data" / f"sampler_{policy}_v1.json")
    drive(sampler, 30)
    np.testing.assert_allclose(saved.posterior, sampler.posterior, rtol=1e-8)
    assert drive(saved, 50) == drive(sampler, 50)


def test_the_saved_counts_are_enough_to_rebuild_the_weights():
    """So a release with other hypotheses can still open a version 1 file, and lose none of its evidence."""
    saved = json.loads((REPOSITORY / "tests" / "data" / "sampler_model_v1.json").read_text())
    sampler = MAKERS["model"]()
    for q, counts in zip(saved["arms"], saved["memory"]["counts"], strict=True):
        for count in np.repeat(range(21), np.array(counts, int)):
            sampler.update(q, count, 20)
    rebuilt, weights = sampler._learnt["weights"], np.array(saved["memory"]["weights"])
    np.testing.assert_allclose(rebuilt / rebuilt.sum(), weights / weights.sum(), rtol=1e-8, atol=1e-100)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "version 3 is newer"),
        ({"format": "other"}, "not a saved sampler"),
        ({"policy": "acks"}, "use ThompsonSampler.load"),
        ({"arms": [0.5]}, "posterior must have shape"),
        ({"memory": {"posterior": [[1, 1], [1, -2], [1, 1]]}}, r"posterior\[1, 1\] must be from 1"),
        ({"memory": {}}, "'posterior' is missing"),
        ({"settings": {"loop": [1]}}, "not as a sampler saves them"),
        ({"generator": "0" * 320}, "generator must be"),
        ({"generator": 5}, "generator must be"),
    ],
)
def test_a_damaged_file_is_refused_by_name(change, message, tmp_path):
    path = tmp_path / "state.json"
    MAKERS["controllability"]().save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=f"state.json: .*{message}"):
        ControllabilitySampler.load(path)


@each_sampler
@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("update", (0.55, 1, 20), "q must be one of the arms"),
        ("update", ([0.5], 1, 20), "q must be"),
        ("update", (0.5, 21, 20), "successes must be"),
        ("update", (0.5, -1, 20), "successes must be"),
        ("update", (0.5, np.nan, 20), "successes must be"),
        ("update", (0.5, 0, -20), "trials must be"),
        ("observe", (0.5, [1] * 19 + [2]), r"acks\[19\] must be 0 or 1"),
        ("observe", (0.5, 1), "acks must have shape"),
    ],
)
def test_a_bad_observation_changes_nothing(policy, method, arguments, message):
    sampler = MAKERS[policy]()
    before = pickle.dumps(sampler)
    with pytest.raises(InputError, match=message):
        getattr(sampler, method)(*arguments)
    assert pickle.dumps(sampler) == before


@pytest.mark.parametrize("policy", ["controllability", "model"])
def test_a_block_must_be_whole(policy):
    with pytest.raises(InputError, match="trials must cover one block of 20 slots, not 40"):
        MAKERS[policy]().update(0.5, 3, 40)
    with pytest.raises(InputError, match="acks must cover one block of 20 slots, not 2"):
        MAKERS[policy]().observe(0.5, np.ones((20, 2)))


@pytest.mark.parametrize("arms", [[], 0.5, [[0.5]], [0.5, 1.5], [0.5, 0.2, 0.5], ["a"], np.linspace(0, 1, 10_001)])
def test_bad_arms(arms):
    with pytest.raises(InputError, match="arms"):
        ThompsonSampler(arms)
