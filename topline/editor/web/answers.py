"""The handlers for requests about one song. Each takes the song and a validated request.

Bytes are sent as they are, and anything else as JSON, in which arrays are little-endian base64.
"""

from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from topline.editor import engraving
from topline.editor.analysis import pictures
from topline.editor.analysis.candidates import candidate_lines
from topline.editor.bookmarks import Bookmark, read_bookmark, write_bookmark
from topline.editor.editing.annotation import Seconds
from topline.editor.editing.doubts import find_doubts
from topline.editor.editing.edits import AnyEdit
from topline.editor.editing.sounding import pitch_overrides
from topline.editor.notices import as_text, collected_warnings
from topline.editor.song import Snapshot, Song
from topline.errors import UsageError
from topline.export import FORMAT_SUFFIXES
from topline.models.neural.system import HOP_S

SOUND_CHUNK_SAMPLES = 1 << 17
MAX_CANDIDATE_S = 120
# A frame's certainty is one byte: up to `_CERTAIN`, or `_BY_HAND`.
_CERTAIN, _BY_HAND = 250, 255

Index = Annotated[int, msgspec.Meta(ge=0, le=10**6)]
Answer = dict[str, Any]


class Revision(msgspec.Struct):
    """The revision that the page shows, if any."""

    revision: str | None = None


class EditRequest(msgspec.Struct):
    """An edit to a revision."""

    revision: str
    edit: AnyEdit


class TileRequest(msgspec.Struct):
    """A tile of the spectrogram, or of a lead's salience."""

    picture: Literal["salience", "spectrogram"]
    lead: str
    level: Annotated[int, msgspec.Meta(ge=0, le=pictures.MAX_LEVEL)]
    index: Index


class SoundRequest(msgspec.Struct):
    """A chunk of `SOUND_CHUNK_SAMPLES`."""

    index: Index


class CandidatesRequest(msgspec.Struct):
    """A selection, and the name of the melody that is overlaid, if any."""

    start_s: Seconds
    end_s: Seconds
    compared: str = ""


class ScoreRequest(msgspec.Struct):
    """The times in view, and the cursor."""

    start_s: Seconds
    end_s: Seconds
    cursor_s: Seconds


class OtherRequest(msgspec.Struct):
    """The name of a reference or a system."""

    name: str


class ExportRequest(msgspec.Struct):
    """What to export, and how."""

    revision: str
    references: bool = True
    formats: list[str] = []
    quantise: bool = False
    pitch_bends: bool = False


def state(song: Song, request: Revision) -> Answer:
    """Everything about a song, or nothing if the page is up to date."""
    snapshot, recording, system = song.snapshot(), song.recording, song.analysis.system
    if snapshot.work.revision == request.revision:
        return {}
    compared = recording.compared
    facts = {
        "title": as_text(recording.title),
        "annotator": recording.annotator,
        "work_path": as_text(recording.work_path),
        "reference_paths": [as_text(path) for path in recording.reference_paths.values()],
        "notices": song.notices,
        "frame_count": len(snapshot.doubt),
        "hop_s": HOP_S,
        "leads": system.leads,
        "bin_midi": system.bin_midi.tolist(),
        "column_s": system.frame_s,
        "tile_columns": pictures.TILE_COLUMNS,
        "max_level": pictures.MAX_LEVEL,
        "rate_hz": song.analysis.rate_hz,
        "chunk_samples": SOUND_CHUNK_SAMPLES,
        "files": [] if song.blind else list(song.others.files),
        "compared": not song.blind and compared and song.others.name_of(compared),
        "systems": [] if song.blind else song.others.systems,
        "formats": FORMAT_SUFFIXES,
        "bookmark": read_bookmark(recording.bookmark_path),
    }
    return {"facts": facts, **_changes(snapshot)}


def edit(song: Song, request: EditRequest) -> Answer:
    """Make an edit."""
    with collected_warnings() as notices:
        return {**_changes(song.edit(request.edit, request.revision)), "notices": notices}


def undo(song: Song, request: Revision) -> Answer:
    """Take back the last edit."""
    return _changes(song.travel(request.revision or "", forward=False))


def redo(song: Song, request: Revision) -> Answer:
    """Make the last undone edit again."""
    return _changes(song.travel(request.revision or "", forward=True))


def tile(song: Song, request: TileRequest) -> bytes:
    """A tile's brightness as bytes, column after column."""
    if request.picture == "spectrogram":
        return pictures.spectrogram_tile(song.analysis, request.level, request.index).tobytes()
    system = song.analysis.system
    lead = request.lead if request.lead in system.leads else system.lead
    return pictures.salience_tile(
        song.analysis, lead, request.level, request.index, show_voicing=not song.blind
    ).tobytes()


