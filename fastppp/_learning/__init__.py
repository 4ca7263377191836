"""Learning the access probability q from acknowledgements."""

from fastppp._learning.samplers import ControllabilitySampler, ModelSampler, ThompsonSampler

__all__ = ["ControllabilitySampler", "ModelSampler", "ThompsonSampler"]
