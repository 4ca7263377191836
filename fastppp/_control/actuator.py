# MOVED, PICKLED
from fastppp._control.endpoints import Actuator as Actuator
