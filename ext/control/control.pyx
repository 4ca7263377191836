"""Closed loops: their second moments, their best gains and their trajectories."""

from fastppp._ext.cpu cimport adopt_vector_path

adopt_vector_path()

include "products.pxi"
include "second_moments.pxi"
include "dominant.pxi"
include "riccati.pxi"
include "player.pxi"
