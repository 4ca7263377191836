# MOVED
from fastppp._network.fixed_laws import _BISECTIONS as _BISECTIONS
from fastppp._network.fixed_laws import _LINK_VALUES_AT_ONCE as _LINK_VALUES_AT_ONCE
from fastppp._network.fixed_laws import _LINKS_BETWEEN_SIGNALS as _LINKS_BETWEEN_SIGNALS
from fastppp._network.fixed_laws import _MOST_PAIRS_KEPT as _MOST_PAIRS_KEPT
from fastppp._network.fixed_laws import _SERIES_POWERS as _SERIES_POWERS
from fastppp._network.fixed_laws import _TIE as _TIE
from fastppp._network.fixed_laws import _WEAK as _WEAK
from fastppp._network.fixed_laws import ActiveSetSuccess as ActiveSetSuccess
from fastppp._network.fixed_laws import SteadySuccess as SteadySuccess
from fastppp._network.fixed_laws import _concave_ranges as _concave_ranges
from fastppp._network.fixed_laws import _FixedSuccess as _FixedSuccess
from fastppp._network.fixed_laws import _last as _last
from fastppp._network.fixed_laws import _log_factors as _log_factors
from fastppp._network.fixed_laws import _Ranked as _Ranked
