"""Prints and draws the survey figures of docs/validation.md: python -m bench.surveys FOLDER [PICTURE]

FOLDER holds grenoble.k7.gz, mercator_grenoble_links.csv.gz and mercator_grenoble_nodes.csv,
which that page describes.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import fastppp
from fastppp._files.survey_fit import least_squares
from fastppp._plots.canvas import COLOURS, legend_below, new_figure

LOOP, THRESHOLD_DB, CHANNEL = fastppp.Loop("restless", 20, 4), 4, 26


def as_survey(frame: pd.DataFrame) -> fastppp.Survey:
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, "survey.csv"), index=False)
        return fastppp.read_survey(Path(folder, "survey.csv"))


def held_out_row(name: str, frame: pd.DataFrame) -> str:
    """Both directions of a pair of nodes fall in the same half."""
    held_out = (frame.src + frame.dst) % 2 == 1
    survey, rest = as_survey(frame[~held_out]), frame[held_out]
    fit, rayleigh = survey.fit(), least_squares(survey._sample, nakagami_m=1)[0]
    errors = [np.abs(each.delivery(rest.mean_rssi) - rest.pdr.clip(upper=1)).mean() for each in (fit, rayleigh)]
    return f"| {name} | {fit.nakagami_m:.3g} | {fit.sensitivity_dbm:.1f} | {errors[0]:.3f} | {errors[1]:.3f} |"


def later_half_rows(k7: pd.DataFrame) -> None:
    survey = as_survey(k7.sort_values("datetime", kind="stable"))
    print("| K7, later half | paths and channels | curve | earlier delivery | the lower |\n|---|---|---|---|---|")
    for name, above_dbm in {"all": -np.inf, "above -80 dBm": -80}.items():
        errors = survey._later_half_errors(above_dbm)
        print("| {name} | {paths:,} | {curve:.3f} | {measured:.3f} | {network:.3f} |".format(name=name, **errors))


def power_law(paths: pd.DataFrame, ax) -> np.ndarray:
    """The slope and the intercept of level against 10·log10(distance)."""
    decibels = 10 * np.log10(paths.metres)
    line = np.polyfit(decibels, paths.mean_rssi, 1)
    miss = np.std(np.polyval(line, decibels) - paths.mean_rssi)
    print(f"Power law on channel {CHANNEL}, {len(paths):,} paths: exponent {-line[0]:.2f}, off by {miss:.1f} dB RMS")
    shown, ends = paths.sample(5000, random_state=0), np.array([paths.metres.min(), paths.metres.max()])
    ax.semilogx(shown.metres, shown.mean_rssi, ".", markersize=2.5, color="0.6", alpha=0.5, label="5,000 of the paths")
    ax.plot(ends, np.polyval(line, 10 * np.log10(ends)), color=COLOURS[0], label=f"power law: off by {miss:.1f} dB RMS")
    ax.set(xlabel="distance (m)", ylabel="RSSI (dBm)", title=f"Mercator, channel {CHANNEL}")
    legend_below(ax, columns=2)
    return line


def geometry_against_gains(paths: pd.DataFrame, places: pd.DataFrame, line: np.ndarray, trials: int = 200) -> None:
    """On random sets of 20 nodes, paired strongest first, at q = 0.5 with Rayleigh fading and no noise."""
    rng, survey, gaps, misnamed = np.random.default_rng(0), as_survey(paths), [], 0
    for _ in range(trials):
        chosen = rng.choice(places.index, 20, replace=False)
        links = as_survey(paths[paths.src.isin(chosen) & paths.dst.isin(chosen)])._report()["links"]
        pairs = np.array([(link["controller"], link["actuator"]) for link in links], int)
        measured = survey.network(THRESHOLD_DB, links=pairs, nakagami_m=1, noise_dbm=-np.inf)
        plan = fastppp.Deployment(*(places.loc[end] for end in pairs.T), fastppp.Radio(-line[0], THRESHOLD_DB))
        truth, guess = (fastppp.controllability(each, LOOP, 0.5, protocol="classical") for each in (measured, plan))
        gaps.append(np.abs(truth - guess).mean())
        misnamed += truth.argmin() != guess.argmin()
    print(f"From positions, controllability is off by {np.mean(gaps):.2f}; wrong worst link in {misnamed} of {trials}")


def main(folder: Path, picture: Path | None) -> None:
    k7 = pd.read_csv(folder / "grenoble.k7.gz", skiprows=1)
    mercator = pd.read_csv(folder / "mercator_grenoble_links.csv.gz")
    places = pd.read_csv(folder / "mercator_grenoble_nodes.csv", index_col="id")[["x", "y", "z"]].dropna()
    means = k7.assign(mean_rssi=(k7.mean_rssi - np.log(k7.pdr * k7.tx_count)).round(1))
    figure, axes = new_figure(2, 2)
    print("| survey | m | S (dBm) | error, Nakagami | error, Rayleigh |\n|---|---|---|---|---|")
    surveys = {"K7, as published": k7, "K7, less ln(packets received)": means, "Mercator": mercator}
    for (name, frame), ax in zip(surveys.items(), axes, strict=False):
        print(held_out_row(name, frame))
        as_survey(frame).plot(ax).set_title(name)
    later_half_rows(k7)
    on_floor = (k7.mean_rssi - np.log(k7.pdr * k7.tx_count) + 91).abs() < 0.006
    print(f"K7 bursts that lost over half, and read -91 + ln(packets received): {on_floor[k7.pdr < 0.5].mean():.0%}")
    print(f"Mercator readings at -91 dBm: {(mercator.mean_rssi == -91).mean():.0%}")
    paths = mercator[(mercator.channel == CHANNEL) & mercator.src.isin(places.index) & mercator.dst.isin(places.index)]
    metres = np.linalg.norm(places.loc[paths.src].to_numpy() - places.loc[paths.dst].to_numpy(), axis=1)
    paths = paths.drop(columns="pdr").assign(metres=metres)[metres > 0]
    geometry_against_gains(paths, places, power_law(paths, axes[3]))
    if picture:
        figure.savefig(picture, dpi=130)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("picture", type=Path, nargs="?")
    warnings.simplefilter("ignore", fastppp.InputNotice)
    main(**vars(parser.parse_args()))
