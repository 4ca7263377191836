"""The exact laws on a fixed network: of each link's success count, and of its success probability P.

One pass over all pairs sorts each link's interferers, and that serves for any q. Links are taken in groups, so that
memory stays linear in their number.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from itertools import count, product
from threading import Event
from typing import NamedTuple, TypeVar

import numpy as np

from fastppp._core.errors import NoExactLaw
from fastppp._core.parallel import map_chunks, slices
from fastppp._core.types import Bools, Complexes, Floats, Ints
from fastppp._core.value import frozen
from fastppp._ext.counts import live_slot_laws, log_success, polynomials, success_and_failure
from fastppp._ext.meta import chances_within
from fastppp._loop import Loop, outcomes_given_count, outcomes_given_success
from fastppp._network.access import AccessRule
from fastppp._network.base import (
    CountLaws,
    OutcomeCurve,
    SuccessLaw,
    distinct_values,
    log_power,
    log_rounding,
    needed_success,
    tolerable_interference,
    with_noise,
)
from fastppp._network.coupling import Coupling, Site, log_mean_over_layers
from fastppp._network.laws import binomial_pmf, with_idle_blocks

_ROUNDING = 1e-14
_LEAST_IDLE_CHANCE = 2.0**-53  # of any q below 1
_LEAST_NORMAL = 2.0**-1022
_TREE_ERROR_GAIN = 12  # 3 from its sums to the generating function, and 4 from there to the outage

_Result = TypeVar("_Result")

_COUNTS_A_GROUP = 5_000
_VALUES_A_TASK = 128 * _COUNTS_A_GROUP
# Longer lists are found again at each call, which keeps memory linear and costs little beside using them.
_MOST_STRONG_KEPT_A_LINK = 512

# Below this chance of failure, the chance of success has lost too many of its digits to give the outage.
_RARE_FAILURE = 1 / 64
# Merging weak interferers errs by 1e-14 of their chance to be idle. The outage is at least that chance unless they hop.
_RARE_OUTAGE = 1e-4

_LINK_VALUES_AT_ONCE = 4_000_000
_MOST_PAIRS_KEPT = 30_000_000
_LINKS_BETWEEN_SIGNALS = 16
_TIE = 1e-14  # a sum of jumps that equals its limit must count, whatever order it was added in

_WEAK = 0.02  # interferers that spoil fewer slots than this enter by a power series
_SERIES_POWERS = np.arange(1, 9)
_BISECTIONS = 50


def polynomial_error(order: int) -> float:
    """A bound on a weak interferer's error in the logarithm of a generating function, over q(1 - q)."""
    return 100 * order / math.pi ** (order + 1)


class Accuracy(NamedTuple):
    """What may be left out. The default merges nothing, so that even the rarest count keeps its relative accuracy."""

    order: int = 0  # how many power sums stand for the weak interferers
    tree: float = 0  # the tolerance on their sums
    tail: float = 0  # the share of the law of their hits to drop, over 1 - q
    cutoff: float = _LEAST_NORMAL  # the least likely transition of a strong interferer

    @classmethod
    @lru_cache
    def within(cls, rtol: float, links: int, slots: int, rule: AccessRule) -> "Accuracy":
        """Keeps controllability and outage within `rtol`, of which the four errors get a fifth each."""
        # Under classical ALOHA an error enters once for each slot, not once for the block.
        share = max(rtol, _ROUNDING) / 5 / rule.decisions_in(slots)
        order = next(order for order in count(8) if links * polynomial_error(order) <= share)
        return cls(order, share / _TREE_ERROR_GAIN, share, share * _LEAST_IDLE_CHANCE / (links * (slots + 1)))


class SummedInterferers(NamedTuple):
    """For Rayleigh fading and one q for all. Weak interferers are merged, as `InterfererSums.collected` gives them."""

    collected: tuple[Floats, Ints, Floats]
    lone_exponent: Floats
    channels: int
    scale: int
    accuracy: Accuracy

    def log_through(self, q: Floats, stop: Event | None) -> Floats:
        """The (q, links) logarithms of the chance that a packet arrives, where senders are drawn for each slot."""
        others = q / self.channels
        logs = log_success(*self.collected, self.scale, others, self._polynomials(others))
        return logs - self.lone_exponent

    def active_laws(self, q: Floats, stop: Event | None) -> Floats:
        """The (q, links, T + 1) laws of the success count, where senders are drawn for the block and some are idle."""
        others = q / self.channels
        _, _, tail, cutoff = self.accuracy
        start = _laws_alone(self.scale, self.lone_exponent)
        return live_slot_laws(*self.collected, start, others, self._polynomials(others), tail, cutoff, stop)

    def _polynomials(self, q: Floats) -> Floats:
        return polynomials(q, max(self.accuracy.order, 1))


