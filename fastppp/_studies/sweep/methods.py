# MOVED
from fastppp._studies.sweep.points import METHODS as METHODS
from fastppp._studies.sweep.points import Job as Job
from fastppp._studies.sweep.points import Method as Method
from fastppp._studies.sweep.points import MethodName as MethodName
from fastppp._studies.sweep.points import Values as Values
from fastppp._studies.sweep.points import _at_a_setting as _at_a_setting
from fastppp._studies.sweep.points import _exact as _exact
from fastppp._studies.sweep.points import _growth_and_cost as _growth_and_cost
from fastppp._studies.sweep.points import _learnt as _learnt
from fastppp._studies.sweep.points import _simulated as _simulated
from fastppp._studies.sweep.points import evaluate as evaluate
from fastppp._studies.sweep.points import failure as failure
