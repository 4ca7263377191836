"""Laws of a block's number of successes, on Poisson and fixed networks."""

from fastppp._ext.cpu cimport adopt_vector_path

adopt_vector_path()

include "arrangements.pxi"
include "thinning.pxi"
include "neighbours.pxi"
include "far_senders.pxi"
include "logistic.pxi"
include "mixtures.pxi"
include "nakagami.pxi"