class ListedInterferers(NamedTuple):
    """The same for any fading, rule and q of each sender. Nothing is merged."""

    layer: Coupling
    odds: Floats  # the rows of `links`
    site: Site
    links: Ints
    slots: int
    rule: AccessRule

    def log_through(self, q: Floats, stop: Event | None) -> Floats:
        logs = np.empty((len(q), len(self.links)))
        idle = 1 - self._own_q(q)
        noise = self.layer.noise[self.links]
        m = self.site.nakagami_m
        for row, sending in enumerate(self.site.interfering_q(q)):
            if m == 1:
                logs[row] = -np.log1p(_thinned(self.odds, sending)).sum(axis=1) - self.layer.lone_exponent[self.links]
                continue
            arrives, lost = success_and_failure(self.odds, noise, sending.copy(), int(m), idle[row], stop)
            with np.errstate(divide="ignore"):
                logs[row] = np.where(lost < 0.5, np.log1p(-lost), np.log(arrives))
                logs[row] += np.log(self.layer.delivery[self.links])
        return logs

    def active_laws(self, q: Floats, stop: Event | None) -> Floats:
        laws = np.empty((len(q), len(self.links), self.slots + 1))
        own = self.rule.chances(self._own_q(q)).slot
        no_weak_sums = np.zeros((len(self.links), 1))
        no_polynomial = np.zeros((1, 1))
        for row, others in enumerate(self.site.interfering_q(q)):
            active, sending = self.rule.chances(others)
            odds = _thinned(self.odds, sending)
            heard = (odds > 0) & (active > 0)
            listed = odds[heard], np.append(0, heard.sum(axis=1).cumsum()), no_weak_sums
            start = _laws_alone(self.slots, self.layer.lone_exponent[self.links], own[row])
            shares = np.broadcast_to(active, heard.shape)[heard]
            laws[row] = live_slot_laws(*listed, start, np.ones(1), no_polynomial, 0, _LEAST_NORMAL, stop, shares)
        return laws

    def _own_q(self, q: Floats) -> Floats:
        return np.broadcast_to(self.site.own_q(q, self.links), (len(q), len(self.links)))


def _laws_alone(slots: int, noise: Floats, sending: Floats | float = 1.0) -> Floats:
    return binomial_pmf(slots, sending * np.exp(-noise), (1 - sending) - sending * np.expm1(-noise))


def _thinned(odds: Floats, sending: Floats) -> Floats:
    """The odds that a slot is spoiled by a sender that uses it only with probability `sending`."""
    with np.errstate(divide="ignore", over="ignore"):
        return sending / (1 / odds + (1 - sending))


class LinkGroup(NamedTuple):
    """Some links, with their interferers on each layer, or None to list them all whenever they are needed."""

    site: Site
    links: Ints
    slots: int
    rule: AccessRule
    summed: tuple[SummedInterferers, ...] | None = None
    stop: Event | None = None

    def independent_slots(self, q: Floats) -> Bools:
        """At which q the slots of a block succeed independently."""
        if self.rule.skips_blocks and self.summed is None:
            return np.zeros(len(q), np.bool_)
        return self.rule.chances(q / self.site.channels).block == 1

    def log_through(self, q: Floats) -> Floats:
        """The (q, links) logarithms of the chance that a packet arrives, where slots are independent."""
        first, *others = (layer.log_through(q, self.stop) for layer in self._layers())
        listening = self.site.log_listening(q, self.links)
        if not others:
            return first + listening
        logs = np.array([first, *others])
        lost = -np.expm1(logs).mean(axis=0)
        # The mean over the channels, from whichever side keeps its digits.
        return np.where(lost < 0.5, np.log1p(-np.minimum(lost, 0.5)), log_mean_over_layers(logs).real) + listening

    def slot_success(self, q: Floats) -> tuple[Floats, Floats]:
        """The (q, links) chances of a success and of a failure in such a slot, counting idle ones."""
        log_through = self.log_through(q)
        sending = self.site.own_q(q, self.links)
        return sending * np.exp(log_through), (1 - sending) - sending * np.expm1(log_through)

    def block_laws(self, q: Floats) -> Floats:
        """The (q, links, T + 1) laws of the success count, where slots are not independent."""
        layers = self._layers()
        laws = next(layers).active_laws(q, self.stop)
        for seen, layer in enumerate(layers, 2):  # a running mean over the channels
            laws += (layer.active_laws(q, self.stop) - laws) / seen
        if self.site.sends_elsewhere:  # a receiver that sends loses the whole block
            listening = self.site.log_listening(q, self.links)
            laws *= np.exp(listening)[..., None]
            laws[..., 0] -= np.expm1(listening)
        return with_idle_blocks(laws, self.rule.chances(self.site.own_q(q, self.links)).block)

    def _layers(self) -> Iterator[SummedInterferers | ListedInterferers]:
        site = self.site
        links = self.links
        if self.summed is not None:
            return iter(self.summed)
        return (
            ListedInterferers(layer, layer.odds(links), site, links, self.slots, self.rule) for layer in site.layers
        )


