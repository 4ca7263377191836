import warnings
from dataclasses import replace

import numpy as np
import pytest

import fastppp
from fastppp import InputError, Loop, PoissonNetwork, Radio, learn
from fastppp._learning import prior, runs
from fastppp._plots.canvas import new_figure
from support import PAPER_NETWORK, third_party_file
from support.chance import scattered_links

LOOP = Loop("restless", 20, 4)
POLICIES = ("acks", "controllability", "model")
MAIN_PAIRS = [("restless", "block"), ("rested", "classical")]


def mean_regret(network, loop, policy, blocks=5000, **options):
    return learn(network, loop, blocks=blocks, policy=policy, rng=11, **options).regret[:, -1].mean()


def test_regret_on_the_paper_scenario():
    acks, controllability, model = (mean_regret(PAPER_NETWORK, LOOP, p, protocol="block", runs=40) for p in POLICIES)
    assert 350 < acks < 500
    assert 80 < controllability < 110
    assert model < 10


@pytest.mark.parametrize(("system", "protocol"), MAIN_PAIRS)
@pytest.mark.parametrize("density", [5e-4, 5e-3, 5e-2])
@pytest.mark.parametrize("redraw", [True, False])
def test_the_model_beats_the_model_free_policy_on_fresh_and_fixed_networks(system, protocol, density, redraw):
    network, options = replace(PAPER_NETWORK, density=density), {"protocol": protocol, "runs": 12, "redraw": redraw}
    free, model = (mean_regret(network, Loop(system, 20, 4), policy, **options) for policy in POLICIES[1:])
    assert model < free


