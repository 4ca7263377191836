# MOVED
from fastppp._files.surveys.columns import UNITS as UNITS
