# MOVED
from fastppp._files.cells import DECIMAL_MARKS as DECIMAL_MARKS
from fastppp._files.cells import is_number as is_number
from fastppp._files.cells import parse_number as parse_number
from fastppp._files.cells import to_ascii as to_ascii
from fastppp._files.cells import to_number as to_number