@pytest.mark.parametrize(("system", "protocol"), MAIN_PAIRS)
@pytest.mark.parametrize("name", [None, "intel_lab_mote_locs.txt", "iotlab_grenoble.csv"])
@pytest.mark.parametrize("link", [None, 3])
def test_a_wrong_model_costs_little_on_a_layout(system, protocol, name, link):
    site = fastppp.read_layout(third_party_file(f"layouts/{name}"), Radio(3, 0)) if name else scattered_links(12)
    size = {"runs": 8} if link else {"runs": 4, "blocks": 20_000 // len(site)}
    options = {"protocol": protocol, "link": link, **size}
    free, model = (mean_regret(site, Loop(system, 20, 4), policy, **options) for policy in POLICIES[1:])
    assert model < 1.5 * free


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("redraw", [True, False])
def test_regret_is_sublinear_for_the_reward_being_learnt(policy, redraw):
    result = learn(PAPER_NETWORK, LOOP, protocol="block", blocks=10_000, policy=policy, redraw=redraw, runs=20, rng=1)
    early, late = (result.throughput_regret if policy == "acks" else result.regret)[:, [999, 9999]].mean(axis=0)
    assert late < 5 * early
    if policy == "acks":
        assert result.regret[:, 9999].mean() > 8 * result.regret[:, 999].mean()


@pytest.mark.parametrize("system", ["restless", "rested", "buffered"])
@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize(("links", "link"), [(0, None), (6, None), (6, 4)])
def test_regret_sums_the_exact_shortfalls(system, protocol, links, link):
    network = scattered_links(links, noise_dbm=-12) if links else PAPER_NETWORK
    loop, arms = Loop(system, 10, 3), np.array([0.9, 0, 0.3, 1])
    result = learn(network, loop, protocol=protocol, blocks=60, arms=arms, policy="acks", runs=2, link=link, rng=0)
    exact = fastppp.controllability(network, loop, arms, protocol=protocol).reshape(4, -1)
    laws = fastppp.success_count_pmf(network, arms, 10, protocol=protocol).reshape(4, 11, -1)
    played = (result.choices[..., None] == arms).argmax(axis=-1)
    for regret, by_link in (result.regret, exact), (result.throughput_regret, np.arange(11) @ laws):
        values = by_link.mean(axis=1) if link is None else by_link[:, link]
        np.testing.assert_allclose(regret, np.cumsum(values.max() - values[played], axis=1), rtol=1e-9, atol=1e-12)
    assert result.counts.tolist() == [np.bincount(row, minlength=4).tolist() for row in played]


@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize(
    "network",
    [
        PAPER_NETWORK,
        replace(PAPER_NETWORK, radius=1e4, density=2e-3),
        PoissonNetwork(3e-4, 10, Radio(2.2, 0, noise_dbm=-10)),
    ],
)
def test_fixed_networks_average_to_the_poisson_value(network, protocol):
    loop, arms = Loop("restless", 6, 2), [0.4, 1]
    values = learn(network, loop, protocol=protocol, blocks=1, arms=arms, policy="acks", runs=400, redraw=False, rng=0)
    error = values.controllability.mean(axis=0) - fastppp.controllability(network, loop, arms, protocol=protocol)
    assert np.all(np.abs(error) < 4 * values.controllability.std(axis=0) / 20)


def test_all_policies_meet_the_same_fixed_networks():
    options = {"protocol": "block", "blocks": 5, "runs": 3, "redraw": False, "rng": 4}
    first, *others = (learn(PAPER_NETWORK, LOOP, policy=policy, **options).controllability for policy in POLICIES)
    assert len(np.unique(first[:, 5])) == 3
    assert all(np.array_equal(first, other) for other in others)


def test_the_model_is_not_told_the_density():
    options = {"protocol": "block", "blocks": 1, "runs": 50, "rng": 0}
    sparse, dense = (learn(replace(PAPER_NETWORK, density=d), LOOP, **options).choices for d in (1e-6, 0.1))
    np.testing.assert_array_equal(sparse, dense)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("network", [PAPER_NETWORK, scattered_links(4)])
def test_workers_and_chunks_change_nothing(policy, network, monkeypatch):
    options = {"protocol": "classical", "blocks": 300, "runs": 5, "policy": policy, "redraw": False, "rng": 2}
    expected, steps = learn(network, LOOP, **options), []
    results = [learn(network, LOOP, workers=3, **options)]
    monkeypatch.setattr(runs, "_NANOSECONDS_A_CHUNK", 50_000)
    results.append(learn(network, LOOP, workers=2, progress=steps.append, **options))
    for result in results:
        for name in "choices", "regret", "throughput_regret":
            np.testing.assert_array_equal(getattr(result, name), getattr(expected, name))
    assert sum(steps) == 1500
    assert max(steps) < 300


def test_progress_can_be_turned_off_with_false():
    options = {"protocol": "block", "blocks": 20, "rng": 0}
    quiet = learn(PAPER_NETWORK, LOOP, progress=False, **options)
    np.testing.assert_array_equal(quiet.choices, learn(PAPER_NETWORK, LOOP, **options).choices)


def test_a_long_run_can_be_interrupted():
    def interrupt(played):
        assert played < 100_000
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        learn(PAPER_NETWORK, LOOP, protocol="block", blocks=10**7, runs=2, workers=2, progress=interrupt)


def coincident_links():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fastppp.InputNotice)
        return fastppp.Deployment([0, 1, 1, 5], [0, 1, 3, 0], Radio(1, 0))


