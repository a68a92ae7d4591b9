"""Imports point one way."""

import ast
from pathlib import Path

import texgen

# A part may import those on later lines only.
ORDER = """
train sample inpaint evaluate detect app
cli
jobs
api
runs
texture_model photos
learning
tasks
samplers
models
data
metrics
kernels
layers
limits
io
imaging
runtime progress config_files
errors compat
"""
RANK = {part: rank for rank, line in enumerate(ORDER.split("\n")) for part in line.split()}
PACKAGE = Path(texgen.__file__).parent


def imported(path):
    """The parts that a file imports, other than for type checking."""
    tree = ast.parse(path.read_text("utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            node.body = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            for alias in node.names:
                first, *rest = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                if first == "texgen":
                    yield rest[0] if rest else "api"


def test_imports_point_down_the_list():
    files = [path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"]
    owners = {path: path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in files}
    assert set(owners.values()) == set(RANK)
    upward = [
        f"{path.relative_to(PACKAGE)} imports {other}"
        for path, own in owners.items()
        for other in imported(path)
        if other != own and RANK.get(other, -1) <= RANK[own]
    ]
    assert not upward
