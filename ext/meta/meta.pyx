"""Moments and meta distributions of a link's success probability."""

include "axis_rule.pxi"
include "filon.pxi"
include "subset_lists.pxi"
include "subset_sums.pxi"
