"""Random streams, and the samplers that draw acknowledgements from them."""

cimport numpy as cnp

from fastppp._ext.cpu cimport adopt_vector_path

cnp.import_array()
adopt_vector_path()

include "draws.pxi"
include "seeds.pxi"
include "senders.pxi"
include "gains.pxi"
include "reception.pxi"
include "medium.pxi"
include "scatter.pxi"
include "shells.pxi"
include "tally.pxi"
