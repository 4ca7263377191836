# MOVED
from fastppp._plots.access import POLICY_COLOURS as POLICY_COLOURS
from fastppp._plots.access import REGRET_LABEL as REGRET_LABEL
from fastppp._plots.access import THROUGHPUT_REGRET_LABEL as THROUGHPUT_REGRET_LABEL
from fastppp._plots.access import Band as Band
from fastppp._plots.access import draw_counts as draw_counts
from fastppp._plots.access import draw_link_q as draw_link_q
from fastppp._plots.access import plot_link_progress as plot_link_progress
from fastppp._plots.access import plot_regret as plot_regret
