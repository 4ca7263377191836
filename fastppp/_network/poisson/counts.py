# MOVED
from fastppp._network.poisson_laws import _NEGLIGIBLE as _NEGLIGIBLE
from fastppp._network.poisson_laws import _NODES as _NODES
from fastppp._network.poisson_laws import _PLACED as _PLACED
from fastppp._network.poisson_laws import _POWER_LAW_BEYOND as _POWER_LAW_BEYOND
from fastppp._network.poisson_laws import _SQUARED_SLOTS_A_CHUNK as _SQUARED_SLOTS_A_CHUNK
from fastppp._network.poisson_laws import _UNIT_BALL_VOLUME as _UNIT_BALL_VOLUME
from fastppp._network.poisson_laws import _WEIGHTS as _WEIGHTS
from fastppp._network.poisson_laws import THIN_OUT as THIN_OUT
from fastppp._network.poisson_laws import Reduced as Reduced
from fastppp._network.poisson_laws import _log_chances as _log_chances
from fastppp._network.poisson_laws import _log_integrals as _log_integrals
from fastppp._network.poisson_laws import count_laws as count_laws
from fastppp._network.poisson_laws import exp_or_inf as exp_or_inf
from fastppp._network.poisson_laws import log_mean_count as log_mean_count
from fastppp._network.poisson_laws import realised_laws as realised_laws
from fastppp._network.poisson_laws import spoil_rates as spoil_rates
