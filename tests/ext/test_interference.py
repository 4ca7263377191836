import inspect
import signal
import time
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, strategies
from numpy.testing import assert_allclose, assert_array_equal

from fastppp import InputError, kernels, reference
from support.awkward import LAYOUTS, NOT_FINITE, lengths
from support.field import exact_interference

pytestmark = pytest.mark.avx512

both = pytest.mark.parametrize("module", [kernels, reference], ids=["kernels", "reference"])
EXPONENTS = [0.01, 1, 2, 3, 3.7, 4, 6, 11, 12.5]


@pytest.mark.parametrize("exponent", EXPONENTS)
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_matches_high_precision(exponent, dimension):
    rng = np.random.default_rng(1)
    tx, rx, power = rng.normal(size=(37, dimension)), rng.normal(size=(3, dimension)), rng.exponential(size=37)
    assert_allclose(kernels.interference(tx, rx, exponent), exact_interference(tx, rx, exponent), rtol=1e-14)
    expected = exact_interference(tx, rx, exponent, power)
    assert_allclose(kernels.interference(tx, rx, exponent, power=power), expected, rtol=1e-14)


@pytest.mark.parametrize("exponent", [0.3, 1, 2, 3.7, 4, 80])
def test_every_scale_of_distance_and_power(exponent):
    rng = np.random.default_rng(2)
    for decade in [-320, -300, -160, -150, -77, -40, -19, -9, 0, 7, 8, 15, 19, 40, 77, 150, 160, 300, 308]:
        tx, rx = rng.uniform(-1.7, 1.7, (17, 2)) * 10.0**decade, rng.uniform(-1.7, 1.7, (1, 2)) * 10.0**decade
        for power in [None, 1e-300, 1e-40, 1e40, 1e300]:
            expected = exact_interference(tx, rx, exponent, power or 1.0)
            assert_allclose(kernels.interference(tx, rx, exponent, power=power), expected, rtol=5e-14, atol=1e-307)
            assert_allclose(reference.interference(tx, rx, exponent, power=power), expected, rtol=1e-12, atol=1e-307)


@pytest.mark.parametrize("exponent", [2, 3.7, 4])
def test_mixed_scales_in_one_call(exponent):
    rng = np.random.default_rng(3)
    for low, high in [(-70, 7), (-35, 7), (-20, -10), (-150, 150)]:
        tx = rng.normal(size=(40, 2)) * 10 ** rng.uniform(low, high, (40, 1))
        for power in [1.0, 10 ** rng.uniform(-44, 44, 40), 10 ** rng.uniform(-300, 0, 40)]:
            expected = exact_interference(tx, [[0, 0]], exponent, power)
            assert_allclose(kernels.interference(tx, [[0, 0]], exponent, power=power), expected, rtol=1e-14)


@both
@pytest.mark.parametrize("exponent", EXPONENTS)
def test_a_transmitter_on_a_receiver_is_infinite_unless_silent(module, exponent):
    tx = np.random.default_rng(4).normal(size=(70, 2))
    assert_array_equal(module.interference(tx, tx, exponent), np.inf)
    power = np.r_[np.ones(69), 0]
    assert_allclose(
        module.interference(tx, tx[-1:], exponent, power=power), exact_interference(tx[:-1], tx[-1:], exponent), 1e-13
    )
    assert_array_equal(module.interference(tx, tx, exponent, power=0), 0)


@both
def test_a_huge_exponent_gives_only_limits(module):
    assert_array_equal(module.interference([0], [0.5, 1, 2], 1e300), [np.inf, 1, 0])


@both
def test_empty_inputs_and_lists(module):
    assert_array_equal(module.interference([], [[1, 2], [3, 4]], 4), [0, 0])
    assert module.interference([[1, 2]], [], 4).shape == (0,)
    assert module.interference(np.empty((0, 3)), np.empty((0, 3)), 4, power=[]).shape == (0,)
    assert_allclose(module.interference([0, 3], [1, 2], 2, power=[4, 8]), [6, 9], rtol=1e-15)


