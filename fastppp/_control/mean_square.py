"""The growth and the cost of a closed loop on a link, each checked by bounds, and the verdict that those support."""

import copy
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastppp._control import moment_maps
from fastppp._control.jump_system import JumpSystem, Wiring
from fastppp._control.moment_maps import Bounded, packed_size
from fastppp._control.plant import Plant, cost_weights, noise_factor
from fastppp._control.responses import Responses, Work
from fastppp._control.schemes import Scheme, scheme_of
from fastppp._core import limits
from fastppp._core.errors import AccuracyWarning, InputError
from fastppp._core.messages import keyword, notice
from fastppp._core.parallel import run_chunks, slices
from fastppp._core.types import Bools, Floats, Ints
from fastppp._loop import AnyLoop
from fastppp._network.laws import Chain, Counts, LinkLaw, TwoLinks, as_law
from fastppp._network.lossy_link import Sensor, checked_sensor

SMALLER_PROBLEM = "use a shorter block, a model with fewer states, or fewer links or values of q at once"
_ENTRIES_AT_ONCE = 2_000_000
_MOST_KEPT_ENTRIES = 5_000_000  # from one call to the next
_MOST_REMEMBERED_CHANCES = 100_000
# Of the bounds, relative. They assume the worst at every step, and the error is seldom a hundredth of their width.
_DOUBTFUL_WIDTH = 1e-4
_NEGLIGIBLE_GROWTH = 1e-6  # below which its digits are not worth a warning
_MOST_ADAPTED_LAWS = 30
_MOST_FAILURES = 2
_PASSES_TO_ADAPT = 100  # typical
_WORK_FOR_A_VERDICT = 1e11  # multiplications
_WORK_FOR_DIGITS = 2e10

# For estimates of work before any law is known. No law takes less than these.
_ANY_LINK = Chain.of_cycle(np.full(1, 0.5), np.full(1, 0.5))
_ANY_TWO_LINKS = TwoLinks(_ANY_LINK, _ANY_LINK)

_Measure: TypeAlias = Callable[[Responses, LinkLaw], Bounded]


class Stability(NamedTuple):
    """For each law: the growth of a block, the cost of a slot, and the verdict. With neither verdict, it cannot tell.

    The growth is below 1, and the cost finite, only where the loop is proved stable. A growth of 1 to within rounding
    counts as unstable.
    """

    growth: Floats
    cost: Floats
    stable: Bools
    unstable: Bools
    lower: Floats  # the bounds on the growth
    upper: Floats
    cost_error: Floats  # relative

    @classmethod
    def of(cls, growth: Bounded, cost: Bounded | None = None) -> "Stability":
        stable = growth.upper < 1
        unstable = growth.lower >= 1
        shown = growth.value
        if (undecided := stable == unstable).any():
            unstable = unstable | (undecided & (growth.value == 1) & ~growth.loose)
            shown = np.where(undecided, np.maximum(growth.value, 1.0), growth.value)
        errors = np.zeros(stable.shape)
        if cost is None:
            return cls(shown, errors + np.inf, stable, unstable, growth.lower, growth.upper, errors)
        np.divide(cost.upper - cost.lower, 2 * cost.value, out=errors, where=cost.loose)
        return cls(shown, cost.value, stable, unstable, growth.lower, growth.upper, errors)

    @classmethod
    def not_stable(cls, growth: float, *, certain: bool) -> "Stability":
        """Of a loop with a growth of at least 1, which may be in doubt."""
        value = np.array(growth)
        return cls.of(Bounded(value, value, value) if certain else Bounded(value, np.array(0.0), np.array(np.inf)))

    @classmethod
    def stacked(cls, parts: list["Stability"], shape: tuple[int, ...]) -> "Stability":
        """One array of that `shape` for each field."""
        kinds = [bool if name in ("stable", "unstable") else float for name in cls._fields]
        columns = [np.array([part[index] for part in parts], kind) for index, kind in enumerate(kinds)]
        return cls._make(column.reshape(shape) for column in columns)

    def reshaped(self, shape: tuple[int, ...]) -> "Stability":
        return Stability._make([column.reshape(shape) for column in self])

    @property
    def undecided(self) -> Bools:
        return self.stable == self.unstable

    @property
    def hidden(self) -> Bools:
        """Where rounding hides the verdict, and the loop is not merely at the very edge of stability."""
        return self.undecided & Bounded(self.growth, self.lower, self.upper).loose

    @property
    def doubt(self) -> str | None:
        """A sentence on the worst that rounding has done to these results, if that matters."""
        advice = "A longer dt or horizon, smaller gains or fewer states would lose fewer digits"
        loose = (self.upper > self.lower * (1 + _DOUBTFUL_WIDTH)) & (self.upper > _NEGLIGIBLE_GROWTH)
        if self.undecided.any():
            found = f"rounding hides whether the loop is stable{self._among(self.undecided)}"
            return f"{found}: its growth lies {self._range(self.undecided)}, and is given as at least 1. {advice}"
        if loose.any():
            return f"rounding leaves the growth in doubt{self._among(loose)}: it lies {self._range(loose)}. {advice}"
        if (doubtful := 2 * self.cost_error > _DOUBTFUL_WIDTH).any():
            found = f"rounding leaves the cost in doubt{self._among(doubtful)}"
            return f"{found}, by up to {self.cost_error.max():.1g} of its value. {advice}"
        return None

    def warn(self, stacklevel: int = 2) -> "Stability":
        if (doubt := self.doubt) is not None:
            notice(doubt, AccuracyWarning, stacklevel + 1)
        return self

    def _among(self, doubtful: Bools) -> str:
        return f" in {np.count_nonzero(doubtful):,} of {doubtful.size:,} cases" if doubtful.size > 1 else ""

    def _range(self, doubtful: Bools) -> str:
        """Of the case with the widest bounds."""
        lower = self.lower[doubtful]
        upper = self.upper[doubtful]
        widest = np.argmin(lower / upper)
        digits = 3 if upper[widest] > 1.01 * lower[widest] else 9
        return f"between {lower[widest]:.{digits}g} and {upper[widest]:.{digits}g}"


