# The chance that a packet escapes every sender under Rayleigh fading, with its derivatives by each log q.


def escapes(const double[::1, :] spoils, const double[::1] q, double[::1, :] slopes, double[::1, :] bends):
    """spoils[i, j] is the chance that j, if it sends, spoils the packet of i.

    The first and second derivatives of the logarithm of the result are written into `slopes` and `bends`.
    """
    cdef Py_ssize_t link, sender, links = q.shape[0]
    cdef double[::1] chances = np.ones(links)
    cdef double *chance = &chances[0]
    cdef const double *spoil
    cdef double *slope
    cdef double *bend
    cdef double sends, spoiled, over_spared
    with nogil:
        for sender in range(links):
            sends = q[sender]
            spoil = &spoils[0, sender]
            slope = &slopes[0, sender]
            bend = &bends[0, sender]
            for link in range(links):
                spoiled = spoil[link] * sends
                over_spared = 1 / (1 - spoiled)
                chance[link] *= 1 - spoiled
                slope[link] = -spoiled * over_spared
                bend[link] = -spoiled * over_spared * over_spared
    return chances.base
