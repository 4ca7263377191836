"""Times one piece of work beside its peers."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

Work = Callable[[], object]


class PeerUnavailable(Exception):
    """A peer cannot be built or imported here. The message says why."""


def if_available(prepare: Callable[..., Work], *arguments: object, **options: object) -> Work | PeerUnavailable:
    """The peer that `prepare` returns, or else the reason to show in its place."""
    try:
        return prepare(*arguments, **options)
    except PeerUnavailable as reason:
        return reason


def same_values(ours: object, theirs: object) -> None:
    np.testing.assert_allclose(np.asarray(ours, float), np.asarray(theirs, float), rtol=1e-11)


@dataclass(frozen=True)
class Bound:
    """The memory or arithmetic limit: `work` does only what no implementation could avoid, `scale` times over."""

    how: str
    work: Work
    scale: float = 1.0


@dataclass(frozen=True)
class Case:
    """One row. `compare(ours, theirs)` raises if the outputs disagree, and may return a note for the table."""

    name: str
    ours: Work
    peers: Mapping[str, Work | PeerUnavailable]
    goal: float | None = None  # over the fastest peer
    compare: Callable[[object, object], str | None] = same_values
    bound: Bound | None = None
    # How many times `ours` does the work of one peer call, where a peer is too slow to run at full size.
    peer_scale: float = 1.0
    on_baseline: bool = False  # also run on each narrower vector path, down to the baseline
    peer_goals: Mapping[str, float] = field(default_factory=dict)  # over one peer, whether or not it is the fastest


def _seconds(work: Work, calls: int) -> float:
    start = time.perf_counter()
    for _ in range(calls):
        work()
    return (time.perf_counter() - start) / calls


def best_times(works: Mapping[str, Work], budget: float = 0.5) -> dict[str, float]:
    """The least time a call of each takes. They run in turn, so that a slow spell of the machine hits all alike."""
    best = {name: _seconds(work, 1) for name, work in works.items()}
    calls = {name: max(1, min(2000, int(0.005 / seconds))) for name, seconds in best.items()}
    rounds = {name: max(1 if best[name] > 3 else 2, min(25, int(budget / best[name]))) for name in works}
    for turn in range(max(rounds.values())):
        for name, work in works.items():
            if turn < rounds[name]:
                best[name] = min(best[name], _seconds(work, calls[name]))
    return best


def measure(case: Case) -> dict[str, object]:
    """Compare outputs, which also warms up every compiler and cache, then time."""
    result = case.ours()
    available = {name: peer for name, peer in case.peers.items() if not isinstance(peer, PeerUnavailable)}
    notes = {name: case.compare(result, peer()) for name, peer in available.items()}
    times = best_times({"ours": case.ours, **available})
    ours = times.pop("ours")
    peers = {name: seconds * case.peer_scale for name, seconds in times.items()}
    fastest = min(peers, key=peers.__getitem__)
    bound = case.bound
    return {
        "work": case.name,
        "ours": ours,
        "peers": peers,
        "skipped": {name: str(reason) for name, reason in case.peers.items() if name not in available},
        "peer_scale": case.peer_scale,
        "fastest_peer": fastest,
        "ratio": peers[fastest] / ours,
        "goal": case.goal,
        "peer_goals": dict(case.peer_goals),
        "limit": bound and best_times({"limit": bound.work})["limit"] * bound.scale,
        "limit_method": bound and bound.how,
        "note": notes[fastest],
    }


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    unit, scale = next((pair for pair in [("s", 1), ("ms", 1e-3), ("µs", 1e-6)] if seconds >= pair[1]), ("ns", 1e-9))
    return f"{float(f'{seconds / scale:.3g}'):,g} {unit}"
