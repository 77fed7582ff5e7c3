"""Imports point only down the layers of docs/architecture.md."""

import ast
from pathlib import Path

import pytest

import rtcur_cli

PACKAGE = Path(rtcur_cli.__file__).parent
#: From the top down. A module may import from its own layer and from those below it.
LAYERS = [
    *("__main__", "cli", "batch", "pipeline", "scoring", "writers", "scene", "video", "solver"),
    *("settings", "process", "machine", "errors"),
]
#: Lower layers that a layer has no business with.
STRANGERS = {"video": {"solver"}}
#: Libraries that only one layer uses.
OWNERS = {"click": "cli", "rich": "cli", "dask": "batch", "distributed": "batch"}
MODULES = sorted(path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py")


def imports(path):
    """Every name that a module imports, as a list of parts, also within functions."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def test_every_module_has_a_layer():
    assert set(map(layer_of, MODULES)) == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    allowed = {*LAYERS[LAYERS.index(layer) :], "__version__"} - STRANGERS.get(layer, set())
    wrong = [
        f"{path.relative_to(PACKAGE)} imports {'.'.join([top, *rest])}"
        for path in MODULES
        if layer_of(path) == layer
        for top, *rest in imports(path)
        if OWNERS.get(top, layer) != layer or (top == "rtcur_cli" and not allowed.issuperset(rest[:1]))
    ]
    assert not wrong
