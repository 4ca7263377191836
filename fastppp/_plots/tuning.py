# MOVED
from fastppp._plots.links import draw_aloha_and_schedule as draw_aloha_and_schedule
from fastppp._plots.links import draw_before_and_after as draw_before_and_after
from fastppp._plots.links import draw_channel_map as draw_channel_map
from fastppp._plots.links import draw_channel_rows as draw_channel_rows
from fastppp._plots.links import draw_frame as draw_frame
from fastppp._plots.links import draw_stable_loops as draw_stable_loops
from fastppp._plots.links import draw_steps as draw_steps
