import io
import json
import struct
import warnings
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from fastppp import InputError, InputNotice, Plant, read_plant
from fastppp._core import limits
from fastppp._files.plant import inline_plant
from support.control import DOUBLE_INTEGRATOR, REACTOR, REACTOR_A, REACTOR_B
from support.files import cases, with_notices

CONTINUOUS = {"A": REACTOR_A, "B": REACTOR_B}
DISCRETE = {"A": REACTOR.A.tolist(), "B": REACTOR.B.tolist()}
SAVERS = {
    "plant.json": lambda path, variables: path.write_text(json.dumps(variables)),
    "plant.npz": lambda path, variables: np.savez(path, **variables),
    "packed.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "plant.mat": scipy.io.savemat,
    "packed.mat": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "old.mat": lambda path, variables: scipy.io.savemat(path, variables, format="4"),
}
every_format = pytest.mark.parametrize("name", SAVERS)


@pytest.fixture
def saved(tmp_path):
    def save(name, contents):
        path = tmp_path / name
        path.write_bytes(contents) if isinstance(contents, bytes) else SAVERS[name](path, contents)
        return path

    return save


@every_format
def test_a_file_with_a_period_is_discrete(saved, name):
    path = saved(name, DISCRETE | {"Ts": 0.05, "source": "a test"})
    assert read_plant(path) == read_plant(path, 0.05) == REACTOR
    with pytest.raises(InputError, match=rf"{name}: .*already sampled every 0\.05 s"):
        read_plant(path, 0.1)


@pytest.mark.parametrize(("name", "period"), [("plant.json", None), ("plant.mat", []), *((n, 0) for n in SAVERS)])
def test_a_continuous_file_needs_dt(saved, name, period):
    path = saved(name, CONTINUOUS | {"dt": period})
    assert read_plant(path, 0.05) == REACTOR
    with pytest.raises(InputError, match="continuous time: give dt"):
        read_plant(path)


@every_format
def test_dt_decides_for_a_file_that_says_nothing(saved, name):
    assert read_plant(saved(name, CONTINUOUS), 0.05) == REACTOR
    assert read_plant(saved(name, DISCRETE)) == Plant(**DISCRETE)


@pytest.mark.parametrize(
    ("variables", "dt", "continuous"),
    [(DISCRETE, 0.05, False), (CONTINUOUS | {"Ts": 0.05}, None, True), (CONTINUOUS | {"dt": -1}, 0.05, True)],
)
def test_an_unlikely_reading_gets_a_notice_and_the_keyword_settles_it(saved, variables, dt, continuous):
    path = saved("plant.mat", variables)
    with pytest.warns(InputNotice, match=f"A looks {'continuous' if continuous else 'discrete'}"):
        read_plant(path, dt)
    assert read_plant(path, dt, continuous=continuous) == REACTOR


def test_a_json_file_can_say_that_it_is_continuous(saved):
    assert read_plant(saved("plant.json", CONTINUOUS | {"dt": 0.05, "continuous": True})) == REACTOR


@every_format
def test_other_names_are_listed_and_chosen(saved, name):
    path = saved(name, {"Ad_50": DISCRETE["A"], "Bd_50": DISCRETE["B"], "Ac": REACTOR_A, "Bc": REACTOR_B})
    with pytest.raises(InputError, match=r"'Ad_50', 'Bd_50', 'Ac', 'Bc'.*variables=\['Ad_50', 'Bd_50'\]"):
        read_plant(path)
    assert read_plant(path, 0.05, variables=("Ad_50", "Bd_50")) == REACTOR
    assert read_plant(path, 0.05, variables=["Ac", "Bc"]) == REACTOR
    with pytest.raises(InputError, match="no variable 'Bd'"):
        read_plant(path, variables=("Ac", "Bd"))
    with pytest.raises(InputError, match="variables must be two names"):
        read_plant(path, variables="AB")


@pytest.mark.parametrize("name", ["plant.json", "plant.mat", "packed.mat"])
def test_structs(saved, name):
    model = {"a": DISCRETE["A"], "b": DISCRETE["B"], "Ts": 0.05}
    assert read_plant(saved(name, {"sys": model, "notes": ["x", "y"]})) == REACTOR
    path = saved(name, {"one": model, "two": {"inner": CONTINUOUS | {"Ts": 0}}})
    with pytest.raises(InputError, match=r"'one\.a'"):
        read_plant(path)
    assert read_plant(path, 0.05, variables=("two.inner.A", "two.inner.B")) == REACTOR


