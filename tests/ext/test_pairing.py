"""The pairing rule, against a sort of all pairs."""

import numpy as np
import pytest

from fastppp._network.deployment import pair_rows


def sorted_pairs(nodes):
    first, second = np.triu_indices(len(nodes), 1)
    distances = np.linalg.norm(nodes[first] - nodes[second], axis=1)
    free, pairs = set(range(len(nodes))), []
    order = np.lexsort([second, first, distances])
    for pair in zip(first[order].tolist(), second[order].tolist(), strict=True):
        if free.issuperset(pair):
            free -= set(pair)
            pairs.append(list(pair))
    return sorted(pairs), sorted(free)


LAYOUTS = {
    "uniform": lambda random, shape: random.random(shape),
    "ties": lambda random, shape: random.integers(0, 9, shape).astype(float),
    "rounded ties": lambda random, shape: random.integers(0, 30, shape) * 0.1,
    "crowds": lambda random, shape: random.integers(0, 2, shape).astype(float),
    "many scales": lambda random, shape: random.standard_normal(shape) * 10 ** random.uniform(-9, 9, (shape[0], 1)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_agrees_with_a_sort_of_all_pairs(layout, dimension):
    random = np.random.default_rng(dimension)
    for count in [2, 3, 4, 11, 12, 13, 24, 25, 49, 97, 200]:
        nodes = LAYOUTS[layout](random, (count, dimension))
        pairs, left_over = pair_rows(nodes)
        assert (pairs.tolist(), left_over.tolist()) == sorted_pairs(nodes)


@pytest.mark.parametrize("shape", [(101,), (15, 14), (5, 7, 5)])
@pytest.mark.parametrize("shuffled", [False, True])
def test_full_grids(shape, shuffled):
    nodes = np.indices(shape, float).reshape(len(shape), -1).T
    if shuffled:
        nodes = np.random.default_rng(0).permutation(nodes)
    pairs, left_over = pair_rows(nodes)
    assert (pairs.tolist(), left_over.tolist()) == sorted_pairs(nodes)


@pytest.mark.parametrize("scale", [2.0**-900, 2.0**490])
def test_the_unit_of_length_does_not_matter(scale):
    nodes = np.random.default_rng(1).random((60, 2))
    assert pair_rows(nodes * scale)[0].tolist() == sorted_pairs(nodes)[0]


ROWS = np.arange(100_000.0)


@pytest.mark.parametrize(
    "nodes",
    [np.column_stack(np.divmod(ROWS, 250)), ROWS[:, None] ** 2, (ROWS[::-1, None]) ** 2, np.ones((len(ROWS), 3))],
    ids=["grid", "growing gaps", "shrinking gaps", "one position"],
)
def test_large_layouts_that_defeat_simpler_methods(nodes):
    np.testing.assert_array_equal(pair_rows(nodes)[0].ravel(), ROWS)
