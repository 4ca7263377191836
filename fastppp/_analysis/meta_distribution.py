"""The law of a link's success probability P: its moments, its tail, the fraction of reliable links, and bounds."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Literal, NamedTuple, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fastppp._analysis.controllability import result_shape
from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.messages import keyword
from fastppp._core.parallel import slices
from fastppp._core.types import AlohaProtocol, Complexes, Floats, ScalarOrArray
from fastppp._loop import Loop
from fastppp._network import Access, AccessRule, Network, checked_access, checked_network
from fastppp._network.base import SuccessLaw, at_each_q

_LARGEST_ORDER = 1e100
_PLAIN = (int, float)
_VALUES_AT_ONCE = 1_000_000

Method: TypeAlias = Literal["exact", "beta", "chebyshev-markov"]

_CHEBYSHEV_MARKOV_MOMENTS = 10
_MOMENT_ROUNDING = 1e-14  # of a log moment, relative to 1 + its size
_LARGEST_SHAPE = 1e14  # the variance of a narrower beta law is lost in the rounding of the moments

Ends: TypeAlias = tuple[int, ...]

_SMALLEST = float(np.finfo(np.float64).tiny)
# These count in roundings of a moment.
_FORGIVEN = 16  # this far outside its range, a moment is still on the edge of it
_USABLE = 64  # a narrower range tells nothing
_TELLS_EDGE = 1e3  # in a narrower range, an edge cannot be told from the inside
_SHARP = 1e7  # in a wider range, rounding costs the bounds next to nothing

_MOST_MOMENTS = 64
_WIDEST_ATOM = 1e-10
# Polynomials that are positive inside [0, 1], by the ends at which they vanish.
_END_WEIGHTS: dict[Ends, list[int]] = {(): [1], (0,): [0, 1], (1,): [1, -1], (0, 1): [0, 1, -1]}

_ROUNDING = 8 * float(np.finfo(np.float64).eps)  # the relative error allowed for in each moment
_POINTS_AT_ONCE = 2_000
_FARTHEST_NODE = 1e8


# Which moments a law on [0, 1] can have, and how many of them survive rounding.
#
# After the moments before it, each has a range. At either end of that range some polynomial that is nowhere negative
# has mean 0, and only one law, with atoms at its roots, fits. The tests are made in exact arithmetic.


def success_moment(
    network: Network, q: ArrayLike | Access, order: ArrayLike, *, protocol: AlohaProtocol
) -> ScalarOrArray:
    """E[P^order], where P is the chance that a slot in which the link sends gets through.

    P is averaged over fading and, under classical ALOHA, over who else sends in the slot. The moment is over the
    positions of a Poisson network and, under block ALOHA, over the set of controllers active in the block::

        E[P^b] = exp(-bν - k ∫ (1 - (1 - w / (1 + t))^b) d(t^δ)),   (k, w) = (κq, 1) block, (κ, q) classical

    Parameters
    ----------
    network : PoissonNetwork, Deployment or GainNetwork
        The links.
    q : array_like or Access
        Access probabilities to try, each shared by all links, or one setting for each link.
    order : array_like
        It may be negative or complex, and broadcasts with `q`. Order -1 gives the mean number of attempts that a
        packet needs; divide by q for the local delay in slots.
    protocol : {"block", "classical"}
        Whether links decide to send once a block or in every slot.

    Returns
    -------
    float, complex or numpy.ndarray
        Complex if `order` is. It is inf where the moment diverges (w = 1 and Re b <= -δ) or exceeds float64. A fixed
        network adds a last axis of links.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(density=5e-4, link_distance=10, radio=fastppp.Radio(4, 0))
    >>> fastppp.success_moment(network, 0.5, [1, 2, -1], protocol="classical").round(3)
    array([0.884, 0.806, 1.191])
    """
    if isinstance(q, _PLAIN) and isinstance(order, _PLAIN) and 0 <= q <= 1 and 0 <= order <= _LARGEST_ORDER:
        # Making arrays of two plain numbers would take longer than the moment. It is at most 1, so cannot overflow.
        law = checked_network(network)._success_law(AccessRule.named(protocol))
        return np.exp(law.log_moment(float(q), float(order)))
    network, access = checked_access(network, q)
    orders = _checked_orders(order)
    rule = AccessRule.named(protocol)
    pairs = checks.broadcast_shape(q=access, order=orders)
    moments = np.empty(result_shape("q and order", network, pairs), orders.dtype)
    law = network._success_law(rule)
    rows = moments.reshape(-1, *network._link_axis)
    access, orders = np.broadcast_arrays(access, orders)
    for part in slices(len(rows), 1 + _VALUES_AT_ONCE // network._links):
        rows[part] = _exp(law.log_moments(access.flat[part], orders.flat[part]))
    return moments[()]


def _exp(logs: Complexes) -> Complexes:
    with np.errstate(over="ignore", invalid="ignore"):
        moments = np.exp(np.where(np.isfinite(logs), logs, logs.real))  # a phase past float64 means nothing
    return np.where(np.isfinite(moments), moments, math.inf)


def _checked_orders(order: ArrayLike) -> Complexes:
    orders = checks.rectangular("order", order)
    if orders.dtype.kind == "c":
        limits.RESULT_SIZE.check("order", 2 * orders.size, "a complex number counts as two")
        orders = orders.astype(np.complex128, copy=False)
    else:
        orders = checks.floats("order", orders)
    checks.every("order", orders, np.abs(orders) <= _LARGEST_ORDER, f"finite and within ±{_LARGEST_ORDER:g}")
    return orders


def success_ccdf(
    network: Network, q: ArrayLike | Access, x: ArrayLike, *, protocol: AlohaProtocol, method: Method = "exact"
) -> ScalarOrArray:
    """P(P >= x), where P is the chance that a slot in which the link sends gets through; see `success_moment`.

    Parameters
    ----------
    network : PoissonNetwork, Deployment or GainNetwork
        The links.
    q : array_like or Access
        Access probabilities to try, each shared by all links, or one setting for each link.
    x : array_like
        Levels from 0 to 1. They broadcast with `q`.
    protocol : {"block", "classical"}
        Whether links decide to send once a block or in every slot.
    method : {"exact", "beta", "chebyshev-markov"}
        ``"exact"`` is within 1e-6, absolute, or else gives an `AccuracyWarning` with the estimated error. ``"beta"``
        is the beta law with the same two moments, and ``"chebyshev-markov"`` the midpoint of `moment_bounds` on up to
        ten moments.

    Returns
    -------
    float or numpy.ndarray
        On a fixed network the link is picked at random, so there is no axis of links.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(density=5e-4, link_distance=10, radio=fastppp.Radio(4, 0))
    >>> fastppp.success_ccdf(network, 0.5, [0.5, 0.9], protocol="classical").round(3)
    array([0.957, 0.684])
    """
    network, access = checked_access(network, q)
    law = _law(network, protocol, method)
    access, levels, shape = _flat_pairs(access, "x", x)
    chances = law.ccdf(access, levels)
    law.warn_if_inaccurate()
    return chances.reshape(shape)[()]


def meta_distribution(
    network: Network,
    loop: Loop,
    q: ArrayLike | Access,
    reliability: ArrayLike,
    *,
    protocol: AlohaProtocol,
    method: Method = "exact",
) -> ScalarOrArray:
    """The fraction of links whose chance of a controllable block is at least `reliability`.

    With P and F as in `controllability`, this is P(F(qP) >= reliability) under classical ALOHA. Under block ALOHA it
    is P(q·F(P) >= reliability), where P depends on which others are active in the block. That is 0 wherever
    q < reliability, since the link itself sends in only a fraction q of the blocks.

    Parameters
    ----------
    network : PoissonNetwork, Deployment or GainNetwork
        The links.
    loop : Loop
        What a block must deliver.
    q : array_like or Access
        Access probabilities to try, each shared by all links, or one setting for each link.
    reliability : array_like
        Levels from 0 to 1. They broadcast with `q`.
    protocol : {"block", "classical"}
        Whether links decide to send once a block or in every slot.
    method : {"exact", "beta", "chebyshev-markov"}
        As in `success_ccdf`. An `Access` needs ``"exact"``.

    Returns
    -------
    float or numpy.ndarray
        On a fixed network the link is picked at random, so there is no axis of links.

    Examples
    --------
    >>> import fastppp
    >>> network = fastppp.PoissonNetwork(density=5e-4, link_distance=10, radio=fastppp.Radio(4, 0))
    >>> loop = fastppp.Loop("restless", block_length=20, horizon=4)
    >>> fastppp.meta_distribution(network, loop, 0.9, [0.5, 0.9], protocol="classical").round(3)
    array([0.83 , 0.722])
    """
    network, access = checked_access(network, q)
    law = _law(network, protocol, method)
    if isinstance(q, Access) and method != "exact":
        raise InputError(
            keyword("method", method) + ' fits one law to links that share a q: with an Access, use "exact"'
        )
    access, levels, shape = _flat_pairs(access, "reliability", reliability)
    fractions = law.reliable_fraction(checks.instance("loop", loop, Loop), access, levels)
    law.warn_if_inaccurate()
    return fractions.reshape(shape)[()]


def _law(network: Network, protocol: AlohaProtocol, method: Method) -> SuccessLaw:
    exact = network._success_law(AccessRule.named(protocol))
    if checks.choice("method", method, get_args(Method)) == "exact":
        return exact
    return _MomentFit(exact, _beta_ccdf if method == "beta" else _chebyshev_markov_ccdf)


def _flat_pairs(access: Floats, name: str, level: ArrayLike) -> tuple[Floats, Floats, tuple[int, ...]]:
    levels = checks.probabilities(name, level)
    shape = checks.broadcast_shape(q=access, **{name: levels})
    limits.RESULT_SIZE.check(f"q and {name}", np.prod(shape, dtype=float))
    return np.broadcast_to(access, shape).ravel(), np.broadcast_to(levels, shape).ravel(), shape


class _MomentFit(SuccessLaw):
    """A law with the moments of `exact`, and the tail that `fit` makes of them."""

    def __init__(self, exact: SuccessLaw, fit: Callable[[SuccessLaw, float, Floats], Floats]) -> None:
        super().__init__(exact.rule, 0)
        self._exact = exact
        self._fit = fit

    def log_moments(self, q: Floats, orders: Complexes) -> Complexes:
        return self._exact.log_moments(q, orders)

    def tail(self, q: Floats, x: Floats) -> Floats:
        return at_each_q(partial(self._fit, self), q, x)


def _beta_ccdf(law: SuccessLaw, q: float, x: Floats) -> Floats:
    """The tail of the beta law with the same mean and variance."""
    _, log_mean, log_square = _log_moments(law, q, 2).tolist()
    mean = math.exp(log_mean)
    miss = -math.expm1(log_mean)
    if mean == 0:
        return np.zeros(len(x))
    # a + b = (E[P] - E[P²]) / variance, with both divided by E[P²].
    spread = -math.expm1(2 * log_mean - log_square)
    room = math.expm1(min(log_mean - log_square, 700))
    if room >= _LARGEST_SHAPE * spread:
        return (x <= mean).astype(float)
    if room * min(mean, miss) <= 0:  # all the mass is at 0 and 1
        return np.full(len(x), mean)
    return special.betaincc(mean * room / spread, miss * room / spread, x)


def _chebyshev_markov_ccdf(law: SuccessLaw, q: float, x: Floats) -> Floats:
    """The midpoint of the bounds from ten moments, or from as many of them as float64 can tell apart."""
    logs = _log_moments(law, q, _CHEBYSHEV_MARKOV_MOMENTS)
    moments = np.exp(logs)
    lower, upper = tail_bounds(MomentSequence(moments, _MOMENT_ROUNDING * (1 - logs[moments > 0].min())), x)
    return (lower + upper) / 2


def _log_moments(law: SuccessLaw, q: float, highest: int) -> Floats:
    """Of orders 0 ... `highest`, for a link picked at random."""
    logs = law.log_moments(np.full(highest + 1, q), np.arange(highest + 1.0)).real.reshape(highest + 1, -1)
    return np.minimum(special.logsumexp(logs, axis=1) - math.log(logs.shape[1]), 0)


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
        latest = self.polynomials[-1]
        centre = _mean(self.square(), moments[1:]) / self.norms[-1]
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
        self.rounding = rounding
        self.flaw = ""
        self.moments = np.ones(1)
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
        roundings = [
            self.rounding * float(_mean(np.abs(family.square()), np.abs(exact))) + _SMALLEST for family in pair
        ]
        nearer = int(above < below)
        resolution = float(below + above) / max(roundings)
        on_edge = min(below, above) <= roundings[nearer]
        if min(below, above) < -_FORGIVEN * max(roundings):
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
            if not abs(square @ window) <= _FORGIVEN * (rounding + self.rounding * (np.abs(square) @ np.abs(window))):
                own = -(square[:-1] @ window[:-1]) / square[-1]
                self._refuse(order, f"only one law has moments[:{len(square)}], and for it this must be {own:.15g}")
                return

    def _atoms(self, edge: Orthogonal, order: int) -> list[Atom]:
        inner = np.polynomial.polynomial.polyroots(edge.polynomials[-1].astype(float)).real
        places = np.append(inner, edge.ends)
        powers = np.arange(order)[:, None]
        moments = self._given[:order]
        # How the masses, and the masses times the moves of the inner atoms, follow the moments.
        slopes = np.hstack([places**powers, powers * inner ** np.maximum(powers - 1, 0)])
        to_masses, to_moves = np.split(np.linalg.inv(slopes), [len(places)])
        masses = np.linalg.solve(slopes, moments)[: len(places)]
        not_below = places >= places[:, None]
        moves = self.rounding * (np.abs(to_moves) @ moments) / (np.abs(masses[: len(inner)]) + _SMALLEST)
        place_errors = np.append(np.minimum(moves, _WIDEST_ATOM), np.zeros(len(edge.ends)))
        tail_errors = self.rounding * (np.abs(not_below @ to_masses) @ moments)
        return [*map(Atom, places, place_errors, not_below @ masses, tail_errors)]


def _mean(coefficients: np.ndarray, moments: np.ndarray) -> Fraction:
    return coefficients @ moments[: len(coefficients)]


# The Chebyshev-Markov bounds on a law on [0, 1] of which only some moments are known.
#
# Each bound is the mean of a polynomial that lies above, or below, the step at x. That holds wherever the polynomial
# touches the step, and the nodes of the quadrature rule through x make it sharp. So rounding in the nodes can only
# loosen a bound, and rounding in the moments is allowed for by the size of the polynomial's coefficients.


def moment_bounds(moments: ArrayLike, x: ArrayLike) -> tuple[ScalarOrArray, ScalarOrArray]:
    """The best bounds on P(X >= x) for X in [0, 1] with given moments: those of Chebyshev and Markov.

    The moments are taken to be right to about 2e-15, relative, and the bounds are widened by what that could change.
    Moments that only one law has, to that accuracy, give that law's own tail, and an x within rounding of one of its
    atoms counts as that atom.

    Parameters
    ----------
    moments : array_like
        1, E[X], E[X²] and so on.
    x : array_like
        Levels from 0 to 1.

    Returns
    -------
    lower, upper : float or numpy.ndarray
        Each has the shape of `x`.

    Raises
    ------
    InputError
        If no law has these moments, or if there are more than float64 can tell apart: about 20 for a law spread over
        [0, 1], and fewer for a narrow one.

    Examples
    --------
    >>> import fastppp
    >>> lower, upper = fastppp.moment_bounds([1 / (n + 1) for n in range(9)], 0.5)  # a uniform law
    >>> print(f"{lower:.3f} to {upper:.3f}")
    0.358 to 0.642
    """
    given = checks.finite("moments", moments)
    levels = checks.probabilities("x", x)
    if given.ndim != 1 or not len(given):
        raise InputError(f"moments must be a flat sequence 1, E[X], E[X^2], ..., not an array of shape {given.shape}")
    if abs(given[0] - 1) > _FORGIVEN * _ROUNDING:
        raise InputError(f"moments[0] must be 1, the moment of order 0, not {checks.shown(given[0])}")
    checks.every("moments", given, np.abs(given - 0.5) <= 0.5 + _FORGIVEN * _ROUNDING, "from 0 to 1, as X is")
    sequence = MomentSequence(given, _ROUNDING)
    if sequence.flaw:
        raise InputError(sequence.flaw)
    lower, upper = tail_bounds(sequence, levels.ravel())
    return lower.reshape(levels.shape)[()], upper.reshape(levels.shape)[()]


def tail_bounds(sequence: MomentSequence, x: Floats) -> tuple[Floats, Floats]:
    """For a flat array of x."""
    lower, upper = np.zeros(len(x)), np.ones(len(x))
    for rule in sequence.rules:
        for rows in slices(len(x), _POINTS_AT_ONCE):
            with np.errstate(all="ignore"):
                arguments = x[rows], rule.ends, _nodes_beside(rule, x[rows]), sequence
                lower[rows] = np.fmax(lower[rows], _step_polynomial_mean(*arguments, above=False))
                upper[rows] = np.fmin(upper[rows], _step_polynomial_mean(*arguments, above=True))
    for atom in sequence.atoms:
        at_atom = np.abs(x - atom.place) <= atom.place_error
        lower[at_atom] = atom.tail - atom.tail_error
        upper[at_atom] = atom.tail + atom.tail_error
    lower[x == 0] = upper[x == 0] = 1
    return np.clip(np.minimum(lower, upper), 0, 1), np.clip(upper, 0, 1)


def _nodes_beside(rule: Orthogonal, x: Floats) -> Floats:
    """The other nodes of the quadrature rule that has x as one: eigenvalues of a Jacobi matrix."""
    if not rule.centres:
        return np.empty((len(x), 0))
    centres = np.array(rule.centres, float)
    norms = np.array(rule.norms)
    couplings = (norms[1:] / norms[:-1]).astype(float)
    pivot = x - centres[0]
    for centre, coupling in zip(centres[1:], couplings[:-1], strict=True):
        pivot = x - centre - coupling / _nonzero(pivot)
    matrices = np.tile(np.diag([*centres, 0]) + np.diag(np.sqrt(couplings), -1), (len(x), 1, 1))
    matrices[:, -1, -1] = np.clip(x - couplings[-1] / _nonzero(pivot), -_FARTHEST_NODE, _FARTHEST_NODE)
    nodes = np.linalg.eigvalsh(matrices)
    return np.take_along_axis(nodes, np.argsort(np.abs(nodes - x[:, None]), axis=1)[:, 1:], axis=1)


def _nonzero(values: Floats) -> Floats:
    return np.where(values == 0, _SMALLEST, values)


def _step_polynomial_mean(x: Floats, ends: Ends, touching: Floats, sequence: MomentSequence, *, above: bool) -> Floats:
    """The mean of the polynomial that meets the step at x and `ends` and is tangent to it at `touching`.

    It is moved outward by what rounding could change, and is NaN where x is also another node.
    """
    fixed = np.tile(np.array(ends, float), (len(x), 1))
    nodes = np.sort(np.column_stack([x, fixed, touching, touching]), axis=1)
    differences = ((nodes >= x[:, None]) if above else (nodes > x[:, None])).astype(float)
    differences[(np.column_stack([fixed, touching]) == x[:, None]).any(axis=1)] = math.nan
    for order in range(1, nodes.shape[1]):
        rise = np.diff(differences[:, order - 1 :])
        run = nodes[:, order:] - nodes[:, :-order]
        differences[:, order:] = np.where(rise == 0, 0, rise / run)
    mean, size = np.zeros((2, len(x)))
    products = sizes = np.tile(sequence.moments, (len(x), 1))  # E[X^n·Π (X - node)] over the nodes so far
    for node, difference in zip(nodes.T, differences.T, strict=True):
        mean += difference * products[:, 0]
        size += np.abs(difference) * sizes[:, 0]
        products = products[:, 1:] - node[:, None] * products[:, :-1]
        sizes = np.abs(sizes[:, 1:]) + np.abs(node[:, None] * sizes[:, :-1])
    return mean + (2 if above else -2) * sequence.rounding * size
