# MOVED
from fastppp._studies.findings import caveats as caveats
from fastppp._studies.findings import ignored_parts as ignored_parts
from fastppp._studies.findings import scenario_subject as scenario_subject
from fastppp._studies.findings import assumptions as assumptions
from fastppp._studies.findings import _plant_words as _plant_words
from fastppp._studies.findings import _sensing_words as _sensing_words
from fastppp._studies.findings import _input_words as _input_words
