# MOVED
from fastppp._files.tables.table import Levels as Levels
