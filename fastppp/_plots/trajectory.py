# MOVED
from fastppp._plots.packets import NO_NAMES as NO_NAMES
from fastppp._plots.packets import Names as Names
from fastppp._plots.packets import Trajectory as Trajectory
from fastppp._plots.packets import draw_trajectory as draw_trajectory
from fastppp._plots.packets import plot_replay as plot_replay
from fastppp._plots.packets import trajectory_figure as trajectory_figure
