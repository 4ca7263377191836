"""A scenario in plain words."""

from fastppp._core.digits import counted, q_words
from fastppp._loop import Loop, Requirement
from fastppp._network import Network


def loop_words(loop: Loop) -> str:
    slots, successes, consecutive = Requirement.of(loop)
    packets = counted(successes, "packet") + (" in a row" if consecutive and successes > 1 else "")
    early = "" if slots == loop.block_length else f"the first {slots} of "
    return f"{loop.system}, needing {packets} in {early}each block of {counted(loop.block_length, 'slot')}"


def heading(network: Network, loop: Loop) -> str:
    return f"Network: {network._description()}\nLoop: {loop_words(loop)}"


def access_words(protocol: str, q: float) -> str:
    return "q = 1 (where the two protocols are the same)" if q == 1 else f"{protocol} ALOHA with q = {q_words(q)}"
