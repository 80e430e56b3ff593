"""Write a melody in any of the formats of `topline extract`."""

import os
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from topline import writers
from topline.audio import read_audio, resample
from topline.errors import ToplineWarning, import_extra
from topline.melody import Melody
from topline.notation.loudness import measure_loudness_db
from topline.notation.quantising import check_shortest
from topline.notation.rhythm import Rhythm
from topline.notation.score import check_transposition
from topline.notes import finding
from topline.writers.instruments import midi_program
from topline.writers.midi import DEFAULT_TEMPO_BPM, check_tempo
from topline.writers.musicxml import check_clef, usual_clef

FORMAT_SUFFIXES = {
    "csv": ".f0.csv",
    "mirex": ".f0.txt",
    "notes": ".notes.csv",
    "midi": ".mid",
    "musicxml": ".musicxml",
    "svg": ".svg",
    "pdf": ".pdf",
    "beats": ".beats.txt",
    "jams": ".jams",
    "png": ".png",
    "wav": ".melody.wav",
}
CONTOUR_FORMATS = frozenset({"csv", "mirex", "wav"})
SCORE_FORMATS = frozenset({"musicxml", "svg", "pdf"})
# The rate of the song in `png` and `wav`. It is low so that an hour still fits in memory.
PREVIEW_RATE_HZ = 16_000
_RHYTHM_FORMATS = SCORE_FORMATS | {"beats", "jams"}
_LOUDNESS_RATE_HZ = 8000


@dataclass(frozen=True, kw_only=True)
class ExportOptions:
    """The output options of `topline extract`. None selects the default or automatic choice.

    Attributes:
        notes_model, min_note_s: The `model` and the `min_note_s` of `Melody.notes`.
        quantise: Whether to quantise MIDI notes to the beat grid.
        pitch_bends, instrument: As for `write_midi`.
        tempo_bpm, metre, key, beats: As for `find_rhythm`. Unquantised MIDI only states the tempo.
        rhythm_model: The `model_file` of `find_rhythm`.
        track: The recording's audio track, from 1.
        title, artist: A score's heading. By default they come from the file's tags or its name.
        clef, transpose, shortest: As for `write_musicxml`. MIDI takes the last two.
        lead: The system's `lead` setting. `voice` and `bass` help to choose the clef.
    """

    notes_model: str | Path | None = None
    min_note_s: float | None = None
    quantise: bool = False
    pitch_bends: bool = False
    instrument: int | str | None = None
    tempo_bpm: float | None = None
    metre: str | None = None
    key: str | None = None
    beats: str | Path | None = None
    rhythm_model: str | Path | None = None
    track: int | None = None
    title: str | None = None
    artist: str | None = None
    clef: str | None = None
    transpose: int = 0
    shortest: str | None = None
    lead: str | None = None

    def needs_rhythm(self, formats: Collection[str]) -> bool:
        """Whether any of these formats holds beats, bars or a key."""
        return not _RHYTHM_FORMATS.isdisjoint(formats) or (self.quantise and "midi" in formats)

    def check(self, formats: Collection[str]) -> None:
        """Validate the options and the optional dependencies of `formats` before any extraction."""
        finding.check_choices(self.notes_model, self.min_note_s)
        if self.tempo_bpm is not None:
            check_tempo(self.tempo_bpm)
        if self.instrument is not None:
            midi_program(self.instrument)
        if self.clef is not None:
            check_clef(self.clef)
        if self.shortest is not None:
            check_shortest(self.shortest)
        check_transposition(self.transpose)
        if "svg" in formats or "pdf" in formats:
            import_extra("verovio", extra="svg")
        if self.needs_rhythm(formats):
            from topline.rhythm import check_choices  # it loads ONNX Runtime

            check_choices(**self._rhythm_choices())

    def _rhythm_choices(self) -> dict[str, Any]:
        choices = {name: getattr(self, name) for name in ("tempo_bpm", "metre", "key", "beats")}
        return {**choices, "model_file": self.rhythm_model}


