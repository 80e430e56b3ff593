// The commands that take more than a line. Each is a function of the editor.

import { notify } from "./messages.js";
import { byId, clamp, midiToHz } from "./shared/basics.js";
import { movedBox, newBoxId } from "./tools.js";
import { medianPitch } from "./view.js";

const NUDGE_S = 0.01;

const passageOf = ({ selection: [start_s, end_s] }) => ({ start_s, end_s });

export async function goToSong(editor, index) {
  await Promise.all([editor.song.queue, editor.bookmark.save()]);
  location.search = index === null ? "" : `?song=${index}`;
}

export function goToDoubt(editor, direction) {
  const { song, view, selection, listener } = editor;
  const here = selection ? selection[0] + 0.001 * direction : listener.position - 0.001;
  const doubt =
    direction > 0
      ? song.doubtful.find(([start]) => start > here)
      : song.doubtful.findLast(([start]) => start < here);
  if (!doubt) return notify(`There is no doubt ${direction > 0 ? "after" : "before"} this.`);
  const passage = doubt.slice(0, 2);
  view.reveal(...passage);
  view.revealPitches(view.melodyRange(...passage));
  editor.select(passage);
}

export async function markFine(editor) {
  const { doubt, selection } = editor;
  const isSaved = await editor.edit({ action: "MarkFine", ...passageOf(editor) });
  if (isSaved && doubt && editor.selection === selection) goToDoubt(editor, 1);
  editor.refresh();
}

export function toggleScore({ score, bars }) {
  score.isOn = !score.isOn;
  if (score.isOn && !bars.isOn) bars.show();
}

export function goToNote(editor, direction) {
  const { song, selection, listener, view } = editor;
  const [start, end] = selection ?? [listener.position, listener.position];
  const note = song.notes[direction > 0 ? song.noteIndexAt(end) : song.noteIndexAt(start) - 1];
  if (!note) return;
  editor.tool = "notes";
  editor.select([note.onset, note.offset]);
  view.reveal(note.onset, note.offset);
  view.revealPitches([note.midi, note.midi]);
}

export function goToNextBox(editor) {
  const boxes = editor.song.boxes.toSorted((a, b) => a.start_s - b.start_s);
  const box = editor.box
    ? boxes[boxes.indexOf(editor.box) + 1]
    : boxes.find(({ end_s }) => end_s > editor.listener.position);
  const { id, start_s, end_s } = box ?? boxes[0];
  editor.pointAt(start_s, id);
  editor.view.reveal(start_s, end_s);
}

export function moveCursor(editor, time) {
  editor.pointAt(time);
  editor.view.reveal(editor.listener.position);
}

export function stepCursor(editor, direction, { extend }) {
  const { view, listener, song, selection } = editor;
  const time = clamp(listener.position + direction * Math.max(view.span / 100, NUDGE_S), 0, song.duration);
  if (extend) {
    const anchor = editor.anchorFor(listener.position);
    editor.select([Math.min(anchor, time), Math.max(anchor, time)], time);
  } else if (selection && time > selection[0] && time < selection[1]) listener.seek(time);
  else editor.pointAt(time);
  view.reveal(time);
}

// Sets one end of the selection at the cursor, without disturbing the playback.
export function markEdge(editor, edge) {
  const time = editor.listener.position;
  const [start, end] = editor.selection ?? [0, editor.song.duration];
  const selection =
    edge === "start" ? [time, end > time ? end : editor.song.duration] : [start < time ? start : 0, time];
  editor.candidates.clear();
  editor.selection = selection[1] > selection[0] ? selection : null;
}

export function cancel(editor) {
  if (editor.pointer.drag) editor.pointer.cancel();
  else if (editor.candidates.chosen) editor.candidates.clear();
  else if (editor.box) editor.chooseBox(null);
  else if (editor.selection) editor.select(null);
  else editor.tool = "select";
}

export function boxSelection(editor, kind) {
  const box = { id: newBoxId(), kind, ...passageOf(editor), fmin_hz: 0, fmax_hz: null };
  // A range box needs pitch limits. They start 2 semitones outside the melody's.
  const range =
    kind === "range" &&
    (editor.view.melodyRange(...editor.selection) ?? [editor.view.low + 4, editor.view.high - 4]);
  if (range) [box.fmin_hz, box.fmax_hz] = [range[0] - 2, range[1] + 2].map(midiToHz);
  editor.chooseBox(box.id);
  editor.edit({ action: "PutBox", box });
}

