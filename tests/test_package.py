"""The public surface, and the direction of imports."""

import ast
import graphlib
import shutil
import subprocess
import sys
from pathlib import Path

import fastppp
from support import REPOSITORY

PACKAGE = Path(fastppp.__file__).parent
# A module may import from its own package and from those after it.
LAYERS = [
    *["__main__", "_cli", "_studies", "_report", "_plots", "_learning", "_evaluation", "_simulation", "_analysis"],
    *["_files", "_control", "_network", "_loop", "numba", "kernels", "reference", "_kernels", "capi"],
    *["_core", "_ext", "_version"],
]


def imported(tree):
    """Every dotted name that is imported anywhere, in functions and under TYPE_CHECKING too.

    Only a result's `plot` method may reach up, for its figure.
    """
    plots = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) and node.name == "plot"]
    figures = {line for plot in plots for line in plot.body if getattr(line, "module", "").startswith("fastppp._plots")}
    for node in set(ast.walk(tree)) - figures:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def import_graph():
    """Each module, and the modules of the package that it imports."""
    sources = {path: path.relative_to(PACKAGE.parent).with_suffix("").parts for path in PACKAGE.rglob("*.py")}
    modules = {".".join(parts).removesuffix(".__init__"): path for path, parts in sources.items()}
    del modules["fastppp"]

    def module_of(name):
        return name if name in modules or name.count(".") < 2 else module_of(name.rpartition(".")[0])

    return {
        module: {module_of(name) for name in imported(ast.parse(path.read_text("utf-8"))) if name.startswith("fastppp")}
        - {module}
        for module, path in modules.items()
    }


def test_imports_point_one_way():
    def depth(module):
        return LAYERS.index(module.split(".")[1])

    graph = import_graph()
    assert [(module, used) for module in graph for used in graph[module] if depth(used) < depth(module)] == []


def test_no_imports_form_a_circle():
    assert "fastppp._core.errors" in graphlib.TopologicalSorter(import_graph()).static_order()


def test_every_public_name_loads_and_is_typed_and_documented():
    typed = {name.rpartition(".")[2] for name in imported(ast.parse((PACKAGE / "__init__.pyi").read_text()))}
    manual = (REPOSITORY / "docs" / "api.md").read_text(encoding="utf-8")
    for name in fastppp.__all__:
        assert name in typed
        assert f"~fastppp.{name}\n" in manual


def test_an_unbuilt_checkout_says_so(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "fastppp", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    result = subprocess.run(
        [sys.executable, "-c", "import fastppp.kernels"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "start it in another folder, or run `make build`" in result.stderr