@dataclass(unsafe_hash=True)
class _Prepared:
    """A scheme's jump systems and their responses. These compare by value, so that equal ones can share their work."""

    scheme: Scheme = field(compare=False)
    wiring: Wiring
    weight: Floats = field(compare=False)
    idle_input: Floats = field(compare=False)  # the input that costs nothing
    _value: tuple[object, ...] = field(init=False)

    def __post_init__(self) -> None:
        arrays = self.scheme.target, self.weight, self.idle_input
        self._value = self.scheme.plant, self.scheme.loop, *(array.tobytes() for array in arrays)
        self.latest_growth: tuple[Hashable, Bounded] = None, Bounded.unknown(0)
        self._systems: dict[int, JumpSystem] = {}
        self._parts: dict[tuple[int, bytes | None], list[Responses]] = {}
        self._responses: dict[tuple[int, bytes], Responses] = {}

    def parts(self, possible: Bools | None) -> Iterator[list[Responses]]:
        """For each of the scheme's bases in turn: the parts whose largest growth is the loop's, if only some outcomes
        are `possible`; or for None, the one part that the cost depends on.
        """
        for index, make_basis in enumerate(self.scheme.bases()):
            key = index, None if possible is None else possible.tobytes()
            if index not in self._systems:
                system = JumpSystem.of(self.scheme, make_basis(), self.wiring)
                self._systems[index] = system.with_inputs_from(self.idle_input)
            if key not in self._parts:
                system = self._systems[index]
                sets = [system.driven()] if possible is None else system.components(possible)
                self._parts[key] = [self._responses_of(index, kept) for kept in sets]
            yield self._parts[key]

    def _responses_of(self, index: int, kept: Ints) -> Responses:
        key = index, kept.tobytes()
        if key not in self._responses:
            self._responses[key] = Responses(self.scheme, self._systems[index], kept, self.weight)
        return self._responses[key]


@lru_cache(maxsize=2)
def _latest(prepared: _Prepared) -> _Prepared:
    """The growth, the cost and each point of a sweep tend to ask about one loop in turn, and so share its work."""
    return prepared


