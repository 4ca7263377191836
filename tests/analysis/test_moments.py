import itertools
import math

import mpmath
import numpy as np
import pytest

import fastppp
from fastppp import Deployment, InputError, PoissonNetwork, Radio, success_moment
from support import PAPER_NETWORK, reference_network, reference_values

PLANE = PoissonNetwork(1e-3, 10, Radio(4, 0))
ORDERS = [1e-9, 0.5, 3, 17.5, 40, 2000, -0.1, 5j, 19j, 300j, 1e5j, 2 - 60j, 70 + 30j, -0.1 + 900j]


def test_reference_values():
    for case in reference_values("moments"):
        moment = success_moment(reference_network(case), case["q"], complex(*case["order"]), protocol=case["protocol"])
        assert moment == pytest.approx(complex(*case["moment"]), rel=1e-10, abs=0)


@pytest.mark.parametrize("exponent", [2.05, 4, 16])
@pytest.mark.parametrize(("protocol", "q"), [("block", 0.3), ("classical", 1e-4), ("classical", 0.6)])
def test_without_a_radius_the_moments_are_hypergeometric(exponent, protocol, q):
    network = PoissonNetwork(1e-7, 10, Radio(exponent, 0))
    delta, kappa = 2 / exponent, network._reduced.kappa
    for order, moment in zip(ORDERS, success_moment(network, q, ORDERS, protocol=protocol), strict=True):
        with mpmath.workdps(30):
            b = mpmath.mpmathify(order)
            if protocol == "block":
                integral = mpmath.gamma(1 - delta) * mpmath.rf(b, delta)
            elif abs(order) * q > 2000:
                continue  # the series takes too long
            else:
                integral = b * mpmath.hyp2f1(1 - b, 1 - delta, 2, q, maxterms=10**5) / mpmath.sincpi(delta)
            assert moment == pytest.approx(complex(mpmath.exp(-kappa * q * integral)), rel=1e-11, abs=0)


@pytest.mark.parametrize(("exponent", "dimension", "radius"), [(2, 2, 50), (0.5, 3, 30), (3, 1, 2), (8, 2, 1e4)])
@pytest.mark.parametrize("q", [1e-3, 0.2, 0.999, 1])
def test_with_a_radius_the_moments_match_a_fine_gauss_rule(exponent, dimension, radius, q):
    network = PoissonNetwork(
        0.05 / min(radius, 30) ** dimension, 10, Radio(exponent, 0), radius=radius, dimension=dimension
    )
    reduced = network._reduced
    delta, log_kappa, log_t_max = reduced.delta, reduced.log_kappa, reduced.log_t_max
    nodes, weights = np.polynomial.legendre.leggauss(24)
    edges = np.linspace(min(log_t_max, 0) - 60 / delta, log_t_max, 6001)
    log_t, half = edges[:-1, None] + (edges[1] - edges[0]) * (1 + nodes) / 2, (edges[1] - edges[0]) / 2
    jumps, rates = np.log1p(q / (1 - q + np.exp(log_t))), delta * np.exp(log_kappa + delta * log_t) * weights * half
    orders = [2.5, 90, -0.1, 7j, 45j, 400j, 30 - 25j, *([-1, -25 + 3j, -22 + 40j] if q < 0.5 else [])]
    expected = [np.exp((rates * np.expm1(-order * jumps)).sum()) for order in orders]
    np.testing.assert_allclose(success_moment(network, q, orders, protocol="classical"), expected, rtol=1e-10)


def test_the_local_delay_is_infinite_exactly_where_it_diverges():
    kappa = PLANE._reduced.kappa
    delays = success_moment(PLANE, [0, 0.5, 1], -1, protocol="classical")
    np.testing.assert_allclose(delays, [1, math.exp(kappa * 0.5 * math.pi / 2 / math.sqrt(0.5)), math.inf], rtol=1e-13)
    near_pole = success_moment(PLANE, 0.01, [-0.4999, -0.5, -0.5 + 3j, -1], protocol="block")
    assert near_pole[0] == pytest.approx(math.exp(-0.01 * kappa * math.gamma(0.5) * mpmath.rf(-0.4999, 0.5)), rel=1e-10)
    assert (near_pole[1:] == math.inf).all()
    assert success_moment(PAPER_NETWORK, 0.5, -1, protocol="block") == math.inf
    gentle = PoissonNetwork(1e-4, 10, Radio(1, 0), radius=50)
    assert success_moment(gentle, 1, -1, protocol="block") == pytest.approx(math.exp(2 * math.pi * 1e-4 * 10 * 50))


