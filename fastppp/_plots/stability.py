# MOVED
from fastppp._plots.design import Curves as Curves
from fastppp._plots.design import Ranges as Ranges
from fastppp._plots.design import Marks as Marks
from fastppp._plots.design import _WIDEST_GROWTH as _WIDEST_GROWTH
from fastppp._plots.design import _COST_SPAN as _COST_SPAN
from fastppp._plots.design import draw_growth as draw_growth
from fastppp._plots.design import draw_cost as draw_cost
from fastppp._plots.design import _draw as _draw