class MeanSquare:
    """One plant and loop, prepared once, for whoever needs growth and cost under many laws of the link.

    A law is a `LinkLaw`, or an array of shape (..., T + 1) for the laws of a block's success count. The cost is that
    of one slot, with the state measured from `target` and the input from the one that holds it there.

    A `sensor` with a link of its own is joined to each law. For a "reverse" one, the laws must be `TwoLinks`.
    `on_work` is told the multiplications that a call will take, before it takes them, and may refuse.
    """

    def __init__(
        self,
        plant: Plant,
        loop: AnyLoop,
        *,
        process_noise: ArrayLike = 0.0,
        sensor: Sensor = None,
        sensor_noise: ArrayLike = 0.0,
        Q: ArrayLike | None = None,
        R: ArrayLike | None = None,
        target: ArrayLike = 0,
        on_work: Callable[[float], None] | None = None,
    ) -> None:
        scheme = scheme_of(plant, loop, target)
        self.sensor = checked_sensor(sensor)
        self.slots = loop.block_length
        self._on_work = on_work
        weight = _side_by_side(*cost_weights(plant, Q, R))
        factor = noise_factor(plant, process_noise)
        sensor_factor = scheme.sensor_noise_factor(sensor_noise)
        # Where the sensor's noise would add no coordinate, it always has its place, so growth and cost share a system.
        lossy = self.sensor is not None
        wiring = Wiring(lossy, noisy_sensor=lossy or scheme.outputs is not None or bool(sensor_factor.any()))
        if wiring.noisy_sensor:
            factor = _side_by_side(factor, sensor_factor)
        self._covariance = factor @ factor.T
        self._is_driven = bool(factor.any() or scheme.target.any())

        # What passes from block to block is the memory and, off the origin, the constant 1.
        self._order = JumpSystem.memory_size(scheme, wiring) + bool(scheme.target.any())
        self._prepared = _Prepared(scheme, wiring, weight, scheme.holding)
        self.check_size(1, _ANY_TWO_LINKS if lossy else _ANY_LINK)
        entries = JumpSystem.entries(scheme, wiring)
        limits.RESULT_SIZE.check("the closed loop's matrices", entries, SMALLER_PROBLEM)
        unknowns = min(packed_size(self._order), moment_maps.MOST_FORMED)
        if entries + (self.slots + 1) * unknowns**2 <= _MOST_KEPT_ENTRIES:
            self._prepared = _latest(self._prepared)
        self._prepared.scheme.check_plan()

    def work(self, laws: int, like: LinkLaw | None = None) -> float:
        """Roughly the multiplications for `laws` laws of one kind, by default count laws; about 1e10 take a second."""
        like = self._any_counts if like is None else self._with_sensor(like)
        return self.work_for(like).total(laws, formings=laws if like.shared is None else 1)

    def work_for(self, like: LinkLaw) -> Work:
        """At most, since a loop that falls into parts takes less."""
        return Work.of(self._prepared.scheme, self._order, self._with_sensor(like))

    def check_size(self, laws: int, like: LinkLaw | None = None) -> None:
        work = self.work(laws, like)
        limits.STABILITY_WORK.check("growth and cost", work, SMALLER_PROBLEM)
        if self._on_work is not None:
            self._on_work(work)

    @np.errstate(all="ignore")  # overflow is reported as infinity
    def assess(self, laws: Floats | LinkLaw, *, with_cost: bool = True, workers: int = 1) -> Stability:
        laws = self._with_sensor(as_law(laws))
        self.check_size(laws.size, laws)
        growth = self._bounded_growth(laws, workers)
        cost = self._stable_cost(laws, growth.upper < 1, workers) if with_cost else None
        return Stability.of(growth, cost).reshaped(laws.shape)

    @np.errstate(all="ignore")
    def verdicts(self, laws: Floats | LinkLaw) -> Stability:
        """Quicker than `assess`, and with no cost. Where a verdict is plain the growth is only 0 or infinite."""
        laws = self._with_sensor(as_law(laws))
        self.check_size(laws.size, laws)
        return Stability.of(self._growth_from(self._verdict, laws, 1)).reshaped(laws.shape)

    def growth(self, laws: Floats | LinkLaw) -> Floats:
        """With a warning if it is in doubt."""
        return self.assess(laws, with_cost=False).warn(3).growth

    def cost(self, laws: Floats | LinkLaw) -> Floats:
        """With a warning if it is in doubt."""
        return self.assess(laws).warn(3).cost

    def growth_and_cost(self, laws: Floats | LinkLaw) -> tuple[Floats, Floats]:
        """With a warning if either is in doubt."""
        return self.assess(laws).warn(3)[:2]

    @np.errstate(all="ignore")
    def input_rms(self, laws: Floats | LinkLaw) -> Floats:
        """The long-run root mean square of each input, along a last axis; infinite unless the loop is stable."""
        laws = self._with_sensor(as_law(laws))
        stable = self.assess(laws, with_cost=False).stable.ravel()
        n, m = self._prepared.scheme.plant.B.shape
        squares = np.empty((laws.size, m))
        for index, choice in enumerate(np.eye(n + m)[n:]):
            alone = copy.copy(self)
            alone._prepared = replace(self._prepared, weight=np.diag(choice), idle_input=np.zeros(m))
            squares[:, index] = alone._stable_cost(laws, stable).value
        return np.sqrt(squares).reshape(*laws.shape, m)

    def _bounded_growth(self, laws: LinkLaw, workers: int) -> Bounded:
        """The last is remembered, since the cost of the same laws tends to be asked for next."""
        key = None
        if laws.shared is not None and laws.size * laws.tallies <= _MOST_REMEMBERED_CHANCES:
            key = laws.shared, laws.weights.tobytes()
        latest_key, growth = self._prepared.latest_growth
        if key is not None and key == latest_key:
            return growth.copy()
        growth = self._growth_from(self._growth, laws, workers)
        if key is not None:
            self._prepared.latest_growth = key, growth.copy()
        return growth

    def _growth_from(self, first_measure: _Measure, laws: LinkLaw, workers: int) -> Bounded:
        """Wherever the first measure leaves the bounds loose, the growth is found with more care."""
        growth = Bounded.unknown(laws.size)
        possible = laws.possible
        # A link that never delivers leaves the loop open, and so in more parts. Any other starts with the usual ones.
        delivering = np.flatnonzero(possible[:, 1::2].any(axis=1))
        self._measure(growth, delivering, laws, np.ones(laws.outcomes, bool), first_measure, workers)
        if len(loose := growth.loose.nonzero()[0]):
            for outcomes in np.unique(possible[loose], axis=0):
                self._narrow(growth, loose[(possible[loose] == outcomes).all(axis=1)], laws, outcomes, self._growth)
        return growth

    def _stable_cost(self, laws: LinkLaw, stable: Bools, workers: int = 1) -> Bounded:
        value = np.where(stable, 0.0, np.inf)
        cost = Bounded(value, value.copy(), value.copy())
        if self._is_driven:
            self._measure(cost, stable.nonzero()[0], laws, None, self._cost, workers)
            if len(loose := cost.loose.nonzero()[0]):
                self._narrow(cost, loose, laws, None, self._cost)
        return cost

    def _growth(self, responses: Responses, laws: LinkLaw) -> Bounded:
        return responses.growth(laws, partial(self._on_pass, laws))

    def _verdict(self, responses: Responses, laws: LinkLaw) -> Bounded:
        return responses.verdict(laws, partial(self._on_pass, laws))

    def _cost(self, responses: Responses, laws: LinkLaw) -> Bounded:
        return responses.cost(laws, partial(self._on_pass, laws), self._covariance)

    def _measure(
        self, found: Bounded, rows: Ints, laws: LinkLaw, possible: Bools | None, measure: _Measure, workers: int
    ) -> None:
        """Set `rows` of `found` to the largest that `measure` gives for any part, in the scheme's first basis."""
        if not len(rows):
            return
        parts = next(self._prepared.parts(possible))

        def fill(some: Ints) -> None:
            chosen = laws if len(some) == laws.size else laws.take(some)
            with np.errstate(all="ignore"):  # which a new thread does not inherit
                each = [measure(part, chosen) for part in parts]
            found.value[some], found.lower[some], found.upper[some] = Bounded.largest(each, len(some))

        chunks = self._slices(rows, laws)
        run_chunks(fill, chunks, min(workers, len(chunks)))

    def _narrow(self, found: Bounded, rows: Ints, laws: LinkLaw, possible: Bools | None, measure: _Measure) -> None:
        """Go on until the bounds are tight.

        Rounding depends on the basis, and the best basis on the law. So all of the scheme's own are tried, and then
        ones that are adapted to the laws that remain.
        """
        for some in self._slices(rows, laws):
            for adapt in (False, True):
                bases = self._prepared.parts(possible)
                while found.loose[some].any() and (parts := next(bases, None)) is not None:
                    some = some[found.loose[some]]
                    chosen = laws.take(some)
                    each = [measure(part, chosen) for part in parts]
                    if adapt:
                        for part, bounded in zip(parts, each, strict=True):
                            self._adapt(bounded, part, chosen, measure, found.lower[some])
                    found.narrow(some, Bounded.largest(each, len(some)))

    def _adapt(self, found: Bounded, part: Responses, laws: LinkLaw, measure: _Measure, floor: Floats) -> None:
        """A basis that suits one law also serves those near it. Below `floor` this part cannot matter."""
        failed = np.zeros(laws.size, bool)
        work = self.work_for(laws)
        work_of_one = 2 * min(work.unknowns, _PASSES_TO_ADAPT) * work.one_pass
        tried = 0
        for _ in range(_MOST_ADAPTED_LAWS):
            # Laws whose verdict is in doubt come first. Those that only lack digits are given up after a few failures.
            wanted = found.loose & (found.upper > floor) & ~failed
            undecided = wanted & (found.lower < 1) & (found.upper >= 1) & (measure == self._growth)
            if undecided.any():
                candidates = np.flatnonzero(undecided)
            elif wanted.any() and np.count_nonzero(failed) < _MOST_FAILURES:
                candidates = np.flatnonzero(wanted)
            else:
                return
            chosen = candidates[[len(candidates) // 2]]
            for adapted in part.adaptations(laws.take(chosen), partial(self._on_pass, laws)):
                rows = np.flatnonzero(wanted & found.loose) if adapted.takes_many(laws) else chosen
                found.narrow(rows, measure(adapted, laws.take(rows)))
                tried += 1
                allowed = _WORK_FOR_A_VERDICT if undecided.any() else _WORK_FOR_DIGITS
                if tried > 1 and tried * work_of_one > allowed:
                    return
                if not found.loose[chosen]:
                    break
            failed[chosen] = found.loose[chosen]

    def _slices(self, rows: Ints, laws: LinkLaw) -> list[Ints]:
        if len(rows) == 1:
            return [rows]
        unknowns, _, is_formed = self.work_for(laws)
        entries = unknowns**2 * laws.tallies if laws.shared is None else max(unknowns**2, laws.tallies)
        at_once = max(_ENTRIES_AT_ONCE // entries, 1) if is_formed else 1
        return [rows[some] for some in slices(len(rows), at_once)]

    def _with_sensor(self, laws: LinkLaw) -> LinkLaw:
        if isinstance(laws, TwoLinks):
            assert self.sensor is not None
            return laws
        if self.sensor is None:
            return laws
        if isinstance(self.sensor, str):
            raise InputError(
                "there is no exact result of this kind for " + keyword("sensor", "reverse") + ", since it knows only "
                "the way out: give the sensor a LossyLink of its own"
            )
        return TwoLinks(laws, self.sensor._chain)

    @cached_property
    def _any_counts(self) -> LinkLaw:
        counts = Counts(np.zeros(self.slots + 1))
        return TwoLinks(counts, _ANY_LINK) if self.sensor == "reverse" else self._with_sensor(counts)

    def _on_pass(self, laws: LinkLaw, passes: int) -> None:
        if self._on_work is not None:  # it may take far more passes than is typical
            self._on_work(passes * self.work_for(laws).one_pass)


def _side_by_side(first: Floats, second: Floats) -> Floats:
    """The block-diagonal matrix of two square ones."""
    both = np.zeros((len(first) + len(second),) * 2)
    both[: len(first), : len(first)] = first
    both[len(first) :, len(first) :] = second
    return both
