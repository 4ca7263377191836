# MOVED
from fastppp._plots.access import _COST_SPAN as _COST_SPAN
from fastppp._plots.access import _SMALL_Q as _SMALL_Q
from fastppp._plots.access import _WIDEST_GROWTH as _WIDEST_GROWTH
from fastppp._plots.access import _WORTH_A_STAR as _WORTH_A_STAR
from fastppp._plots.access import Curves as Curves
from fastppp._plots.access import Marks as Marks
from fastppp._plots.access import Ranges as Ranges
from fastppp._plots.access import _draw as _draw
from fastppp._plots.access import _draw_access_curve as _draw_access_curve
from fastppp._plots.access import draw_access_curves as draw_access_curves
from fastppp._plots.access import draw_cost as draw_cost
from fastppp._plots.access import draw_growth as draw_growth
from fastppp._plots.access import draw_growth_on_link as draw_growth_on_link
from fastppp._plots.access import draw_meta_distribution as draw_meta_distribution
from fastppp._plots.access import draw_success_counts as draw_success_counts
