"""Learning the access probability q from acknowledgements."""

from fastppp._learning.link_learning import LinkLearner, LinkLearning, learn_links
from fastppp._learning.runs import Learning, learn
from fastppp._learning.samplers import ControllabilitySampler, ModelSampler, ThompsonSampler

__all__ = [
    "ControllabilitySampler",
    "Learning",
    "LinkLearner",
    "LinkLearning",
    "ModelSampler",
    "ThompsonSampler",
    "learn",
    "learn_links",
]
