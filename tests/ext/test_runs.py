import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastppp import InputError, kernels, reference
from support.awkward import LAYOUTS, LENGTHS, NOT_FINITE, laid_out, layouts, lengths

both = pytest.mark.parametrize("backend", [kernels, reference], ids=["kernels", "reference"])
DTYPES = ["?", "i1", "u1", "i2", "u4", "i8", "u8", "f2", "f4", "f8", "g"]


def runs_of(row):
    """(start, length) of each run, in plain Python."""
    groups = [list(group) for value, group in itertools.groupby(range(len(row)), row.__getitem__) if value]
    return [(group[0], len(group)) for group in groups]


def assert_agrees(acks, plain, axis, run_lengths):
    same = np.testing.assert_array_equal
    same(kernels.longest_run(acks, axis), reference.longest_run(plain, axis), strict=True)
    for length in run_lengths:
        first = reference.first_run(plain, length, axis)
        same(kernels.first_run(acks, length, axis), first, strict=True)
        same(kernels.has_run(acks, length, axis), first >= 0, strict=True)


def mixed_rows(rows, slots, seed=0):
    """Rows from empty to full, so that runs of every size cross the ends of words."""
    rng = np.random.default_rng(seed)
    return rng.random((rows, slots)) < rng.choice([0, 0.3, 0.7, 0.9, 0.97, 0.995, 1], (rows, 1))


@both
def test_every_sequence_of_ten_slots(backend):
    acks = np.array(list(itertools.product([0, 1], repeat=10)))
    runs = [runs_of(row) for row in acks.tolist()]
    assert backend.longest_run(acks).tolist() == [max((size for _, size in row), default=0) for row in runs]
    for length in range(1, 12):
        firsts = [next((start for start, size in row if size >= length), -1) for row in runs]
        assert backend.first_run(acks, length).tolist() == firsts
        assert backend.has_run(acks, length).tolist() == [first >= 0 for first in firsts]
    assert [list(zip(*backend.run_lengths(row), strict=True)) for row in acks] == runs


@pytest.mark.parametrize("slots", [20, 32, 64, 130])
@pytest.mark.parametrize("order", ["C", "F"])
def test_one_run_of_every_start_and_length(slots, order):
    starts, stops = np.triu_indices(slots + 1, 1)
    acks = np.asarray((starts[:, None] <= np.arange(slots)) & (np.arange(slots) < stops[:, None]), order=order)
    assert (kernels.longest_run(acks) == stops - starts).all()
    for length in [1, 2, 17, 31, 32, 33, 63, 64, 65]:
        expected = np.where(stops - starts >= length, starts, -1)
        assert (kernels.first_run(acks, length) == expected).all()
        assert [kernels.first_run(row, length) for row in acks[::7]] == expected[::7].tolist()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_awkward_shapes_in_every_layout(layout):
    for rows, slots in itertools.chain(itertools.product([0, 1, 7, 17, 65], LENGTHS), [(9, 700), (1030, 35)]):
        acks = mixed_rows(rows, slots, seed=slots)
        assert_agrees(LAYOUTS[layout](acks), acks, -1, [3, 33])


@st.composite
def any_acks(draw):
    shape = draw(st.permutations([draw(lengths), *draw(st.lists(st.sampled_from([0, 1, 2, 3, 17]), max_size=3))]))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    return (rng.random(shape) < draw(st.sampled_from([0.5, 0.9, 0.99]))).astype(draw(st.sampled_from(DTYPES)))


@given(laid_out(any_acks()), st.integers(1, 70))
def test_any_axis_type_and_layout(acks, length):
    for axis in range(-acks.ndim, 0):
        assert_agrees(acks, acks, axis, [2, length])


@pytest.mark.parametrize("slots", [*LENGTHS, 1000])
def test_run_lengths(slots):
    for row in mixed_rows(8, slots, seed=slots):
        for _, acks in layouts(row):
            starts, sizes = kernels.run_lengths(acks)
            assert starts.dtype == sizes.dtype == np.int64
            assert list(zip(starts, sizes, strict=True)) == runs_of(row.tolist())


@pytest.mark.parametrize("dtype", DTYPES)
def test_large_numeric_arrays_are_converted_and_checked_to_the_end(dtype):
    plain = mixed_rows(1400, 50)
    expected = reference.longest_run(plain)
    for name, acks in layouts(plain.astype(dtype)):
        assert (kernels.longest_run(acks) == expected).all(), name
        if dtype != "?" and acks.flags.writeable:
            acks[-1, -1] = 3
            with pytest.raises(InputError, match=r"acks\[1399, 49\] must be 0 or 1, not .*3"):
                kernels.longest_run(acks)


@both
def test_a_boolean_view_of_other_bytes_means_what_it_does_to_numpy(backend):
    plain = mixed_rows(40, 70)
    odd = (plain * np.random.default_rng(1).integers(1, 256, plain.shape)).astype(np.uint8)
    for name, bytes_ in layouts(odd):
        acks = bytes_.view(bool)
        assert (backend.longest_run(acks) == reference.longest_run(plain)).all(), name
        assert (backend.first_run(acks, 3, axis=0) == reference.first_run(plain, 3, axis=0)).all(), name
        assert np.array_equal(backend.run_lengths(acks[3]), reference.run_lengths(plain[3])), name


def test_overlapping_and_broadcast_views():
    trace = mixed_rows(1, 400, seed=4)[0]
    windows = np.lib.stride_tricks.sliding_window_view(trace, 45)
    for acks in [windows, windows[::-1], np.broadcast_to(trace, (20, 400)), np.broadcast_to(trace[:, None], (400, 40))]:
        assert_agrees(acks, acks.copy(), -1, [5])


def test_more_slots_than_one_call_of_the_loop_takes():
    acks = np.broadcast_to(mixed_rows(700, 10_000), (11, 700, 10_000))
    assert (kernels.longest_run(acks) == kernels.longest_run(acks[0])).all()


@both
@pytest.mark.parametrize(
    ("dtype", "value"),
    [
        *itertools.product(["f2", ">f4", "f8", "g"], [*NOT_FINITE, -1.0, 0.5, 2.0]),
        *itertools.product(["i1", ">i2", "i4", "i8"], [-1, 2, 3]),
        ("u1", 255),
        ("i8", 2**32),
        ("i8", 2**32 + 1),
        ("i8", -(2**63)),
        ("f8", 5e-324),
        ("O", None),
        ("O", "1"),
    ],
)
def test_other_values_are_named(backend, dtype, value):
    acks = np.ones(70, dtype)
    acks[41] = value
    calls = [
        backend.longest_run,
        backend.run_lengths,
        lambda a: backend.has_run(a, 1),
        lambda a: backend.first_run(a, 1),
    ]
    for call in calls:
        with pytest.raises(InputError, match=r"acks\[41\] must be 0 or 1") as error:
            call(acks)
        assert str(value) in str(error.value)


@both
def test_lists_scalars_and_negative_zero(backend):
    longest = backend.longest_run([1, 1.0, True, -0.0, 1])
    assert (longest, type(longest)) == (3, np.int64)
    assert backend.has_run([0, 1, 1], 2.0) is np.True_
    assert backend.longest_run(np.array([1, True, 0.0], object)) == 2
    assert (backend.longest_run([]), backend.first_run([], 1), backend.has_run([1], 2**63 - 1)) == (0, -1, False)


def test_rows_of_a_page_or_more_across_several_tiles():
    acks = np.random.default_rng(5).random((37, 4100)) < 0.8
    np.testing.assert_array_equal(kernels.longest_run(acks), reference.longest_run(acks))
