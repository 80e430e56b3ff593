"""The `size` part: the size of the model files."""

from pathlib import Path

from topline.cli.benchmark.bench import Bench, Findings
from topline.cli.benchmark.targets import Target
from topline.files.model_file import shipped_model_path
from topline.files.tables import Table, decimal
from topline.systems import DEFAULT_SYSTEM, system_names

TARGETS = (Target(DEFAULT_SYSTEM, "size_mb", "size of the weights (MB)", 4, True, places=2),)


def size(bench: Bench) -> Findings:
    """The size of each system's model file, for those that have one."""
    paths = {
        label: shipped_model_path(spec) if spec in system_names() else Path(spec)
        for label, spec in bench.systems.items()
    }
    sizes_mb = {label: path.stat().st_size / 1e6 for label, path in paths.items() if path.is_file()}
    rows = [[label, decimal(size_mb)] for label, size_mb in sizes_mb.items()]
    figures = {(label, "size_mb"): size_mb for label, size_mb in sizes_mb.items()}
    return Findings([Table("Model files", ["System", "Size (MB)"], rows)], figures)
