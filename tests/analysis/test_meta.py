import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

import fastppp
from fastppp import InputError, Loop, PoissonNetwork, Radio, meta_distribution, success_ccdf, success_moment
from fastppp._network import poisson_laws
from support import PAPER_NETWORK, reference_network, reference_values
from support.lattice import JumpLaw

LOOP = Loop("restless", 20, 4)
SPARSE = PoissonNetwork(1 / (math.pi * 400), 10, Radio(4, 0), radius=20)  # one interferer on average
PROTOCOLS = ["block", "classical"]


def random_scenario(seed, *, count=None):
    """Exponents from far below the dimension to 8, radii from r0/3 to 1000·r0, q from 1e-4 to 1."""
    random = np.random.default_rng(seed)
    dimension, bounded = int(random.integers(1, 4)), count or seed % 2
    exponent = random.choice([1.025 * dimension, dimension + 1, 8, *([dimension, 0.7] if bounded else [])])
    radius = 10 ** random.uniform(0.5, random.choice([1.5, 4])) if bounded else math.inf
    q, protocol = random.choice([1, random.random(), 10 ** random.uniform(-4, 0)]), PROTOCOLS[seed % 3 > 0]
    radio = Radio(exponent, random.uniform(-15, 5))
    network = PoissonNetwork(1e-9, 10, radio, radius=radius, dimension=dimension)
    law = JumpLaw(network, q, protocol)
    if count:
        scale = count / law.count
    else:
        scale = 10 ** random.uniform(-1.5, 0.7) * law.w / -math.log(success_moment(network, q, 1, protocol=protocol))
        scale = min(scale, 1e16 / radius**dimension) if bounded else scale
    return replace(network, density=1e-9 * scale), q, protocol