def sound(song: Song, request: SoundRequest) -> bytes:
    """16-bit samples, with silence past the end."""
    start = request.index * SOUND_CHUNK_SAMPLES
    return song.analysis.sound.read(start, start + SOUND_CHUNK_SAMPLES).tobytes()


def candidates(song: Song, request: CandidatesRequest) -> Answer:
    """The other lines in a selection."""
    if song.blind:
        raise UsageError("this work is blind, so no lines are suggested; draw a box")
    annotation = song.snapshot().work.annotation
    passage = annotation.passage(request.start_s, request.end_s)
    if not 0 < len(passage) <= MAX_CANDIDATE_S / HOP_S:
        raise UsageError(f"select a passage of up to {MAX_CANDIDATE_S} s")
    others = {
        name: song.other_melody(name).signed_frequencies[passage.start : passage.stop]
        for name in filter(None, [request.compared])
    }
    tracker, shown_hz = song.sources.tracker(annotation), annotation.at(passage)["hz"]
    lines = candidate_lines(tracker, passage, shown_hz, others).items()
    return {"start": passage.start, "lines": [{"name": n, "hz": _packed(hz)} for n, hz in lines]}


def other(song: Song, request: OtherRequest) -> Answer:
    """A reference or another system's contour."""
    with collected_warnings() as notices:
        melody = song.other_melody(request.name)
    return {"hz": _packed(melody.signed_frequencies), "notices": notices}


def beats(song: Song, request: Revision) -> Answer:
    """The beats with their places in the bar; none where the song has no steady beat."""
    rhythm = song.rhythm()
    summary = f"{rhythm.tempo_bpm:.0f} BPM, {rhythm.metre}" if rhythm.steady else "No steady beat"
    return {
        "beats_s": rhythm.beats_s.tolist(),
        "places": rhythm.places.tolist(),
        "summary": f"{summary}, {rhythm.key}" if rhythm.key else summary,
        "grid": {
            "tempo_bpm": round(rhythm.tempo_bpm) if rhythm.steady else None,
            "metre": str(rhythm.metre),
            "key": rhythm.key and str(rhythm.key),
            "downbeat_s": next(iter(rhythm.downbeats_s.round(2).tolist()), None),
        },
    }


def score(song: Song, request: ScoreRequest) -> Answer:
    """The engraved bars in view, and whether more are in view than could be engraved."""
    whole = song.score()
    bars = engraving.bars_in_view(whole, request.start_s, request.end_s, request.cursor_s)
    svg, symbols = engraving.engrave_bars(whole, bars) if bars else ("", [])
    return {"svg": svg, "symbols": symbols, "is_partial": len(bars) == engraving.MAX_BARS}


def bookmark(song: Song, request: Bookmark) -> Answer:
    """Save where the annotator is."""
    write_bookmark(request, song.recording.bookmark_path)
    return {}


def export(song: Song, request: ExportRequest) -> Answer:
    """Write files, and name them."""
    with collected_warnings() as notices:
        paths = song.export(**msgspec.structs.asdict(request))
    return {"paths": [as_text(path) for path in paths], "notices": notices}


def _changes(snapshot: Snapshot) -> Answer:
    """A revision, with only those of its frames that have changed."""
    work, doubt, changed = snapshot
    annotation = work.annotation
    frames = annotation.at(changed)
    # Blind work must not show the network's opinion of a frame.
    is_sure = frames["checked"] | work.choices.blind
    certainty = np.rint(_CERTAIN * np.where(is_sure, 1, 1 - doubt[changed.start : changed.stop]))
    return {
        "revision": work.revision,
        "is_edited": bool(work.saved),
        "first_frame": changed.start,
        "hz": _packed(frames["hz"]),
        "certainty": np.where(frames["by_hand"], _BY_HAND, certainty).astype(np.uint8).tobytes(),
        "doubts": find_doubts(annotation, doubt),
        "overrides": pitch_overrides(annotation),
        "boxes": work.boxes,
        "notes": [(note.onset, note.offset, note.midi, note.by_hand) for note in work.notes],
        "choices": work.choices,
        "undo": work.undo[-1].title if work.undo else None,
        "redo": work.redo[-1].title if work.redo else None,
    }


def _packed(hz: np.ndarray) -> bytes:
    return hz.astype("<f4").tobytes()
