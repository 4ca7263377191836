"""The search for each link's setting."""

from fastppp._ext.cpu cimport adopt_vector_path

adopt_vector_path()

include "margins.pxi"
include "site.pxi"
include "annealing.pxi"
include "cells.pxi"
include "admission.pxi"
include "slot_rates.pxi"
