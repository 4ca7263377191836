# MOVED
from fastppp._plots.links import _LABELLED_LINKS as _LABELLED_LINKS
from fastppp._plots.links import _LONGEST_LABEL as _LONGEST_LABEL
from fastppp._plots.links import MOST_DISTINCT_COLOURS as MOST_DISTINCT_COLOURS
from fastppp._plots.links import _ROLE_MARKERS as _ROLE_MARKERS
from fastppp._plots.links import CONTROLLABILITY_EDGES as CONTROLLABILITY_EDGES
from fastppp._plots.links import CONTROLLABILITY_COLOURS as CONTROLLABILITY_COLOURS
from fastppp._plots.links import draw_links as draw_links
from fastppp._plots.links import draw_link_map as draw_link_map
from fastppp._plots.links import channel_colours as channel_colours
from fastppp._plots.links import short_names as short_names
from fastppp._plots.links import _shared as _shared
from fastppp._plots.links import seen_from_above as seen_from_above
