"""The setting under which the worst link is most controllable, for one protocol."""

import numpy as np

from fastppp._analysis.optima.access import best_controllability
from fastppp._analysis.tuning.margins import block_margin, slot_margin
from fastppp._analysis.tuning.plans import Plan
from fastppp._analysis.tuning.search import Freedom, Search
from fastppp._blocks import outcomes_given_count
from fastppp._core.types import Ints
from fastppp._loop import Loop
from fastppp._network import Access, AccessRule
from fastppp._studies.tuning.judge import Judge, Outcome


class MostControllable:
    def __init__(self, judge: Judge, search: Search, rule: AccessRule) -> None:
        assert isinstance(judge.loop, Loop)
        self._judge, self._search, self._rule, self._loop = judge, search, rule, judge.loop
        self._links = _usable_links(judge, search)
        self._usable = search if len(self._links) == len(search.site) else search.only(self._links)
        self._plan: Plan | None = None
        m = judge.network._nakagami_m
        self._margin = block_margin(outcomes_given_count(self._loop)[0], m) if rule.skips_blocks else slot_margin(m)

    def with_one_q(self) -> Outcome:
        if (exact := self._judge.exact_network(self._rule)) is None:
            q = self._search.one_q(self._margin)
        else:
            q = best_controllability(exact, self._loop, self._rule.name, "worst").q
        return self._judge.outcome(Access(q), self._rule.name)

    def with_freedom(self, freedom: Freedom) -> Outcome:
        self._plan = self._usable.plan(self._margin, freedom, self._plan)
        plan = self._plan.among_silent(self._links, len(self._search.site))
        return self._judge.outcome(plan.access(), self._rule.name)


def _usable_links(judge: Judge, search: Search) -> Ints:
    """All but those that noise or measured loss holds at 0, beside which all settings would tie."""
    usable = ((search.site.noise < 1) & (search.site.delivery > 0)).any(axis=0)
    for outcome in () if usable.all() else judge.alone():
        usable |= outcome.works
    return np.flatnonzero(usable) if usable.any() else np.arange(len(usable))
