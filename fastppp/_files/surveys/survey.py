# MOVED, PICKLED
from fastppp._files.survey_data import Survey as Survey
