# MOVED
from fastppp._files.cells import DEGREES as DEGREES
from fastppp._files.cells import METRES_PER_UNIT as METRES_PER_UNIT
from fastppp._files.cells import OUTCOME_WORDS as OUTCOME_WORDS
from fastppp._files.cells import TRUTH_WORDS as TRUTH_WORDS
from fastppp._files.cells import bracketed_words as bracketed_words
from fastppp._files.cells import unit_named as unit_named
from fastppp._files.cells import words as words