class LinkGroups:
    def __init__(self, site: Site, slots: int, rule: AccessRule, accuracy: Accuracy, workers: int) -> None:
        site.require_exact_law(rule)
        if site.sends_elsewhere and rule.skips_blocks_and_slots:
            raise NoExactLaw(f"hopping nodes that both send and receive under {rule.name!r}")
        self._site = site
        self._slots = slots
        self._rule = rule
        self._accuracy = accuracy
        self._workers = workers
        most_links = _COUNTS_A_GROUP // (slots + 1)
        self._groups: list[tuple[Ints, LinkGroup | None]]
        if site.nakagami_m == 1 and site.shares is None and not rule.skips_blocks_and_slots:
            self._sums = [layer.summation(accuracy.tree, most_links, workers) for layer in site.layers]
            self._groups = list(map_chunks(self._kept_if_small, self._sums[0].groups, workers))
        else:
            groups = site.layers[0].consecutive_groups(most_links)
            self._groups = [(links, LinkGroup(site, links, slots, rule)) for links in groups]
        self._q_a_task = max(1, _VALUES_A_TASK // (max(len(links) for links, _ in self._groups) * (slots + 1)))

    def map(self, work: Callable[[LinkGroup, Floats], _Result], q: Floats) -> Iterator[tuple[slice, Ints, _Result]]:
        """Yield (which q, which links, what `work` makes of them) until all are covered."""
        stop = Event()

        def run(task: tuple[slice, tuple[Ints, LinkGroup | None]]) -> tuple[slice, Ints, _Result]:
            rows, (links, group) = task
            return rows, links, work((group or self._summed(links))._replace(stop=stop), q[rows])

        return map_chunks(run, product(slices(len(q), self._q_a_task), self._groups), self._workers, stop=stop)

    def _summed(self, links: Ints) -> LinkGroup:
        site = self._site
        accuracy = self._accuracy
        scale = self._rule.slots_a_decision(self._slots)
        found = (sums.collect(links, scale, accuracy.order).collected() for sums in self._sums)
        summed = tuple(
            SummedInterferers(collected, layer.lone_exponent[links], site.channels, scale, accuracy)
            for collected, layer in zip(found, site.layers, strict=True)
        )
        return LinkGroup(site, links, self._slots, self._rule, summed)

    def _kept_if_small(self, links: Ints) -> tuple[Ints, LinkGroup | None]:
        group = self._summed(links)
        strong = max(len(layer.collected[0]) for layer in group.summed or ())
        return links, group if strong <= _MOST_STRONG_KEPT_A_LINK * len(links) else None


def count_laws(site: Site, slots: int, rule: AccessRule, workers: int) -> CountLaws:
    """`rtol` is not used, since rare counts depend on weak interferers."""
    accuracy = Accuracy() if rule.skips_blocks else Accuracy.within(0, site.links, slots, rule)
    groups = LinkGroups(site, slots, rule, accuracy, workers)

    def laws_at(q: Floats) -> Floats:
        result = np.empty((len(q), site.links, slots + 1))
        for rows, links, laws in groups.map(_group_laws, q):
            result[rows, links] = laws
        return result

    return laws_at


def one_link_laws(site: Site, slots: int, rule: AccessRule, q: Floats, link: int) -> Floats:
    site.require_exact_law(rule)
    return _group_laws(LinkGroup(site, np.array([link]), slots, rule), q)[:, 0]


def outcome_curve(site: Site, loop: Loop, rule: AccessRule, workers: int) -> OutcomeCurve:
    slots = loop.block_length
    weights = _outcome_weights(loop)
    accuracy = Accuracy.within(site.rtol, site.links, slots, rule)
    hopping = rule.skips_blocks and site.channels > 1
    if hopping:  # an outage can then be far rarer than an idle interferer, so only the tree may use the tolerance
        accuracy = Accuracy.within(0, site.links, slots, rule)._replace(tree=accuracy.tree)
    groups = LinkGroups(site, slots, rule, accuracy, workers)

    def group_outcomes(group: LinkGroup, q: Floats) -> Floats:
        both = np.empty((2, len(q), len(group.links)))
        independent = group.independent_slots(q)
        if independent.any():
            both[:, independent] = _independent_outcomes(loop, weights, *group.slot_success(q[independent]))
        if not independent.all():
            both[:, ~independent] = _expected(weights, group.block_laws(q[~independent]))
        # Rare outages are found again with no interferers merged.
        if hopping and group.summed and not site.rtol:
            for row in np.flatnonzero((both[1] < _RARE_OUTAGE).any(axis=1)):
                rare = both[1, row] < _RARE_OUTAGE
                unmerged = group._replace(links=group.links[rare], summed=None)
                both[:, row, rare] = _expected(weights, unmerged.block_laws(q[row : row + 1])[0])
        return np.minimum(both, 1)

    def curve(q: Floats) -> Floats:
        result = np.empty((2, len(q), site.links))
        for rows, links, both in groups.map(group_outcomes, q):
            result[:, rows, links] = both
        return result

    return curve


@lru_cache(maxsize=16)  # they are a tenth of the work on a few links
def _outcome_weights(loop: Loop) -> Floats:
    return frozen(np.array(outcomes_given_count(loop)))


def _group_laws(group: LinkGroup, q: Floats) -> Floats:
    laws = np.empty((len(q), len(group.links), group.slots + 1))
    independent = group.independent_slots(q)
    if independent.any():
        laws[independent] = binomial_pmf(group.slots, *group.slot_success(q[independent]))
    if not independent.all():
        laws[~independent] = group.block_laws(q[~independent])
    return laws


def _expected(weights: Floats, laws: Floats) -> Floats:
    return np.einsum("wn,...n->w...", weights, laws)  # not BLAS, whose rounding varies with the shape


def _independent_outcomes(loop: Loop, weights: Floats, success: Floats, failure: Floats) -> Floats:
    both = np.array(outcomes_given_success(loop, success))
    rare = failure < _RARE_FAILURE
    if rare.any():
        both[:, rare] = _expected(weights, binomial_pmf(loop.block_length, success[rare], failure[rare]))
    return both


# The law of P. Each sender adds its jump to -log P at a link whenever it is active.


class _Ranked(NamedTuple):
    """The jumps at a few links on one layer, each row in falling order, and their senders if these differ in q."""

    layer: int
    links: slice
    jumps: Floats
    senders: Ints | None


class _FixedSuccess(SuccessLaw):
    def __init__(self, site: Site, rule: AccessRule) -> None:
        site.require_exact_law(rule)
        if rule.skips_blocks_and_slots:
            raise NoExactLaw(f"the success probability of a fixed link under {rule.name!r}")
        least_noise = min(layer.lone_exponent.min() for layer in site.layers)
        m = site.nakagami_m
        super().__init__(rule, least_noise)
        if m != 1:
            self.greatest = float(max(layer.lone_chances(m).max() for layer in site.layers))
        self._site = site

    def _ranked_jumps(self) -> Iterator[_Ranked]:
        for number, layer in enumerate(self._site.layers):
            for rows in layer.row_blocks():
                falling = -layer.jumps(rows)
                senders = None if self._site.shares is None else np.argsort(falling)
                yield _Ranked(number, rows, 0 - np.sort(falling), senders)

    def _log_moments_over_active_sets(self, q: Floats, orders: Complexes) -> Complexes:
        active = self._site.interfering_q(q)

        def on_layer(layer: Coupling) -> Complexes:
            logs = np.zeros_like(orders, shape=active.shape)
            for rows in layer.row_blocks():
                jumps = layer.jumps(rows)
                for case in np.flatnonzero((q > 0) & (orders != 0)):
                    order = orders[case] if orders[case].imag else orders[case].real
                    logs[case, rows] = _log_factors(jumps, active[case], order)
            return with_noise(logs, layer.lone_exponent, orders[:, None])

        logs = log_mean_over_layers(np.stack([on_layer(layer) for layer in self._site.layers]))
        # P is 0 while the receiver sends. At a negative order, the infinite odds have made the moment infinite already.
        counted = (orders != 0) & (orders.real >= 0)
        logs[counted] += self._site.log_listening(q)[counted]
        return logs


class SteadySuccess(_FixedSuccess):
    """Where senders are drawn afresh in each slot, every link has one P."""

    def log_moments(self, q: Floats, orders: Complexes) -> Complexes:
        levels, inverse = np.unique(q, return_inverse=True)
        logs = self._log_success(levels)
        # A small power of an underflowed P need not be small. P is also the mean over the active sets.
        lost = np.isinf(logs).any(axis=1)
        if self._site.nakagami_m == 1 and lost.any():
            logs[lost] = self._log_moments_over_active_sets(levels[lost], np.ones(lost.sum())).real
        return log_power(logs[inverse], orders[:, None])

    def tail(self, q: Floats, x: Floats) -> Floats:
        return self._share_of_links(self._log_success, q, np.log(x) - log_rounding(x, -np.log(x)))

    def reliable_fraction(self, loop: Loop, q: Floats, reliability: Floats) -> Floats:
        curve = outcome_curve(self._site, loop, self.rule, workers=1)
        return self._share_of_links(lambda access: curve(access)[0], q, reliability)

    def reliable_ranges(self, needed: float) -> Floats | None:
        site = self._site
        if len(site.layers) > 1 or site.nakagami_m != 1 or site.shares is not None or site.sends_elsewhere:
            return None
        levels = np.log(needed) + site.layers[0].lone_exponent
        ranges = []
        for ranked in self._ranked_jumps():
            spoils = -np.expm1(-ranked.jumps) / site.channels
            ranges.append(_concave_ranges(spoils, levels[ranked.links], needed))
        return np.hstack(ranges)

    @cached_property
    def _groups(self) -> LinkGroups:
        site = self._site
        return LinkGroups(site, 1, self.rule, Accuracy.within(site.rtol, site.links, 1, self.rule), workers=1)

    def _log_success(self, q: Floats) -> Floats:
        """The (q, links) log P. It may be -inf where P is below 1e-290."""
        logs = np.empty((len(q), self._site.links))
        for rows, links, found in self._groups.map(LinkGroup.log_through, q):
            logs[rows, links] = found
        return logs

    def _share_of_links(self, per_link: Callable[[Floats], Floats], q: Floats, levels: Floats) -> Floats:
        """The share of the links whose value at each q is at least its level."""
        shares = np.empty(len(q))
        cases = distinct_values(q)
        links = self._site.links
        for rows in slices(len(cases), 1 + _LINK_VALUES_AT_ONCE // links):
            values = np.sort(per_link(np.array([access for access, _ in cases[rows]])))
            for ranked, (_, members) in zip(values, cases[rows], strict=True):
                shares[members] = (links - np.searchsorted(ranked, levels[members])) / links
        return shares


class ActiveSetSuccess(_FixedSuccess):
    """Where senders are drawn for a whole block, a link's P depends on which are active, and on its channel."""

    def log_moments(self, q: Floats, orders: Complexes) -> Complexes:
        return self._log_moments_over_active_sets(q, orders)

    def tail(self, q: Floats, x: Floats) -> Floats:
        return np.concatenate([self._mean_over_links(q[rows], x[rows, None]) for rows in self._batches(q)])

    def reliable_fraction(self, loop: Loop, q: Floats, reliability: Floats) -> Floats:
        if self._site.shares is None:
            return super().reliable_fraction(loop, q, reliability)
        fractions = np.empty(len(q))
        for rows in self._batches(q):
            own, levels = np.broadcast_arrays(self._site.own_q(q[rows]), reliability[rows, None])
            needed = needed_success(loop, self.rule, own.ravel(), levels.ravel()).reshape(own.shape)
            fractions[rows] = self._mean_over_links(q[rows], np.where(needed == 0, math.inf, needed))
        return np.where(reliability == 0, 1, fractions)

    def _batches(self, q: Floats) -> Iterator[slice]:
        return slices(len(q), 1 + _LINK_VALUES_AT_ONCE // self._site.links // len(self._site.layers))

    @cached_property
    def _kept_jumps(self) -> list[_Ranked] | None:
        pairs = len(self._site.layers) * self._site.links**2
        return list(self._ranked_jumps()) if pairs <= _MOST_PAIRS_KEPT else None

    def _mean_over_links(self, q: Floats, x: Floats) -> Floats:
        """The chance that a link picked at random has a P of at least its x > 0."""
        noise = np.stack([layer.lone_exponent for layer in self._site.layers])
        active = self._site.interfering_q(q)
        room = tolerable_interference(np.minimum(x, 1)[:, None], noise) * (1 + _TIE)
        most = np.where(x[:, None] > 1, -math.inf, room)
        chances, errors = np.zeros((2, *most.shape))
        for layer, rows, jumps, senders in self._kept_jumps or self._ranked_jumps():
            for part in slices(len(jumps), _LINKS_BETWEEN_SIGNALS):
                links = slice(rows.start + part.start, rows.start + part.stop)
                for case, each in enumerate(active):
                    at = case, layer, links
                    p = np.broadcast_to(each, jumps[part].shape) if senders is None else each[senders[part]]
                    chances_within(jumps[part], p, most[at], self.tolerance, chances[at], errors[at])
        self.error = max(self.error, float(errors.mean(axis=(1, 2)).max()))
        chances *= np.exp(self._site.log_listening(q))[:, None]
        return chances.mean(axis=(1, 2))


def _log_factors(jumps: Floats, q: Floats, order: complex) -> Complexes:
    """Σ log(1 - q + q·exp(-order·jump)) along each row, for a nonzero order and a q for each column."""
    blocked = np.isinf(jumps) & (q > 0)
    exponents = -order * np.where(blocked | (q == 0), 0, jumps)
    with np.errstate(divide="ignore"):
        log_idle = np.log1p(-q)
        if order.imag == 0:
            small = np.abs(exponents) < 0.5
            logs = np.log1p(q * np.expm1(np.where(small, exponents, 0)))
            np.logaddexp(log_idle, np.log(q) + exponents, out=logs, where=~small)
        else:
            scale = np.maximum(exponents.real, 0)
            logs = scale + np.log((1 - q) * np.exp(-scale) + q * np.exp(exponents - scale))
    np.copyto(logs, exponents, where=q == 1)
    np.copyto(logs, log_idle if order.real >= 0 else math.inf, where=blocked)
    return logs.sum(axis=1)


def _concave_ranges(spoils: Floats, levels: Floats, lowest: float) -> Floats:
    """For each row y, in falling order, where the concave log q + Σ log(1 - q·y) is at least its level."""
    strong = spoils[:, : np.count_nonzero(spoils.max(axis=0) > _WEAK)]
    weak = power = spoils[:, strong.shape[1] :]
    sums = np.empty((len(spoils), len(_SERIES_POWERS)))
    for column in sums.T:
        column[:] = power.sum(axis=1)
        power = power * weak

    def rising(q: Floats) -> Bools:
        spoilt = q[:, None] * strong
        return (spoilt / (1 - spoilt)).sum(axis=1) + (sums * q[:, None] ** _SERIES_POWERS).sum(axis=1) < 1

    def reliable(q: Floats) -> Bools:
        far = (sums * q[:, None] ** _SERIES_POWERS / _SERIES_POWERS).sum(axis=1)
        return np.log(q) + np.log1p(-q[:, None] * strong).sum(axis=1) - far >= levels

    low, high = np.full(len(spoils), lowest), np.ones(len(spoils))
    with np.errstate(divide="ignore"):
        peaks = _last(rising, low, high)
        return np.stack([_last(reliable, peaks, low), _last(reliable, peaks, high)])[:, reliable(peaks)]


def _last(holds: Callable[[Floats], Bools], inside: Floats, outside: Floats) -> Floats:
    """How far from `inside` toward `outside` a condition holds."""
    inside = np.where(holds(outside), outside, inside)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(inside) * np.sqrt(outside)
        passed = holds(middle)
        inside = np.where(passed, middle, inside)
        outside = np.where(passed, outside, middle)
    return inside