@pytest.mark.parametrize("name", ["plant.mat", "packed.mat", "old.mat"])
def test_sparse_and_integer_matrices_and_a_row_for_b(saved, name):
    path = saved(name, {"A": scipy.sparse.csc_array([[1.0, 1], [0, 1]]), "B": np.array([-1, 2], np.int16)})
    assert read_plant(path) == Plant([[1, 1], [0, 1]], [-1, 2])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_numbers_saved_as_text(saved, encoding):
    text = '{"A": [["1.0D+00", 1.0D+00], [" 0 ", 1]],\r\n "B": ["0,5", 0.1d1], "dt": "1", "by": "Zoë 1D2"}'
    assert read_plant(saved("plant.json", text.encode(encoding))) == DOUBLE_INTEGRATOR


def test_another_code_page(saved):
    path = saved("plant.json", '{"A": 2, "B": 1, "note": "表"}'.encode("cp932"))  # its second byte is a backslash
    assert read_plant(path, encoding="cp932") == Plant(2, 1)


def test_inline_matrices_follow_the_same_rules():
    assert inline_plant(REACTOR_A, REACTOR_B, 0.05) == inline_plant(**DISCRETE, dt=0.05, continuous=False) == REACTOR


def test_pickles_are_never_loaded(saved):
    with pytest.raises(InputError, match=r"A.*pickled"):
        read_plant(saved("plant.npz", {"A": np.array([{}]), "B": [1]}))
    path = saved("plant.npz", CONTINUOUS | {"dt": None})
    with pytest.raises(InputError, match=r"dt.*pickled.*continuous=True"):
        read_plant(path, 0.05)
    assert read_plant(path, 0.05, continuous=True) == REACTOR


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("plant.json", {"A": [[1, 2], [3]], "B": [1, 1]}, r"A\[1\] has 1 numbers"),
        ("plant.json", {"A": [[1, None], [3, 4]], "B": [1, 1]}, r"A\[0\]\[1\] must be a number"),
        ("plant.json", {"A": [["1,234"]], "B": [1]}, "may mean"),
        ("plant.json", {"A": [[0]] * 1001, "B": [1]}, "over the limit"),
        ("plant.json", DISCRETE | {"dt": 1, "Ts": 2}, "different sampling periods"),
        ("plant.json", DISCRETE | {"dt": -2}, "dt must be"),
        ("plant.json", [1, 2], "one JSON object"),
        ("plant.json", b'{"A": 1,\n"B": }', "line 2"),
        ("plant.mat", {"A": [[1j]], "B": 1}, "A is complex"),
        ("plant.mat", {"A": np.array([[1, "x"]], object), "B": 1}, "A is not a matrix"),
        ("plant.mat", {"A": scipy.sparse.csc_array((10**9, 2)), "B": 1}, "over the limit"),
        ("plant.mat", b"MATLAB 7.3 MAT-file".ljust(512), "-v7"),
        ("plant.mat", b"# Created by Octave 9", "-v7"),
        ("plant.mat", b"", "damaged"),
        ("plant.npz", b"text", "damaged"),
        ("plant.npy", b"\x93NUMPY", "numpy.savez"),
    ],
)
def test_a_bad_file_is_explained(saved, name, contents, message):
    with pytest.raises(InputError, match=message):
        read_plant(saved(name, contents))


@pytest.mark.parametrize("name", ["packed.npz", "packed.mat"])
def test_the_size_limit_is_on_the_unpacked_size(saved, name, monkeypatch):
    monkeypatch.setattr(limits, "FILE_SIZE", limits.Limit(10**5, "bytes"))
    with pytest.raises(InputError, match=r"unpacked.*over the limit"):
        read_plant(saved(name, DISCRETE | {"log": np.zeros(10**4), "more": np.zeros(10**4)}))


def test_a_claimed_shape_is_not_allocated(saved):
    header, archive = io.BytesIO(), io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with zipfile.ZipFile(archive, "w") as members:
        members.writestr("A.npy", header.getvalue())
        members.writestr("B.npy", header.getvalue())
    with pytest.raises(InputError, match="damaged"):
        read_plant(saved("plant.npz", archive.getvalue()))


