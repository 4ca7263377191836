# MOVED
from fastppp._simulation.monte_carlo import _noise as _noise
from fastppp._simulation.monte_carlo import simulate_plant as simulate_plant
