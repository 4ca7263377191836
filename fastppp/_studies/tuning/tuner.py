# MOVED, PICKLED
from fastppp._evaluation.tuning import TunedLinks as TunedLinks
from fastppp._evaluation.tuning import tune_links as tune_links
