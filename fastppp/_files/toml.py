# MOVED
from fastppp._files.text import read_toml as read_toml
