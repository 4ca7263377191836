# MOVED
from fastppp._network.links import Labels as Labels
from fastppp._network.links import checked_labels as checked_labels
from fastppp._network.links import listed as listed
from fastppp._network.links import named_links as named_links
from fastppp._network.links import node_names as node_names
from fastppp._network.links import numbered_labels as numbered_labels
