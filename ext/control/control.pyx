"""Closed loops: their second moments, their best gains, their trajectories, and the links that they run on."""

from fastppp._ext.cpu cimport adopt_vector_path

adopt_vector_path()

include "products.pxi"
include "second_moments.pxi"
include "dominant.pxi"
include "riccati.pxi"
include "player.pxi"
include "chains.pxi"
