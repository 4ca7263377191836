"""Fits the presets of `Radio` to measured collisions, with their errors: python -m bench.collisions FILE [PICTURE]

FILE has the columns mode, power_difference_db, packets and delivery. docs/validation.md says where they come from.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import fastppp
from fastppp._plots.canvas import COLOURS, legend_below, new_figure

THRESHOLDS_DB = np.arange(0, 12.01, 0.25)  # below 0 dB both packets could arrive, and a radio takes only one
WHOLE_M = np.arange(1, 129)  # only a whole m has exact results
RAYLEIGH = np.array([1])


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


def draw(collisions: pd.DataFrame, picture: Path) -> None:
    figure, (with_presets, with_rayleigh) = new_figure(2)
    differences = np.linspace(0, 16, 65)
    for (mode, rows), colour in zip(collisions.groupby("mode", sort=False), COLOURS, strict=False):
        with_presets.plot(differences, predicted(differences, **fastppp.Radio.preset(mode)), color=colour)
        with_rayleigh.plot(differences, predicted(differences, *fit(rows, RAYLEIGH)), color=colour)
        for ax in (with_presets, with_rayleigh):
            ax.plot(rows.power_difference_db, rows.delivery, "o", markersize=4, color=colour, label=mode)
    for ax, title in ((with_presets, "the presets"), (with_rayleigh, "Rayleigh fading, at its best threshold")):
        ax.set(xlabel="difference in power (dB)", ylabel="chance that either packet arrives")
        ax.set_title(f"Measured (dots) and {title}", fontsize="medium")
        legend_below(ax, columns=5, fontsize="x-small")
    figure.savefig(picture, dpi=100)


def main(file: Path, picture: Path | None) -> None:
    collisions = pd.read_csv(file)
    print("| mode | packets | threshold (dB) | m | mean error | largest error | Rayleigh's mean error |")
    print("|---" * 7 + "|")
    for mode, rows in collisions.groupby("mode", sort=False):
        threshold_db, m = fit(rows, WHOLE_M)
        misses = held_out_misses(rows, WHOLE_M)
        mean = np.average(misses, weights=rows.packets)
        rayleigh = np.average(held_out_misses(rows, RAYLEIGH), weights=rows.packets)
        fitted = f"| {mode} | {rows.packets.sum():,} | {threshold_db:g} | {m} |"
        print(f"{fitted} {mean:.3f} | {misses.max():.2f} | {rayleigh:.3f} |")
    if picture:
        draw(collisions, picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("picture", type=Path, nargs="?")
    main(**vars(parser.parse_args()))
