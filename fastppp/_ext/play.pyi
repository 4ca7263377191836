from fastppp._core.types import Floats, Ints
from fastppp._ext.medium import Medium
from fastppp._ext.policies import Policy
from fastppp._loop import Requirement

class Blocks: ...

class OneLink(Blocks):
    def __init__(self, laws: Floats, controllable_given_count: Floats) -> None: ...

class AllLinks(Blocks):
    def __init__(self, medium: Medium, arms: Floats, per_block: bool, slots: int, requirement: Requirement) -> None: ...

def play(policy: Policy, blocks: Blocks, chosen: Ints) -> None: ...
