# MOVED
from fastppp._network.steps import _CLASSICAL as _CLASSICAL
from fastppp._network.steps import _NANOSECONDS_A_CELL as _NANOSECONDS_A_CELL
from fastppp._network.steps import _NANOSECONDS_A_STEP as _NANOSECONDS_A_STEP
from fastppp._network.steps import _PAIRS_AT_ONCE as _PAIRS_AT_ONCE
from fastppp._network.steps import AlohaSteps as AlohaSteps
from fastppp._network.steps import CellChances as CellChances
from fastppp._network.steps import ScheduledSteps as ScheduledSteps
from fastppp._network.steps import Steps as Steps
from fastppp._network.steps import _log_lost as _log_lost
from fastppp._network.steps import any_of_several as any_of_several
from fastppp._network.steps import checked_access as checked_access
from fastppp._network.steps import steps_given_slots as steps_given_slots
