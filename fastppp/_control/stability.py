# MOVED
from fastppp._control.problem import unstable_from_empty_blocks as unstable_from_empty_blocks
