import os

import numpy as np
import pytest

from fastppp._files.output import csv_text, write_atomically


def test_labels_stay_text_and_numbers_keep_their_digits():
    text = csv_text({"label": ["=1+1", " @x", "a,b"], "value": np.array([-1 / 3, np.nan, 1e-300])})
    assert text == "label,value\n'=1+1,-0.3333333333333333\n' @x,\n\"a,b\",1e-300\n"


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "result.csv"
    write_atomically(path, "old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match=r"result\.csv"):
        write_atomically(path, "new")
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]
