"""Mass matrices, scripts, Octave's text and MATLAB's HDF5."""

import io
import json
import sys

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from scipy.linalg import expm

from fastppp import InputError, MissingExtraError, Plant, read_plant, read_scenario
from support.files import INPUTS, cases, saved, way_out, with_notices

A, B, E = np.array([[0, 1.5], [-2, -3]]), np.array([[0.25], [1]]), np.array([[2.0, 1], [0, 4]])
LITERALS = "A = [0 1.5; -2 -3];\nB = [0.25; 1];\n"


def as_script(variables):
    rows = {name: "; ".join(" ".join(map(repr, row)) for row in value.tolist()) for name, value in variables.items()}
    return "".join(f"{name} = [{text}];\n" for name, text in rows.items())


def as_octave(variables):
    return "# Created by Octave 7.3.0\n" + "".join(
        f"# name: {name}\n# type: matrix\n# rows: {value.shape[0]}\n# columns: {value.shape[1]}\n"
        + "".join(f" {' '.join(map(repr, row))}\n" for row in value.tolist())
        + "\n\n"
        for name, value in variables.items()
    )


def as_hdf5(variables, change=lambda file: None):
    """As MATLAB lays it out: a header in the user block, matrices transposed, and sparse ones by columns."""

    def store(group, name, value):
        if isinstance(value, dict):
            group.create_group(name).attrs["MATLAB_class"] = np.bytes_("struct")
            for field, inner in value.items():
                store(group[name], field, inner)
            return
        if scipy.sparse.issparse(value):
            group.create_group(name).update(data=value.data, ir=value.indices, jc=value.indptr)
            group[name].attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        elif value.size:
            group.create_dataset(name, data=value.T, compression="gzip")
        else:
            group.create_dataset(name, data=np.uint64(value.shape)).attrs["MATLAB_empty"] = np.uint8(1)
        group[name].attrs["MATLAB_class"] = np.bytes_("double")

    with h5py.File(content := io.BytesIO(), "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
        change(file)
    return b"MATLAB 7.3 MAT-file".ljust(512) + content.getvalue()[512:]


def written_by(save):
    return lambda variables: (save(file := io.BytesIO(), variables), file.getvalue())[1]


FORMATS = {
    "json": lambda variables: json.dumps({name: value.tolist() for name, value in variables.items()}),
    "npz": written_by(lambda file, variables: np.savez(file, **variables)),
    "level 5": written_by(scipy.io.savemat),
    "hdf5": as_hdf5,
    "octave": as_octave,
    "script": as_script,
}
every_format = pytest.mark.parametrize("write", cases(FORMATS))


@pytest.fixture
def read(tmp_path):
    return lambda content, *dt, **keywords: with_notices(read_plant, saved(tmp_path, content, "model"), *dt, **keywords)


def test_the_sample_files():
    plant, notices = with_notices(read_plant, INPUTS / "descriptor.json", 1)
    assert (plant.A.item(), plant.B.item()) == pytest.approx((np.exp(-0.1), -np.expm1(-0.1)), rel=1e-14)
    assert "E is taken" in notices
    assert read_plant(INPUTS / "plant.m", 1) == Plant([[1, 1], [0, 1]], [0.5, 1], dt=1)
    with pytest.raises(InputError, match=r"JSON.*\.npz.*\.mat.*Octave.*\.m script"):
        read_plant(INPUTS / "plant.dat")


@every_format
def test_a_mass_matrix_is_divided_out(read, write):
    content = write({"A": A, "B": B, "E": E})
    sampled, notices = read(content, 0.5)
    expected = expm(0.5 * np.vstack([np.linalg.inv(E) @ np.hstack([A, B]), np.zeros(3)]))[:2]
    np.testing.assert_allclose(np.hstack([sampled.A, sampled.B]), expected, rtol=1e-13)
    discrete = read(content, continuous=False)[0]
    np.testing.assert_allclose(E @ np.hstack([discrete.A, discrete.B]), np.hstack([A, B]), atol=1e-15)
    assert read(content, 0.5, **way_out(notices)) == (Plant.from_continuous(A, B, 0.5), "")


@every_format
@pytest.mark.parametrize(("mass", "message"), [([[1.0, 2], [2, 4]], "singular"), (np.eye(3), "shape of A")])
def test_an_unusable_mass_matrix_is_refused(read, write, mass, message):
    content = write({"A": A, "B": B, "E": np.array(mass)})
    with pytest.raises(InputError, match=message) as refusal:
        read(content, 0.5)
    assert read(content, 0.5, **way_out(refusal.value))[0] == Plant.from_continuous(A, B, 0.5)


@every_format
@pytest.mark.parametrize(("other", "noticed"), [(np.eye(2), False), (np.empty((0, 0)), False), (B, True)])
def test_an_e_that_changes_nothing(read, write, other, noticed):
    plant, notices = read(write({"A": A, "B": B, "E": other}), 0.5)
    assert (plant, "E is not used" in notices, bool(notices)) == (Plant.from_continuous(A, B, 0.5), noticed, noticed)


def test_which_variable_is_the_mass_matrix(read):
    expected = read(as_script({"A": A, "B": B, "E": E}), 0.5)[0]
    for names in (("sys.a", "sys.b", "sys.e"), ("Ac", "Bc", "Ec"), ("Ac", "Bc", "E")):
        assert read(as_script(dict(zip(names, (A, B, E), strict=True))), 0.5, variables=names[:2])[0] == expected
    assert read(LITERALS + "M = [2 1; 0 4];\nsys = dss(A, B, eye(2), 0, M);", 0.5)[0] == expected
    content = as_script({"A": A, "B": B, "M": E})
    assert read(content, 0.5, **way_out(read(content, 0.5)[1])) == (expected, "")
    both = as_script({"A": A, "B": B, "E": E, "Ad": expected.A, "Bd": expected.B})
    assert read(both, 0.5, variables=("Ad", "Bd"))[0] == expected


def test_a_mass_matrix_typed_into_a_scenario(tmp_path):
    text = (
        "radio = {path_loss_exponent = 4, threshold_db = 0}\nnetwork = {density = 1e-3, link_distance = 10}\n"
        "loop = {system = 'rested', block_length = 5}\nplant = {A = -1, B = 1, E = 10, dt = 1}\n"
    )
    assert read_scenario(saved(tmp_path, text, "site.toml")).plant == Plant.from_continuous(-0.1, 0.1, 1)


def test_units_do_not_make_a_mass_matrix_singular(read):
    scale = np.array([[1e-15], [1e12]])
    plant = read(as_script({"A": scale * A, "B": scale * B, "E": scale * E}), continuous=False)[0]
    np.testing.assert_allclose(E @ plant.A, A, atol=1e-15)


SCRIPTS = {
    "commas and lines": "A = [0, 1.5\n     -2, -3]\nB = [.25\n1.]",
    "one line": "A=[0 15e-1;-2 -3;],B=[2.5D-1 +1]';",
    "continued": "A = ... the dynamics\n [0 ...\n 1.5 % first row; it's 7\n % between\n -2 -3];\nB = [0.25 1].';",
    "pasted": "A = [0 1.5; −2 −3];\r\nB = [0.25; 1];",
    "old values in comments": LITERALS + "% A = 1;\n# B = 1;\n%{\nA = 2;\n%{\n%}\nB = 2;\n%}\n",
    "code in strings": LITERALS + "disp('it''s; A = 1 % ['), title(\"B = 2\"); x = [A' 'A = 3'];",
    "used": "clear all; setup\n" + LITERALS + "K = lqr(A, B, eye(2), 1); x(size(A, 1)) = 1; s.A = A';\nclc\nA\nhold on",
    "compared": LITERALS + "if A(1) == 0 && B(end) >= 1, y = A ~= 2; end\nfor k = 1:2\nx = A * x;\nend",
    "after a block": "for k = 1:2\nif k, x(end) = k; end\nend\n" + LITERALS,
    "function": "function [A, B] = model()\n" + LITERALS + "end\nfunction y = step(A, B)\ny = A * B;\nend",
    "struct": "sys = struct();\n" + LITERALS.replace("A", "sys.A").replace("B", "sys.B") + "sys.K = eye(2);",
    "the same twice": LITERALS * 2,
    "a period to sample at": LITERALS + "Ts = 0.1;\nsampled = c2d(ss(A, B, [1, 0], zeros(1, 1)), Ts);",
    "sampled in the old way": LITERALS + "Ts = 0.1;\n[F, G] = c2d(A, B, Ts);",
}


@pytest.mark.parametrize("text", cases(SCRIPTS))
def test_literal_matrices_in_a_script(read, text):
    plant, notices = read(text, 0.5)
    assert plant == Plant.from_continuous(A, B, 0.5)
    assert "output equation" in notices if "ss(" in text else not notices


@pytest.mark.parametrize(
    "change",
    [
        *("A(1, 2) = 5", "A (end, :) = []", "A = A'", "A = 2 * A", "B = [1; 1]", "A += 1", "B .*= 2", "A++", "--B"),
        *("[A, B] = c2d(A, B, 1)", "[~, B(1)] = max(x)", "x = A'; A(1) = 2; y = B'", "x = A '; B(1) = 2; y = B '"),
        *("if x, A = [1 0; 0 1]; end", "if (x) A(1) = 2; end", "for A = 1:3, end", "x = A = 1", "disp(B = 2)"),
        *("eval('A = 1')", "load other.mat", "load('other.mat')", "run other", "other", "other()", "try other, end"),
        *("clear", "clear B", "clear all", "clearvars -except x", "global A", "syms B", "assignin('base', 'A', 1)"),
    ],
)
def test_whatever_could_change_a_matrix_is_refused(read, change):
    with pytest.raises(InputError, match=r"could be changed by line 4.*-v7"):
        read(f"{LITERALS}\n{change};\n", 0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k = 2;\nA = [0 1; -k 0]; B = [0; 1];", "A is computed on line 2"),
        ("A = [1 - 2]; B = [1];", "A is computed"),
        ("A = [1 2; 3 4] / 2; B = [0; 1];", "A is computed"),
        ("A = [1:2; 3 4]; B = [0; 1];", "A is computed"),
        ("A = [1 2; 3 4i]; B = [0; 1];", "A is computed"),
        ("A = [1 2; 3]; B = [0; 1];", "rows of different lengths"),
        ("A = [1 2; 3 4;\nB = [0; 1];", "line 1: the brackets"),
        (f"if fast\n{LITERALS}end", "A is set on line 2, which not every run"),
        (f"if fast, return, end\n{LITERALS}", "not every run"),
        ("s.A = [1]; s.B = [1]; s(2).A = 3;", "s.A could be changed"),
        ("s.A = [1]; s.B = [1]; s.(name) = 3;", "s.A could be changed"),
        ("s.A = [1]; s.B = [1]; s = scaled(s);", "s.A could be changed"),
        (LITERALS + "E = diag(masses);", "E is computed"),
    ],
)
def test_what_is_no_literal_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, 0.5)


