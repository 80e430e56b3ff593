"""Pair recordings with their references, in the layouts in which data sets are distributed."""

import re
import unicodedata
import warnings
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from os.path import commonpath, relpath
from pathlib import Path
from typing import Any, NamedTuple

from topline.annotations import read_annotation
from topline.annotations.frames import fields_melody
from topline.annotations.mirdata import PREFIX, is_mirdata, load_fields, open_mirdata, track_files
from topline.annotations.ultrastar.library import KaraokeSong, karaoke_song
from topline.annotations.ultrastar.parsing import is_chart
from topline.annotations.units import in_seconds_and_hz
from topline.errors import ToplineError, ToplineWarning
from topline.files.folders import AUDIO_SUFFIXES, MIDI_SUFFIXES, find_files
from topline.melody import Melody

__all__ = [
    "ANNOTATION_SUFFIXES",
    "ChartFiles",
    "ClipFiles",
    "Dataset",
    "dataset_folder",
    "find_clips",
    "is_mirdata",
]

ANNOTATION_SUFFIXES = MIDI_SUFFIXES | {
    ".txt",
    ".csv",
    ".tsv",
    ".lab",
    ".pv",
    ".mel",
    ".f0",
    ".jams",
}

# Suffixes that a contour's file name may add to its recording's, by priority. Only the best one is
# used: an estimate saved beside a reference is not a second annotator, and of MedleyDB's three
# melody definitions the second is the customary one.
_CONTOUR_TAGS = (
    r"[-_. ]?ref(erence)?([-_. ]?[a-z]?\d+|[-_. ]\w+)?",
    r"_melody2",
    r"_melody1?",
    r"[-_ ](f0|pitch|gt)([-_. ]?[a-z]?\d*)|[-_. ](a|ann|annotator)[-_]?\d+",
    r"",
    r"\.pitch",
    r"\.f0",
)
_NOTE_TAG = r"[-_. ]notes([-_. ]?\w+)?"
# MedleyDB's `X_MIX.wav` and MIREX05's `train13MIDI.wav`.
_AUDIO_TAG = r"(_mix|(?<=\d)midi)$"
_CHART_CATEGORY = "songs"
_SYNTH_MIX = "_mix_melsynth"
# Parts of MIR-1K, MedleyDB and iKala that are neither a mix nor its melody.
_OTHER_FOLDERS = (
    r"Lyrics(Wav)?|UndividedWavfile|.+_(STEMS|RAW|PITCH)|Pitch_Annotations|ikala-pyin-notes"
)
_OTHER_FILES = "|".join(
    (
        r"(?i:readme|licen[cs]e|copying|id_mapping)\.txt",
        r"vocadito_metadata\.csv|Orchset - .+\.csv",
        r".+_(MELODY3|RANKING|INTERVALS|SOURCEID)\.\w+",  # MedleyDB
        r".+\.(multitrack-[-\w]+|pitch-vocal|ctonic|\w+-manual(-p)?)\.\w+",  # Saraga
        r".+\.edited-\w+\..+",  # what the editor exports beside its references
    )
)


@dataclass(frozen=True)
class ClipFiles:
    """The paths of a recording and of its references.

    Attributes:
        name: Unique in its data set: the file's stem, with its folders where stems repeat.
        audio_path: The recording.
        reference_paths: One contour for each annotator, or else the note lists. Never empty.
        note_paths: Note lists and MIDI files.
        category: Its top folder where clips lie in several, or else the first word of its name.
    """

    name: str
    audio_path: Path
    reference_paths: tuple[Path, ...]
    note_paths: tuple[Path, ...]
    category: str

    def read(self, path: Path, *, duration_s: float | None = None, **options: Any) -> Melody:
        """Read one of its references. The arguments are those of `read_annotation`."""
        return read_annotation(path, duration_s=duration_s, **options)


@dataclass(frozen=True)
class ChartFiles(ClipFiles):
    """A recording whose one reference is an UltraStar chart. `song` is its artist and title."""

    song: str

    def read(self, path: Path, *, duration_s: float | None = None, **options: Any) -> Melody:
        return read_annotation(path, duration_s=duration_s, audio=self.audio_path)


