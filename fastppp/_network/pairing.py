# MOVED
from fastppp._network.deployment import pair_rows as pair_rows
from fastppp._network.deployment import scaled_into_range as scaled_into_range
