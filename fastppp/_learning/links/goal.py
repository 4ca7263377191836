# MOVED, PICKLED
from fastppp._learning.link_learning import LinkGoal as Goal

__all__ = ["Goal"]
