# MOVED
from fastppp._network.caveats import _DOUBT as _DOUBT
from fastppp._network.caveats import _MOST_NODES_NAMED as _MOST_NODES_NAMED
from fastppp._network.caveats import _UNKNOWN_PACKETS as _UNKNOWN_PACKETS
from fastppp._network.caveats import _beyond_the_survey as _beyond_the_survey
from fastppp._network.caveats import _on_outage as _on_outage
from fastppp._network.caveats import _outages as _outages
from fastppp._network.caveats import _range_words as _range_words
from fastppp._network.caveats import _shared as _shared
from fastppp._network.caveats import _supported_delivery as _supported_delivery
from fastppp._network.caveats import _with_less_delivery as _with_less_delivery
from fastppp._network.caveats import on_busy_nodes as on_busy_nodes
from fastppp._network.caveats import on_schedule as on_schedule
from fastppp._network.caveats import on_survey as on_survey
from fastppp._network.caveats import on_unknown_nodes as on_unknown_nodes
