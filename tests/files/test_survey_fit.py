import gzip
import math
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

from fastppp import InputError, InputNotice, SurveyFit, read_survey
from support import third_party_file
from support.files import cases, saved
from support.surveys import fading_survey, table_survey


def curve_survey(folder, levels, delivery):
    return read_survey(table_survey(folder, [("a", "b", *row) for row in zip(levels, delivery, strict=True)]))


@pytest.mark.parametrize(("m", "sensitivity"), [(0.5, -90), (1, -85), (4.5, -92), (48, -87), (300, -80)])
def test_the_fit_finds_what_made_the_survey(tmp_path, m, sensitivity):
    fit = read_survey(fading_survey(tmp_path, m, sensitivity, nodes=40)).fit()
    assert fit.nakagami_m == pytest.approx(m, rel=0.08)
    assert fit.sensitivity_dbm == pytest.approx(sensitivity, abs=0.1)


def test_delivery_is_the_erlang_tail():
    levels = np.array([[-100.0, -90], [-85, -60]])
    x = 3 * 10 ** ((-88 - levels) / 10)
    np.testing.assert_allclose(SurveyFit(3, -88).delivery(levels), np.exp(-x) * (1 + x + x**2 / 2), rtol=1e-13)
    assert SurveyFit(3, -88).delivery(-math.inf) == 0
    with pytest.raises(InputError, match=r"rssi_dbm\[1\]"):
        SurveyFit(3, -88).delivery([-60, math.nan])


def test_readings_on_the_floor_do_not_bias_the_fit(tmp_path):
    fit = read_survey(fading_survey(tmp_path, 2, -90, floor=-91)).fit()
    assert (fit.nakagami_m, fit.sensitivity_dbm) == (pytest.approx(2, rel=0.08), pytest.approx(-90, abs=0.1))


def test_a_fit_that_needs_the_floor_says_so(tmp_path):
    with pytest.warns(InputNotice, match="rests on readings at -91 dBm"):
        read_survey(fading_survey(tmp_path, 2, -95, floor=-91, nodes=40)).fit()


def test_levels_that_were_summed_are_noticed(tmp_path):
    received = np.random.default_rng(0).integers(1, 101, 300)
    rows = [("a", "b", round(-91 + math.log(count), 2), count / 100, 100) for count in received]
    with pytest.warns(InputNotice, match="sums and not means"):
        read_survey(table_survey(tmp_path, rows, "src,dst,rssi,pdr,tx_count")).fit()


LEVELS = np.linspace(-80, -40, 200)
UNSETTLED = {
    "all delivered": (LEVELS, np.ones(200), "no weak links"),
    "a few lost everywhere": (LEVELS, np.random.default_rng(0).uniform(0.9, 1, 200), "no weak links"),
    "jammed at random": (LEVELS, np.random.default_rng(0).uniform(0, 1, 200), "do not follow the level"),
    "half lost everywhere": (LEVELS, np.full(200, 0.5), "do not follow the level"),
    "all lost": (LEVELS, np.zeros(200), "do not follow the level"),
    "one weak link": ([-95, *LEVELS], [0.5, *np.ones(200)], "too few"),
    "one weak link below a gentle fall": ([-90, *LEVELS], [0.01, *np.exp(-(10 ** (-(LEVELS + 89) / 10)))], "1 of 201"),
    "two weak links": ([-91, -90, *LEVELS], [0.2, 0.3, *np.exp(-(10 ** (-(LEVELS + 89) / 10)))], "2 of 202"),
    "hardly better than a constant": (
        np.tile(LEVELS, 20),
        np.random.default_rng(0).binomial(1, np.tile(np.linspace(0.5, 0.95, 200), 20)),
        "no better than a constant",
    ),
    "nothing on the slope": ([*(LEVELS - 60), *LEVELS], np.repeat([0, 1], 200), "too few"),
    "two levels": ([-90, -80], [0.2, 0.9], "fewer than three levels"),
    "no ratios": (LEVELS, [""] * 200, "no delivery ratios"),
}


@pytest.mark.parametrize(("levels", "delivery", "said"), cases(UNSETTLED))
def test_a_survey_that_cannot_settle_the_fit_says_why(tmp_path, levels, delivery, said):
    survey = curve_survey(tmp_path, levels, delivery)
    with pytest.raises(InputError, match=f"cannot show the fading or the sensitivity: .*{said}"):
        survey.fit()
    assert survey.plot(Figure().subplots()).get_xlabel() == "RSSI (dBm)"


def test_the_plot_has_the_fit_beside_rayleigh(tmp_path):
    survey = pickle.loads(pickle.dumps(read_survey(fading_survey(tmp_path, 20, -87))))
    _, _, fitted, rayleigh = survey.plot(Figure().subplots()).lines
    np.testing.assert_allclose(fitted.get_ydata(), survey.fit().delivery(fitted.get_xdata()))
    assert rayleigh.get_label().startswith("Rayleigh")
    assert np.ptp(np.log(rayleigh.get_ydata()[50:]) * 10 ** (rayleigh.get_xdata()[50:] / 10)) < 1e-18


def test_the_error_on_held_out_pairs_of_the_real_survey(tmp_path):
    lines = gzip.decompress(third_party_file("surveys/grenoble.k7.gz").read_bytes()).decode().splitlines()
    senders, receivers, levels, delivery = np.loadtxt(lines[2:], delimiter=",", usecols=(1, 2, 4, 5), unpack=True)
    held_out = (senders + receivers) % 2 == 1
    with pytest.warns(InputNotice, match="sums and not means"):
        fit = read_survey(saved(tmp_path, "\n".join([*lines[:2], *np.array(lines[2:])[~held_out]]))).fit()
    assert np.abs(fit.delivery(levels) - delivery)[held_out].mean() <= 0.055


def test_the_later_half_is_predicted_from_the_earlier(tmp_path):
    rows = [("a", "b", -60, pdr) for pdr in (0.9, 0.7, 0.6, 0.6, 0.3)] + [("b", "a", -60, 1)] * 4
    rows += [("a", "c", -60, 0.5)] * 3  # too few
    errors = read_survey(table_survey(tmp_path, rows))._later_half_errors()
    assert errors == pytest.approx({"paths": 2, "curve": 0.25, "measured": 0.15, "network": 0.15})


def test_the_later_half_of_the_real_survey():
    errors = read_survey(third_party_file("surveys/grenoble.k7.gz"))._later_half_errors()
    assert (errors["curve"], errors["measured"]) == pytest.approx((0.065, 0.029), abs=0.003)
