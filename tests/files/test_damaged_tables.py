"""Whatever is done to a file, a reader gives a sound result or an InputError."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastppp import InputError, Radio, read_layout, read_trace
from support.files import npy_bytes, saved, with_notices, xlsx_bytes

RECORDS = [{"id": n, "x": n * 1.5, "pos": {"y": "2"}, "seq": 3 * n - n % 2} for n in range(5)]
SAMPLES = [
    b'# site\nid,X (cm),y (cm),z (m),ack\n"a",1.5,2,1,1\nb,3,4e1,,0\nc,5,6,2,true\nd,7,8,2,1\n',
    "lat;lon;seq\n45,1;5°30'E;254\n45,2;5,6;255\n45,3;5,7;1\n".encode("utf-16"),
    b"1 2.5 3\n2 4.5 1\n3 0.5 7\n4 6.5 2\n",
    b"tx,,rx,\nx,y,x,y\nm,m,m,m\n0,0,1,1\n5,5,6,6\n",
    b"0 7\n1 7\n2 4\n4 4\n5 5\n",
    b"1\n0\n1\n1\n",
    json.dumps({"unit": "cm", "nodes": RECORDS}).encode(),
    npy_bytes(np.array([[0, 1.5], [1, 2], [3, 9]])),
    npy_bytes(np.array([("a", 1, 1), ("b", 2, 0)], [("id", "U1"), ("x", "f8"), ("ack", "?")])),
]
SPLINTERS = [
    *(text.encode() for text in "\"',;\t |\n\r#%-.[]{}:()\0°−"),
    *b"nan inf 1e999 1e-999 99999999999999999999 x y lat total null sep=, 1,234 \\ud800 \xff".split(),
]
EDITS = st.lists(
    st.tuples(st.integers(0, 10**4), st.sampled_from([0, 0, 1, 2, 9, 10**4]), st.sampled_from([b"", *SPLINTERS])),
    min_size=1,
    max_size=4,
)
KEYS = st.sampled_from(["x", "y", "tx", "rx", "id", "seq", "ack", "columns", "data", "geometry", "coordinates", ""])
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 300) | st.floats() | KEYS,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=14,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


def damaged(data, edits):
    for place, cut, inserted in edits:
        start = place % (len(data) + 1)
        data = data[:start] + inserted + data[start + cut :]
    return data


def check(path):
    with suppress(InputError):
        deployment, _ = with_notices(read_layout, path, Radio(3, 0))
        assert np.isfinite(deployment.link_distances).all()
        assert "".join(map("".join, deployment.labels)).encode()
    with suppress(InputError):
        acks, _ = with_notices(read_trace, path)
        assert (acks.dtype, acks.ndim, len(acks) > 0) == (bool, 1, True)


@settings(max_examples=500)
@given(st.sampled_from(SAMPLES), EDITS)
def test_damaged_files(folder, sample, edits):
    check(saved(folder, damaged(sample, edits)))


@settings(max_examples=200)
@given(DOCUMENTS)
def test_any_json(folder, document):
    check(saved(folder, json.dumps(document), "table.json"))


def test_damaged_workbooks(folder):
    workbook = xlsx_bytes(Log=[["x", "y", "ack"], [1, 2, True], [3.5, 4, False]])
    for place in range(0, len(workbook), 173):
        check(saved(folder, damaged(workbook, [(place, 1, b"?")])))
