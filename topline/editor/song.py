"""One recording, open for editing. Its state changes only after the work file is saved."""

import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from topline.editor import exports
from topline.editor.analysis.cache import CachedAnalysis
from topline.editor.analysis.tracker import Contour
from topline.editor.bars import RhythmCache
from topline.editor.editing import contour, history, segmenting
from topline.editor.editing.annotation import FRAME, Annotation, Choices
from topline.editor.editing.edits import Edit, MarkDone, Sources, StartFrom
from topline.editor.editing.sounding import performed_melody
from topline.editor.editing.work import Work, file_state, locked, read_work, write_work
from topline.editor.notices import as_text
from topline.editor.others import OtherMelodies
from topline.editor.provenance import is_up_to_date
from topline.editor.song_files import SongFiles
from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.export import FORMAT_SUFFIXES, ExportOptions
from topline.melody import Melody
from topline.notation.rhythm import Rhythm
from topline.notation.score import Score, notate

# Decoders differ a little in the length that they give the same sound.
_SAME_LENGTH_FRAMES = 10


class ConflictError(ToplineError):
    """An edit was made to an older revision than the one that is saved."""


class Snapshot(NamedTuple):
    """A revision, its `Tracker.doubt` of shape (frames,), and the frames that changed last."""

    work: Work
    doubt: np.ndarray
    changed: range


