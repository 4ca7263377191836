"""A q for each link, which each link learns for itself."""

from fastppp._learning.links.learner import LinkLearner
from fastppp._learning.links.result import LinkLearning
from fastppp._learning.links.run import learn_links

__all__ = ["LinkLearner", "LinkLearning", "learn_links"]
