# MOVED
from fastppp._plots.packets import _BINS as _BINS
from fastppp._plots.packets import _GREY as _GREY
from fastppp._plots.packets import _LOST as _LOST
from fastppp._plots.packets import _MOST_BLOCKS_RULED as _MOST_BLOCKS_RULED
from fastppp._plots.packets import _MOST_SLOTS_DRAWN_SINGLY as _MOST_SLOTS_DRAWN_SINGLY
from fastppp._plots.packets import _STRIP_HEIGHT as _STRIP_HEIGHT
from fastppp._plots.packets import _WIDEST_LINEAR_RANGE as _WIDEST_LINEAR_RANGE
from fastppp._plots.packets import NO_NAMES as NO_NAMES
from fastppp._plots.packets import Names as Names
from fastppp._plots.packets import Trajectory as Trajectory
from fastppp._plots.packets import _bin_starts as _bin_starts
from fastppp._plots.packets import _Run as _Run
from fastppp._plots.packets import _shade as _shade
from fastppp._plots.packets import draw_trajectory as draw_trajectory
from fastppp._plots.packets import plot_replay as plot_replay
from fastppp._plots.packets import trajectory_figure as trajectory_figure
