# MOVED
from fastppp._files.access import gains_text as gains_text
from fastppp._files.access import read_gains as read_gains
