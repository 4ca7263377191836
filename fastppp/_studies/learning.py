"""Learning on a scenario: policies for one q compared, or a q for each link."""

import numpy as np

from fastppp._analysis.controllability import outage
from fastppp._blocks import outcomes_given_count
from fastppp._core.errors import NoExactLaw
from fastppp._core.streams import Streams
from fastppp._core.types import PROTOCOLS, AlohaProtocol, Floats, Report
from fastppp._learning import Learning, LinkLearning
from fastppp._learning.environments import arm_laws
from fastppp._learning.links.feasibility import feasibility
from fastppp._learning.links.goal import Goal
from fastppp._loop import Loop
from fastppp._network import Access, AccessRule, FixedNetwork, Network
from fastppp._studies.scenario import Scenario

DEFAULT_RUNS = 50
_DEFAULT_LINK_PAIRS = 100_000  # over all runs, since a block costs about as much as it has pairs of links


def default_runs(network: Network, link: int | None) -> int:
    links = network._links if link is None else 1
    return int(np.clip(_DEFAULT_LINK_PAIRS // links**2, 1, DEFAULT_RUNS))


def better_protocol(scenario: Scenario, arms: Floats, link: int | None, workers: int) -> AlohaProtocol:
    network, loop = scenario.network, scenario._planned_loop

    def least_outage(protocol: AlohaProtocol) -> float:
        try:
            outages = outage(network, loop, arms[None], protocol=protocol, workers=workers).reshape(len(arms), -1)
        except NoExactLaw:
            laws, _ = arm_laws(network, loop.block_length, AccessRule.named(protocol), arms, link, Streams(0), workers)
            return (laws @ outcomes_given_count(loop)[1]).min()
        return (outages.mean(axis=1) if link is None else outages[:, link]).min()

    return min(PROTOCOLS, key=least_outage)


def protocol_for_target(network: FixedNetwork, loop: Loop, target: float, access: Access) -> AlohaProtocol:
    """Classical ALOHA, where a link learns from every slot, unless it cannot meet the target and block ALOHA may."""

    def ruled_out(protocol: AlohaProtocol) -> bool:
        return feasibility(network, Goal.checked(loop, protocol, target, len(network)), access).feasible is False

    return "block" if ruled_out("classical") and not ruled_out("block") else "classical"


def link_findings(network: Network, result: LinkLearning) -> Report:
    values, q = result.controllability, result.access.q
    names = {heading: list(column) for heading, column in network._link_columns().items()}
    return {
        "feasible": result.feasible,
        "simulated": result._is_simulated,
        "links_on_target": np.count_nonzero(values >= result.target),
        "links_that_paused": np.count_nonzero(result.pauses),
        "links": {**names, "q": q, "controllability": values, "pauses": result.pauses},
    }


def _commonest(values: Floats) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]


def findings(results: list[Learning]) -> Report:
    arms, values = results[0].arms, results[0].controllability
    return {
        "arms": arms,
        "controllability": values.mean(axis=0),
        "throughput": results[0].throughput.mean(axis=0),
        "stderr": results[0].stderr,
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
