"""Fits the presets of `Radio` to measured collisions, and prints their errors: python -m bench.collisions FILE

FILE has the columns mode, power_difference_db, packets and delivery. docs/validation.md says where they come from.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import fastppp

THRESHOLDS_DB = np.arange(0, 12.01, 0.25)  # below 0 dB both packets could arrive, and a radio takes only one
WHOLE_M = np.arange(1, 129)  # only a whole m has exact results


def either_arrives(difference_db, threshold_db, m):
    """The chance that one of two packets is decoded. The first one's share of their faded power is Beta(m, m)."""
    stronger = special.betainc(m, m, 1 / (1 + 10 ** ((threshold_db - difference_db) / 10)))
    weaker = special.betainc(m, m, 1 / (1 + 10 ** ((threshold_db + difference_db) / 10)))
    return stronger + weaker


def fit(rows: pd.DataFrame, candidates_m: np.ndarray) -> tuple[float, int]:
    """The threshold and the m with the least squared error, each row weighted by its packets."""
    curves = either_arrives(rows.power_difference_db.to_numpy(), THRESHOLDS_DB[:, None, None], candidates_m[:, None])
    errors = (curves - rows.delivery.to_numpy()) ** 2 @ rows.packets.to_numpy()
    threshold, m = np.unravel_index(errors.argmin(), errors.shape)
    return float(THRESHOLDS_DB[threshold]), int(candidates_m[m])


def predicted(differences_db, threshold_db: float, nakagami_m: float) -> np.ndarray:
    """The same chance from fastppp itself: two links whose receivers hear the same two levels."""
    one_packet = fastppp.Loop("restless", block_length=1, horizon=1)
    chances = []
    for difference in differences_db:
        levels = [-60 + difference, -60]
        network = fastppp.GainNetwork([levels, levels], threshold_db, nakagami_m=nakagami_m)
        chances.append(fastppp.controllability(network, one_packet, 1, protocol="classical").sum())
    return np.array(chances)


def held_out_misses(rows: pd.DataFrame, candidates_m: np.ndarray) -> np.ndarray:
    """Each row's absolute error, where the even power differences predict the odd ones and the odd ones the even."""
    misses = np.empty(len(rows))
    is_even = rows.power_difference_db.to_numpy() % 2 == 0
    for held_out in (is_even, ~is_even):
        law = fit(rows[~held_out], candidates_m)
        misses[held_out] = np.abs(predicted(rows.power_difference_db[held_out], *law) - rows.delivery[held_out])
    return misses


def main(file: Path) -> None:
    print("| mode | packets | threshold (dB) | m | mean error | largest error | Rayleigh's mean error |")
    print("|---" * 7 + "|")
    for mode, rows in pd.read_csv(file).groupby("mode", sort=False):
        threshold_db, m = fit(rows, WHOLE_M)
        misses = held_out_misses(rows, WHOLE_M)
        mean = np.average(misses, weights=rows.packets)
        rayleigh = np.average(held_out_misses(rows, WHOLE_M[:1]), weights=rows.packets)
        fitted = f"| {mode} | {rows.packets.sum():,} | {threshold_db:g} | {m} |"
        print(f"{fitted} {mean:.3f} | {misses.max():.2f} | {rayleigh:.3f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    main(parser.parse_args().file)
