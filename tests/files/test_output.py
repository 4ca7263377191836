import csv
import os
import stat

import numpy as np
import pytest

from fastppp._files.output import csv_text, write_atomically, write_csv


def test_labels_stay_text_and_numbers_keep_their_digits():
    text = csv_text({"label": ["=1+1", " @x", "a,b"], "value": np.array([-1 / 3, np.nan, 1e-300])})
    assert text == "label,value\n'=1+1,-0.3333333333333333\n' @x,\n\"a,b\",1e-300\n"


@pytest.mark.parametrize("start", ["=", "+", "-", "@", "\t=", "\r-", "\n+"])
def test_no_text_starts_a_formula(start):
    rows = csv.reader(csv_text({f"{start}A1": [f"{start}B2"]}).splitlines(keepends=True))
    assert list(rows) == [[f"'{start}A1"], [f"'{start}B2"]]


@pytest.mark.parametrize("line_end", ["\r", "\n", "\r\n"])
def test_a_line_end_in_a_label_stays_in_its_cell(tmp_path, line_end):
    write_csv(tmp_path / "links.csv", {"label": [f"x{line_end}=1+1"], "value": [2]})
    with (tmp_path / "links.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [["label", "value"], [f"x{line_end}=1+1", "2"]]


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(tmp_path, mode):
    (path := tmp_path / "result.csv").touch()
    path.chmod(mode)
    write_atomically(path, "new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", mode)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(path, "rows")
        assert (reader.read(), path.is_fifo()) == (b"rows", True)


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "result.csv"
    write_atomically(path, "old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match=r"result\.csv"):
        write_atomically(path, "new")
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]
