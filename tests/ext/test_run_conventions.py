"""What the run-length and burst kernels share with their twins: signatures, errors and `out`."""

import inspect

import numpy as np
import pytest

from fastppp import InputError, kernels, reference
from fastppp._kernels import conventions
from support.awkward import layouts

both = pytest.mark.parametrize("backend", [kernels, reference], ids=["kernels", "reference"])
ACKS = np.random.default_rng(0).random((6, 5, 12)) < 0.7
P = np.linspace(0, 1, 30).reshape(6, 5)
CALLS = {
    "longest_run": (ACKS,),
    "has_run": (ACKS, 4),
    "first_run": (ACKS, 4),
    "run_probability": (P, 20, np.arange(1, 6)),
    "no_run_probability": (P, 20, 4),
}


@pytest.mark.parametrize("name", [*CALLS, "run_lengths"])
def test_twins_have_the_same_signature(name):
    assert inspect.signature(getattr(kernels, name)) == inspect.signature(getattr(reference, name))


@pytest.mark.parametrize(
    ("name", "arguments", "keywords", "message"),
    [
        ("longest_run", (1,), {}, "acks must be a sequence"),
        ("longest_run", ("0110",), {}, "acks must be a sequence"),
        ("longest_run", (["0", "1"],), {}, "acks must hold booleans"),
        ("longest_run", ([1j],), {}, "acks must hold booleans"),
        ("longest_run", ([[1], [1, 0]],), {}, "acks must be a rectangular"),
        ("longest_run", (np.ma.array([1, 1], mask=[0, 1]),), {}, "acks has masked"),
        ("longest_run", (ACKS, 3), {}, "axis must be at most 2"),
        ("longest_run", (ACKS, -4), {}, "axis must be a whole number >= -3"),
        ("longest_run", (ACKS, None), {}, "axis must be a whole number"),
        ("longest_run", (np.broadcast_to(True, (10**10, 2)),), {}, "acks: .* over the limit"),
        ("longest_run", (ACKS,), {"out": np.empty(6)}, r"out must have shape \(6, 5\)"),
        ("longest_run", (ACKS,), {"out": np.empty((6, 5), bool)}, "out must be able to hold int64"),
        ("longest_run", ([[1] * 200],), {"out": np.empty(1, np.int8)}, "out must be able to hold 200"),
        ("longest_run", (ACKS,), {"out": np.broadcast_to(0, (6, 5))}, "out must be writeable"),
        ("longest_run", (ACKS,), {"out": []}, "out must be a NumPy array"),
        ("has_run", (ACKS, 0), {}, "length must be a whole number >= 1"),
        ("has_run", (ACKS, True), {}, "length must be a whole number"),
        ("first_run", (ACKS, 2.5), {}, "length must be a whole number"),
        ("first_run", (ACKS, 2**63), {}, "length must be at most"),
        ("run_lengths", (ACKS,), {}, "acks must be one-dimensional"),
        ("run_probability", (np.nan, 20, 4), {}, "p must be a probability .* not nan"),
        ("run_probability", (np.array([0.5, 1.5]), 20, 4), {}, r"p\[1\] must be a probability .* not 1.5"),
        ("run_probability", ("0.5", 20, 4), {}, "p must hold real numbers"),
        ("run_probability", (0.5, -1, 4), {}, "trials must be a whole number >= 0"),
        ("run_probability", (0.5, 2**63, 4), {}, "trials must be at most"),
        ("run_probability", (0.5, [1, 2**64], 4), {}, "trials must be at most"),
        ("run_probability", (0.5, [20, 2.5], 4), {}, r"trials\[1\] must be a whole number .* not 2.5"),
        ("run_probability", (0.5, [np.inf], 4), {}, r"trials\[0\] must be a whole number"),
        ("run_probability", (0.5, [2.0**63], 4), {}, r"trials\[0\] must be a whole number"),
        ("run_probability", (0.5, np.array([2**63], np.uint64), 4), {}, r"trials\[0\] must be a whole number"),
        ("no_run_probability", (0.5, 20, 0), {}, "length must be a whole number >= 1"),
        ("no_run_probability", (0.5, 20, True), {}, "length must be a whole number"),
        ("no_run_probability", (P, [1, 2], 1), {}, "do not broadcast"),
        ("no_run_probability", (np.zeros((10**5, 1)), np.arange(10**5), 1), {}, "over the limit"),
        ("no_run_probability", (P, 20, 4), {"out": np.empty((6, 5), int)}, "out must be able to hold float64"),
    ],
)
def test_twins_refuse_bad_input_in_the_same_words(name, arguments, keywords, message):
    messages = set()
    for backend in (kernels, reference):
        with pytest.raises(InputError, match=message) as error:
            getattr(backend, name)(*arguments, **keywords)
        messages.add(str(error.value))
    assert len(messages) == 1


@both
@pytest.mark.parametrize("name", CALLS)
def test_out_in_any_layout(backend, name):
    kernel, arguments = getattr(backend, name), CALLS[name]
    expected = kernel(*arguments)
    for layout, out in [*layouts(np.zeros_like(expected)), ("float32", np.zeros(expected.shape, np.float32))]:
        if out.flags.writeable:
            assert kernel(*arguments, out=out) is out
            assert np.array_equal(out, expected.astype(out.dtype)), layout


@both
def test_out_may_overlap_the_input(backend):
    p = P.copy()
    backend.no_run_probability(p, 20, 4, out=p)
    assert np.array_equal(p, backend.no_run_probability(P, 20, 4))
    acks = np.random.default_rng(0).random((300, 9)) < 0.7
    expected = backend.has_run(acks, 3)
    assert np.array_equal(backend.has_run(acks, 3, out=acks.ravel()[-300:]), expected)


@both
def test_arguments_broadcast_to_out(backend):
    assert backend.run_probability(0.5, 2, 2, out=np.empty((2, 3))).tolist() == [[0.25] * 3] * 2
    assert backend.longest_run([1, 1], out=np.empty((), np.int64)).shape == ()


@both
def test_out_is_untouched_after_an_error(backend):
    out = np.full(2, 7)
    with pytest.raises(InputError):
        backend.longest_run([[1, 1], [1, 2]], out=out)
    assert out.tolist() == [7, 7]


def test_pieces_change_neither_results_nor_the_place_of_an_error(monkeypatch):
    rng = np.random.default_rng(1)
    arguments = rng.random((1, 5, 1, 7)), rng.integers(30, size=(2, 1, 1, 7)).astype(float), [[2], [3], [4]]
    whole = kernels.run_probability(*arguments)
    monkeypatch.setattr(conventions, "_CHANCES_AT_ONCE", 4)
    np.testing.assert_allclose(kernels.run_probability(*arguments), whole, rtol=1e-14)
    values = np.ones((300, 700), order="F")
    values[299, 0] = values[200, 600] = 0.5
    with pytest.raises(InputError, match=r"acks\[200, 600\] must be 0 or 1"):
        kernels.longest_run(values)
    with pytest.raises(InputError, match=r"trials\[200, 600\] must be a whole number"):
        kernels.run_probability(0.5, values, 1)
