"""The presets of a radio."""

import csv
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import fastppp
from fastppp import GainNetwork, InputError, Loop, Radio
from fastppp._network.radio import PRESETS, fading_assumption
from support import third_party_file


def either_arrives(difference_db, **radio):
    levels = [-60 + difference_db, -60]
    network = GainNetwork([levels, levels], **radio)
    return fastppp.controllability(network, Loop("restless", 1, 1), 1, protocol="classical").sum()


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_fits_the_measured_collisions_far_better_than_rayleigh_fading(name):
    with third_party_file("collisions/nrf52840.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["mode"] == name]

    def mean_error(**radio):
        misses = [
            abs(either_arrives(float(row["power_difference_db"]), **radio) - float(row["delivery"])) for row in rows
        ]
        return np.average(misses, weights=[int(row["packets"]) for row in rows])

    error = mean_error(**Radio.preset(name))
    assert error < 0.025
    assert min(mean_error(threshold_db=threshold_db) for threshold_db in range(9)) > 8 * error


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_has_exact_results(name):
    """The ratio of two gamma powers of one shape m has Fisher's F law, with 2m and 2m degrees of freedom."""
    preset = Radio.preset(name)
    ratio = stats.f(2 * preset["nakagami_m"], 2 * preset["nakagami_m"])
    expected = sum(ratio.sf(10 ** ((preset["threshold_db"] - difference) / 10)) for difference in (2, -2))
    assert either_arrives(2, **preset) == pytest.approx(expected, rel=1e-9)


def test_a_radio_from_a_preset_is_the_radio_with_its_figures():
    radio = Radio(3, **Radio.preset("802.15.4"))
    assert radio == Radio(3, 1, nakagami_m=48)
    assert pickle.dumps(radio) == pickle.dumps(Radio(3, 1, nakagami_m=48))
    assert Radio(3, 1).nakagami_m == 1


@pytest.mark.parametrize("spelling", ["ble 1m", "BLE-1M", "ble_1m", " BLE1M "])
def test_spellings_of_a_name(spelling):
    assert Radio.preset(spelling) == Radio.preset("BLE 1M")


@pytest.mark.parametrize("name", ["BLE", "802.11", "", None, 802.15, ["BLE 1M"]])
def test_an_unknown_preset_is_refused_with_the_known_ones(name):
    with pytest.raises(InputError, match=r"preset must be one of '802\.15\.4', 'BLE 1M', 'BLE 2M'"):
        Radio.preset(name)


@pytest.mark.parametrize(
    ("threshold_db", "nakagami_m", "words"),
    [
        (1, 48, "802.15.4 preset"),
        (1, 1, "Rayleigh, "),
        (3, 48, "m = 48. "),
        (1, 2.5, "m = 2.5. "),
        (1, math.inf, "none"),
    ],
)
def test_the_fading_is_named(threshold_db, nakagami_m, words):
    assert words in fading_assumption(threshold_db, nakagami_m)
