"""The public surface, and the direction of imports."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

import fastppp
from support import REPOSITORY

PACKAGE = Path(fastppp.__file__).parent
# A module may import from its own layer and from those after it. Whatever is not listed comes last.
LAYERS = [
    {"_cli", "__main__", "_files", "_plots", "_studies", "_report"},
    {"_learning"},
    {"_simulation"},
    {"_analysis", "_control"},
    {"_network", "_loop", "_blocks"},
    {"kernels", "reference", "numba", "_kernels"},
]
FORWARDING_METHODS = {"plot", "save", "load"}


def depth(name):
    return next((number for number, layer in enumerate(LAYERS) if name in layer), len(LAYERS))


def imported(node):
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.FunctionDef) and node.name in FORWARDING_METHODS):
        for child in ast.iter_child_nodes(node):
            yield from imported(child)


def test_imports_point_one_way():
    wrong = [
        (path.name, name)
        for path in PACKAGE.rglob("*.py")
        if path != PACKAGE / "__init__.py"
        for name in imported(ast.parse(path.read_text(encoding="utf-8")))
        if name.startswith("fastppp.")
        and depth(name.split(".")[1]) < depth(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
    ]
    assert wrong == []


def test_every_public_name_loads_and_is_typed_and_documented():
    typed = {name.rpartition(".")[2] for name in imported(ast.parse((PACKAGE / "__init__.pyi").read_text()))}
    manual = (REPOSITORY / "docs" / "api.md").read_text(encoding="utf-8")
    for name in fastppp.__all__:
        assert getattr(fastppp, name).__doc__, name
        assert name in typed
        assert f"`{name}" in manual


def test_an_unbuilt_checkout_says_so(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "fastppp", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    result = subprocess.run(
        [sys.executable, "-c", "import fastppp.kernels"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "start it in another folder, or run `make build`" in result.stderr
