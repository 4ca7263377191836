# MOVED
from fastppp._files.survey import ROLES as ROLES
from fastppp._files.survey import UNITS as UNITS
