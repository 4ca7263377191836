# MOVED
from fastppp._learning.runs import _OBSERVE_ONE as _OBSERVE_ONE
from fastppp._learning.runs import Bandit as Bandit
from fastppp._learning.runs import Environment as Environment
from fastppp._learning.runs import _one_link as _one_link
from fastppp._learning.runs import _values as _values
from fastppp._learning.runs import checked_link as checked_link
from fastppp._learning.runs import environment as environment
