import os
import pickle
import threading

import pytest

from fastppp import InputError, InputNotice
from fastppp._core import limits
from fastppp._files.text import decode, parse_json, read_bytes, read_text

TEXT = "name,x\nCafé 20°,1.5\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_encodings_and_line_ends(mark, encoding, line_end):
    assert decode((mark + TEXT.replace("\n", line_end)).encode(encoding), "f") == TEXT


def test_a_code_page_is_read_with_a_notice():
    with pytest.warns(InputNotice, match="f, line 2: not UTF-8"):
        assert decode(TEXT.encode("cp1252"), "f") == TEXT


def test_a_stray_byte_leaves_the_rest_as_utf8():
    with pytest.warns(InputNotice, match="line 3"):
        assert decode(TEXT.encode() + b"\xe9", "f") == TEXT + "é"


def test_a_named_encoding():
    assert decode("Цех".encode("cp1251"), "f", "cp1251") == "Цех"
    with pytest.raises(InputError, match="line 2: not valid ascii"):
        decode(TEXT.encode(), "f", "ascii")
    for wrong in ("klingon", "hex", 5):
        with pytest.raises(InputError, match="encoding must name"):
            decode(b"00", "f", wrong)


def test_a_code_fence_is_blanked_and_lines_keep_their_numbers():
    assert decode(b"```csv\nx\n```\n", "f") == "\nx\n\n"


@pytest.mark.parametrize("data", [pickle.dumps([1.5] * 9), b"\x1f\x8b\x08", bytes(range(256))])
def test_binary_files_are_refused(data):
    with pytest.raises(InputError, match="not text"):
        decode(data, "f")


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "big", "wb") as file:
        file.truncate(2**36)
    with pytest.raises(InputError, match="over the limit"):
        read_bytes(tmp_path / "big")


@pytest.mark.skipif(os.name != "posix", reason="needs devices and named pipes")
def test_pipes_are_read_and_endless_devices_refused(tmp_path, monkeypatch):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[TEXT.encode()])
    writer.start()
    assert read_text(tmp_path / "pipe") == TEXT
    writer.join()
    monkeypatch.setattr(limits, "FILE_SIZE", limits.Limit(10**7, "bytes"))
    with pytest.raises(InputError, match="over the limit"):
        read_bytes("/dev/zero")


@pytest.mark.parametrize("path", [0, None, "a\0b"])
def test_what_is_no_path_is_refused(path):
    with pytest.raises(InputError, match="path must be"):
        read_bytes(path)


def test_json_may_have_comments_and_trailing_commas():
    assert parse_json('// top\n{"url": "a//b,]", "x": [1, 2, // last\n],}', "f") == {"url": "a//b,]", "x": [1, 2]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('// note\n{"a": 1\n"b": 2}', "f, line 3: not valid JSON"),
        ('{"a": 1, "a": 2}', "'a' is given twice"),
        (" \n", "is empty"),
        ("[" * 200_000, "nested too deeply"),
        ("9" * 5000, "thousands of digits"),
    ],
    ids=range(5),
)
def test_json_errors_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_json(text, "f")
