# MOVED
from fastppp._learning.link_learning import feasibility as feasibility
