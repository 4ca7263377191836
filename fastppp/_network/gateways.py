# MOVED
from fastppp._network.deployment import linked_nodes as linked_nodes
from fastppp._network.deployment import linked_to_gateways as linked_to_gateways
from fastppp._network.deployment import named_gateways as named_gateways
