import math

import numpy as np
import pytest

import fastppp
from fastppp import InputError, Loop, PoissonNetwork, Radio
from support import PAPER_NETWORK, reference_network, reference_values, theorems

PROTOCOLS = ["block", "classical"]
AWKWARD_NETWORKS = {
    "paper": PAPER_NETWORK,
    "barely bounded": PoissonNetwork(1e-5, 10, Radio(2.001, 0)),
    "exponent below the dimension": PoissonNetwork(1e-4, 3, Radio(0.7, -10), radius=20, dimension=3),
    "whole ratio of dimension to exponent": PoissonNetwork(1e-3, 3, Radio(1, -10), radius=20, dimension=3),
    "nearly flat path loss": PoissonNetwork(1e-3, 3, Radio(0.01, -10), radius=20),
    "steep path loss": PoissonNetwork(0.02, 10, Radio(60, 5), radius=500, dimension=1),
    "radius inside the link": PoissonNetwork(0.3, 10, Radio(4, 3), radius=2),
    "huge radius": PoissonNetwork(1e-12, 10, Radio(2, 0), radius=1e9),
    "dense": PoissonNetwork(0.05, 10, Radio(4, 0)),
    "sparse and noisy": PoissonNetwork(1e-14, 10, Radio(3, 0, noise_dbm=-40), radius=300, dimension=3),
}


def test_reference_values():
    for case in reference_values("controllability"):
        arguments = reference_network(case), Loop(**case["loop"]), case["q"]
        for function in (fastppp.controllability, fastppp.outage):
            expected = case[function.__name__]
            assert function(*arguments, protocol=case["protocol"]) == pytest.approx(expected, rel=1e-9, abs=0), case


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("name", AWKWARD_NETWORKS)
def test_every_system_against_the_theorems_and_enumeration(name, protocol):
    network, slots, q = AWKWARD_NETWORKS[name], 9, 0.7
    law = theorems.count_law(network, q, slots, protocol)
    pmf = fastppp.success_count_pmf(network, q, slots, protocol=protocol)
    np.testing.assert_allclose(pmf, np.array(law, float), rtol=1e-10)
    for system in ("restless", "rested", "buffered"):
        for horizon in (1, 3, 9):
            loop = Loop(system, slots, horizon)
            ways = theorems.controllable_patterns(loop)
            good = sum(law[n] * ways[n] / math.comb(slots, n) for n in range(slots + 1))
            bad = sum(law[n] * (math.comb(slots, n) - ways[n]) / math.comb(slots, n) for n in range(slots + 1))
            ours = [
                function(network, loop, q, protocol=protocol) for function in (fastppp.controllability, fastppp.outage)
            ]
            np.testing.assert_allclose(ours, [float(good), float(bad)], rtol=1e-10)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_long_block_has_the_closed_form_mean(protocol):
    network, slots, q = PoissonNetwork(5e-4, 10, Radio(4, 0)), 2000, 0.5
    pmf = fastppp.success_count_pmf(network, q, slots, protocol=protocol)
    assert pmf.sum() == pytest.approx(1, rel=1e-11)
    assert pmf @ np.arange(slots + 1) == pytest.approx(
        slots * q * math.exp(-5e-4 * q * 100 * math.pi**2 / 2), rel=1e-10
    )


def test_a_long_block_without_interferers_is_a_run_probability():
    network, loop = PoissonNetwork(0, 10, Radio(4, 0)), Loop("restless", 2000, 6)
    expected = fastppp.no_run_probability(0.8, 2000, 6)
    assert expected < 1e-60
    assert fastppp.outage(network, loop, 0.8, protocol="classical") == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_controllability_and_outage_add_up_to_one_in_a_long_block(protocol):
    arguments = PAPER_NETWORK, Loop("rested", 700, 4), np.linspace(0, 1, 9)
    total = fastppp.controllability(*arguments, protocol=protocol) + fastppp.outage(*arguments, protocol=protocol)
    assert (total == 1).all()


def test_q_broadcasts_and_workers_change_nothing():
    loop, q = Loop("restless", 400, 4), np.linspace(0, 1, 30).reshape(5, 6).T
    values = fastppp.controllability(PAPER_NETWORK, loop, q, protocol="classical")
    assert values.shape == (6, 5)
    assert values[0, 0] == 0
    assert values[2, 3] == fastppp.controllability(PAPER_NETWORK, loop, q[2, 3], protocol="classical")
    assert np.array_equal(values, fastppp.controllability(PAPER_NETWORK, loop, q, protocol="classical", workers=2))
    assert isinstance(fastppp.outage(PAPER_NETWORK, loop, 1, protocol="block"), float)
    assert fastppp.success_count_pmf(PAPER_NETWORK, [], 5, protocol="block").shape == (0, 6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"q": [0.5, 1.5]}, r"q\[1\] must be a probability from 0 to 1, not 1.5"),
        ({"q": math.nan}, "q must be a probability"),
        ({"q": "0.5"}, "q must hold real numbers"),
        ({"protocol": "clasical"}, "did you mean 'classical'"),
        ({"network": None}, "network must be a PoissonNetwork, a Deployment or"),
        ({"loop": 20}, "loop must be a Loop"),
        ({"workers": 0}, "workers must be at least 1"),
    ],
)
def test_bad_arguments_are_named(change, message):
    arguments = {"network": PAPER_NETWORK, "loop": Loop("rested", 20, 4), "q": 0.5, "protocol": "block"}
    with pytest.raises(InputError, match=message):
        fastppp.controllability(**arguments | change)


def test_an_oversized_result_is_refused():
    with pytest.raises(InputError, match="over the limit"):
        fastppp.success_count_pmf(PAPER_NETWORK, np.full(100_000, 0.5), 10_000, protocol="block")
