# MOVED
from fastppp._ext.learning import fixed_link_law as fixed_link_law
from fastppp._ext.learning import ladder_laws as ladder_laws
