"""Reading a K7 survey, beside `pandas.read_csv`, which only parses it."""

import gzip
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import fastppp
from bench.harness import Bound, Case

REAL_SURVEY = Path(__file__).parents[3] / "shared" / "data" / "surveys" / "grenoble.k7.gz"
ROWS = 108_659


def made_up_survey(path: Path) -> Path:
    """Of the real one's size and form: 50 nodes, 16 channels, and about 17 bursts for each path that is heard."""
    rng = np.random.default_rng(0)
    senders, channels = np.sort(rng.integers(0, 50, ROWS)), rng.integers(11, 27, ROWS)
    receivers, levels = (senders + rng.integers(1, 9, ROWS)) % 50, rng.uniform(-91, -40, ROWS).round(2)
    delivery = fastppp.SurveyFit(48, -87).delivery(levels).round(2)
    rows = zip(senders, receivers, channels, levels, delivery, strict=True)
    lines = ['{"node_count": 50}', "datetime,src,dst,channel,mean_rssi,pdr,tx_count"]
    lines += ["2018-01-11T16:32:22.0,{},{},{},{},{},100".format(*row) for row in rows]
    path.write_bytes(gzip.compress("\n".join(lines).encode()))
    return path


def same_means(survey: fastppp.Survey, frame: pd.DataFrame) -> None:
    powers = (10 ** (frame.mean_rssi / 10)).groupby([frame.src, frame.dst, frame.channel]).mean()
    np.testing.assert_allclose(survey._level_columns()["rssi_dbm"], 10 * np.log10(powers), rtol=1e-11)


def cases() -> Iterator[Case]:
    with tempfile.TemporaryDirectory() as folder:
        path = REAL_SURVEY if REAL_SURVEY.exists() else made_up_survey(Path(folder, "made_up.k7.gz"))
        yield Case(
            f"read and average a survey of {ROWS:,} rows, {path.name}",
            partial(fastppp.read_survey, path),
            {"pandas.read_csv": partial(pd.read_csv, path, skiprows=1)},
            goal=1 / 3,
            compare=same_means,
            bound=Bound("unpacking it", lambda: gzip.decompress(path.read_bytes())),
        )
