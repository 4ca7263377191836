"""As many links as can all have a given figure, while the others stay silent.

Whether a set can is known exactly, and a subset of one that can also can. The largest is found by filling the channels
greedily, and then again and again letting one more link in at the cost of those it clashes with, and filling the gaps.
"""

from typing import NamedTuple

import numpy as np

from fastppp._analysis.tuning.plans import DenseSite, Plan
from fastppp._core.types import Bools, Floats, Ints
from fastppp._ext.margins import Margin

_OVERSHOOT = 2e-3  # aiming a little higher lets the iteration end
_MOST_STEPS = 200
_EXCHANGES_A_LINK = 12
_NANOSECONDS_TO_EXCHANGE, _NANOSECONDS_TO_PLACE = 1e9, 2e8  # roughly
_NANOSECONDS_A_CALL = 20_000
_MOST_REMOVED, _MOST_TRIED = 3, 8


class _Members(NamedTuple):
    """The links on one channel. Their q is enough, and at most a little more than the least that is."""

    links: Ints
    q: Floats


_EMPTY = _Members(np.empty(0, np.int64), np.empty(0))


def admit(site: DenseSite, margin: Margin, figure: float, start: Plan, random: np.random.Generator) -> Plan:
    """A plan in which each link is silent or has `figure`. The links that send in `start` come first.

    All keep their powers, and they hop if `start` does.
    """
    admission = _Admission(site, margin, figure, start)
    admission.fill(start)
    for _ in range(_EXCHANGES_A_LINK * len(site)):
        if admission.spent > _NANOSECONDS_TO_EXCHANGE or not admission.exchange(random):
            break
    return admission.plan()


def admit_all(site: DenseSite, margin: Margin, figure: float, start: Plan) -> Plan | None:
    """Channels that give every link `figure` at its power in `start`, by backtracking. It gives up on many links."""
    admission = _Admission(site, margin, figure, start)
    return admission.plan() if admission.place(site.hardest_first) else None


def with_one_more(site: DenseSite, margin: Margin, plan: Plan, random: np.random.Generator | None) -> Plan:
    """The silent link that clashes least, or one likely to, sends too, whatever that does to the others."""
    admission, silent = _Admission(site, margin, 0, plan), np.flatnonzero(plan.q == 0)
    channel = np.zeros(len(site), np.int64) if plan.channel is None else plan.channel.copy()
    clashes = [
        admission.clashes(each, silent, np.flatnonzero((plan.q > 0) & (channel == each))).sum(axis=1)
        + admission.groups[each].noise[0, silent]
        + (1 - admission.groups[each].delivery[0, silent])
        for each in range(len(admission.groups))
    ]
    luck = 1 if random is None else random.exponential(size=np.shape(clashes))
    best, place = np.unravel_index(np.argmin(np.multiply(clashes, luck)), np.shape(clashes))
    q = plan.q.copy()
    q[silent[place]], channel[silent[place]] = 1, best
    return plan._replace(q=q, channel=None if plan.channel is None else channel)


