"""The folder in which a training keeps its checkpoints."""

from pathlib import Path
from typing import Any

from topline.data_prep.corpus import Corpus
from topline.files.digests import stable_digest
from topline.lab.configs import Config
from topline.lab.named_files import content_digests, files_in, named_files
from topline.lab.notices import announce
from topline.lab.source_code import source_sha256
from topline.lab.tracking import Run
from topline.lab.training import WORK_DIR, is_distributed, trainer_settings

_LATER_SETTINGS = (
    *("probe", "encoder", "wideband", "cpu_minutes", "hold", "keep_best", "envelope_channels"),
    *("unlabelled_share", "remix_share", "delay_share", "solo_delay_share", "resonance_share"),
)


def work_folder(config: Config, corpus: Corpus) -> Path:
    """Return a path that is the same for the same corpus, trainer settings and seed.

    A file that a setting names is keyed by its digest: moving it keeps the path, and editing it
    gives a new one.
    """
    settings = trainer_settings(config)
    keyed = _with_digests(settings, content_digests(settings))
    if isinstance(module := settings.get("module"), str):  # a network's code is one of its inputs
        keyed["module"] = [module, source_sha256(module)]
    return _folder(config, corpus, keyed)


def open_work_folder(folder: Path, config: Config, corpus: Corpus, run: Run) -> None:
    """Create `folder`, and tell the user and `run` if it holds work to resume."""
    if not _holds_work(folder):
        _adopt_folder_keyed_by_path(folder, config, corpus, run)
    folder.mkdir(parents=True, exist_ok=True)
    if _holds_work(folder):
        announce(f"resuming from {folder}; to start again, run: topline cache prune {folder.name}")
        run.set_tags({"topline.resumed_from": folder.as_posix()})


def _folder(config: Config, corpus: Corpus, settings: Config) -> Path:
    digest = stable_digest(corpus.fingerprint, settings, config["seed"])
    return WORK_DIR / f"{config['model']['name']}-{digest[:16]}"


def _with_digests(value: Any, digests: dict[str, str], name: str = "") -> Any:
    if isinstance(value, dict):
        return {k: _with_digests(v, digests, f"{name}.{k}".lstrip(".")) for k, v in value.items()}
    if isinstance(value, list):
        return [_with_digests(each, digests, f"{name}[{i}]") for i, each in enumerate(value)]
    return {"sha256": digests[name]} if name in digests else value


def _as_in_c52f986(settings: Config) -> Config:
    """The settings without `_LATER_SETTINGS`, as release c52f986 keyed a `salience` training.

    They are returned unchanged if `wideband`, `probe` or `cpu_minutes` is set.
    """
    if any(settings.get(key) for key in ("wideband", "probe", "cpu_minutes")):
        return settings
    if settings.get("steps", 0) is None and not settings.get("start_from"):
        settings = settings | {"steps": 2000}  # its default, and still the number that are taken
    return {
        key: _as_in_c52f986(value) if isinstance(value, dict) else value
        for key, value in settings.items()
        if key not in _LATER_SETTINGS
    }


def _holds_work(folder: Path) -> bool:
    return folder.is_dir() and any(folder.iterdir())


def _adopt_folder_keyed_by_path(folder: Path, config: Config, corpus: Corpus, run: Run) -> None:
    """Rename to `folder` the work folder of a release that keyed input files by path.

    This is done only if those files have not changed since that training began.
    """
    settings = trainer_settings(config)
    if not _holds_work(old := _folder(config, corpus, settings)):
        settings = _as_in_c52f986(settings)
        if not _holds_work(old := _folder(config, corpus, settings)):
            return
    statuses = [file.stat() for _, path in named_files(settings) for file in files_in(path)]
    changed_s = max((max(each.st_mtime, each.st_ctime) for each in statuses), default=0)
    same = {"data_fingerprint": corpus.fingerprint, "seed": config["seed"]}
    started_s = run.first_start_s({**same, "model": {"train": settings}})
    # Under torchrun, the other ranks have already looked into the new folder.
    if started_s is not None and changed_s < started_s and not is_distributed():
        if folder.is_dir():
            folder.rmdir()
        old.rename(folder)
    else:
        names = " and ".join(name for name, _ in named_files(settings))
        announce(
            f"not resuming from {old}, since {names} may have changed after it was written; "
            f"if not, stop, and move its files to {folder}"
        )
