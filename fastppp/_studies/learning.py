"""Comparing policies on a scenario."""

import numpy as np

from fastppp._analysis.controllability import outage
from fastppp._core.types import PROTOCOLS, AlohaProtocol, Floats, Report
from fastppp._learning import Learning
from fastppp._network import Network
from fastppp._studies.scenario import Scenario

DEFAULT_RUNS = 50
_DEFAULT_LINK_PAIRS = 100_000  # over all runs, since a block costs about as much as it has pairs of links


def default_runs(network: Network, link: int | None) -> int:
    links = network._links if link is None else 1
    return int(np.clip(_DEFAULT_LINK_PAIRS // links**2, 1, DEFAULT_RUNS))


def better_protocol(scenario: Scenario, arms: Floats, link: int | None, workers: int) -> AlohaProtocol:
    def least_outage(protocol: AlohaProtocol) -> float:
        outages = outage(scenario.network, scenario.loop, np.asarray(arms)[None], protocol=protocol, workers=workers)[0]
        by_link = outages.reshape(len(arms), -1)
        return (by_link.mean(axis=1) if link is None else by_link[:, link]).min()

    return min(PROTOCOLS, key=least_outage)


def _commonest(values: Floats) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]


def findings(results: list[Learning]) -> Report:
    arms, values = results[0].arms, results[0].controllability
    return {
        "arms": arms,
        "controllability": values.mean(axis=0),
        "throughput": results[0].throughput.mean(axis=0),
        "best": {"q": _commonest(results[0].best), "controllability": values.max(axis=1).mean()},
        "policies": {result.policy: _outcome(result) for result in results},
    }


def _outcome(result: Learning) -> Report:
    settled, regret = result.settled, result.regret[:, -1]
    reached = result.controllability[settled[:, None] == result.arms]
    return {
        "q": _commonest(settled),
        "controllability": reached.mean(),
        "runs_on_best": np.count_nonzero(reached == result.controllability.max(axis=1)),
        "regret": regret.mean(),
        "regret_stderr": regret.std(ddof=1) / np.sqrt(len(regret)) if len(regret) > 1 else None,
        "throughput_regret": result.throughput_regret[:, -1].mean(),
        "counts": result.counts.mean(axis=0),
    }
