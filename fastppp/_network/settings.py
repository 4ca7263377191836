# MOVED, PICKLED
from fastppp._network.access import Access as Access
from fastppp._network.access import Settings as Settings
