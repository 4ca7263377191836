"""The links of a fixed network in groups, each ready for any q after one pass over all pairs."""

from collections.abc import Callable, Iterator
from itertools import product
from threading import Event
from typing import NamedTuple, TypeVar

import numpy as np

from fastppp._blocks import with_idle_blocks
from fastppp._core.errors import NoExactLaw
from fastppp._core.parallel import map_chunks, slices
from fastppp._core.types import Bools, Floats, Ints
from fastppp._network.access import AccessRule
from fastppp._network.fixed.interferers import Accuracy, ListedInterferers, SummedInterferers
from fastppp._network.fixed.site import Site, log_mean_over_layers

_Result = TypeVar("_Result")

_COUNTS_A_GROUP = 5_000
_VALUES_A_TASK = 128 * _COUNTS_A_GROUP
# Longer lists are found again at each call, which keeps memory linear and costs little beside using them.
_MOST_STRONG_KEPT_A_LINK = 512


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
        return np.where(lost < 0.5, np.log1p(-np.minimum(lost, 0.5)), log_mean_over_layers(logs).real) + listening

    def slot_success(self, q: Floats) -> tuple[Floats, Floats]:
        """The (q, links) chances of a success and of a failure in such a slot, counting idle ones."""
        log_through, sending = self.log_through(q), self.site.own_q(q, self.links)
        return sending * np.exp(log_through), (1 - sending) - sending * np.expm1(log_through)

    def block_laws(self, q: Floats) -> Floats:
        """The (q, links, T + 1) laws of the success count, where slots are not independent."""
        layers = self._layers()
        laws = next(layers).active_laws(q, self.stop)
        for count, layer in enumerate(layers, 2):
            laws += (layer.active_laws(q, self.stop) - laws) / count
        if self.site.sends_elsewhere:
            listening = self.site.log_listening(q, self.links)
            laws *= np.exp(listening)[..., None]
            laws[..., 0] -= np.expm1(listening)
        return with_idle_blocks(laws, self.rule.chances(self.site.own_q(q, self.links)).block)

    def _layers(self) -> Iterator[SummedInterferers | ListedInterferers]:
        site, links = self.site, self.links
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
        self._site, self._slots, self._rule, self._accuracy, self._workers = site, slots, rule, accuracy, workers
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
        site, accuracy, scale = self._site, self._accuracy, self._slots if self._rule.skips_blocks else 1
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
