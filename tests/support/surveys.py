"""Made-up surveys with known answers."""

import numpy as np

from support.files import saved


def fading_survey(folder, nakagami_m, sensitivity_dbm, *, nodes=24, span=(-100, -55), floor=-np.inf, seed=0):
    """Every packet of 1,000 a pair is faded and tested singly. As in real surveys, a pair never heard has no row."""
    rng = np.random.default_rng(seed)
    senders, receivers = np.nonzero(~np.eye(nodes, dtype=bool))
    levels = rng.uniform(*span, len(senders)).round(2)
    fades = rng.gamma(nakagami_m, 1 / nakagami_m, (1_000, len(levels)))
    delivery = (levels + 10 * np.log10(fades) > sensitivity_dbm).mean(axis=0)
    return table_survey(folder, np.c_[senders, receivers, np.maximum(levels, floor), delivery][delivery > 0])


def table_survey(folder, rows, header="src,dst,rssi,pdr"):
    return saved(folder, "\n".join([header, *(",".join(map(str, row)) for row in rows)]), "survey.csv")
