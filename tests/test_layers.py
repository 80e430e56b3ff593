"""Data flows one way, so imports do too."""

import ast
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]
FRAMEWORKS = ("hydra", "omegaconf", "mlflow", "optuna", "argparse")
ON_TOP = (*FRAMEWORKS, "topline.lab", "topline.cli", "topline.cli.batch", "topline.cli.benchmark")
BASICS = [
    "melody.py",
    "notation",
    "regions.py",
    "files",
    "datasets.py",
    "audio",
    "writers",
]
FORBIDDEN = {
    **{f"topline/{name}": (*ON_TOP, "topline.models", "topline.data_prep") for name in BASICS},
    "topline/annotations": (*ON_TOP, "topline.models"),
    "topline/metrics": (*ON_TOP, "topline.models", "topline.data_prep"),
    "data_prep": (*ON_TOP, "topline.models", "topline.metrics"),
    "models": ON_TOP,
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_a_layer_imports_nothing_above_it(layer):
    root = CHECKOUT / layer
    files = [root] if root.is_file() else list(root.rglob("*.py"))
    assert files
    upward = [
        (f.name, name) for f in files for name in imports(f) if name.startswith(FORBIDDEN[layer])
    ]
    assert not upward
