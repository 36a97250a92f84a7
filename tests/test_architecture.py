import ast
import graphlib
import re
from pathlib import Path

import pytest

import relcsp

PACKAGE = Path(relcsp.__file__).parent
# A package may import only from lower layers.
LAYERS = [
    ["model"],
    ["kernels"],
    ["circuits", "engines", "structure"],
    ["compression"],
    ["tabulation", "joins"],
    ["formats", "search"],
    ["counting", "parallel"],
    ["solving"],
    ["covering"],
    ["space"],
    ["problem", "warming"],
    ["decomposing", "serving"],
    ["cli", "__init__"],
    ["__main__"],
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def imported(path):
    """Each import, lazy ones too, as a module and the name taken from it."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.module, alias.name) for alias in node.names)


def imported_packages(path):
    for module, member in imported(path):
        parts = f"{module}.{member}".split(".")
        if parts[0] == "relcsp" and parts[1] in RANK:
            yield parts[1]


@pytest.mark.parametrize("package", RANK)
def test_imports_point_one_way(package):
    files = [*(PACKAGE / package).rglob("*.py"), *PACKAGE.glob(f"{package}.py")]
    assert files
    upward = {
        (f.name, o) for f in files for o in imported_packages(f) if o != package and RANK[o] >= RANK[package]
    }
    assert not upward


def test_every_package_has_a_layer():
    assert {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")} == set(
        RANK
    )


def test_the_public_names_exist():
    assert all(getattr(relcsp, name) is not None for name in relcsp.__all__)


def test_no_files_import_each_other():
    modules = {
        ".".join(p.relative_to(PACKAGE.parent).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")
    }
    modules = {name.removesuffix(".__init__"): path for name, path in modules.items()}
    imports = {name: set() for name in modules}
    for name, path in modules.items():
        for module, member in imported(path):
            imports[name].add(f"{module}.{member}" if f"{module}.{member}" in modules else module)
    # It raises on a circle of any length.
    assert set(graphlib.TopologicalSorter(imports).static_order()) >= modules.keys()


def test_commands_use_only_what_python_users_have():
    private = {name for kind in (relcsp.Problem, relcsp.Space) for name in dir(kind)}
    private |= {*vars(relcsp.Problem()), *vars(relcsp.Problem().compile())}
    used = {
        (path.name, node.attr)
        for path in [*(PACKAGE / "cli").glob("*.py"), *(PACKAGE / "serving").glob("*.py")]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in private and re.match("_[a-z]", node.attr)
    }
    assert not used
