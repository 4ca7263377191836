# MOVED
from fastppp._ext.learning import AcksPolicy as AcksPolicy
from fastppp._ext.learning import ControllabilityPolicy as ControllabilityPolicy
from fastppp._ext.learning import ModelPolicy as ModelPolicy
from fastppp._ext.learning import Policy as Policy