@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize(
    ("network", "loop", "options"),
    [
        (replace(PAPER_NETWORK, density=0), LOOP, {"redraw": False}),
        (replace(PAPER_NETWORK, density=100), LOOP, {"redraw": False, "arms": [1e-6, 1]}),
        (PoissonNetwork(1e-3, 10, Radio(200, 400, noise_dbm=400)), LOOP, {"redraw": False}),
        (PoissonNetwork(1e-3, 10, Radio(0.01, -400), radius=1e3), LOOP, {"redraw": False}),
        (PoissonNetwork(1, 1e3, Radio(4, 0), radius=1e-3), LOOP, {}),
        (PAPER_NETWORK, Loop("rested", 1, 1), {"arms": [0, 1e-300, 1]}),
        (PAPER_NETWORK, Loop("buffered", 100, 100), {"arms": [0]}),
        (scattered_links(1), LOOP, {}),
        (coincident_links(), LOOP, {}),
        (coincident_links(), LOOP, {"link": 0}),
    ],
)
def test_extreme_input_gives_finite_regret(network, loop, options, protocol):
    result = learn(network, loop, protocol=protocol, blocks=300, rng=0, **options)
    assert np.all(np.diff(result.regret, prepend=0) >= 0)
    assert result.regret[0, -1] <= 0.5 * 300 * np.ptp(result.controllability) + 1e-9 or result.regret[0, -1] < 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"policy": "ack"}, "did you mean 'acks'"),
        ({"protocol": None}, "protocol must be"),
        ({"blocks": 0}, "blocks must be"),
        ({"runs": 1.5}, "runs must be"),
        ({"redraw": "no"}, "redraw must be"),
        ({"link": 0}, "link picks one link of a Deployment"),
        ({"network": scattered_links(3), "link": 3}, "link must be at most 2"),
        ({"network": scattered_links(5001)}, "observe one with link="),
        ({"loop": "restless"}, "loop must be"),
        ({"blocks": 10**6, "runs": 10**6}, "runs and blocks"),
        ({"loop": Loop("rested", 10_000, 4), "arms": np.arange(1, 101) / 100}, "arms and block_length"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        learn(**{"network": PAPER_NETWORK, "loop": LOOP, "protocol": "block", "blocks": 10} | change)


def test_the_result_summarises_and_plots():
    result = learn(PAPER_NETWORK, LOOP, protocol="block", blocks=999, arms=[0.1, 0.6, 1], runs=3, rng=0)
    assert result.settled.tolist() == result.best.tolist() == [0.6] * 3
    ax = result.plot(new_figure()[1][0])
    assert ax.lines[0].get_xydata()[-1] == pytest.approx([999, result.regret[:, -1].mean()])


def test_the_models_tables_do_not_depend_on_how_many_arms_are_built_at_once(monkeypatch):
    arguments = PAPER_NETWORK, fastppp.Loop("restless", 8, 2), "block", (0.9, 0.02, 0.5, 0.3, 1.0)
    whole = prior._prior(*arguments)
    monkeypatch.setattr(prior, "_PROBABILITIES_AT_ONCE", 3000)
    for name, table in vars(prior._prior(*arguments)).items():
        np.testing.assert_allclose(table, getattr(whole, name), rtol=1e-13)


@pytest.mark.parametrize(("arms", "slots"), [(10_000, 100), (5000, 2000)])
def test_too_many_arms_for_the_model_are_refused(arms, slots):
    loop, q = fastppp.Loop("rested", slots, 4), np.arange(1, arms + 1) / arms
    with pytest.raises(fastppp.InputError, match=r'over the limit .* the "controllability" policy'):
        fastppp.learn(PAPER_NETWORK, loop, protocol="block", blocks=10, arms=q)


def test_a_result_shares_nothing_with_the_next_call():
    def run():
        return fastppp.learn(PAPER_NETWORK, fastppp.Loop("rested", 20, 4), protocol="block", blocks=50, rng=0)

    first = run()
    expected = first.regret.copy(), first.controllability.copy()
    first.regret[:] = first.controllability[:] = -1
    np.testing.assert_equal((run().regret, run().controllability), expected)


def test_a_lossy_link_names_the_policy_that_needs_no_model():
    options = {"protocol": "classical", "blocks": 5, "rng": 0}
    with pytest.raises(fastppp.InputError, match=r"no radio to model: learn with policy=.controllability"):
        learn(fastppp.LossyLink(0.7), Loop("rested", 4, 2), **options)
    assert learn(fastppp.LossyLink(0.7), Loop("rested", 4, 2), policy="controllability", **options).best == 1