@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_without_interference_only_noise_is_left(protocol):
    radio = Radio(4, 0, noise_dbm=-20)
    expected = np.exp(-np.array([0, 2, -3, 1j]) * radio.noise * 1e4)
    for density, q in (1e-3, 0), (0, 0.7):
        moments = success_moment(PoissonNetwork(density, 10, radio), q, [0, 2, -3, 1j], protocol=protocol)
        np.testing.assert_allclose(moments, expected, rtol=1e-14)


def test_shapes_and_types_follow_the_arguments():
    assert isinstance(success_moment(PLANE, 0.5, 2, protocol="block"), float)
    assert isinstance(success_moment(PLANE, 0.5, 2 + 0j, protocol="block"), complex)
    table = success_moment(PLANE, [[0.9], [0.2]], [1, 2, 50], protocol="classical")
    assert table[1, 2] == pytest.approx(success_moment(PLANE, 0.2, 50, protocol="classical"), rel=1e-13)
    assert success_moment(PLANE, [], 1, protocol="block").shape == (0,)


@pytest.mark.parametrize("q", [0, 0.3, 1])
def test_a_deployment_is_averaged_over_its_active_sets(q):
    random = np.random.default_rng(1)
    controllers = 40 * random.random((6, 2))
    network = Deployment(controllers, controllers + random.normal(size=(6, 2)) * 3, Radio(3, 2, noise_dbm=-10))
    sets = np.array(list(itertools.product([0.0, 1.0], repeat=6)))
    radio, ends = network.radio, (network.controllers, network.actuators)
    success = fastppp.link_success(*ends, 3, radio.threshold, q=sets, noise=radio.noise)
    weights, orders = (q**sets * (1 - q) ** (1 - sets)).prod(axis=1), np.array([0, 1, 2.5, -1, 40j, -2 + 1j])
    expected = np.einsum("s,bsl->bl", weights, success ** orders[:, None, None])
    np.testing.assert_allclose(success_moment(network, q, orders, protocol="block"), expected, rtol=1e-11)
    classical = (weights @ success) ** orders[:, None]
    np.testing.assert_allclose(success_moment(network, q, orders, protocol="classical"), classical, rtol=1e-11)


def test_a_controller_on_an_actuator_makes_the_block_delay_infinite():
    with pytest.warns(fastppp.InputNotice):
        network = Deployment([0, 1], [1, 3], Radio(2, 0))
    assert success_moment(network, 0.25, [0, 2, -1], protocol="block")[:, 0].tolist() == [1, 0.75, math.inf]
    delays = success_moment(network, [0, 0.25, 1], -1, protocol="classical")[:, 0]
    np.testing.assert_allclose(delays, [1, 4 / 3, math.inf])


@pytest.mark.parametrize("order", [math.nan, math.inf, complex(0, math.inf), "2", None])
def test_a_bad_order_is_refused(order):
    with pytest.raises(InputError, match="order"):
        success_moment(PLANE, 0.5, order, protocol="block")


@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize("radius", [3, 200, math.inf])
def test_one_plain_number_gives_what_an_array_does(protocol, radius):
    network = PoissonNetwork(2e-3, 10, Radio(3, 0, noise_dbm=-20, channels=2), radius=radius)
    for q, order in itertools.product([0, 1e-9, 0.7, 1], [0, 1e-6, 2, 15.5, 400]):
        (expected,) = success_moment(network, q, [order], protocol=protocol)
        assert success_moment(network, q, order, protocol=protocol) == pytest.approx(expected, rel=1e-12, abs=0)


def test_many_orders_are_taken_a_part_at_a_time(monkeypatch):
    q, orders = [[0.2], [0.9]], np.linspace(-1, 30, 7)
    for network in PAPER_NETWORK, Deployment([0, 5], [1, 7], Radio(3, 0)):
        whole = success_moment(network, q, orders, protocol="classical")
        with monkeypatch.context() as patch:
            patch.setattr("fastppp._analysis.meta_distribution._VALUES_AT_ONCE", 3)
            np.testing.assert_allclose(success_moment(network, q, orders, protocol="classical"), whole, rtol=1e-12)
