# MOVED, PICKLED
from fastppp._learning.link_learning import History as History
from fastppp._learning.link_learning import LinkLearning as LinkLearning
