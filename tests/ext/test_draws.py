from itertools import islice

import numpy as np
import pytest
from scipy import stats

from fastppp._core.streams import Streams
from fastppp._ext import simulation

DRAWS = 400_000


def xoshiro256_plus_plus(words):
    def rotate(word, bits):
        return (word << bits | word >> 64 - bits) % 2**64

    a, b, c, d = map(int, words)
    while True:
        yield (rotate((a + d) % 2**64, 23) + a) % 2**64
        a, b, c, d = a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << 17) % 2**64, rotate(d ^ b, 45)


def twin_uniforms(words, count):
    return [((word >> 12) + 0.5) / 2**52 for word in islice(xoshiro256_plus_plus(words), count)]


def test_the_twin_gives_the_outputs_of_the_reference_implementation():
    # As listed in the tests of the Rust crate rand_xoshiro.
    expected = [41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205, 9973669472204895162]
    assert list(islice(xoshiro256_plus_plus([1, 2, 3, 4]), 6)) == expected


def test_single_draws_match_the_twin():
    state = Streams(1).state(0)
    expected = twin_uniforms(state[:4], 200)
    assert [*simulation.sample(state, "uniform", 150), *simulation.sample(state, "uniform", 50)] == expected


@pytest.mark.parametrize("count", [0, 1, 2, 3, 4, 5, 7, 8, 9, 101])
def test_vector_draws_match_four_interleaved_twins_on_every_path(count):
    state = Streams(2).state(0)
    expected = np.transpose([twin_uniforms(lane, 40) for lane in state[4:].reshape(4, 4).T]).ravel()
    assert simulation.sample(state, "uniforms", count).tolist() == expected[:count].tolist()
    used = -(-count // 4) * 4
    assert simulation.sample(state, "uniforms", 8).tolist() == expected[used : used + 8].tolist()


@pytest.mark.parametrize(
    ("law", "parameters", "expected"),
    [
        ("exponential", (), stats.expon),
        ("normal", (), stats.norm),
        *(("gamma", (shape,), stats.gamma) for shape in (1, 2.5, 1e6)),
        *(("beta", shapes, stats.beta) for shapes in [(1, 1), (3, 40), (1e5, 1)]),
    ],
)
def test_continuous_laws(law, parameters, expected):
    levels = expected.cdf(simulation.sample(Streams(3).state(0), law, DRAWS, *parameters), *parameters)
    edges = np.concatenate([[0, 1e-4, 1e-3], np.linspace(0.01, 0.99, 50), [1 - 1e-3, 1 - 1e-4, 1]])
    assert stats.chisquare(np.histogram(levels, edges)[0], DRAWS * np.diff(edges)).pvalue > 1e-3


@pytest.mark.parametrize("at_once", [7, DRAWS])
@pytest.mark.parametrize("m", [0.5, 0.99, 1, 1.01, 2.5, 48, 1e9])
def test_nakagami_fades(m, at_once):
    state = Streams(3).state(0)
    fades = np.concatenate(
        [simulation.sample(state, "fades", at_once, m) for _ in range(1 if at_once == DRAWS else 5000)]
    )
    edges = stats.gamma.ppf([0, 2e-4, 1e-3, *np.linspace(0.01, 0.99, 50), 1 - 1e-3, 1 - 2e-4, 1], m, scale=1 / m)
    expected = len(fades) * np.diff(stats.gamma.cdf(edges, m, scale=1 / m))
    assert stats.chisquare(np.histogram(fades, edges)[0], expected).pvalue > 1e-4
    for lag in (1, 4, 128):  # the two normals of a pair are 4 to 128 places apart
        spread = (fades - 1) ** 2
        assert abs(np.corrcoef(spread[lag:], spread[:-lag])[0, 1]) < 4.5 / np.sqrt(len(fades))


@pytest.mark.parametrize("m", [1e40, 1e308, np.inf])
def test_a_huge_m_is_no_fading(m):
    np.testing.assert_allclose(simulation.sample(Streams(3).state(0), "fades", 301, m), 1, rtol=1e-15)


@pytest.mark.parametrize("mean", [0.01, 1, 9.99, 10, 17.3, 314, 1e8])
def test_poisson_law(mean):
    counts = simulation.sample(Streams(4).state(0), "poisson", DRAWS, mean)
    tops = np.unique(stats.poisson.ppf([1e-4, 1e-3, *np.linspace(0.01, 0.99, 50), 0.999], mean))
    expected = DRAWS * np.diff([0, *stats.poisson.cdf(tops, mean), 1])
    assert stats.chisquare(np.bincount(np.searchsorted(tops, counts)), expected).pvalue > 1e-3


def test_a_poisson_mean_of_zero_gives_zero():
    assert not simulation.sample(Streams(5).state(0), "poisson", 1000, 0).any()


def test_a_state_of_the_wrong_size_is_refused():
    with pytest.raises(ValueError, match="20 words"):
        simulation.sample(np.ones(4, np.uint64), "uniforms", 1)


def test_neighbouring_seeds_and_chunks_share_no_state():
    words = np.concatenate([Streams(seed).state(chunk) for seed in range(10) for chunk in range(10)])
    assert len(set(words.tolist())) == len(words)


@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.MT19937, np.random.Philox])
@pytest.mark.parametrize("chunk", [(), (0,), (5, 1), (2**32 - 1,), (2**32, 2**63 + 9)])
def test_states_are_those_of_numpys_seed_sequence(kind, chunk):
    ours, numpys = (np.random.Generator(kind(3)) for _ in range(2))
    seeds = np.random.SeedSequence(numpys.integers(2**32, size=4, dtype=np.uint32).tolist(), spawn_key=chunk)
    np.testing.assert_array_equal(Streams(ours).state(*chunk), seeds.generate_state(simulation.STATE_WORDS, np.uint64))
    assert ours.random() == numpys.random()


def test_a_seed_repeats_and_a_generator_moves_on():
    assert np.array_equal(Streams(7).state(3, 1), Streams(7).state(3, 1))
    generator = np.random.default_rng(7)
    assert not np.array_equal(Streams(generator).state(0), Streams(generator).state(0))


def test_normal_tails_beyond_the_ziggurat():
    sizes = np.abs(simulation.sample(Streams(4).state(0), "normal", 4_000_000))
    edges = np.array([0, 0.1, 0.3, 3, 3.4, 3.654, 3.8, 4, 4.4, np.inf])
    assert stats.chisquare(np.histogram(sizes, edges)[0], len(sizes) * np.diff(stats.halfnorm.cdf(edges))).pvalue > 1e-3
