# MOVED
from fastppp._plots.packets import draw_deliveries as draw_deliveries
from fastppp._plots.packets import draw_delivery as draw_delivery
from fastppp._plots.packets import draw_levels as draw_levels
from fastppp._plots.packets import draw_senders as draw_senders
from fastppp._plots.packets import draw_systems as draw_systems