def test_a_big_endian_file_with_short_tags(saved):
    def scalar(letter, value):
        parts = struct.pack(">8I", 6, 8, 6, 0, 5, 8, 1, 1) + struct.pack(">HH4sHHh2x", 1, 1, letter, 2, 3, value)
        packed = zlib.compress(struct.pack(">II", 14, len(parts)) + parts)
        return struct.pack(">II", 15, len(packed)) + packed

    data = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x01\x00MI" + scalar(b"A", 300) + scalar(b"B", -2)
    assert scipy.io.loadmat(io.BytesIO(data))["A"] == 300
    assert read_plant(saved("plant.mat", data)) == Plant(300, -2)


@every_format
def test_damage_gives_a_plant_or_an_input_error(saved, name):
    variables = DISCRETE | {"dt": 0.05, "note": "text"}
    if name.endswith("mat"):
        variables |= {"A": scipy.sparse.csc_array(REACTOR.A)} | ({} if name == "old.mat" else {"sys": CONTINUOUS})
    whole, rng, refused = saved(name, variables).read_bytes(), np.random.default_rng(0), 0
    for trial in range(150):
        data = np.frombuffer(whole, np.uint8).copy()
        data[rng.integers(len(data), size=2)] = rng.choice([0, 1, 8, 14, 127, 200, 255], 2)
        path = saved(name, data[: None if trial % 5 else rng.integers(len(data))].tobytes())
        try:
            with warnings.catch_warnings(action="ignore", category=InputNotice):
                assert isinstance(read_plant(path), Plant)
        except InputError:
            refused += 1
    assert refused > 30


MODEL = '"A": [[0, 1], [0, 0]], "B": [0, 1], "dt": null'
SCRIPT = "A = [0 1; 0 0];  B = [0; 1];\n"
DROPPED = {
    "C": ("p.json", f'{{{MODEL}, "C": [[1, 0]], "D": 0}}', "output equation (C) is ignored"),
    "D": ("p.json", f'{{{MODEL}, "C": [[1, 0], [0, 1]], "D": [0, 2]}}', "output equation (D) is ignored"),
    "a struct's": ("p.json", '{"sys": {"a": [[-1]], "b": [[1]], "c": [[2]], "InputDelay": 0.1}}', "(sys.InputDelay)"),
    "delay": ("p.json", f'{{{MODEL}, "input_delay": "0,02"}}', "delay (input_delay) is ignored"),
    "in a call": ("p.m", SCRIPT + "sys = ss(A, B, [1 0], 0);", "output equation (C) is ignored"),
    "a property": ("p.m", SCRIPT + "sys = ss(A, B, H, 0, 'InputDelay', 0.1);", "delay (InputDelay) is ignored"),
    "a named argument": ("p.m", SCRIPT + "sys = ss(A, B, H, 0, 0, InputDelay=0.1);", "delay (InputDelay) is ignored"),
    "a field": ("p.m", SCRIPT + "sys = ss(A, B, H, 0);\nsys.InputDelay = 0.1;", "delay (sys.InputDelay) is ignored"),
    "nothing": ("p.json", f'{{{MODEL}, "C": [[1, 0], [0, 1]], "D": [], "delay": 0, "OutputDelay": null}}', ""),
    "nothing in a call": ("p.m", SCRIPT + "C = [1 0; 0 1];\nsys = ss(A, B, C, 0);  % no InputDelay", ""),
}


@pytest.mark.parametrize(("name", "content", "said"), cases(DROPPED))
def test_an_output_or_a_delay_that_is_dropped_is_noticed(saved, name, content, said):
    _, notices = with_notices(read_plant, saved(name, content.encode()), 0.1)
    assert said in notices if said else not notices


def test_only_the_chosen_model_s_output_is_noticed(saved):
    path = saved("plant.json", {"A": 0.5, "B": 1, "C": 2, "Ad": 0.5, "Bd": 1, "Ac": -1, "Bc": 1, "Cc": 2})
    assert "(Cc) is ignored" in with_notices(read_plant, path, 0.1, variables=("Ac", "Bc"))[1]
    assert not with_notices(read_plant, path, variables=("Ad", "Bd"))[1]