@dataclass(frozen=True)
class _MirdataFiles(ClipFiles):
    """`attributes` names, for each path, the attribute of the mirdata `track` that loads it."""

    track: Any = field(compare=False, repr=False)
    attributes: Mapping[Path, str] = field(compare=False, repr=False)

    def read(self, path: Path, *, duration_s: float | None = None, **options: Any) -> Melody:
        fields = load_fields(self.track, self.attributes[path], path)
        fields = in_seconds_and_hz(fields, path, pitch_unit=None, time_unit=None)
        return fields_melody(fields, path, duration_s)


class Dataset(NamedTuple):
    """The clips in a folder, by path with charts last, and the files left unpaired."""

    clips: list[ClipFiles]
    unpaired: list[Path]


def dataset_folder(source: Any) -> Path:
    """The absolute path of a folder, or of the folder in which a mirdata data set is kept."""
    # str, because a command line gives a folder called 2004 as a number.
    folder = open_mirdata(source).data_home if is_mirdata(source) else source
    return Path(str(folder)).expanduser().absolute()


def find_clips(folder: Any, *, recursive: bool = True) -> Dataset:
    """Search a folder and those below it for recordings with references.

    A reference belongs to the recording with the same name; of several such, to the nearest. An
    UltraStar chart belongs to the recording that its headers name.

    Args:
        folder: A path; or a mirdata `Dataset`, `mirdata:NAME` or `mirdata:NAME:FOLDER`, whose
            index then does the pairing.
        recursive: Whether to search below the folder too.

    Example:
        >>> Path("set").mkdir()
        >>> for name in ("daisy1.wav", "daisy1REF.txt"):
        ...     Path("set", name).touch()
        >>> [(clip.name, clip.category) for clip in find_clips("set").clips]
        [('daisy1', 'daisy')]
    """
    if is_mirdata(folder):
        return _mirdata_clips(open_mirdata(folder))
    folder = Path(folder)
    if not folder.is_dir():
        raise ToplineError(f"{folder}: not a folder; give one that holds audio and references")
    files = [
        path
        for path in find_files(folder, AUDIO_SUFFIXES | ANNOTATION_SUFFIXES, recursive=recursive)
        if not _is_accessory(path.relative_to(folder))
    ]
    recordings = _without_stereo_copies([p for p in files if p.suffix.lower() in AUDIO_SUFFIXES])
    recordings = _without_solo_stems(recordings, folder)
    annotations = [path for path in files if path.suffix.lower() in ANNOTATION_SUFFIXES]
    songs = [karaoke_song(p) for p in annotations if p.suffix.lower() == ".txt" and is_chart(p)]
    contours, notes = _pair(recordings, _beside_charts(annotations, songs))
    paired = [audio for audio in recordings if contours.get(audio) or notes.get(audio)]
    relative = [audio.relative_to(folder) for audio in paired]
    clips = [
        ClipFiles(
            name, audio, tuple(contours.get(audio) or notes[audio]), tuple(notes[audio]), category
        )
        for audio, name, category in zip(
            paired, _names(relative), _categories(relative), strict=True
        )
    ]
    clips += _chart_clips(songs, clips, folder)
    used = {path for song in songs if song.audio_path for path in song.media_paths}
    used |= {
        p for clip in clips for p in (clip.audio_path, *clip.reference_paths, *clip.note_paths)
    }
    in_use = {_key(path) for path in used}
    unpaired = [
        path
        for path in sorted({*recordings, *annotations} - used)
        if not (_key(path).endswith("_melody1") and f"{_key(path)[:-1]}2" in in_use)
    ]
    return Dataset(clips, unpaired)


def _beside_charts(annotations: list[Path], songs: list[KaraokeSong]) -> list[Path]:
    """Leave out the charts, and lyrics or estimates named after a chart's recording."""
    charts = {song.chart_path for song in songs}
    untagged = {
        (song.audio_path.parent, _key(song.audio_path) + tag)
        for song in songs
        if song.audio_path
        for tag in ("", ".f0", ".notes")
    }
    return [p for p in annotations if p not in charts and (p.parent, _key(p)) not in untagged]


