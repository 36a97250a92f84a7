import ast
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
    ["space"],
    ["problem", "warming"],
    ["decomposing"],
    ["cli", "__init__"],
    ["__main__"],
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                parts = ".".join(filter(None, [getattr(node, "module", ""), alias.name])).split(".")
                if parts[0] == "relcsp" and len(parts) > 1 and parts[1] in RANK:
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
