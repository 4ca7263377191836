"""Chooses between the direct sum and the tree, prepares the one chosen, and shares the receivers among threads."""

import math
from collections.abc import Callable
from threading import Event
from typing import NamedTuple

from fastppp._core.parallel import map_chunks, run_chunks, slices
from fastppp._core.types import Floats
from fastppp._ext.interference import GROUP, MOST_FIELDS, DirectSum, Float32Sum, KdTree, Multipoles, TreeSum
from fastppp._kernels.interference_arguments import Field

_GROUPS_PER_CHUNK = 32
_CELLS_PER_CHUNK = 256
_LEAF = {1: 64, 2: 32, 3: 192}  # by dimension
_ROUNDING = 1e-13  # the part of rtol that is left to rounding, which the tree's bounds do not count
_FLOAT32_ROUNDING, _FLOAT32_ERROR = 2**-24, 1e-5  # of a rounded result, and of a sum in float32
_FEWEST_FLOAT32_SOURCES, _FEWEST_FLOAT32_RECEIVERS = 64, 32

# Rough costs in nanoseconds, measured on uniform points. They and the orders below affect speed, never the error bound.
_EVEN_PAIR, _TABLE_PAIR, _OTHER_PAIR = 0.27, 0.7, 2.1
_MOST_TABLE_EXPONENT = 6
_TREE_START, _THREADS_START, _CHUNK = 1.5e5, 5e5, 4e6
_TREE_SOURCE = {1: 60, 2: 90, 3: 170}
_TREE_RECEIVER = {1: 50, 2: 150, 3: 900}


class Summation(NamedTuple):
    sums: DirectSum | TreeSum
    receivers: int
    chunk: int
    workers: int
    cancel: Event | None = None

    def run(self, work: Callable[[slice], None]) -> None:
        run_chunks(work, slices(self.receivers, self.chunk), self.workers, stop=self.cancel)


def summation(field: Field, weights: Floats | None, curves: int = 0) -> Summation:
    """`curves` is how many values of q link success is wanted for, or 0 for interference."""
    receivers, pair_cost = len(field.rx), _pair_cost(field, curves)
    if field.rtol > 2 * _ROUNDING and _tree_is_faster(field, curves):
        cells, groups = build_trees(field, weights, _link_fields(field, curves), pair_cost)
        chunk, cancel = GROUP * max(1, _GROUPS_PER_CHUNK // max(1, curves)), Event()
        sums = TreeSum(cells, groups, field.tx, _tree_tolerance(field), cancel)
        return Summation(sums, receivers, chunk, field.workers, cancel)
    cost = len(field.tx) * receivers * pair_cost
    workers = field.workers if cost > _THREADS_START else 1
    chunk = math.ceil(receivers / (workers * math.ceil(cost / workers / _CHUNK)))
    direct = Float32Sum if _sums_in_float32(field) else DirectSum
    return Summation(direct(field.tx, field.rx, field.exponent, weights, curves > 0), receivers, chunk, workers)


def _sums_in_float32(field: Field) -> bool:
    """Float64 is faster for few transmitters or few receivers, and is needed for a tolerance below float32's."""
    large = len(field.tx) >= _FEWEST_FLOAT32_SOURCES and len(field.rx) >= _FEWEST_FLOAT32_RECEIVERS
    return field.float32 and large and not 0 < field.rtol < _FLOAT32_ERROR


def _tree_tolerance(field: Field) -> float:
    """What is left of `rtol` after rounding."""
    return max(field.rtol - 2 * _FLOAT32_ROUNDING, _FLOAT32_ROUNDING) if field.float32 else field.rtol - _ROUNDING


def _digits(field: Field) -> float:
    return -math.log10(field.rtol)


def _pair_cost(field: Field, curves: int) -> float:
    power = _TABLE_PAIR if field.exponent <= _MOST_TABLE_EXPONENT else _OTHER_PAIR
    return (_EVEN_PAIR if field.exponent in (2, 4) else power) + _EVEN_PAIR * max(0, curves - 1)


def _link_fields(field: Field, curves: int) -> int:
    """Terms of the series for the logarithm of success, enough that it holds a few cells from the receiver.

    A second term costs little, and saves much wherever some links are far longer than the rest.
    """
    dimension = field.tx.shape[1]
    needed = dimension / field.exponent * (1 + _digits(field) / (dimension + 0.7)) - 1
    return math.ceil(min(max(needed, 2), MOST_FIELDS)) if curves else 0


def _tree_is_faster(field: Field, curves: int) -> bool:
    (sources, dimension), receivers, pair = field.tx.shape, len(field.rx), _pair_cost(field, curves)
    building = sources * _TREE_SOURCE[dimension]
    walking = receivers * _TREE_RECEIVER[dimension] * 0.8 * (1 + pair)
    fields = max(1, _link_fields(field, curves))
    return _TREE_START + (building + walking) * fields * (1 + _digits(field) / 3) < sources * receivers * pair


def build_trees(
    field: Field, weights: Floats | None, link_fields: int, pair_cost: float = _OTHER_PAIR
) -> tuple[Multipoles, KdTree]:
    """The expanded cells of the transmitters, and the tree that puts the receivers in groups."""
    dimension = field.tx.shape[1]
    jobs = [(field.tx, _LEAF[dimension]), (field.rx, GROUP)]
    sources, receivers = map_chunks(lambda job: KdTree(*job), jobs, field.workers)
    cells = Multipoles(
        sources,
        None if weights is None else weights[sources.order],
        field.exponent,
        link_fields,
        order=round(1.5 * dimension + 1.7 * _digits(field)),
        terms_per_point=4 + 7 * pair_cost,
    )
    run_chunks(lambda part: cells.expand(part.start, part.stop), slices(sources.size, _CELLS_PER_CHUNK), field.workers)
    return cells, receivers
