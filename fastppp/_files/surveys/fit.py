# MOVED, PICKLED
from fastppp._files.survey_fit import Sample as Sample
from fastppp._files.survey_fit import SurveyFit as SurveyFit