def test_reference_values():
    for case in reference_values("meta_distribution"):
        arguments = reference_network(case), Loop(**case["loop"]), case["q"], case["reliability"]
        assert meta_distribution(*arguments, protocol=case["protocol"]) == pytest.approx(case["fraction"], abs=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_random_networks_match_a_lattice(seed):
    network, q, protocol = random_scenario(seed)
    x = success_moment(network, q, 1, protocol=protocol) ** 0.93
    law = JumpLaw(network, q, protocol)
    expected = law.lattice_cdf(-math.log(x), 2**15)
    assert success_ccdf(network, q, x, protocol=protocol) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", range(15))
def test_sparse_networks_are_right_beside_every_kink(seed):
    network, q, protocol = random_scenario(seed, count=0.008)
    law = JumpLaw(network, q, protocol)
    kinks = np.array([law.smallest, 2 * law.smallest, law.largest, law.smallest + law.largest, 2 * law.largest])
    x = np.exp(-np.outer(kinks[(kinks > 1e-12) & np.isfinite(kinks)], [1 - 1e-7, 1 + 1e-7, 1.001])).ravel()
    expected = [law.sparse_cdf(-math.log(each)) for each in x]
    np.testing.assert_allclose(success_ccdf(network, q, x, protocol=protocol), expected, rtol=0, atol=1e-7)


def test_exactly_at_the_kink_of_the_largest_jump():
    """With δ = 1/8 the mass within rounding of that jump is 1% of all."""
    network = PoissonNetwork(0.004 / 10, 10, Radio(8, 0), radius=10, dimension=1)
    expected = JumpLaw(network, 0.5, "classical").sparse_cdf(math.log(2))
    assert success_ccdf(network, 0.5, 0.5, protocol="classical") == pytest.approx(expected, abs=1e-7)


def test_the_atom_counts_at_its_own_level_and_not_above():
    network = replace(SPARSE, radio=Radio(4, 0, noise_dbm=-23))
    top = math.exp(-network.radio.noise * 1e4)
    chances = success_ccdf(network, 0.5, [top * (1 - 1e-12), top, top * (1 + 1e-12), 1], protocol="classical")
    np.testing.assert_allclose(chances, [1 / math.e, 1 / math.e, 0, 0], rtol=1e-13)


def test_a_tiny_radius_gives_a_poisson_staircase():
    network = PoissonNetwork(30 / (math.pi * 0.01**2), 10, Radio(4, 0), radius=0.01)
    counts = np.arange(15, 45)
    chances = success_ccdf(network, 0.1, 0.9 ** (counts + 1e-6), protocol="classical")
    np.testing.assert_allclose(chances, stats.poisson.cdf(counts, 30), rtol=0, atol=1e-8)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("network", [PAPER_NETWORK, SPARSE, PoissonNetwork(2e-4, 10, Radio(2.05, 0))])
def test_the_distribution_gives_back_its_moments(network, protocol):
    x = (np.arange(20_000) + 0.5) / 20_000
    chances = success_ccdf(network, 0.6, x, protocol=protocol)
    assert (np.diff(chances) <= 0).all()
    moments = [np.mean(order * x ** (order - 1) * chances) for order in (1, 2, 5)]
    np.testing.assert_allclose(moments, success_moment(network, 0.6, [1, 2, 5], protocol=protocol), rtol=0, atol=1e-6)


@cache
def samples_of(network):
    random = np.random.default_rng(4)
    return [network.sample(rng=random) for _ in range(1500)]


@pytest.mark.parametrize(
    ("protocol", "system"), [("block", "restless"), ("classical", "rested"), ("block", "buffered")]
)
def test_sampled_networks_have_this_distribution(protocol, system):
    network, random, q = replace(SPARSE, density=2e-3, radius=30), np.random.default_rng(5), 0.8
    typical = []
    for sample in samples_of(network):
        active = q if protocol == "classical" else (random.random(len(sample)) < q).astype(float)
        typical.append(fastppp.link_success(sample.controllers, sample.actuators, 4, 1, q=active)[0])
    p = np.array(typical) * (q if protocol == "classical" else 1)
    block = {
        "restless": fastppp.run_probability(p, 20, 4),
        "rested": stats.binom.sf(3, 20, p),
        "buffered": 1 - (1 - p) ** 17,
    }
    levels = np.array([0.1, 0.4, 0.7, 0.79])
    empirical = (block[system] * (q if protocol == "block" else 1) >= levels[:, None]).mean(axis=1)
    exact = meta_distribution(network, Loop(system, 20, 4), q, levels, protocol=protocol)
    np.testing.assert_allclose(exact, empirical, rtol=0, atol=4 * 0.5 / math.sqrt(1500))


@pytest.mark.parametrize("method", ["exact", "beta", "chebyshev-markov"])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_ends_of_every_range(protocol, method):
    def fraction(network, q, reliability):
        return meta_distribution(network, LOOP, q, reliability, protocol=protocol, method=method)

    assert fraction(PAPER_NETWORK, [0, 0.5, 1], 0).tolist() == [1, 1, 1]
    assert fraction(PAPER_NETWORK, 0, [1e-300, 1]).tolist() == [0, 0]
    assert fraction(PAPER_NETWORK, 0.99, 1) == 0
    assert fraction(replace(SPARSE, density=0), 1, [0.5, 1]) == pytest.approx([1, 1], abs=1e-12)
    assert fraction(PAPER_NETWORK, [], 0.5).shape == (0,)


def test_the_block_form_starts_at_q_equal_to_the_reliability_with_the_atom():
    fractions = meta_distribution(SPARSE, LOOP, [0.5, np.nextafter(0.9, 0), 0.9], 0.9, protocol="block")
    np.testing.assert_allclose(fractions, [0, 0, math.exp(-0.9)], rtol=1e-13)
    assert meta_distribution(SPARSE, LOOP, 1, 1, protocol="classical") == pytest.approx(1 / math.e, rel=1e-13)
    assert meta_distribution(replace(SPARSE, radius=math.inf), LOOP, 0.9, 0.9, protocol="block") == 0


def test_a_result_does_not_depend_on_the_others_in_its_call():
    q, levels = np.array([[0.9], [0.4]]), np.array([0.7, 0.05, 0.3])
    table = meta_distribution(SPARSE, LOOP, q, levels, protocol="classical")
    singles = [[meta_distribution(SPARSE, LOOP, a, level, protocol="classical") for level in levels] for a in q[:, 0]]
    assert table.tolist() == singles
    assert isinstance(singles[0][0], float)


@pytest.mark.parametrize("q", [5e-324, 1e-12, 1 - 1e-16])
@pytest.mark.parametrize(
    ("density", "exponent", "radius"),
    [(1e-200, 3, math.inf), (1e5, 3, math.inf), (1e-12, 2 + 1e-9, math.inf), (1e-3, 300, 1e4), (1e-60, 0.1, 1e30)],
)
def test_extreme_networks_give_a_distribution(density, exponent, radius, q):
    network = PoissonNetwork(density, 10, Radio(exponent, 0), radius=radius)
    x = np.array([0, 5e-324, 1e-30, 0.3, 1 - 1e-9, 1 - 1e-16, 1])
    for protocol in PROTOCOLS:
        chances = success_ccdf(network, q, x, protocol=protocol)
        assert (np.diff([1, *chances, 0]) <= 0).all()
        assert (x * chances <= success_moment(network, q, 1, protocol=protocol) + 1e-9).all()


def test_an_inversion_cut_short_warns(monkeypatch):
    monkeypatch.setattr(poisson_laws, "_MOST_PANELS", 3)
    with pytest.warns(fastppp.AccuracyWarning, match="may be off by") as caught:
        success_ccdf(SPARSE, 0.5, 0.5, protocol="classical")
    assert caught[0].filename == __file__


def test_the_approximations_follow_their_definitions():
    network, x = PoissonNetwork(1e-3, 10, Radio(4, 0)), np.linspace(0.05, 0.95, 7)
    moments = success_moment(network, 0.7, np.arange(11), protocol="block")
    size = (moments[1] - moments[2]) / (moments[2] - moments[1] ** 2)
    fit = stats.beta.sf(x, moments[1] * size, (1 - moments[1]) * size)
    np.testing.assert_allclose(success_ccdf(network, 0.7, x, protocol="block", method="beta"), fit, rtol=1e-12)
    midpoint = np.mean(fastppp.moment_bounds(moments, x), axis=0)
    found = success_ccdf(network, 0.7, x, protocol="block", method="chebyshev-markov")
    np.testing.assert_allclose(found, midpoint, rtol=0, atol=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_moment_bounds_enclose_the_exact_distribution(seed):
    network, q, protocol = random_scenario(seed)
    x, moments = np.linspace(0, 1, 41), success_moment(network, q, np.arange(3 + seed % 6), protocol=protocol)
    if q < 0.1:
        moments = moments[:3]  # so narrow a law has few that float64 can tell apart
    lower, upper = fastppp.moment_bounds(moments, x)
    exact = success_ccdf(network, q, x, protocol=protocol)
    assert ((lower <= exact + 1e-8) & (exact <= upper + 1e-8)).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reliability": 90}, "reliability must be a probability"),
        ({"q": [0.1, 0.2], "reliability": [0.1, 0.2, 0.3]}, "do not broadcast"),
        ({"method": "chebyshev"}, "did you mean 'chebyshev-markov'"),
        ({"protocol": None}, "protocol"),
        ({"loop": "restless"}, "loop must be a Loop"),
        ({"network": 3}, "network must be"),
        ({"network": replace(SPARSE, radio=Radio(0.01, 0))}, "path_loss_exponent must be at least 0.04"),
    ],
)
def test_bad_arguments_are_named(change, message):
    arguments = {"network": SPARSE, "loop": LOOP, "q": 0.9, "reliability": 0.5, "protocol": "block"}
    with pytest.raises(InputError, match=message):
        meta_distribution(**arguments | change)


def test_a_reliable_fraction_from_an_inversion_cut_short_warns(monkeypatch):
    monkeypatch.setattr(poisson_laws, "_MOST_PANELS", 3)
    network = fastppp.PoissonNetwork(5e-4, 10, fastppp.Radio(4, 0))
    with pytest.warns(fastppp.AccuracyWarning, match="may be off"):
        fastppp.meta_distribution(network, fastppp.Loop("restless", 20, 4), 0.9, 0.5, protocol="classical")
