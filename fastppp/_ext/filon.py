# MOVED
from fastppp._ext.meta import ORDER as ORDER
from fastppp._ext.meta import add_panel as add_panel
