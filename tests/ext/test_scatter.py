import mpmath
import numpy as np
import pytest

from fastppp import Loop, PoissonNetwork, Radio, simulate, success_count_pmf
from fastppp._core.streams import Streams
from fastppp._ext.simulation import TypicalLink
from fastppp._network.access import Chances
from fastppp._network.poisson_sampler import Ball, FarField, Scatter
from support.chance import assert_counts_fit, assert_histogram_fits

NETWORKS = {
    "a few interferers": PoissonNetwork(4e-3, 10, Radio(2, 0), radius=17),
    "several strides": PoissonNetwork(2e-3, 10, Radio(2, -12, noise_dbm=8), radius=300),
    "exponent 4": PoissonNetwork(2e-3, 10, Radio(4, 0), radius=60),
    "exponent 3": PoissonNetwork(2e-3, 10, Radio(3, -3), radius=60),
    "several tiles": PoissonNetwork(2e-3, 10, Radio(3.7, 0), radius=300),
    "line": PoissonNetwork(0.03, 10, Radio(0.7, -5), radius=100, dimension=1),
    "space": PoissonNetwork(5e-5, 10, Radio(4, 0, noise_dbm=-25), dimension=3),
    "steep": PoissonNetwork(3e-3, 10, Radio(900, 0), radius=50),
    "unbounded at 2.5": PoissonNetwork(1e-3, 10, Radio(2.5, 0)),
    "unbounded at 2.1": PoissonNetwork(3e-4, 10, Radio(2.1, 0)),
}


@pytest.mark.parametrize("fading", ["averaged", "explicit"])
@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize("name", NETWORKS)
def test_success_counts_follow_the_exact_law(name, protocol, fading):
    network, blocks = NETWORKS[name], 30_000 if fading == "averaged" else 8_000
    result = simulate(network, Loop("rested", 7, 2), 0.8, protocol=protocol, blocks=blocks, fading=fading, rng=1)
    assert_histogram_fits(result.success_count_histogram, success_count_pmf(network, 0.8, 7, protocol=protocol))


@pytest.mark.parametrize("exponent", [2, 4, 3])
@pytest.mark.parametrize("interferers", [6, 14])
def test_interferers_that_share_a_random_word_are_independent(interferers, exponent):
    """Counts on both sides of one and two steps of eight, and long blocks, which show the whole law of P."""
    network = PoissonNetwork(interferers / (np.pi * 40**2), 10, Radio(exponent, 0), radius=40)
    result = simulate(network, Loop("rested", 30, 2), 1, protocol="block", blocks=300_000, rng=1)
    assert_histogram_fits(result.success_count_histogram, success_count_pmf(network, 1, 30, protocol="block"))


def far_integral(function, senders, edge, delta, access):
    """Of function(z) over the interferers beyond the edge, in a variable that leaves the integrand smooth."""

    def integrand(x):
        t = edge * x ** (-1 / (1 - delta))
        return function(access / (1 + t)) * t / edge

    return senders * delta / (1 - delta) * mpmath.quad(integrand, [0, 0.5, 0.9, 1])


@pytest.mark.parametrize(("exponent", "access", "slots"), [(2.1, 1, 25), (2.5, 0.3, 10_000), (4, 1e-9, 1), (40, 1, 2)])
def test_the_rate_of_lone_spoilers_matches_quadrature(exponent, access, slots):
    far = FarField.beyond(4 * slots, 7, PoissonNetwork(0, 1, Radio(exponent, 0))._reduced, access, slots)
    with mpmath.workdps(30):
        exact = far_integral(lambda z: z * (1 - z) ** (slots - 1), 7, 4 * slots, 2 / mpmath.mpf(exponent), access)
    assert far.singles == pytest.approx(float(exact), rel=1e-12, abs=0)


@pytest.mark.parametrize(("slots", "access", "senders"), [(2, 1, 10), (4, 1, 10), (4, 0.8, 10), (70, 1, 8)])
def test_the_far_field_alone_has_the_right_joint_law(slots, access, senders):
    """With the edge this near, bursts spoil enough slots for a small error in their rate to show."""
    edge, blocks = 2 * slots, 600_000
    far = FarField.beyond(edge, senders, PoissonNetwork(0, 1, Radio(8, 0))._reduced, access, slots)
    scatter = Scatter(0, Ball(1, 1, 4), 0, Chances(1, access), Chances(1, access), far)
    link = TypicalLink(scatter, slots, False, Streams(2).state(0), None)
    words = link.blocks(blocks)[:, 0].astype("<u8")
    acks = np.unpackbits(words.view(np.uint8), axis=1, count=slots, bitorder="little")
    for run in {1, 2, slots // 2, slots}:
        spoilers = far_integral(lambda z, b=run: -mpmath.expm1(b * mpmath.log1p(-z)), senders, edge, 0.25, access)
        clear = [acks[:, :run].all(axis=1).sum(), acks[:, -run:].all(axis=1).sum()]
        assert_counts_fit(clear, blocks, access**run * float(mpmath.exp(-spoilers)))


@pytest.mark.parametrize(
    ("fading", "expected"),
    [("averaged", [1256, 1661, 1307, 606, 147, 23]), ("explicit", [1227, 1656, 1305, 610, 183, 19])],
)
def test_every_vector_path_makes_the_same_draws(fading, expected):
    """The counts are those of the AVX2 path. They change whenever the order of the draws does."""
    network = NETWORKS["unbounded at 2.5"]
    result = simulate(network, Loop("rested", 5, 2), 0.7, protocol="classical", blocks=5000, fading=fading, rng=3)
    assert result.success_count_histogram.tolist() == expected
