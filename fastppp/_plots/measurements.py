# MOVED
from fastppp._plots.packets import _BAND as _BAND
from fastppp._plots.packets import _LONGEST_NAME as _LONGEST_NAME
from fastppp._plots.packets import _MOST_DOTS as _MOST_DOTS
from fastppp._plots.packets import _MOST_SENDERS as _MOST_SENDERS
from fastppp._plots.packets import _MOST_STEPS as _MOST_STEPS
from fastppp._plots.packets import _SHOWN_DB as _SHOWN_DB
from fastppp._plots.packets import _with_errors as _with_errors
from fastppp._plots.packets import draw_deliveries as draw_deliveries
from fastppp._plots.packets import draw_delivery as draw_delivery
from fastppp._plots.packets import draw_levels as draw_levels
from fastppp._plots.packets import draw_senders as draw_senders
from fastppp._plots.packets import draw_systems as draw_systems
