"""Channels and Nakagami fading on a Poisson network."""

import numpy as np
import pytest
from scipy import special

import fastppp
from fastppp import Loop, PoissonNetwork, Radio
from support.chance import assert_histogram_fits, assert_share_fits
from support.sinr import assert_same_rates, fades

PROTOCOLS, ONE_SLOT = ["block", "classical"], Loop("rested", 1, 1)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("fading", ["averaged", "explicit"])
@pytest.mark.parametrize("radius", [40, np.inf])
def test_hopping_matches_the_exact_law(protocol, fading, radius):
    network = PoissonNetwork(5e-3, 10, Radio(3, 0, noise_dbm=-15, channels=4), radius=radius)
    result = fastppp.simulate(
        network, Loop("rested", 6, 2), 0.8, protocol=protocol, blocks=30_000, fading=fading, rng=0
    )
    assert_histogram_fits(result.success_count_histogram, fastppp.success_count_pmf(network, 0.8, 6, protocol=protocol))


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("m", [0.5, 3.3, np.inf])
def test_nakagami_fading_in_a_ball_matches_a_plain_simulation(protocol, m):
    network = PoissonNetwork(2e-3, 10, Radio(2.5, -1, noise_dbm=-8, nakagami_m=m, channels=2), radius=70)
    random, blocks, slots, most, q = np.random.default_rng(5), 10_000, 4, 70, 0.7
    present = np.arange(most) < random.poisson(2e-3 * np.pi * 70**2, (blocks, 1, 1))
    gains = present * (70 * np.sqrt(random.random((blocks, 1, most)))) ** -2.5
    decided = (blocks, 1 if protocol == "block" else slots, most)
    heard = (random.random(decided) < q) & (random.integers(2, size=decided) == 0)
    interference = (heard * gains * fades(random, m, (blocks, slots, most))).sum(axis=-1)
    signal = (random.random(decided[:2]) < q) * 10**-2.5 * fades(random, m, (blocks, slots))
    counts = (signal > network.radio.threshold * (network.radio.noise + interference)).sum(axis=1)
    result = fastppp.simulate(network, Loop("rested", slots, 1), q, protocol=protocol, blocks=100_000, rng=0)
    assert_same_rates(result.success_count_histogram, 100_000, np.bincount(counts, minlength=slots + 1), blocks)


def test_no_fading_on_the_whole_plane_gives_the_levy_law():
    network = PoissonNetwork(2e-3, 10, Radio(4, 0, nakagami_m=np.inf))
    result = fastppp.simulate(network, ONE_SLOT, 0.6, protocol="classical", blocks=200_000, rng=0)
    assert_share_fits(result, 0.6 * special.erfc(0.6 * 2e-3 * np.pi * 100 * np.sqrt(np.pi) / 2))


@pytest.mark.parametrize(("exponent", "dimension", "density"), [(4, 2, 2e-3), (2.2, 2, 3e-4), (3.5, 3, 4e-5)])
def test_m_of_two_on_an_unbounded_network_matches_its_closed_form(exponent, dimension, density):
    """With L(s) the Laplace transform of the interference, a packet arrives with chance L(2) - 2·L'(2)."""
    network = PoissonNetwork(density, 10, Radio(exponent, 0, nakagami_m=2), dimension=dimension)
    delta, near = dimension / exponent, density * {2: np.pi, 3: 4 * np.pi / 3}[dimension] * 10**dimension
    load = near * special.gamma(1 - delta) * special.gamma(2 + delta)
    result = fastppp.simulate(network, ONE_SLOT, 1, protocol="block", blocks=100_000, rng=0)
    assert_share_fits(result, np.exp(-load) * (1 + delta * load))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_nearly_rayleigh_fading_gives_the_exact_law_of_a_block(protocol):
    rayleigh, nearly = (PoissonNetwork(1e-3, 10, Radio(2.5, 0, nakagami_m=m)) for m in (1, 1 + 1e-9))
    result = fastppp.simulate(nearly, Loop("rested", 8, 1), 0.6, protocol=protocol, blocks=40_000, rng=0)
    assert_histogram_fits(
        result.success_count_histogram, fastppp.success_count_pmf(rayleigh, 0.6, 8, protocol=protocol)
    )
