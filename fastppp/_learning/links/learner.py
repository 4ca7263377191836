# MOVED, PICKLED
from fastppp._learning.link_learning import LinkLearner as LinkLearner
