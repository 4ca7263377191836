# MOVED
from fastppp._simulation.monte_carlo import draw_acks as draw_acks
