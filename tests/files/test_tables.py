import gzip
import io
import json
import zipfile
from unittest.mock import patch

import numpy as np
import pytest

from fastppp import InputError, Radio, read_layout, read_trace
from fastppp._core import limits
from fastppp._files import table_formats
from fastppp._files.table_formats import read_table
from support.files import cases, npy_bytes, saved, with_notices, xlsx_bytes


@pytest.fixture
def read(tmp_path):
    return lambda content: with_notices(
        read_table, saved(tmp_path, content), lambda cells: len({"x", "y"} & set(cells))
    )[0]


@pytest.mark.parametrize("content", [b"x,y\n1,2\n", b'[{"x": 1, "y": 2}]', npy_bytes([[1, 2]])], ids=range(3))
def test_any_table_may_be_gzipped(read, content):
    assert read(gzip.compress(content)).numbers([0, 1]).tolist() == [[1, 2]]


def test_a_gzipped_file_is_refused_if_damaged_or_too_large(read, monkeypatch):
    packed = gzip.compress(b"1,2\n" * 50_000)
    for damaged in (packed[:-9], packed[:-8] + bytes(8), packed[:12] + b"\xff" * 40):
        with pytest.raises(InputError, match="damaged gzip"):
            read(damaged)
    monkeypatch.setattr(limits, "FILE_SIZE", limits.Limit(10**5, "bytes"))
    with pytest.raises(InputError, match=r"unpacked: .* over the limit"):
        read(packed)


@pytest.mark.parametrize("header", ["x,y", '"x","y"', "# x,y"])
def test_a_line_of_json_above_the_table_is_its_preamble(read, header):
    description = {"channels": [11, 12], "x": "a, b"}
    table = read(f"{json.dumps(description)}\n{header}\n1,2\n3,4\n")
    assert (table.header, list(table.places)) == (["x", "y"], [3, 4])
    assert json.loads(table.preamble.splitlines()[0]) == description


HASHES = {
    "in a cell": ("x,y,note,z\n0,0,rack 1 # a,0\n3,4,rack 2 # b,12\n", 13),
    "after a number in a cell": ("x;y;note;z\n0;0;1 # a;0\n3;4;b;12 # checked; twice\n", 13),
    "in a cell between tabs": ("x\tnote\ty\n0\track 1 # a\t0\n3\track 2 # b\t4\n", 5),
    "in a quoted cell": ('x note y\n0 "rack 1 # a" 0\n3 "rack 2 # b" 4\n', 5),
    "after quoted commas": ('x,y,note,z\n"0,0","0,0",rack 1 # a,0\n"3,0","4,0",rack 2 # b,12\n', 13),
    "under a title": ("Hall B\nnote,y (m),x (m)\nrack 0 # a,0,0\nrack 1 # b,3,4\n", 5),
    "in a comment": ("x,y,z\n0,0,0 # a,1\n3,4,12 # b,2\n", 13),
    "in a comment, with no header": ("0,0 # a,1\n3,4 # b,2\n", 5),
}


@pytest.mark.parametrize(("content", "metres"), cases(HASHES))
def test_a_hash_starts_a_comment_only_after_a_whole_row(tmp_path, content, metres):
    assert with_notices(read_layout, saved(tmp_path, content), Radio(3, 0))[0].link_distances.tolist() == [metres]


def test_spaces_inside_cells_do_not_beat_the_commas(read):
    table = read("n,info\n" + "".join(f"{n},got x at 1000 2000 300{n} ok\n" for n in range(5)))
    assert (table.header, len(table)) == (["n", "info"], 5)


def test_a_line_of_a_log_is_no_header(read):
    table = read("".join(f"x x 'hello {n}' level -6{n}\n" for n in range(5)))
    assert (table.header, len(table)) == (None, 5)


def with_saved_value(workbook, old, new):
    with zipfile.ZipFile(io.BytesIO(workbook)) as source, zipfile.ZipFile(file := io.BytesIO(), "w") as target:
        for part in source.namelist():
            target.writestr(
                part, source.read(part).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />").replace(old, new)
            )
    return file.getvalue()


@pytest.mark.parametrize("stand_in", [b"<v />", b"", b"<v>0</v>"])
@pytest.mark.parametrize("rows", [[["ack"], [1], ["=1*1"], [1], [0]], [[], ["ack"], ["=1*1"], ["=1*1"]]], ids=range(2))
def test_a_formula_with_no_saved_value_is_refused(tmp_path, rows, stand_in):
    with pytest.raises(InputError, match="cell A3 holds a formula with no saved value"):
        read_trace(saved(tmp_path, with_saved_value(xlsx_bytes(Log=rows), b"<v />", stand_in)))


def test_formulas_that_are_saved_or_unused_do_no_harm(tmp_path):
    calculated = with_saved_value(xlsx_bytes(Log=[["ack"], [0], ["=1*1"]]), b"<v />", b"<v>1</v>")
    unused = xlsx_bytes(Log=[["ack", "rate"], [0, "=A2"], [1, "=A3"]])
    for workbook in (calculated, unused):
        assert read_trace(saved(tmp_path, workbook)).tolist() == [0, 1]


@pytest.mark.parametrize("delimiter", ",\t ")
def test_too_many_cells_are_refused_before_they_are_made(read, delimiter):
    header, row = (delimiter.join(cells) + "\n" for cells in ("xyzw", ["10"] * 4))
    with patch.dict(vars(limits.TABLE_SIZE), most=400_000):
        assert len(read(header + row * 100_000)) == 100_000
        with (
            patch.object(table_formats, "_add_plain_lines", side_effect=AssertionError("it went past the first rows")),
            pytest.raises(InputError, match="400,004 cells in a table is over the limit"),
        ):
            read(header + row * 100_001)


@pytest.mark.parametrize("delimiter", ",;\t ")
def test_splitting_many_lines_at_once_changes_nothing(read, monkeypatch, delimiter):
    odd = ["", " ", ",,", "# a,b,c", "x,y,z", "1,2", '1,"a,b",3', '1,"a\n4,5,6\nb",3', "-1,-2,-3", "---,---,---", ",,3"]
    rng = np.random.default_rng(0)
    usable = [line for line in odd if delimiter != " " or "\n" not in line]
    lines = [rng.choice(usable) if n > 120 and rng.random() < 0.1 else f"{n},2,3" for n in range(1500)]
    content = "\n".join(["x,y,z", *lines]).replace(",", delimiter)
    with patch.object(table_formats, "_add_plain_lines", return_value=0):
        whole = read(content)
    monkeypatch.setattr(table_formats, "_CHUNK_CHARACTERS", 20)
    chunked = read(content)
    assert (list(chunked.cells), chunked.places) == (whole.cells, whole.places)
