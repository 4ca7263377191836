# MOVED, PICKLED
from fastppp._studies.tuning.tuner import Fewest as Fewest
from fastppp._studies.tuning.tuner import fewest_channels as fewest_channels
