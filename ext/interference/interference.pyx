"""Sums and products over pairs of transmitters and receivers: direct, in float32, and through a tree."""

cimport numpy as cnp

from fastppp._ext.cpu cimport adopt_vector_path

cnp.import_array()
adopt_vector_path()

include "pairwise.pxi"
include "direct_sums.pxi"
include "float32.pxi"
include "kdtree.pxi"
include "multipole.pxi"
include "receiver_group.pxi"
include "treecode.pxi"
include "pairing.pxi"
