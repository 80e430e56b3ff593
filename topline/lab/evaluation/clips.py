"""The clips to evaluate on: the recordings in folders, or one split of a corpus."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from os.path import relpath
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from topline import datasets
from topline.annotations.ultrastar.chart import Chart
from topline.annotations.ultrastar.lag import fit_to_file
from topline.annotations.ultrastar.parsing import read_chart
from topline.annotations.voice_spans import read_voice_spans
from topline.audio import read_audio, resample
from topline.data_prep import corpus
from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.files.digests import file_sha256
from topline.lab.evaluation.songs import SongFiles, with_voice_spans
from topline.melody import Melody, Note
from topline.metrics.frames import with_rest_until
from topline.pitch import hz_to_midi
from topline.settings import advising_settings


class MirdataDataset(Protocol):
    """Stands in for `mirdata.core.Dataset`, since mirdata is an optional dependency."""

    def load_tracks(self) -> Any: ...


Folders = str | Path | MirdataDataset | Sequence[str | Path | MirdataDataset]


class References(NamedTuple):
    """A clip's annotations.

    Attributes:
        contours: By file name. A clip that has only note lists has them here too.
        note_lists: By file name.
        sung_spans_s: The start and end of each sung span in seconds, shape (spans, 2), if labelled.
        chart: The aligned karaoke chart, if the other fields are derived from one.
    """

    contours: dict[str, Melody]
    note_lists: dict[str, Melody]
    sung_spans_s: np.ndarray | None = None
    chart: Chart | None = None

    @property
    def annotators(self) -> dict[str, Melody]:
        """The contours if there are two or more, else the note lists likewise, else nothing."""
        return next((kind for kind in (self.contours, self.note_lists) if len(kind) > 1), {})


@dataclass(frozen=True)
class FolderClip:
    """A recording in a folder, with its annotation files.

    Attributes:
        name: Unique among all the folders evaluated.
        own_name: Its name within its own folder.
        annotation_options: Keywords for `read_annotation`.
        voice_path: Its vocal activity labels, `NAME_voice.csv`, if it has them.
    """

    name: str
    own_name: str
    category: str
    files: datasets.ClipFiles
    annotation_options: Mapping[str, Any]
    voice_path: Path | None = None

    def audio(self, sample_rate: int | None) -> tuple[np.ndarray, int]:
        """Mono float32 samples, shape (samples,), and their rate in Hz; by default the file's."""
        return read_audio(self.files.audio_path, sample_rate=sample_rate)

    def references(self, duration_s: float) -> References:
        """Read every annotation. A note list is unvoiced from its last note to `duration_s`."""
        if isinstance(self.files, datasets.ChartFiles):
            return _chart_references(self.files, duration_s)
        contours = self._read(self.files.reference_paths, duration_s)
        note_lists = {
            name: with_rest_until(each, duration_s)
            for name, each in (contours | self._read(self.files.note_paths, duration_s)).items()
            if each.own_notes is not None
        }
        contours = {name: note_lists.get(name, each) for name, each in contours.items()}
        if self.voice_path is None:
            return References(contours, note_lists)
        spans_s = read_voice_spans(self.voice_path, duration_s=duration_s)
        return References(contours, note_lists, spans_s)

    def sha256(self) -> str:
        """The audio file's digest, as a model's `training_sha256` would list it."""
        return file_sha256(self.files.audio_path)

    @advising_settings()
    def _read(self, paths: Sequence[Path], duration_s: float) -> dict[str, Melody]:
        names = Counter(path.name for path in paths)
        # A song's notes may end long before its outro does, so their length is not checked.
        unchecked = self.files.note_paths if self.voice_path else ()
        return {
            path.name if names[path.name] == 1 else str(path): self.files.read(
                path,
                duration_s=None if path in unchecked else duration_s,
                **self.annotation_options,
            )
            for path in paths
        }


@dataclass(frozen=True)
class CorpusClip:
    """A clip of a prepared corpus. Its frames of unknown pitch are not scored."""

    name: str
    own_name: str
    category: str
    stored: corpus.Clip

    def audio(self, sample_rate: int | None) -> tuple[np.ndarray, int]:
        """Mono float32 samples, shape (samples,), and their rate in Hz; by default the corpus's."""
        rate = sample_rate or corpus.SAMPLE_RATE_HZ
        return resample(self.stored.audio(), corpus.SAMPLE_RATE_HZ, rate), rate

    def references(self, duration_s: float) -> References:
        """The labels, with their notes where the source knows the onsets."""
        f0_hz = self.stored.f0_hz()
        known = np.flatnonzero(~np.isnan(f0_hz))
        labels = Melody.from_signed(known * corpus.LABEL_HOP_S, f0_hz[known])
        onsets_s = self.stored.onsets_s()
        if onsets_s is None:
            return References({"labels": labels}, {})
        with_notes = {"labels": replace(labels, own_notes=tuple(_notes_from(onsets_s, labels)))}
        return References(with_notes, with_notes)

    def sha256(self) -> str:
        """The source file's digest, as a model's `training_sha256` would list it."""
        return self.stored.source_sha256


