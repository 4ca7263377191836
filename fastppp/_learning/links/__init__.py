# MOVED, PICKLED
from fastppp._learning.link_learning import LinkLearner as LinkLearner
from fastppp._learning.link_learning import LinkLearning as LinkLearning
