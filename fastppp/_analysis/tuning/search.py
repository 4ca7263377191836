"""The search for the plan that is best for the worst link. Effort is counted in work, so a seed fixes the result."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fastppp._analysis.optima.search import maximise
from fastppp._analysis.tuning.admission import admit_all
from fastppp._analysis.tuning.fairest_q import may_reach
from fastppp._analysis.tuning.margins import slot_margin
from fastppp._analysis.tuning.plans import DenseSite, Plan, best_of
from fastppp._core.progress import report_chunk
from fastppp._core.streams import Streams
from fastppp._core.types import Floats, Ints
from fastppp._ext.annealing import Annealer
from fastppp._ext.margins import Margin

# What may differ between links. Each includes those before it.
Freedom: TypeAlias = Literal["q", "channels", "powers"]

# (squarings of the losses, first heat, last heat). Low powers find the rough shape, and high ones serve the worst link.
_COOLING = ((1, 0.5, 0.2), (2, 1, 0.3), (3, 2, 0.5), (4, 3, 0.2))
_FEWEST_MOVES_A_LINK = 20
_MOST_BACKTRACKED, _LEAST_GAIN = 24, 1e-3
_MOST_HOPPING_LINKS = 2_500  # beyond this, the best q for links that could be assigned channels takes too long


class _Effort(NamedTuple):
    moves_a_link: int
    most_rounds: int
    nanoseconds: float  # roughly, over all rounds


_ROUGH, _FINE, _BRIEF = _Effort(1600, 8, 8e9), _Effort(600, 6, 3e9), _Effort(600, 2, 5e8)


class Search:
    """Plans for one site, with powers from `least_power` to 1.

    Channels are annealed first for successful slots under Rayleigh fading, which is quick, and then for the margin.
    """

    def __init__(self, site: DenseSite, least_power: float, streams: Streams) -> None:
        self.site, self.least_power, self.streams = site, least_power, streams
        self._rough: dict[float, Plan] = {}

    def only(self, links: Ints) -> "Search":
        return Search(self.site.only(links), self.least_power, self.streams)

    def at_full_power(self) -> "Search":
        return Search(self.site, 1, self.streams)

    def one_q(self, margin: Margin) -> float:
        """The best for all links to share, hopping if there are several channels."""
        group, ones = self.site.everyone(margin, None), np.ones(len(self.site))

        def worst(q: Floats) -> Floats:
            return np.array([group.log_figures(each * ones, ones).min() for each in q])

        grid = np.geomspace(0.1 / len(ones), 1, 16)
        return maximise(worst, grid, worst(grid))

    def plan(self, margin: Margin, freedom: Freedom, earlier: Plan | None) -> Plan:
        """`earlier` is the plan for the freedom before, with this margin. Only powers need it."""
        if freedom == "q":
            return self._own_q(margin)
        if freedom == "channels":
            return self._with_channels(margin)
        assert earlier is not None
        return self._with_powers(margin, earlier)

    def refined(self, margin: Margin, plan: Plan) -> Plan:
        """The best that a brief search finds near a plan that was made for other links or another margin."""
        plan = self.site.with_fairest_q(margin, plan.channel, plan.power)
        if plan.channel is not None:
            plan = self._anneal(margin, self.least_power, plan, _BRIEF)
        if self.least_power < 1:
            plan = best_of(plan, self.site.with_fairest_powers(margin, plan, self.least_power))
        return plan

    def _own_q(self, margin: Margin) -> Plan:
        """The exact optimum at full power, hopping if there are several channels."""
        return self.site.with_fairest_q(margin, None, np.ones(len(self.site)))

    def _with_channels(self, margin: Margin) -> Plan:
        plan, hopping = self._assigned(margin, 1, None), self.site.everyone(margin, None)
        # Three links that clash on two channels do better by hopping.
        if len(self.site) <= _MOST_HOPPING_LINKS and may_reach(hopping, plan.power, plan.log_figures.min()):
            return best_of(plan, self._own_q(margin))
        return plan

    def _with_powers(self, margin: Margin, plan: Plan) -> Plan:
        starts = [plan] if plan.channel is None else []
        if self.site.channels > 1:
            starts.append(self._assigned(margin, self.least_power, plan))
        return best_of(plan, *starts, *(self.site.with_fairest_powers(margin, s, self.least_power) for s in starts))

    def _assigned(self, margin: Margin, least_power: float, earlier: Plan | None) -> Plan:
        if least_power not in self._rough:
            self._rough[least_power] = self._anneal(slot_margin(1), least_power, self._rough.get(1), _ROUGH)
        plan = self._rough[least_power]
        if not margin.is_product:
            plan = self.site.with_fairest_q(margin, plan.channel, plan.power)
        if earlier is not None and earlier.channel is not None:
            plan = best_of(plan, earlier)
        if not margin.is_product:
            plan = self._anneal(margin, least_power, plan, _FINE)
        return self._backtracked(margin, plan) if len(self.site) <= _MOST_BACKTRACKED else plan

    def _backtracked(self, margin: Margin, plan: Plan) -> Plan:
        """A change of channel may pay only once every q has followed it, which annealing can miss among few links."""
        while (figure := np.exp(plan.log_figures.min())) < 1 - 1e-9:
            found = admit_all(self.site, margin, figure + _LEAST_GAIN * min(figure, 1 - figure), plan)
            if found is None or not (found := self.site.with_fairest_q(margin, found.channel, found.power)).beats(plan):
                break
            plan = found
        return plan

    def _anneal(self, margin: Margin, least_power: float, best: Plan | None, effort: _Effort) -> Plan:
        """Each round starts from the best plan so far. Every other one first clears a channel for the worst link."""
        site, links, size = self.site, len(self.site), len(self.site) / self.site.channels + 1
        move_cost = 250 + 20 * size if margin.is_product else 500 + 3 * size**2 * margin.top
        moves = int(min(effort.moves_a_link * links, effort.nanoseconds / move_cost))
        if best is not None and moves < _FEWEST_MOVES_A_LINK * links:
            return best
        channels = site.channels if len(site.odds) > 1 else min(site.channels, max(links, 2))
        if best is not None and best.channel is not None:
            channels = max(channels, best.channel.max() + 1)
        state = self.streams.state(int(least_power < 1), margin.top, links)
        random = np.random.default_rng(state)
        for turn in range(int(np.clip(effort.nanoseconds / (moves * move_cost), 1, effort.most_rounds))):
            if best is None:
                channel, q, power = np.full(links, -1), np.full(links, min(1.0, 4 * channels / links)), np.ones(links)
                if site.nodes is not None:
                    q[site.nodes.sender_receives()] /= 2
            else:
                channel, q, power = np.array(best.channel), np.maximum(best.q, 1e-9), best.power.copy()
                if turn == 0 and (power == 1).all():  # so that a power can rise as well as fall
                    power *= np.sqrt(least_power)
                if turn % 2:
                    worst = np.argmin(best.log_figures + 1e-6 * np.argsort(site.hardest_first) / links)
                    cleared = (channel[worst] + random.integers(1, channels)) % channels
                    channel[(channel == cleared) | (channel == channel[worst])] = -1
                    channel[worst] = cleared
            delivery = margin.delivery_for(site.delivery)
            annealer = Annealer(
                site.odds, site.noise, delivery, site.nodes, channels, least_power, margin, channel, q, power
            )
            annealer.place(site.hardest_first[channel[site.hardest_first] < 0])
            for squarings, heat, last_heat in _COOLING:
                annealer.run(moves // len(_COOLING), squarings, heat, last_heat, state)
                report_chunk()
            plan = site.with_fairest_q(margin, channel, power)
            best = plan if best is None else best_of(best, plan)
        assert best is not None
        return best