def _chart_clips(
    songs: list[KaraokeSong], others: list[ClipFiles], folder: Path
) -> list[ClipFiles]:
    """One clip for each charted recording that has no other reference.

    Of several charts, the one with the shortest name is taken: the solo version, not `[DUET]`.
    """
    taken = {clip.audio_path for clip in others}
    by_audio: dict[Path, KaraokeSong] = {}
    for song in sorted(songs, key=lambda song: len(song.chart_path.name)):
        if song.audio_path and song.audio_path not in taken:
            by_audio.setdefault(song.audio_path, song)
    stems = Counter([*(song.chart_path.stem for song in songs), *(clip.name for clip in others)])
    per_folder = Counter(song.chart_path.parent for song in by_audio.values())
    clips: list[ClipFiles] = []
    for audio, song in sorted(by_audio.items(), key=lambda item: item[1].chart_path):
        path, name = song.chart_path, song.chart_path.stem
        relative = path.relative_to(folder)
        if stems[name] > 1 or name.lower() == "song":
            has_own_folder = per_folder[path.parent] == 1 and path.parent != folder
            name = (relative.parent if has_own_folder else relative).as_posix()
        category = relative.parts[0] if len(relative.parts) > 2 else _CHART_CATEGORY
        clips.append(ChartFiles(name, audio, (path,), (path,), category, song.song))
    return clips


def _mirdata_clips(dataset: Any) -> Dataset:
    folder = dataset_folder(dataset)
    complete, unpaired = [], set()
    for files in sorted(track_files(dataset), key=lambda files: files.audio_path):
        contours, notes = (
            tuple(filter(Path.is_file, p)) for p in (files.contours, files.note_lists)
        )
        if files.audio_path.is_file() and (contours or notes):
            complete.append((files, contours or notes, notes))
        else:
            unpaired |= {*filter(Path.is_file, [files.audio_path]), *contours, *notes}
    if not complete:
        raise ToplineError(
            f"{PREFIX}{dataset.name}: {folder} holds no track with both audio and a melody; "
            f"give the folder where it is, as {PREFIX}{dataset.name}:FOLDER"
        )
    paths = [Path(relpath(files.audio_path, folder)) for files, _, _ in complete]
    clips: list[ClipFiles] = [
        _MirdataFiles(
            name, f.audio_path, references, notes, category, f.track, f.contours | f.note_lists
        )
        for (f, references, notes), name, category in zip(
            complete, _names(paths), _categories(paths), strict=True
        )
    ]
    return Dataset(clips, sorted(unpaired))


def _stem(path: Path) -> str:
    """The name without its ending. Saraga doubles the ending, as in `X.mp3.mp3`."""
    return path.stem.removesuffix(path.suffix)


def _key(path: Path) -> str:
    return unicodedata.normalize("NFC", _stem(path)).casefold()


def _without_solo_stems(recordings: list[Path], folder: Path) -> list[Path]:
    """MDB-melody-synth names each reference after a solo stem, but is scored on its mixes."""
    has_mixes = any(_key(path).endswith(_SYNTH_MIX) for path in recordings)
    stems = {p for p in recordings if p.parent.name == "audio_melody" and _synth_mix(p) != _key(p)}
    if stems and not has_mixes:
        message = f"{folder}: audio_mix is missing, so the solo stems are used and not the mixes"
        warnings.warn(message, ToplineWarning, stacklevel=3)
    return [path for path in recordings if path not in stems or not has_mixes]


def _synth_mix(path: Path) -> str:
    """The key of the mix to which a file of MDB-melody-synth belongs."""
    return re.sub(r"_stem_\d+\.resyn$", _SYNTH_MIX, _key(path))


def _is_accessory(relative: Path) -> bool:
    return bool(re.fullmatch(_OTHER_FILES, relative.name)) or any(
        re.fullmatch(_OTHER_FOLDERS, part) for part in relative.parent.parts
    )