class _Admission:
    def __init__(self, site: DenseSite, margin: Margin, figure: float, start: Plan) -> None:
        channels = [None] if start.channel is None else range(site.channels)
        self._site, self.groups = site, [site.everyone(margin, each) for each in channels]
        self._figure, self._aim = figure, figure + _OVERSHOOT * min(figure, 1 - figure)
        self._power, self._hops = start.power, start.channel is None
        self.members, self.spent = [_EMPTY] * len(self.groups), 0.0

    def plan(self) -> Plan:
        q, channel = np.zeros(len(self._site)), np.zeros(len(self._site), np.int64)
        for each, members in enumerate(self.members):
            q[members.links], channel[members.links] = members.q, each
        return Plan(q, self._power, None if self._hops else channel, np.where(q > 0, np.log(self._figure), -np.inf))

    def place(self, links: Ints) -> bool:
        if not len(links):
            return True
        before = self.members.copy()
        for channel, members in enumerate(before):
            if self.spent < _NANOSECONDS_TO_PLACE and self._add(links[0], channel) and self.place(links[1:]):
                return True
            self.members = before.copy()
            if members is _EMPTY and len(self._site.odds) == 1:  # the other empty channels are no different
                break
        return False

    def fill(self, start: Plan) -> None:
        easiest_first = self._site.hardest_first[::-1]
        for link in easiest_first[start.q[easiest_first] > 0]:
            self._add(link, 0 if start.channel is None else start.channel[link])
        for link in easiest_first[~self._admitted()[easiest_first]]:
            self._add_anywhere(link)
        self.spent = 0

    def exchange(self, random: np.random.Generator) -> bool:
        """Try one, and keep it unless it loses a link. False if no link is left out."""
        before, outside = self.members.copy(), np.flatnonzero(~self._admitted())
        if not len(outside):
            return False
        link, channel = random.choice(outside), int(random.integers(len(before)))
        links = before[channel].links
        order = np.argsort(-self.clashes(channel, np.array([link]), links)[0] * random.exponential(size=len(links)))
        removed, kept = np.split(links[order], [random.integers(1, _MOST_REMOVED + 1)])
        self.members[channel] = _Members(kept, np.full(len(kept), self._aim))
        if self._add(link, channel):
            others = outside[outside != link]
            clashes = self.clashes(channel, others, self.members[channel].links).sum(axis=1)
            for other in others[np.argsort(clashes * random.exponential(size=len(others)))[:_MOST_TRIED]]:
                self._add(other, channel)
            for other in removed[::-1]:
                self._add_anywhere(other)
            if self._admitted().sum() >= len(self._site) - len(outside):
                return True
        self.members = before
        return True

    def _admitted(self) -> Bools:
        admitted = np.zeros(len(self._site), bool)
        admitted[np.concatenate([members.links for members in self.members])] = True
        return admitted

    def clashes(self, channel: int, these: Ints, those: Ints) -> Floats:
        """Roughly how much each of these links and each of those would spoil of each other's packets."""
        odds, ratios = self.groups[channel].odds[0], self._power[those] / self._power[these, None]
        suffered, caused = odds[these[:, None], those] * ratios, odds[those, these[:, None]] / ratios
        self.spent += 2 * _NANOSECONDS_A_CALL + 10 * ratios.size
        return 2 - 1 / (1 + suffered) - 1 / (1 + caused)

    def _add_anywhere(self, link: int) -> bool:
        clashes = [self.clashes(each, np.array([link]), m.links).sum() for each, m in enumerate(self.members)]
        losses = [1 - group.delivery[0, link] for group in self.groups]
        return any(self._add(link, int(channel)) for channel in np.argsort(np.add(clashes, losses), kind="stable"))

    def _add(self, link: int, channel: int) -> bool:
        """From below, giving each link the q that it needs rises to a setting that serves all, if there is one."""
        trial = self.members.copy()
        trial[channel] = _Members(np.append(trial[channel].links, link), np.append(trial[channel].q, self._aim))
        affected = self._joined_to(channel, trial)
        links = np.concatenate([trial[each].links for each in affected])
        q = np.zeros(len(self._site))
        q[links] = np.concatenate([trial[each].q for each in affected])
        for _ in range(_MOST_STEPS):
            chances = np.concatenate([self._chances(each, trial[each].links, q) for each in affected])
            if chances.min() < self._figure:
                break
            if (q[links] * chances).min() >= self._figure:
                for each in affected:
                    self.members[each] = _Members(trial[each].links, q[trial[each].links])
                return True
            q[links] = np.minimum(self._aim / chances, 1)
        return False

    def _joined_to(self, channel: int, members: list[_Members]) -> list[int]:
        """This channel, and those whose links must be served together with its own, as they share nodes."""
        if self._site.nodes is None or self._hops:
            return [channel]
        links = np.concatenate([each.links for each in members])
        channels = np.repeat(np.arange(len(members)), [len(each.links) for each in members])
        joined = self._site.joined_channels(links, channels)
        self.spent += 10 * _NANOSECONDS_A_CALL
        return np.flatnonzero(joined == joined[channel]).tolist()

    def _chances(self, channel: int, links: Ints, q: Floats) -> Floats:
        group = self.groups[channel]
        self.spent += len(group.odds) * (_NANOSECONDS_A_CALL + 2 * len(links) ** 2 * group.margin.top)
        return group.chances_among(q, self._power, links)
