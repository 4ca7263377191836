# MOVED
from fastppp._control.plant import checked_input_limit as checked_input_limit
from fastppp._control.plant import cost_weights as cost_weights
from fastppp._control.plant import covariance_factor as covariance_factor
from fastppp._control.plant import is_definite as is_definite
from fastppp._control.plant import noise_factor as noise_factor
