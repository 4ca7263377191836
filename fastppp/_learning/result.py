# MOVED, PICKLED
from fastppp._learning.runs import POLICIES as POLICIES
from fastppp._learning.runs import Learning as Learning
from fastppp._learning.runs import PolicyName as PolicyName
