"""Imports point only down the layers of docs/architecture.md, and never round a circle."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import rtcur_cli

PACKAGE = Path(rtcur_cli.__file__).parent
#: From the top down. A module may import from its own layer and from those below it.
LAYERS = [
    *("__main__", "cli", "batch", "decomposing", "pipeline", "scoring", "writers", "objects", "scene"),
    *("video", "solver", "settings", "process", "machine", "errors"),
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


def circle(package, depth=None):
    """A circle of imports among a package's modules, or among the first ``depth`` parts of their names."""
    names = {
        path: (package.name, *path.relative_to(package).with_suffix("").parts)
        for path in package.rglob("*.py")
    }
    modules = {name[:-1] if name[-1] == "__init__" else name: path for path, name in names.items()}
    graph = defaultdict(set)
    # The package itself loads the public API on first use, and holds the version.
    modules.pop((package.name,), None)
    for module, path in modules.items():
        for parts in map(tuple, imports(path)):
            target = parts if parts in modules else parts[:-1]
            if target in modules and target[:depth] != module[:depth]:
                graph[module[:depth]].add(target[:depth])
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return {".".join(name) for name in error.args[1]}
    return None


@pytest.mark.parametrize("depth", [None, 3], ids=["modules", "sub-packages"])
def test_no_import_goes_round_a_circle(depth):
    assert circle(PACKAGE, depth) is None


def test_a_circle_through_an_import_inside_a_function_is_caught(tmp_path):
    package = tmp_path / "pack"
    package.mkdir()
    (package / "a.py").write_text("from pack.b import late\n")
    (package / "b.py").write_text("def late():\n    from pack import a\n")
    assert circle(package) == {"pack.a", "pack.b"}


def test_no_folder_has_more_than_a_dozen_modules():
    folders = [path.parent for path in MODULES if path.name != "__init__.py"]
    assert not {folder.name for folder in folders if folders.count(folder) > 12}
