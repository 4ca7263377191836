# MOVED
from fastppp._simulation.monte_carlo import Chunk as Chunk
from fastppp._simulation.monte_carlo import Fading as Fading
from fastppp._simulation.monte_carlo import chunks as chunks
from fastppp._simulation.monte_carlo import is_explicit as is_explicit
