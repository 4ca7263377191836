# MOVED, PICKLED
from fastppp._files.survey_data import Paths as Paths
from fastppp._files.survey_data import Readings as Readings
