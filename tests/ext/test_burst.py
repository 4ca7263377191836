import functools
import itertools
import math

import mpmath
import numpy as np
import pytest

from fastppp import InputError, kernels, reference
from support import reference_values
from support.awkward import LENGTHS, layouts

pytestmark = pytest.mark.avx512

both = pytest.mark.parametrize("backend", [kernels, reference], ids=["kernels", "reference"])


def tails(backend, *arguments):
    return np.array([backend.run_probability(*arguments), backend.no_run_probability(*arguments)])


def assert_close(ours, exact):
    """A tenth of the promised error, down to the smallest normal number."""
    np.testing.assert_allclose(ours, exact, rtol=1e-12, atol=1e-319)


@functools.cache
@mpmath.workdps(450)
def by_inclusion_exclusion(p, trials, length):
    """Uspensky's form, with digits for up to about 100 expected runs."""
    p = mpmath.mpf(p)
    step = (p - 1) * p**length

    def beta(count):
        total = mpmath.mpf(0)
        for runs in range(count // (length + 1) + 1):
            term = math.comb(count - runs * length, runs) * step**runs
            total += term
            if abs(term) < mpmath.eps:
                break
        return total

    none = beta(trials) - p**length * beta(trials - length)
    return float(1 - none), abs(float(none))


@functools.cache
@mpmath.workdps(45)
def by_markov_chain(p, trials, length):
    """The current streak as a Markov chain, with one absorbing state."""
    chain = mpmath.zeros(length + 1)
    chain[length, length] = 1
    for streak in range(length):
        chain[streak, 0], chain[streak, streak + 1] = 1 - mpmath.mpf(p), p
    law = (chain**trials)[0, :]
    return float(law[length]), float(sum(law[:length]))


@both
def test_reference_values(backend):
    for case in reference_values("run_probability"):
        assert_close(tails(backend, case["p"], case["trials"], case["length"]), [case["run"], case["no_run"]])


@both
def test_a_rare_run_in_a_million_trials(backend):
    assert backend.run_probability(0.5, 10**6, 100) == pytest.approx(3.9439e-25, rel=1e-4, abs=0)


@both
@pytest.mark.parametrize("trials", [20, 128, 129, 700, 10**6, 10**12, 2**63 - 1])
@pytest.mark.parametrize("length", [1, 2])
def test_short_runs_in_any_number_of_trials(backend, trials, length):
    expected_runs = np.array([1e-200, 1e-9, 0.3, 3.4, 3.9, 4.1, 28, 33, 650])
    p = (expected_runs / trials) ** (1 / length)
    p = np.append(p[p < 1], [length / (length + 1), 0.9, 1 - 1e-7] if trials < 1000 else [])
    assert_close(tails(backend, p, trials, length).T, [by_markov_chain(value, trials, length) for value in p])


@pytest.mark.parametrize("length", [7, 256, 257, 10**6, 10**12])
@pytest.mark.parametrize("spans", [1, 2, 5, 30])
def test_long_runs_with_p_near_one(length, spans):
    losses_a_run = np.array([1e-3, 0.1, 0.9, 1, 1.9, 2.1, 6])
    p = np.append(1 - losses_a_run / (length + 1), [1 - 2**-53, 1e-150 ** (1 / length)])
    for trials in [spans * length, spans * length + 1, (spans + 1) * length - 1]:
        assert_close(tails(kernels, p, trials, length).T, [by_inclusion_exclusion(x, trials, length) for x in p])


@both
@pytest.mark.parametrize(("trials", "length"), [(10**18, 50), (10**18, 10**15), (10**12, 10**4), (2**63 - 1, 1100)])
def test_long_runs_in_very_many_trials(backend, trials, length):
    """In the first case of each, p**length underflows and the result does not."""
    p = np.exp(np.array([-715, -40, -math.log(trials), 3 - math.log(trials)]) / length)
    assert_close(tails(backend, p, trials, length).T, [by_inclusion_exclusion(x, trials, length) for x in p])


@pytest.mark.parametrize("length", [2, 5, 40])
def test_through_the_double_root(length):
    offsets = np.append(0, np.outer([-1, 1], np.logspace(-16, -1, 6)))
    p = length / (length + 1) * (1 + offsets / length)
    for trials in [140 * length, 700 * length]:
        assert_close(tails(kernels, p, trials, length), tails(reference, p, trials, length))


@pytest.mark.parametrize("trials", [1, 2, 20, 64, 128, 129, 300, 600])
def test_a_dense_grid_crosses_every_change_of_method(trials):
    p = np.concatenate([np.logspace(-300, -2, 15), np.linspace(0, 1, 101), 1 - np.logspace(-16, -1, 46)])
    for length in {1, 2, 3, 4, 9, 25, trials // 2 + 1, trials}:
        ours = tails(kernels, p, trials, length)
        assert_close(ours, tails(reference, p, trials, length))
        assert ((ours >= 0) & (ours <= 1)).all()


@pytest.mark.parametrize("length", [1, 2, 5, 7, 40])
def test_a_likely_run_is_within_rounding_where_the_method_changes(length):
    """The sum serves up to 16 (length + 1/2) trials, the centred sum up to 128, and the root in vectors up to 4,096."""
    p = np.linspace(0.01, 0.999, 60)
    p = np.concatenate([p ** (1 / length), p[::3] ** (5 / length)])
    for trials in [16 * length + 8, 16 * length + 9, 127, 128, 129, 4096, 4097]:
        # The recurrence, in whole numbers that count units of 2**-200.
        unit = 2**200
        exact_p = np.array([int(value * unit) for value in p], object)
        chances = [0 * exact_p] * length + [exact_p**length // unit ** (length - 1)]
        fresh = chances[-1] * (unit - exact_p) // unit
        for _ in range(length, trials):
            chances = [*chances[1:], chances[-1] + fresh * (unit - chances[0]) // unit]
        exact = (chances[-1] / unit).astype(float)
        np.testing.assert_allclose(kernels.run_probability(p, trials, length), exact, rtol=4e-14)


def test_no_run_is_right_down_to_where_it_underflows():
    p = 1 - np.logspace(-1.3, -1.7, 13)
    exact = [by_markov_chain(value, 1000, 4)[1] for value in p]
    assert exact[0] > 1e-300
    assert exact[-1] == 0
    assert_close(kernels.no_run_probability(p, 1000, 4), exact)


@pytest.mark.parametrize("bad", [-1e-320, 1 + 2**-52, np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("place", [0, 7, 4_999, 5_000, 12_345, 19_999, 20_000])
def test_one_bad_value_among_many_is_refused_before_out_is_written(bad, place):
    p, out = np.full(20_001, 0.5), np.full(20_001, 7.0)
    p[place] = bad
    for length in (4, 30):
        with pytest.raises(InputError, match="p"):
            kernels.run_probability(p, 20, length, out=out)
    assert (out == 7).all()


def test_out_may_overlap_part_of_p():
    memory = np.random.default_rng(0).random(3000)
    expected = kernels.run_probability(memory[:2000].copy(), 160, 5)
    assert np.array_equal(kernels.run_probability(memory[:2000], 160, 5, out=memory[1000:]), expected)


@both
@pytest.mark.parametrize("trials", [0, 1, 20, 100, 500, 10**18])
def test_certain_outcomes_are_exact(backend, trials):
    assert tails(backend, [0, 0.4, 1], trials, trials + 1).tolist() == [[0, 0, 0], [1, 1, 1]]
    for length in (length for length in (1, 3, trials) if 1 <= length <= trials):
        ours = tails(backend, [0, -0.0, 1], trials, length)
        assert ours.tolist() == [[0, 0, 1], [1, 1, 0]]
        assert not np.signbit(ours).any()


@pytest.mark.parametrize(("trials", "length"), [(20, 4), (100, 3), (400, 6), (2000, 300)])
def test_a_value_depends_on_neither_its_neighbours_nor_its_layout(trials, length):
    p = np.random.default_rng(0).random(max(LENGTHS)) ** (2 / length)
    alone = np.array([tails(kernels, value, trials, length) for value in p]).T
    for count in LENGTHS:
        for name, values in layouts(p[:count]):
            assert np.array_equal(tails(kernels, values, trials, length), alone[:, :count]), name
    assert np.array_equal(tails(kernels, np.tile(p, 300), trials, length), np.tile(alone, 300))


@pytest.mark.parametrize("shapes", list(itertools.permutations([(3, 1, 4), (2, 1), (4,), (), (0, 1, 1, 1)], 3)))
def test_all_three_arguments_broadcast(shapes):
    rng = np.random.default_rng(0)
    p, trials, length = rng.random(shapes[0]), rng.integers(0, 30, shapes[1]), rng.integers(1, 6, shapes[2])
    one_by_one = np.vectorize(kernels.run_probability, otypes=[float])(p, trials, length)
    np.testing.assert_array_equal(kernels.run_probability(p, trials, length), one_by_one, strict=True)
    assert_close(reference.run_probability(p, trials, length), one_by_one)


@both
@pytest.mark.parametrize(
    "arguments",
    [(0.5, 10, 2), (np.float32(0.5), np.uint8(10), np.int64(2)), (np.array(0.5), 1e1, 2.0), (0.5, np.array(10), 2)],
)
def test_a_scalar_gives_a_scalar(backend, arguments):
    chance = backend.run_probability(*arguments)
    assert type(chance) is np.float64
    assert_close(chance, 1 - 144 / 1024)