EvaluationClip = FolderClip | CorpusClip


def as_sources(folders: Folders | None) -> list[Any]:
    """One folder or mirdata data set, several or none, as a list. Paths become absolute."""
    if folders is None:
        return []
    listed = folders if isinstance(folders, list | tuple) else [folders]
    return [each if datasets.is_mirdata(each) else datasets.dataset_folder(each) for each in listed]


def source_name(source: Any) -> str:
    """What one of `as_sources` is called in titles and categories."""
    if isinstance(source, Path):
        return source.resolve().name if source.name == ".." else source.name
    return source.split(":")[1] if isinstance(source, str) else source.name


def folder_clips(
    sources: Sequence[Any], annotation_options: Mapping[str, Any]
) -> list[list[FolderClip]]:
    """The clips of each source. With several, a source's name is its clips' category and prefix."""
    groups = []
    for source, prefix in zip(sources, distinct(map(source_name, sources)), strict=True):
        clips = [
            FolderClip(files.name, files.name, files.category, files, annotation_options, voice)
            for files, voice in _paired_files(source)
        ]
        if len(sources) > 1:
            clips = [replace(clip, name=f"{prefix}/{clip.name}", category=prefix) for clip in clips]
        groups.append(clips)
    return groups


def corpus_clips(source: corpus.Corpus, split: str) -> list[CorpusClip]:
    """The clips of one split, without pitch-shifted copies and clips that have no known pitch."""
    if split not in corpus.SPLITS:
        raise UsageError(f"there is no split {split!r}; choose from {', '.join(corpus.SPLITS)}")
    originals = [clip for clip in source.clips if clip.split == split and not clip.shift_semitones]
    originals = [clip for clip in originals if not np.isnan(clip.f0_hz()).all()]
    if not originals:
        raise ToplineError(
            f"the corpus has no {split} clips with labels; add songs, or choose another split"
        )
    names = distinct(clip.song for clip in originals)
    return [
        CorpusClip(name, name, clip.source, clip)
        for name, clip in zip(names, originals, strict=True)
    ]


def distinct(names: Iterable[str]) -> list[str]:
    """Make names unique by numbering the repeats: a, a-2, a-3."""
    taken: dict[str, None] = {}
    for name in names:
        candidate, count = name, 1
        while candidate in taken:
            count += 1
            candidate = f"{name}-{count}"
        taken[candidate] = None
    return list(taken)


def _chart_references(files: datasets.ChartFiles, duration_s: float) -> References:
    (path,) = files.note_paths
    fit = fit_to_file(read_chart(path), files.audio_path)
    if reason := fit.misfit():
        raise ToplineError(f"{path}: {reason}")
    notes = {path.name: with_rest_until(fit.chart.melody(), duration_s)}
    return References(notes, notes, fit.chart.notes[:, :2], fit.chart)


def _paired_files(source: Any) -> list[SongFiles]:
    folder = datasets.dataset_folder(source)
    clips, unpaired = with_voice_spans(datasets.find_clips(source), folder)
    if unpaired:
        listing = ", ".join(relpath(path, folder) for path in unpaired)
        warnings.warn(f"{folder}: left unpaired: {listing}", ToplineWarning, stacklevel=2)
    if not clips:
        raise ToplineError(
            f"{folder}: no recording has a reference; name each pair like song.wav and songREF.txt"
        )
    return clips


def _notes_from(onsets_s: np.ndarray, labels: Melody) -> Iterator[Note]:
    """A note for each onset, at the median F0 of the voiced frames before the next, if any."""
    times_s, f0_hz = labels.times[labels.voiced], labels.frequencies[labels.voiced]
    edges = np.searchsorted(times_s, [*onsets_s, np.inf])
    for onset_s, start, stop in zip(onsets_s, edges[:-1], edges[1:], strict=True):
        if start < stop:
            hz = float(np.median(f0_hz[start:stop]))
            offset_s = float(times_s[stop - 1]) + corpus.LABEL_HOP_S
            yield Note(float(onset_s), offset_s, round(float(hz_to_midi(hz))), hz)
