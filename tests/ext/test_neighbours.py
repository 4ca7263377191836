"""The sifting of interferers, and the polynomial that stands for the weak ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastppp import Radio, link_success
from fastppp._ext import counts
from fastppp._ext.counts import AllSenders, InterfererSums
from fastppp._network.fixed_laws import polynomial_error
from support.layouts import scattered, spoiling_odds


def sifted(deployment, links, scale, order):
    radio, links = deployment.radio, np.array(links)
    positions = deployment.controllers[links], deployment.actuators[links]
    sieve = InterfererSums(len(positions[0]), scale, order)
    sieve.place(*positions, radio.path_loss_exponent, radio.threshold)
    AllSenders(deployment.controllers).add_to(sieve, links)
    return sieve.collected()


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("exponent", [2, 3.7, 4, 45.5])
@pytest.mark.parametrize("count", [1, 2, 15, 16, 17, 33, 256, 257, 2049])
def test_strong_odds_are_listed_and_weak_ones_summed(count, exponent, dimension):
    deployment, links = scattered(count, Radio(exponent, 3), dimension=dimension), [count - 1, 0, count // 2]
    strong, bounds, sums = sifted(deployment, links, scale=20, order=9)
    for place, link in enumerate(links):
        odds = spoiling_odds(deployment, link)
        strengths = 20 * np.log1p(odds)
        assert_allclose(strong[bounds[place] : bounds[place + 1]], odds[strengths > 1], rtol=1e-13)
        expected = (strengths[strengths <= 1, None] ** np.arange(1, 10)).sum(axis=0)
        assert_allclose(sums[place], expected, rtol=1e-12, atol=1e-17 * expected[1])


def test_order_zero_lists_everything():
    deployment = scattered(40, Radio(3, -90))
    strong, _, sums = sifted(deployment, [7], scale=20, order=0)
    assert_allclose(strong, spoiling_odds(deployment, 7), rtol=1e-13)
    assert not sums.any()


def test_orders_that_would_overrun_the_buffers_are_refused():
    with pytest.raises(ValueError, match="order"):
        sifted(scattered(2, Radio(3, 0)), [0], scale=1, order=65)
    with pytest.raises(ValueError, match="order"):
        counts.polynomials(np.ones(1), 65)


@pytest.mark.parametrize("order", [8, 9, 12, 17, 24, 27])
def test_the_polynomial_keeps_within_its_bound(order):
    """The error's coefficients as a series in b, at z = strength · (b - 1), from a Fourier transform."""
    q = np.concatenate([np.geomspace(1e-9, 0.1, 9), np.linspace(0.1, 0.98, 45)])[:, None]
    coefficients = counts.polynomials(q.ravel(), order)
    for strength in [0.1, 0.5, 0.9, 1]:
        z = strength * (np.exp(2j * np.pi * np.arange(128) / 128) - 1)
        step = q * np.expm1(z)
        exact = np.log1p(2 * step.real + abs(step) ** 2) / 2 + 1j * np.angle(1 + step)
        error = np.fft.fft(z * np.polynomial.polynomial.polyval(z, coefficients.T) - exact) / len(z)
        assert (abs(error).sum(axis=1, keepdims=True) <= polynomial_error(order) * q * (1 - q)).all()


@pytest.mark.parametrize("scale", [1, 20])
def test_log_success_is_link_success(scale):
    deployment, q = scattered(300, Radio(2.5, 2)), np.array([0, 1e-3, 0.4, 0.9, 1])
    found = counts.log_success(*sifted(deployment, range(300), scale, 40), scale, q, counts.polynomials(q, 40))
    positions = deployment.controllers, deployment.actuators
    expected = [link_success(*positions, 2.5, deployment.radio.threshold, q=each) for each in q]
    assert_allclose(np.exp(found), expected, rtol=1e-12)