def _without_stereo_copies(recordings: list[Path]) -> list[Path]:
    """Orchset holds each excerpt twice, in `mono/` and in `stereo/`."""
    present = set(recordings)
    return [
        path
        for path in recordings
        if not (
            path.parent.name == "stereo" and path.parent.with_name("mono") / path.name in present
        )
    ]


def _pair(
    recordings: list[Path], annotations: list[Path]
) -> tuple[dict[Path, list[Path]], dict[Path, list[Path]]]:
    """Return each recording's contours of the best kind, and its note lists."""
    by_name = defaultdict(list)
    for audio in recordings:
        for name in {_key(audio), re.sub(_AUDIO_TAG, "", _key(audio))}:
            by_name[name].append(audio)
    ranked: dict[Path, dict[int, list[Path]]] = defaultdict(lambda: defaultdict(list))
    notes = defaultdict(list)
    for annotation in annotations:
        candidates, rank = _match(annotation, by_name)
        for audio in _nearest(annotation, candidates):
            if rank is None or annotation.suffix.lower() in MIDI_SUFFIXES:
                notes[audio].append(annotation)
            else:
                ranked[audio][rank].append(annotation)
    for audio, kinds in ranked.items():
        if min(kinds) < len(_CONTOUR_TAGS) - 1:
            # Beside another reference, these are most likely outputs of `topline extract`.
            estimates = (audio.with_suffix(".notes.csv"), audio.with_suffix(".mid"))
            notes[audio] = [path for path in notes[audio] if path not in estimates]
    return {audio: kinds[min(kinds)] for audio, kinds in ranked.items()}, notes


def _match(annotation: Path, by_name: dict[str, list[Path]]) -> tuple[list[Path], int | None]:
    """The recordings whose name is the longest that fits, and the tag's rank (None for notes)."""
    key = _key(annotation)
    if key != (mix := _synth_mix(annotation)) and mix in by_name:
        return by_name[mix] + by_name.get(key, []), _CONTOUR_TAGS.index("")
    for length in range(len(key), 0, -1):
        name, tag = key[:length], key[length:]
        if name not in by_name:
            continue
        if re.fullmatch(_NOTE_TAG, tag):
            return by_name[name], None
        for rank, pattern in enumerate(_CONTOUR_TAGS):
            if re.fullmatch(pattern, tag):
                return by_name[name], rank
    return [], None


def _nearest(annotation: Path, recordings: list[Path]) -> list[Path]:
    """The recordings that share the most folders with it; none if those lie in several folders."""

    def closeness(audio: Path) -> tuple[int, int, bool]:
        return (
            len(Path(commonpath([audio.parent, annotation.parent])).parts),
            len({*audio.parent.parts} & {*annotation.parent.parts}),
            audio.parent == annotation.parent,
        )

    best = max(map(closeness, recordings), default=None)
    nearest = [audio for audio in recordings if closeness(audio) == best]
    return nearest if len({audio.parent for audio in nearest}) == 1 else []


def _names(paths: list[Path]) -> list[str]:
    stems = Counter(_stem(path) for path in paths)
    long_names = Counter(path.with_suffix("") for path in paths)
    return [
        _stem(path)
        if stems[_stem(path)] == 1
        else (path if long_names[path.with_suffix("")] > 1 else path.with_suffix("")).as_posix()
        for path in paths
    ]


def _categories(paths: list[Path]) -> list[str]:
    depth = len(Path(commonpath([path.parent for path in paths])).parts) if paths else 0
    folders = [(*path.parent.parts[depth:], "")[0] for path in paths]
    # A folder for each clip, as in MedleyDB, does not make a category.
    grouped = 1 < len(set(folders)) < len(paths)
    return [
        folder if folder and grouped else _first_word(folder or path.stem)
        for folder, path in zip(folders, paths, strict=True)
    ]


def _first_word(name: str) -> str:
    word = re.match(r"[^\W\d_]+", name)
    return word.group() if word else "other"
