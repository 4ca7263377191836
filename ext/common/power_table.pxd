cdef extern from "common/power_table.h" nogil:
    const double MOST_SQUARED_RATIO "FP_MOST_SQUARED_RATIO"

    ctypedef struct PowerTable "fp_power_table":
        pass

    PowerTable *new_power_table "fp_new_power_table"(double a, double largest, double uses)


cdef extern from "common/odds.h" nogil:
    PowerTable *new_odds_table "fp_new_odds_table"(double exponent, double pairs)