def test_the_period_in_a_script(read):
    discrete = "A = [1 0.1; 0 1]; B = [0; 0.1];\n"
    expected = Plant([[1, 0.1], [0, 1]], [0, 0.1], dt=0.1)
    for rest in ("Ts = 0.1;", "h = 0.1; sys = ss(A, B, [1, 0], 0, h);", "dt = 7; sys = ss(A, B, C, D, 0.1);"):
        plant, notices = read(discrete + rest)
        assert plant == expected
        assert "continuous" not in notices
    doubtful = discrete + "dt = 0.1; x = x + dt * A * x;"
    with pytest.raises(InputError, match=r"dt is used on line 2.*continuous=False"):
        read(doubtful, 0.1)
    assert read(doubtful, 0.1, continuous=False)[0] == expected
    assert read(doubtful, 0.1, continuous=True)[0] == Plant.from_continuous(expected.A, expected.B, 0.1)


def test_a_workspace_that_octave_saved():
    path = INPUTS / "octave_workspace.txt"
    assert read_plant(path, 0.5, variables=("sys.A", "sys.B", "")) == Plant.from_continuous(A, [0, 1], 0.5)
    for name, matrix in {"A": A, "S": A, "E": 2 * np.eye(2), "I": [[1, 2], [3, 4]], "F": [[1, 2], [3, 4]]}.items():
        assert read_plant(path, variables=(name, "B", ""), continuous=False) == Plant(matrix, [0, 1])
    for name, message in {"Z": "complex", "c": "not a matrix", "N": "square"}.items():
        with pytest.raises(InputError, match=message):
            read_plant(path, variables=(name, "B"))