class Song:
    """Applies edits, saves them and exports the result. Several threads may call it.

    Args:
        system_name: What work files call the salience model.
        reading: Keywords for `read_annotation`.

    Attributes:
        notices: What the annotator should know on opening the song.
    """

    def __init__(
        self,
        recording: SongFiles,
        analysis: CachedAnalysis,
        system_name: str,
        reading: Mapping[str, Any],
    ) -> None:
        self.recording, self.analysis = recording, analysis
        self.others = OtherMelodies(recording, reading)
        self.notices = list(analysis.warnings)
        self._rhythms = RhythmCache(recording.audio)
        self._score: tuple[str, Score] | None = None
        self.sources = Sources(analysis, system_name, self.other_melody)
        self._lock = threading.RLock()
        self._file_state = file_state(recording.work_path)
        saved = self._read()
        self.blind = saved.choices.blind if saved else recording.blind
        self._frame_count = len(saved.annotation.frames) if saved else analysis.tracked.count
        self._now = self._whole_snapshot(saved or self._new_work())
        if saved:
            self.notices += self._notices_on(saved)

    def other_melody(self, name: str) -> Melody:
        """A reference or a system's melody, on the frames of the annotation."""
        if self.blind:
            raise UsageError("this work is blind, so no other melody is shown")
        return self.others.on_grid(name, self._frame_count)

    def snapshot(self) -> Snapshot:
        """The latest revision, which another editor may have saved."""
        with self._lock:
            state = file_state(self.recording.work_path)
            if state != self._file_state and (saved := self._read()):
                self._now, self._file_state = self._whole_snapshot(saved), state
            return self._now._replace(changed=self._now.work.annotation.whole)

    def edit(self, edit: Edit, revision: str) -> Snapshot:
        """Apply an edit and save it. Marking the song as done also exports its references.

        Raises:
            ConflictError: `revision` is not the latest.
            UsageError: The edit makes no sense here.
            ToplineError: It could not be saved, and so was not made.
        """
        if isinstance(edit, MarkDone) and edit.done:
            self.export(revision, references=True)
        with self._writing(revision) as work:
            before, after = work.annotation, work.annotation.copy()
            if edit.changes_melody:
                after.choices = msgspec.structs.replace(after.choices, done=False)
            edit.apply(after, self.sources)
            back = history.step_between(after, before, edit.title)
            return self._commit(work.revised(after, history.trimmed([*work.undo, back]), []))

    def travel(self, revision: str, *, forward: bool) -> Snapshot:
        """Undo a step, or with `forward` redo one."""
        with self._writing(revision) as work:
            ahead, behind = (work.redo, work.undo) if forward else (work.undo, work.redo)
            if not ahead:
                raise UsageError(f"there is nothing to {'redo' if forward else 'undo'}")
            after = ahead[-1].applied(work.annotation)
            references = self.recording.reference_paths.values()
            if after.choices.done and not all(is_up_to_date(path, after) for path in references):
                after.choices = msgspec.structs.replace(after.choices, done=False)
            behind = [*behind, history.step_between(after, work.annotation, ahead[-1].title)]
            undo, redo = (behind, ahead[:-1]) if forward else (ahead[:-1], behind)
            return self._commit(work.revised(after, undo, redo))

    def export(
        self,
        revision: str,
        *,
        references: bool,
        formats: Sequence[str] = (),
        **midi: Any,
    ) -> list[Path]:
        """Write the references and formats of `topline extract`, and return their paths.

        Args:
            midi: `quantise` and `pitch_bends`, as in `ExportOptions`.
        """
        if unknown := set(formats) - set(FORMAT_SUFFIXES):
            raise UsageError(f"there is no format {min(unknown)!r}; reload the page")
        recording, work = self.recording, self.snapshot().work
        options = ExportOptions(**work.choices.grid.rhythm_options, **midi)
        options.check(formats)
        rhythm = self.rhythm() if options.needs_rhythm(formats) else None
        if rhythm is not None and not rhythm.steady:
            message = "the song has no steady beat; for bars that fit it, give a tempo"
            warnings.warn(message, ToplineWarning, stacklevel=1)
        with exports.staging_folder(recording) as staging:
            staged = exports.stage_formats(
                work.annotation, recording, staging, formats, options, rhythm
            )
            if references:
                staged |= exports.stage_references(work.annotation.melody(), recording, staging)
            with self._writing(revision) as work:
                if references:
                    exports.link_audio(recording)
                exports.publish(
                    staged,
                    work.exported,
                    lambda digests: self._commit(msgspec.structs.replace(work, exported=digests)),
                    reference=self._existing_reference(work),
                )
        if references:
            exports.warn_if_not_first(recording)
        return list(staged)

    def rhythm(self) -> Rhythm:
        """The beats, bars and key that the page shows and the exports use."""
        return self._rhythms.rhythm(self.snapshot().work.annotation)

    def score(self) -> Score:
        """The notes in bars, as the MusicXML export has them."""
        work, known = self.snapshot().work, self._score
        if known is None or known[0] != work.revision:
            rhythm = self._rhythms.rhythm(work.annotation)
            known = self._score = work.revision, notate(performed_melody(work.annotation), rhythm)
        return known[1]

    def _existing_reference(self, work: Work) -> Path | None:
        path = self.others.files.get(work.choices.reference or "")
        return path if path and path.exists() else None

    @contextmanager
    def _writing(self, revision: str) -> Iterator[Work]:
        with self._lock, locked(self.recording.work_path):
            work = self.snapshot().work
            if work.revision != revision:
                raise ConflictError("this song was changed in another tab or editor")
            yield work

    def _commit(self, work: Work) -> Snapshot:
        write_work(work, self.recording.work_path)
        self._file_state = file_state(self.recording.work_path)
        before, after = self._now.work.annotation, work.annotation
        if before.choices.lead != after.choices.lead:
            self._now = self._whole_snapshot(work)
        else:
            changed, doubt = history.changed_frames(before, after), self._now.doubt.copy()
            doubt[changed.start : changed.stop] = self._doubt(after, changed)
            self._now = Snapshot(work, doubt, changed)
        return self._now

    def _whole_snapshot(self, work: Work) -> Snapshot:
        annotation = work.annotation
        return Snapshot(work, self._doubt(annotation, annotation.whole), annotation.whole)

    def _doubt(self, annotation: Annotation, passage: range) -> np.ndarray:
        return self.sources.tracker(annotation).doubt(passage, annotation.at(passage)["hz"])

    def _new_work(self) -> Work:
        recording, analysis = self.recording, self.analysis
        choices = Choices(analysis.system.lead, system=self.sources.system_name, blind=self.blind)
        annotation = Annotation(np.zeros(self._frame_count, FRAME), choices)
        if reference := recording.start_from and self.others.name_of(recording.start_from):
            StartFrom(reference).apply(annotation, self.sources)
        elif not self.blind:
            tracked = analysis.tracked.read(0, self._frame_count)
            contour.start_from(annotation, Contour(tracked["hz"], tracked["confidence"]))
            segmenting.resegment_song(annotation, self.sources.tracker(annotation))
        name = as_text(recording.audio.name)
        return Work.begun(annotation, recording.annotator, name, analysis.audio_sha256)

    def _read(self) -> Work | None:
        path = self.recording.work_path
        if (work := read_work(path, Work)) is None:
            return None
        if work.annotator != self.recording.annotator:
            raise ToplineError(
                f"{path}: the work of {work.annotator!r}; give exactly that --annotator to go on "
                "with it, or a name that differs in its letters"
            )
        if self.recording.blind and not work.choices.blind:
            raise ToplineError(
                f"{path}: this work started from {work.choices.reference or work.choices.system}, "
                "so it cannot be blind; leave out --blind, or give -o another folder"
            )
        surplus = len(work.annotation.frames) - self.analysis.tracked.count
        if work.audio_sha256 != self.analysis.audio_sha256 and abs(surplus) > _SAME_LENGTH_FRAMES:
            raise ToplineError(
                f"{path}: made for another recording of this name, of another length; "
                "give -o another folder, or move that file away"
            )
        return work

    def _notices_on(self, work: Work) -> Iterator[str]:
        if work.audio_sha256 != self.analysis.audio_sha256:
            yield "The audio file has changed since this work began. Check that the melody fits."
        if work.choices.lead not in self.analysis.system.leads:
            yield (
                f"This model lacks the lead “{work.choices.lead}”. Your work is unchanged; "
                f"new boxes follow “{self.analysis.system.lead}”."
            )
        start_from = self.recording.start_from
        if work.choices.blind and not self.recording.blind:
            yield "This work was begun blind, and stays so."
        elif start_from and as_text(start_from.name) != work.choices.reference:
            yield (
                f"Your saved work was restored. To start from {as_text(start_from.name)} instead, "
                "choose it under Compare."
            )