export function acceptCandidate(editor) {
  const { first, hz } = editor.candidates.chosen;
  editor.edit({ action: "Draw", start: first, hz: Array.from(hz, (each) => Number(each.toFixed(3))) });
}

export function remove(editor) {
  if (editor.box) editor.edit({ action: "DeleteBox", id: editor.boxId });
  else editor.edit({ action: editor.tool === "notes" ? "DeleteNotes" : "Silence", ...passageOf(editor) });
}

// Moves the chosen box, or else the selected notes. Outside the notes tool, an octave shift moves
// the contour with them.
export async function transpose(editor, semitones) {
  if (editor.box) return nudgeBox(editor, 0, semitones);
  const [passage, { selection }] = [passageOf(editor), editor];
  if (editor.tool === "notes" || semitones % 12)
    await editor.edit({ action: "TransposeNotes", ...passage, semitones });
  else await editor.edit({ action: "ShiftOctave", ...passage, octaves: semitones / 12 });
  const pitches = editor.song.notesIn(selection).map(({ midi }) => midi);
  if (pitches.length) editor.view.revealPitches([Math.min(...pitches), Math.max(...pitches)]);
}

function nudgeBox(editor, seconds, semitones) {
  editor.edit(() =>
    editor.box
      ? { action: "PutBox", box: movedBox(editor.box, seconds, semitones, editor.song.duration) }
      : null,
  );
}

// Moves the chosen box, or the selected note, in time; with `endOnly`, only its end.
export function nudge(editor, direction, { endOnly }) {
  const seconds = direction * NUDGE_S;
  if (editor.box && !endOnly) return nudgeBox(editor, seconds, 0);
  editor.edit(() => {
    if (editor.box) return { action: "PutBox", box: { ...editor.box, end_s: editor.box.end_s + seconds } };
    const [note, second] = editor.selection ? editor.song.notesIn(editor.selection) : [];
    if (!note || second) return notify("Choose one note or one box first.") ?? null;
    const [onset, offset] = [Math.max(note.onset + (endOnly ? 0 : seconds), 0), note.offset + seconds];
    if (offset > onset) editor.select([onset, offset]);
    return { action: "PutNote", onset, offset, midi: note.midi, replaces_s: note.onset };
  });
}

export function addNote(editor) {
  const [onset, offset] = editor.selection;
  const { midi, hop } = editor.song.contour;
  const pitches = midi.subarray(onset / hop, offset / hop + 1);
  const pitch =
    medianPitch(pitches) ||
    medianPitch(pitches.map(Math.abs)) ||
    Math.round((editor.view.low + editor.view.high) / 2);
  editor.tool = "notes";
  editor.view.revealPitches([pitch, pitch]);
  editor.edit({ action: "PutNote", onset, offset, midi: pitch });
}

export function mergeNotes(editor) {
  const notes = editor.song.notesIn(editor.selection);
  if (notes.length > 1) editor.select([notes[0].onset, notes.at(-1).offset]);
  editor.edit({ action: "MergeNotes", ...passageOf(editor) });
}

export async function travel(editor, what) {
  const { song, view } = editor;
  const title = song[what];
  if (await song.change(what)) {
    notify(`${what === "undo" ? "Undid" : "Redid"} ${title}.`);
    const isOffScreen = song.changed && (song.changed[1] < view.from || song.changed[0] > view.to);
    if (isOffScreen) view.reveal(...song.changed);
  }
}

export async function toggleDone(editor) {
  const done = !editor.song.choices.done;
  if ((await editor.edit({ action: "MarkDone", done })) && done) {
    notify(`Done. The references are ${editor.song.facts.reference_paths.join(" and ")}.`);
  }
}

export async function startFromOther(editor) {
  const { name } = editor.other;
  if (await editor.edit({ action: "StartFrom", name }))
    notify(`Now correcting a copy of ${name}. Undo brings your work back.`);
}

// Chooses the next option of a menu, as the mouse would.
export function cycle(id) {
  const menu = byId(id);
  const options = [...menu.options].filter((option) => !option.disabled);
  menu.value = options[(options.indexOf(menu.selectedOptions[0]) + 1) % options.length].value;
  menu.dispatchEvent(new Event("change"));
}
