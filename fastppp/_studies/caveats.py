# MOVED
from fastppp._studies.findings import assumptions as assumptions
from fastppp._studies.findings import caveats as caveats
from fastppp._studies.findings import ignored_parts as ignored_parts
from fastppp._studies.findings import scenario_subject as scenario_subject
