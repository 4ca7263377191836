# MOVED
from fastppp._files.survey import ROWS as ROWS
