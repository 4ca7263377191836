import numpy as np
import pytest
from hypothesis import given, strategies
from numpy.testing import assert_allclose, assert_array_equal

from fastppp import InputError, kernels, reference
from support.awkward import LAYOUTS, lengths
from support.field import exact_log_success, log_link_success, random_links

pytestmark = pytest.mark.avx512

both = pytest.mark.parametrize("module", [kernels, reference], ids=["kernels", "reference"])
exponents = pytest.mark.parametrize("exponent", [0.5, 2, 3, 3.7, 4, 30])


@exponents
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_logarithm_matches_high_precision(exponent, dimension):
    rng = np.random.default_rng(1)
    tx, rx = random_links(rng, 9, dimension)
    for threshold, q, noise in [(1, 1, 0), (0.1, 0.3, 0.2), (1e-13, 0.5, 0), (5, 1e-200, 0), (2, rng.random(9), 0)]:
        logs = log_link_success(tx, rx, exponent, threshold, q=q, noise=noise)
        assert_allclose(logs, exact_log_success(tx, rx, exponent, threshold, q, noise), rtol=2e-14)


def test_it_is_the_chance_that_the_sinr_beats_the_threshold():
    rng = np.random.default_rng(2)
    (tx, rx), q, slots = random_links(rng, 4), np.array([0.2, 1, 0, 0.6]), 100_000
    received = rng.exponential(size=(slots, 4, 4)) * np.linalg.norm(tx - rx[:, None], axis=-1) ** -3.0
    others = (received * (1 - np.eye(4)) * (rng.random((slots, 1, 4)) < q)).sum(axis=-1)
    decoded = received.diagonal(axis1=1, axis2=2) > 2 * (others + 1.5)
    assert_allclose(kernels.link_success(tx, rx, 3, 2, q=q, noise=1.5), decoded.mean(axis=0), atol=0.006)


@exponents
def test_scaling_the_layout_changes_nothing(exponent):
    tx, rx = random_links(np.random.default_rng(3), 70)
    expected = log_link_success(tx, rx, exponent, 0.5, q=0.7)
    for bits in [-990, -530, -500, -260, -130, -40, -19, 20, 22, 48, 130, 260, 500, 530, 1015]:
        scaled = np.ldexp(tx, bits), np.ldexp(rx, bits)
        assert_allclose(log_link_success(*scaled, exponent, 0.5, q=0.7), expected, rtol=1e-13)
        assert_allclose(reference.link_success(*scaled, exponent, 0.5, q=0.7), np.exp(expected), rtol=1e-13)


@pytest.mark.parametrize("exponent", [2, 3.7, 4])
def test_mixed_scales_and_extreme_thresholds(exponent):
    rng = np.random.default_rng(4)
    for decades in (3, 7, 30, 150):
        tx, rx = rng.normal(size=(2, 70, 2)) * 10 ** rng.uniform(-decades, min(decades, 6), (2, 70, 1))
        for threshold in (5e-324, 1e-300, 1e-20, 1, 1e20, 1e300):
            for q in (1, 0.5, rng.random(70)):
                ours, theirs = (m.link_success(tx, rx, exponent, threshold, q=q) for m in (kernels, reference))
                assert_allclose(ours, theirs, rtol=1e-11, atol=1e-307)


@both
def test_the_noise_term_survives_factors_outside_float64(module):
    assert_allclose(module.link_success([0], [1e100], 4, 1e-200, noise=1e-200), np.exp([-1]), rtol=1e-12)


@both
@exponents
@pytest.mark.parametrize("q", [0, 0.25, 1])
def test_coincident_nodes(module, exponent, q):
    on_a_receiver = module.link_success([[0, 0], [1, 0]], [[1, 0], [1, 0]], exponent, 1, q=q)
    assert_allclose(on_a_receiver, [1 - q, 1], rtol=1e-15)  # the second link has no length
    assert_array_equal(module.link_success([0, 1], [0, 1], exponent, 1, q=q, noise=1e9), 1)
    together = module.link_success(np.zeros((41, 3)), np.zeros((41, 3)), exponent, 1, q=q)
    assert_allclose(together, (1 - q) ** 40, rtol=1e-13)