def write_formats(
    melody: Melody,
    outputs: Mapping[str, Path],
    *,
    source: str | os.PathLike[str],
    options: ExportOptions | None = None,
    rhythm: Rhythm | None = None,
    decoded: tuple[np.ndarray, int] | None = None,
) -> Iterator[Path]:
    """Write each of `outputs`, and yield its path once it is complete.

    Args:
        melody: To write edited notes, give them as its `own_notes`.
        outputs: A path for each name in `FORMAT_SUFFIXES` that is wanted.
        source: The recording. It is read only if a format needs the audio.
        options: By default, `ExportOptions()`.
        rhythm: The recording's. By default it is found when a format first needs it.
        decoded: The recording's mono samples, shape (samples,), and their rate in Hz, if known.

    >>> written = write_formats(Melody.silent(1), {"csv": Path("song.f0.csv")}, source="song.wav")
    >>> [path.name for path in written]
    ['song.f0.csv']
    """
    options = options or ExportOptions()
    title = Path(str(source)).name
    if not CONTOUR_FORMATS.issuperset(outputs):
        notes = melody.notes(options.notes_model, min_note_s=options.min_note_s)
        melody = replace(melody, own_notes=tuple(notes))  # found once for all formats

    @cache
    def song(rate_hz: int) -> dict[str, Any]:
        if decoded and decoded[1] >= rate_hz:
            return {"audio": resample(*decoded, rate_hz), "sample_rate": rate_hz}
        with warnings.catch_warnings(action="ignore", category=ToplineWarning):  # given already
            audio, _ = read_audio(source, sample_rate=rate_hz, track=options.track)
        return {"audio": audio, "sample_rate": rate_hz}

    @cache
    def bars() -> Rhythm:
        from topline.rhythm import SAMPLE_RATE_HZ, find_rhythm  # it loads ONNX Runtime

        return rhythm or find_rhythm(
            song(SAMPLE_RATE_HZ)["audio"],
            melody,
            sample_rate=SAMPLE_RATE_HZ,
            name=str(source),
            **options._rhythm_choices(),
        )

    def sheet(write: Callable[..., None], path: Path) -> None:
        from topline.audio.tags import read_heading  # it loads FFmpeg

        heading, clef = read_heading(source), options.clef
        if clef is None and options.lead in ("voice", "bass"):
            pitches = [note.midi + options.transpose for note in melody.notes()]
            clef = usual_clef(pitches, options.instrument or options.lead)
        write(
            melody,
            path,
            rhythm=bars(),
            title=heading.title if options.title is None else options.title,
            artist=heading.artist if options.artist is None else options.artist,
            instrument=options.instrument,
            clef=clef,
            transpose=options.transpose,
            shortest=options.shortest,
        )

    def midi(path: Path) -> None:
        loud = melody
        if melody.loudness_db is None and melody.own_notes:
            loud = replace(
                melody, loudness_db=measure_loudness_db(melody, **song(_LOUDNESS_RATE_HZ))
            )
        writers.write_midi(
            loud,
            path,
            tempo_bpm=options.tempo_bpm or DEFAULT_TEMPO_BPM,
            pitch_bends=options.pitch_bends,
            instrument=options.instrument,
            rhythm=bars() if options.quantise else None,
            transpose=options.transpose,
            shortest=options.shortest,
        )

    write: dict[str, Callable[[Path], None]] = {
        "csv": lambda path: writers.write_csv(melody, path),
        "mirex": lambda path: writers.write_mirex(melody, path),
        "notes": lambda path: writers.write_notes(melody, path),
        "midi": midi,
        "musicxml": lambda path: sheet(writers.write_musicxml, path),
        "svg": lambda path: sheet(writers.write_svg, path),
        "pdf": lambda path: sheet(writers.write_pdf, path),
        "beats": lambda path: writers.write_beats(bars(), path),
        "jams": lambda path: writers.write_jams(melody, path, title=title, rhythm=bars()),
        "png": lambda path: writers.write_png(melody, path, title=title, **song(PREVIEW_RATE_HZ)),
        "wav": lambda path: writers.write_wav(melody, path, **song(PREVIEW_RATE_HZ)),
    }
    for name, path in outputs.items():
        write[name](path)
        yield path
