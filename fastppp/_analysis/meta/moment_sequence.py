"""Which moments a law on [0, 1] can have, and how many of them survive rounding.

After the moments before it, each has a range. At either end of that range some polynomial that is nowhere negative
has mean 0, and only one law, with atoms at its roots, fits. The tests are made in exact arithmetic.
"""

from fractions import Fraction
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from fastppp._core.types import Floats

Ends: TypeAlias = tuple[int, ...]

SMALLEST = float(np.finfo(np.float64).tiny)
# These count in roundings of a moment.
FORGIVEN = 16  # this far outside its range, a moment is still on the edge of it
_USABLE = 64  # a narrower range tells nothing
_TELLS_EDGE = 1e3  # in a narrower range, an edge cannot be told from the inside
_SHARP = 1e7  # in a wider range, rounding costs the bounds next to nothing

_MOST_MOMENTS = 64
_WIDEST_ATOM = 1e-10
# Polynomials that are positive inside [0, 1], by the ends at which they vanish.
_END_WEIGHTS: dict[Ends, list[int]] = {(): [1], (0,): [0, 1], (1,): [1, -1], (0, 1): [0, 1, -1]}


class Orthogonal(NamedTuple):
    """The monic orthogonal polynomials of the law times an end weight, with their three-term recurrence."""

    ends: Ends
    norms: tuple[Fraction, ...] = ()
    centres: tuple[Fraction, ...] = ()
    polynomials: tuple[np.ndarray, ...] = (np.array([Fraction(1)]),)

    def square(self) -> np.ndarray:
        """The weight times the square of the latest polynomial. Its mean is the distance to one end of the range."""
        latest = self.polynomials[-1]
        return np.convolve(np.array(_END_WEIGHTS[self.ends], object), np.convolve(latest, latest))

    def extended(self, moments: np.ndarray) -> Self:
        family = self._raised(moments) if self.norms else self
        return family._replace(norms=(*self.norms, _mean(family.square(), moments)))

    def _raised(self, moments: np.ndarray) -> Self:
        latest, centre = self.polynomials[-1], _mean(self.square(), moments[1:]) / self.norms[-1]
        raised = np.append(0, latest) - centre * np.append(latest, 0)
        if len(self.norms) > 1:
            raised -= self.norms[-1] / self.norms[-2] * np.append(self.polynomials[-2], [0, 0])
        return self._replace(centres=(*self.centres, centre), polynomials=(*self.polynomials, raised))


class Atom(NamedTuple):
    """An atom of the only law that fits, and the mass at or above it, each with how far rounding could move it."""

    place: float
    place_error: float
    tail: float
    tail_error: float


class MomentSequence:
    """As many leading `moments` as can be used, each right to `rounding`. `flaw` says why the rest cannot be."""

    def __init__(self, given: Floats, rounding: float) -> None:
        self.rounding, self.flaw, self.moments = rounding, "", np.ones(1)
        self.rules: list[Orthogonal] = []
        self.atoms: list[Atom] = []
        self._given = np.append(1.0, given[1:])
        self._families = {ends: Orthogonal(ends) for ends in _END_WEIGHTS} | {(): Orthogonal((), (Fraction(1),))}
        for order in range(1, len(given)):
            if not self._accept(order):
                break

    def _accept(self, order: int) -> bool:
        """Take in one more moment, and say whether to go on."""
        exact = np.array([*map(Fraction, self._given[: order + 1].tolist())])
        pair = [self._families[ends].extended(exact) for ends in (((0,), (1,)) if order % 2 else ((), (0, 1)))]
        below, above = (family.norms[-1] for family in pair)
        roundings = [self.rounding * float(_mean(np.abs(family.square()), np.abs(exact))) + SMALLEST for family in pair]
        nearer = int(above < below)
        resolution, on_edge = float(below + above) / max(roundings), min(below, above) <= roundings[nearer]
        if min(below, above) < -FORGIVEN * max(roundings):
            least, most = float(exact[-1] - below), float(exact[-1] + above)
            self._refuse(order, f"after the moments before it, it must be from {least:.15g} to {most:.15g}")
        elif resolution < (_TELLS_EDGE if on_edge else _USABLE) or order >= _MOST_MOMENTS:
            self.flaw = (
                f"too many moments for float64: rounding hides what moments[{order}] adds to those before it, "
                f"so pass moments[:{order}]"
            )
        if self.flaw:
            return False
        if on_edge:
            self._check_the_rest(pair[nearer].square().astype(float), roundings[nearer])
            self.atoms = self._atoms(pair[nearer], order) if resolution > _SHARP else []
            # Just inside the edge a rule exists, and it still bounds every law near the edge.
            pair[nearer] = pair[nearer]._replace(norms=(*pair[nearer].norms[:-1], Fraction(roundings[nearer])))
        self.moments = self._given[: order + 1]
        self.rules = pair if resolution > _SHARP and not on_edge else self.rules + pair
        self._families.update({family.ends: family for family in pair})
        return not on_edge

    def _refuse(self, order: int, requirement: str) -> None:
        self.flaw = f"moments[{order}] is impossible on [0, 1]: {requirement}, not {self._given[order]:.15g}"

    def _check_the_rest(self, square: Floats, rounding: float) -> None:
        """Where a polynomial that is nowhere negative has mean 0, so has its product with any power."""
        for order in range(len(square), len(self._given)):
            window = self._given[order + 1 - len(square) : order + 1]
            if not abs(square @ window) <= FORGIVEN * (rounding + self.rounding * (np.abs(square) @ np.abs(window))):
                own = -(square[:-1] @ window[:-1]) / square[-1]
                self._refuse(order, f"only one law has moments[:{len(square)}], and for it this must be {own:.15g}")
                return

    def _atoms(self, edge: Orthogonal, order: int) -> list[Atom]:
        inner = np.polynomial.polynomial.polyroots(edge.polynomials[-1].astype(float)).real
        places, powers, moments = np.append(inner, edge.ends), np.arange(order)[:, None], self._given[:order]
        # How the masses, and the masses times the moves of the inner atoms, follow the moments.
        slopes = np.hstack([places**powers, powers * inner ** np.maximum(powers - 1, 0)])
        to_masses, to_moves = np.split(np.linalg.inv(slopes), [len(places)])
        masses, not_below = np.linalg.solve(slopes, moments)[: len(places)], places >= places[:, None]
        moves = self.rounding * (np.abs(to_moves) @ moments) / (np.abs(masses[: len(inner)]) + SMALLEST)
        place_errors = np.append(np.minimum(moves, _WIDEST_ATOM), np.zeros(len(edge.ends)))
        tail_errors = self.rounding * (np.abs(not_below @ to_masses) @ moments)
        return [*map(Atom, places, place_errors, not_below @ masses, tail_errors)]


def _mean(coefficients: np.ndarray, moments: np.ndarray) -> Fraction:
    return coefficients @ moments[: len(coefficients)]