@given(lengths, lengths, strategies.integers(1, 3), strategies.sampled_from(EXPONENTS), strategies.data())
def test_the_twins_agree_on_awkward_arrays(sources, receivers, dimension, exponent, data):
    def laid_out(array):
        dtype = data.draw(strategies.sampled_from(["f8", "f8", "f4", "i2"]))
        return LAYOUTS[data.draw(strategies.sampled_from(list(LAYOUTS)))](array.astype(dtype))

    rng = np.random.default_rng([sources, receivers])
    tx, rx = (laid_out(rng.uniform(-9, 9, (count, dimension))) for count in (sources, receivers))
    power = laid_out(rng.uniform(0, 3, sources)) if data.draw(strategies.booleans()) else None
    ours, theirs = (module.interference(tx, rx, exponent, power=power) for module in (kernels, reference))
    assert_allclose(ours, theirs, rtol=1e-13, strict=True)


@pytest.mark.parametrize("exponent", [3.7, 4])
def test_workers_and_the_other_receivers_change_no_bit(exponent):
    tx, rx = np.random.default_rng(5).normal(size=(2, 4500, 2))
    whole = kernels.interference(tx, rx[:1500], exponent)
    assert_allclose(whole[:9], reference.interference(tx, rx[:9], exponent), rtol=1e-13)
    assert_array_equal(kernels.interference(tx, rx[:1500], exponent, workers=3), whole)
    assert_array_equal(kernels.interference(tx, rx[700:703], exponent), whole[700:703])


def test_no_table_of_pairs_is_made():
    tx, rx = np.random.default_rng(6).normal(size=(2, 2000, 2))
    tracemalloc.start()
    kernels.interference(tx, rx, 4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
@pytest.mark.parametrize("options", [{}, {"workers": 2}, {"rtol": 1e-12}])
@pytest.mark.usefixtures("no_collector")
def test_ctrl_c_stops_a_call_that_would_take_a_minute(options):
    tx, rx = np.random.default_rng(7).random((2, 1_000_000, 3))
    handler, start = signal.signal(signal.SIGVTALRM, signal.default_int_handler), time.process_time()
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.1, 25)  # it repeats, so that a lost interrupt fails and does not hang
        with pytest.raises(KeyboardInterrupt):
            kernels.interference(tx, rx, 2.5, **options)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)
    assert time.process_time() - start < 20


POINTS = np.arange(6.0).reshape(3, 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *[({"tx": np.array([[0, 1], [2, bad]])}, r"tx\[1, 1\] must be finite") for bad in NOT_FINITE],
        ({"rx": np.array([[np.nan, 1]])}, r"rx\[0, 0\] must be finite"),
        ({"tx": np.zeros((3, 4)), "rx": np.zeros((3, 4))}, "d = 1, 2 or 3"),
        ({"tx": np.zeros((3, 0)), "rx": np.zeros((3, 0))}, "d = 1, 2 or 3"),
        ({"rx": [1.0, 2.0]}, r"write one point as \[\[x, y\]\]"),
        ({"rx": POINTS * 1j}, "rx must hold real numbers"),
        *[({"path_loss_exponent": bad}, "path_loss_exponent must") for bad in (0, -2.0, np.nan, np.inf, True, "4")],
        ({"power": [1, -1, 1]}, r"power\[1\] must be a finite number >= 0"),
        ({"power": [1, 1]}, r"one for each transmitter, shape \(3,\)"),
        *[({"rtol": bad}, "rtol must") for bad in (-1e-3, 2, np.nan, None)],
        ({"workers": 0}, "workers must"),
    ],
)
def test_the_twins_refuse_bad_input_alike(change, message):
    messages = set()
    for module in (kernels, reference):
        with pytest.raises(InputError, match=message) as caught:
            module.interference(**{"tx": POINTS, "rx": POINTS + 0.5, "path_loss_exponent": 4, **change})
        messages.add(str(caught.value))
    assert len(messages) == 1


@pytest.mark.parametrize("name", ["interference", "link_success"])
def test_the_twins_have_one_signature(name):
    assert inspect.signature(getattr(kernels, name)) == inspect.signature(getattr(reference, name))
