"""A scenario in plain words."""

import math

from fastppp._control.gains import LoopOrRule, gain_of
from fastppp._core.digits import amount, counted, probability, q_words
from fastppp._core.types import Report
from fastppp._loop import Loop, Requirement
from fastppp._network import FixedNetwork, Network


def loop_words(loop: LoopOrRule) -> str:
    if not isinstance(loop, Loop):
        gain = {"lqr": "the LQR gain", "optimal": "the optimal gains"}.get(str(gain_of(loop)), "a given gain")
        loss = "zero input" if loop.on_loss == "zero" else "the input held"
        block = f"block of {counted(loop.block_length, 'slot')}"
        sensing = f"each {block}" if loop.sensing == "block" else f"in every slot of a {block}"
        return f"state feedback with {gain}, {loss} on a loss, sensing {sensing}"
    slots, successes, consecutive = Requirement.of(loop)
    packets = counted(successes, "packet") + (" in a row" if consecutive and successes > 1 else "")
    early = "" if slots == loop.block_length else f"the first {slots} of "
    return f"{loop.system}, needing {packets} in {early}each block of {counted(loop.block_length, 'slot')}"


def heading(network: Network, loop: LoopOrRule) -> str:
    return f"Network: {network._description()}\nLoop: {loop_words(loop)}"


def pairing_words(network: Network) -> str:
    """A line to follow the heading, if the links were not given."""
    if not (isinstance(network, FixedNetwork) and network._pairing):
        return ""
    return f"\nLinks: not given, so fastppp paired the nodes, {network._pairing}. Give your own if you know them."


def access_words(setting: Report, report: Report) -> str:
    """With several channels the protocols differ even at q = 1, in how often they hop."""
    if setting["q"] is None:
        return f"{setting['protocol']} ALOHA with each link's own setting"
    if setting["q"] == 1 and "channels" not in report:
        return "q = 1 (where the two protocols are the same)"
    return f"{setting['protocol']} ALOHA with q = {q_words(setting['q'])}"


def growth_words(growth: float) -> str:
    """With enough digits to show on which side of 1 it is."""
    if 0 < abs(growth - 1) < 0.01:
        return f"{growth:.{1 - math.floor(math.log10(abs(growth - 1)))}f}"
    return amount(growth) if growth < math.inf else "over 1e308"


def cost_words(cost: float) -> str:
    return amount(cost) if cost < math.inf else "unbounded"


def power_words(decibels: float) -> str:
    return f"{round(decibels, 1) + 0:g}"  # adding zero turns -0.0 into 0.0


MEASURE_WORDS = {"controllability": probability, "growth": growth_words, "cost": cost_words}