@pytest.mark.parametrize("exponent", [2, 3.7, 4])
@pytest.mark.parametrize("radius", [1e-6, 1, 1e6])
def test_thousands_of_interferers_neither_underflow_nor_overflow(exponent, radius):
    angle = np.linspace(0, 6, 4500)
    tx, rx = radius * np.c_[np.cos(angle), np.sin(angle)], np.zeros((4500, 2))
    for q, factor in [(0.28, 0.86), (1, 0.5)]:
        assert_allclose(kernels.link_success(tx, rx, exponent, 1, q=q), factor**4499, rtol=1e-11)


@both
def test_q_broadcasts_against_the_links(module):
    rng = np.random.default_rng(5)
    tx, rx = random_links(rng, 40)
    curve, table = rng.random((2, 3, 1)), rng.random((3, 40))
    for q in (curve, table):
        expected = [module.link_success(tx, rx, 4, 1, q=row) for row in q.reshape(-1, q.shape[-1])]
        assert_allclose(module.link_success(tx, rx, 4, 1, q=q), np.reshape(expected, (*q.shape[:-1], 40)), rtol=1e-13)
    active = rng.random(40) < 0.5
    alone = module.link_success(tx[active], rx[active], 4, 1)
    assert_allclose(module.link_success(tx, rx, 4, 1, q=active)[active], alone, rtol=1e-13)
    assert module.link_success(tx, rx, 4, 1, q=np.empty((0, 1))).shape == (0, 40)
    assert module.link_success([], [], 4, 1, q=curve).shape == (2, 3, 0)


@given(lengths, strategies.integers(1, 3), strategies.sampled_from([1, 2, 2.2, 4]), strategies.data())
def test_the_twins_agree_on_awkward_arrays(links, dimension, exponent, data):
    rng = np.random.default_rng(links)
    q = rng.random(data.draw(strategies.sampled_from([(), (1,), (links,), (3, 1), (2, links)])))
    layout = strategies.sampled_from(list(LAYOUTS))
    tx, rx, q = (LAYOUTS[data.draw(layout)](np.asarray(array)) for array in (*random_links(rng, links, dimension), q))
    ours, theirs = (module.link_success(tx, rx, exponent, 0.7, q=q, noise=0.1) for module in (kernels, reference))
    assert_allclose(ours, theirs, rtol=1e-12, strict=True)


def test_workers_change_no_bit():
    tx, rx = random_links(np.random.default_rng(6), 2100)
    for q in (0.5, [[0.1], [0.9]]):
        assert_array_equal(kernels.link_success(tx, rx, 4, 1, q=q, workers=3), kernels.link_success(tx, rx, 4, 1, q=q))


POINTS = np.arange(6.0).reshape(3, 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rx": POINTS[:2]}, "same length, not 3 and 2"),
        *[({"threshold": bad}, "threshold must") for bad in (0, -10, np.inf, np.nan)],
        *[({"noise": bad}, "noise must") for bad in (-1.0, np.inf, np.nan)],
        *[({"q": bad}, "must be a probability") for bad in (-0.1, 2, np.nan, [0, 1, 2])],
        ({"q": [0.1, 0.2]}, r"pass q\[..., None\]"),
        ({"tx": np.zeros(20_000), "rx": np.ones(20_000), "q": np.ones((20_000, 1))}, "over the limit"),
    ],
)
@both
def test_bad_input_is_refused(module, change, message):
    with pytest.raises(InputError, match=message):
        module.link_success(**{"tx": POINTS, "rx": POINTS + 0.5, "path_loss_exponent": 4, "threshold": 1, **change})
