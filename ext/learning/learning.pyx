"""Policies that learn an access probability, and the blocks that they play."""

from fastppp._ext.cpu cimport adopt_vector_path

adopt_vector_path()

include "arm_laws.pxi"
include "policies.pxi"
include "play.pxi"
include "link_rule.pxi"