def test_what_a_function_handle_captured_is_no_variable(read):
    handle = "# name: f\n# type: function handle\n@<anonymous>\n@(x) A * x\n# length: 1\n"
    content = as_octave({"A": A, "B": B}) + handle + as_octave({"A": E}).partition("\n")[2]
    assert read(content, 0.5)[0] == Plant.from_continuous(A, B, 0.5)


def test_hdf5_structs_and_sparse_matrices(read):
    model = {"A": scipy.sparse.csc_array(A), "B": B, "Ts": np.zeros((1, 1))}
    assert read(as_hdf5({"sys": model, "log": np.zeros((5000, 2))}), 0.5) == (Plant.from_continuous(A, B, 0.5), "")


def test_hdf5_never_leads_to_another_file_or_to_a_claimed_size(read, tmp_path):
    other = saved(tmp_path, A.tobytes(), "other")
    for message, change in {
        "no single A and B": lambda file: file.update(A=h5py.ExternalLink(str(other), "A")),
        "damaged": lambda file: file.create_dataset("A", (2, 2), float, external=str(other)),
        "over the limit": lambda file: file.create_dataset("A", (10**6, 10**6), float, chunks=(9, 9)),
    }.items():
        with pytest.raises(InputError, match=message):
            read(as_hdf5({"B": B}, change))


def test_other_hdf5_could_be_transposed(read):
    with h5py.File(content := io.BytesIO(), "w") as file:
        file.update(A=A, B=B)
    with pytest.raises(InputError, match="transposed"):
        read(content.getvalue())


def test_the_hdf5_extra_is_named(read, monkeypatch):
    content = as_hdf5({"A": A, "B": B})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(MissingExtraError, match=r"-v7.*'hdf5' extra"):
        read(content)


@pytest.mark.parametrize("name", ["hdf5", "octave", "script"])
def test_a_file_that_is_cut_short_is_right_or_refused(read, name):
    whole = FORMATS[name]({"A": A, "B": B})
    for length in range(0, len(whole), 1 + len(whole) // 100):
        try:
            plant = read(whole[:length], 0.5)[0]
        except InputError:
            continue
        assert plant == Plant.from_continuous(A, B, 0.5)


@pytest.mark.parametrize("name", ["mass_matrix", "massMatrix"])
def test_a_mass_matrix_that_is_called_so_is_used(tmp_path, name):
    (path := tmp_path / "plant.json").write_text(f'{{"A": -1, "B": 1, "{name}": 10}}')
    with pytest.warns(UserWarning, match="multiply the left side"):
        assert read_plant(path, dt=1).A.item() == pytest.approx(np.exp(-0.1))
