# MOVED
from fastppp._files.tables.structured import flattened as flattened
from fastppp._files.tables.structured import is_json as is_json
from fastppp._files.tables.structured import parse as parse
