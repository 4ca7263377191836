import dataclasses
import math
import pickle

import numpy as np
import pytest

import fastppp
from fastppp import InputError, Loop, PoissonNetwork, Radio
from support import PAPER_NETWORK, PAPER_RADIO


def test_a_band_gives_free_space_gain_and_thermal_noise():
    radio = Radio.from_band(2, -10, carrier_hz=2.4e9, bandwidth_hz=20e6, noise_figure_db=7)
    assert radio.path_gain_db == pytest.approx(-40.05, abs=0.005)
    assert radio.noise_dbm == pytest.approx(-93.99, abs=0.005)


@pytest.mark.parametrize("value", [PAPER_RADIO, PAPER_NETWORK, Loop("rested", 20, 4)])
def test_values_are_frozen_and_survive_pickling(value):
    assert {pickle.loads(pickle.dumps(value))} == {value}
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(value, dataclasses.fields(value)[0].name, 1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Radio(0, 0), "path_loss_exponent must be a finite number > 0, not 0"),
        (lambda: Radio(4, math.nan), "threshold_db"),
        (lambda: Radio(4, 0, noise_dbm=math.inf), "noise_dbm"),
        (lambda: Radio.from_band(3, 0, carrier_hz=2.4, bandwidth_hz=20), "both are in hertz"),
        (lambda: Radio(True, 0), "not True"),
        (lambda: PoissonNetwork(-1, 10, Radio(4, 0)), "density must be a finite number >= 0"),
        (lambda: PoissonNetwork(1e-3, 10, Radio(2, 0)), "infinite interference.*set a radius"),
        (lambda: PoissonNetwork(1e-3, 10, Radio(3, 0), dimension=3), "set a radius"),
        (lambda: PoissonNetwork(1e-3, 10, Radio(5, 0), dimension=4), "dimension must be at most 3"),
        (lambda: PoissonNetwork(1e12, 10, Radio(4, 0)), "density: .* over the limit"),
        (lambda: PoissonNetwork(1e-3, 10, Radio(4, 0)).sample(rng=0), "radius"),
        (lambda: Loop("restles", 20, 4), "did you mean 'restless'"),
        (lambda: Loop("rested", 20.5, 4), "block_length must be a whole number"),
        (lambda: Loop("rested", 1e9, 4), "block_length: .* over the limit"),
        (lambda: Loop("rested", 3, 4), r"horizon must be at most block_length \(3\)"),
    ],
)
def test_bad_values_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("radius", [1e9, 1e300])
@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_a_vast_radius_is_analysed_as_none_but_is_too_full_to_simulate(protocol, radius):
    networks = [PoissonNetwork(1e-3, 10, Radio(4, 0), radius=each) for each in (radius, math.inf)]
    loop = Loop("restless", 20, 4)
    vast, endless = (fastppp.outage(each, loop, 0.7, protocol=protocol) for each in networks)
    assert vast == pytest.approx(endless, rel=1e-12)
    vast, endless = (fastppp.meta_distribution(each, loop, 0.7, 0.5, protocol=protocol) for each in networks)
    assert vast == pytest.approx(endless, abs=1e-9)
    with pytest.raises(InputError, match="expected interferers is over the limit"):
        fastppp.simulate(networks[0], loop, 0.7, protocol=protocol, blocks=1)


@pytest.mark.parametrize(("dimension", "density"), [(1, 0.05), (2, 2e-3), (3, 1e-4)])
def test_link_zero_of_sampled_networks_averages_to_the_typical_link(dimension, density):
    network = PoissonNetwork(density, 10, Radio(3, -3), radius=30, dimension=dimension)
    rng = np.random.default_rng(dimension)
    sites = [network.sample(rng=rng) for _ in range(1500)]
    np.testing.assert_allclose(sites[0].link_distances, 10)
    success = [fastppp.link_success(site.controllers, site.actuators, 3, network.radio.threshold)[0] for site in sites]
    exact = fastppp.controllability(network, Loop("rested", 1, 1), 1, protocol="block")
    assert abs(np.mean(success) - exact) < 4 * np.std(success) / math.sqrt(len(sites))
