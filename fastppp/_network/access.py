"""Access rules: how an access probability q decides who sends when."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from fastppp._core import checks
from fastppp._core.types import AlohaProtocol, ScalarOrArray


class Chances(NamedTuple):
    """A link takes part in a block with probability `block`, and then sends in each slot with probability `slot`."""

    block: ScalarOrArray
    slot: ScalarOrArray


class AccessRule(ABC):
    name: ClassVar[AlohaProtocol]

    @staticmethod
    def named(protocol: object) -> "AccessRule":
        return _RULES[checks.protocol(protocol)]

    @abstractmethod
    def chances(self, q: ScalarOrArray) -> Chances:
        """Both have the shape of q."""

    @property
    def skips_blocks(self) -> bool:
        """Whether links sit out whole blocks. If not, the slots of a link that keeps its neighbours are independent."""
        return self.chances(0.5).block < 1

    @property
    def skips_blocks_and_slots(self) -> bool:
        return max(self.chances(0.5)) < 1


class BlockAloha(AccessRule):
    name = "block"

    def chances(self, q: ScalarOrArray) -> Chances:
        return Chances(block=q, slot=q**0)


class ClassicalAloha(AccessRule):
    name = "classical"

    def chances(self, q: ScalarOrArray) -> Chances:
        return Chances(block=q**0, slot=q)


_RULES = {rule.name: rule for rule in (BlockAloha(), ClassicalAloha())}
