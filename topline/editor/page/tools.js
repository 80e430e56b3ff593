// What a drag does in each tool. A tool looks at a point { x, y, time, midi, shift } and offers a
// gesture: its `cursor`, and what to do on a `click`, on each `move` of a drag, and on the `drop`.

import { clamp, hzToMidi, midiToHz } from "./shared/basics.js";

const GRIP_PX = 6;
const SHORTEST_S = 0.02;
const NARROWEST_SEMITONES = 0.3;
const RESIZE_CURSORS = {
  left: "ew",
  right: "ew",
  top: "ns",
  bottom: "ns",
  lefttop: "nwse",
  rightbottom: "nwse",
};

const onGrid = (time) => Math.round(time * 100) / 100;
const isNear = (one, other) => Math.abs(one - other) <= GRIP_PX;
export const newBoxId = () => Math.floor(Math.random() * 2 ** 31);

// A box moved by seconds and semitones. An open edge stays open.
export function movedBox(box, seconds, semitones, duration) {
  const later = onGrid(clamp(seconds, -box.start_s, duration - box.end_s));
  const moved = (hz) => hz && hz * 2 ** (semitones / 12);
  const [start_s, end_s] = [box.start_s, box.end_s].map((time) => onGrid(time + later));
  return { ...box, start_s, end_s, fmin_hz: moved(box.fmin_hz), fmax_hz: moved(box.fmax_hz) };
}

export function selecting(editor, down) {
  const { selection, scene } = editor;
  const edge = selection?.findIndex((time) => isNear(scene.surface.x(time), down.x)) ?? -1;
  const anchor = edge >= 0 ? selection[1 - edge] : down.shift ? editor.anchorFor(down.time) : down.time;
  const spanTo = ({ time }) => [Math.min(anchor, time), Math.max(anchor, time)].map(onGrid);
  return {
    cursor: edge >= 0 ? "ew-resize" : "text",
    click: () => (down.shift ? editor.select(spanTo(down)) : editor.pointAt(down.time)),
    move: (point) => (editor.selection = spanTo(point)),
    drop: (point) => editor.select(spanTo(point)),
  };
}

function boxGesture(editor, cursor, boxAt, click) {
  return {
    cursor,
    click,
    move(point) {
      editor.draft = { box: boxAt(point) };
      editor.chooseBox(editor.draft.box.id);
    },
    drop: () => editor.submitDraft({ action: "PutBox", box: editor.draft.box }),
  };
}

// The topmost box under a point, with the edges that are within reach.
function boxUnder(editor, { x, y }) {
  const boxes = editor.song.boxes.toSorted(
    (a, b) =>
      (b.id === editor.boxId) - (a.id === editor.boxId) || a.end_s - a.start_s - (b.end_s - b.start_s),
  );
  for (const box of boxes) {
    const edges = editor.scene.rectangleOf(box);
    if (
      x < edges.left - GRIP_PX ||
      x > edges.right + GRIP_PX ||
      y < edges.top - GRIP_PX ||
      y > edges.bottom + GRIP_PX
    )
      continue;
    const across = ["left", "right"].find((edge) => isNear(edges[edge], x)) ?? "";
    return { box, across, upright: ["top", "bottom"].find((edge) => isNear(edges[edge], y)) ?? "" };
  }
  return null;
}

function reshaping(editor, down, { box, across, upright }) {
  const choose = () => editor.pointAt(down.time, box.id);
  if (!across && !upright) {
    const moved = ({ time, midi }) => movedBox(box, time - down.time, midi - down.midi, editor.song.duration);
    return boxGesture(editor, "move", moved, choose);
  }
  const resized = ({ time, midi }) => {
    const edges = {
      left: () => ({ start_s: onGrid(Math.max(Math.min(time, box.end_s - SHORTEST_S), 0)) }),
      right: () => ({ end_s: onGrid(Math.max(time, box.start_s + SHORTEST_S)) }),
      top: () => ({ fmax_hz: midiToHz(Math.max(midi, hzToMidi(box.fmin_hz) + NARROWEST_SEMITONES)) }),
      bottom: () => ({
        fmin_hz: midiToHz(Math.min(midi, hzToMidi(box.fmax_hz ?? Infinity) - NARROWEST_SEMITONES)),
      }),
    };
    return { ...box, ...edges[across]?.(), ...edges[upright]?.() };
  };
  return boxGesture(editor, `${RESIZE_CURSORS[across + upright] ?? "nesw"}-resize`, resized, choose);
}

function selectTool(editor, down) {
  const hit = down.shift ? null : boxUnder(editor, down);
  if (hit && hit.box.id === editor.boxId) return reshaping(editor, down, hit);
  return { ...selecting(editor, down), ...(hit && { click: () => editor.pointAt(down.time, hit.box.id) }) };
}

function boxTool(editor, down) {
  const hit = boxUnder(editor, down);
  if (hit?.box.kind === editor.tool && !down.shift) return reshaping(editor, down, hit);
  const [id, kind] = [newBoxId(), editor.tool];
  const drawn = ({ time, midi }) => {
    const [start_s, low] = [onGrid(Math.min(down.time, time)), Math.min(down.midi, midi)];
    const end_s = onGrid(Math.max(down.time, time, start_s + SHORTEST_S));
    const high = Math.max(down.midi, midi, low + NARROWEST_SEMITONES);
    return { id, kind, start_s, end_s, fmin_hz: midiToHz(low), fmax_hz: midiToHz(high) };
  };
  return boxGesture(editor, "crosshair", drawn, () => editor.pointAt(down.time, hit?.box.id));
}

function pencilTool(editor, down) {
  const { hop } = editor.song.contour;
  const pitches = new Map();
  let last = down;
  return {
    cursor: "crosshair",
    click: () => editor.pointAt(down.time),
    move(point) {
      const [from, to] = [last, point].map(({ time }) => Math.round(time / hop));
      for (let frame = Math.min(from, to); frame <= Math.max(from, to); frame++) {
        const midi =
          from === to ? point.midi : last.midi + ((frame - from) / (to - from)) * (point.midi - last.midi);
        pitches.set(frame, point.shift ? Math.round(midi) : midi);
      }
      last = point;
      const first = Math.min(editor.draft?.line?.first ?? from, from, to);
      const midi = Float32Array.from({ length: pitches.size }, (_, index) => pitches.get(first + index));
      editor.draft = { line: { first, hop, midi } };
    },
    drop() {
      const { first, midi } = editor.draft.line;
      editor.submitDraft({
        action: "Draw",
        start: first,
        hz: Array.from(midi, (each) => Number(midiToHz(each).toFixed(3))),
      });
    },
  };
}

function noteUnder(editor, { x, y, time }) {
  const { surface } = editor.scene;
  const reachS = (GRIP_PX * editor.view.span) / surface.width;
  const reachPx = Math.max((surface.y(0) - surface.y(1)) / 2, GRIP_PX);
  const near = editor.song
    .notesIn([time - reachS, time + reachS])
    .filter(({ midi }) => Math.abs(surface.y(midi) - y) <= reachPx);
  const note = near.find(({ onset, offset }) => onset <= time && time < offset) ?? near[0];
  if (!note) return null;
  const [left, right] = [surface.x(note.onset), surface.x(note.offset)];
  const grip = Math.min(GRIP_PX, (right - left) / 4);
  return { note, edge: x < left + grip ? "onset" : x > right - grip ? "offset" : null };
}

// A drag in empty space draws a note, at the pitch where the drag began.
function drawingNote(editor, down) {
  const move = ({ time }) => {
    const onset = onGrid(Math.min(down.time, time));
    const offset = onGrid(Math.max(down.time, time, onset + SHORTEST_S));
    editor.draft = { note: { onset, offset, midi: Math.round(down.midi) } };
  };
  return { cursor: "crosshair", click: () => editor.pointAt(down.time), move, drop: () => putNote(editor) };
}

function putNote(editor) {
  const { onset, offset, midi, replaces_s } = editor.draft.note;
  editor.select([onset, offset]);
  editor.submitDraft({ action: "PutNote", onset, offset, midi, replaces_s });
}

function noteTool(editor, down) {
  // With Shift, a click extends the selection and a drag starts a new one.
  if (down.shift) return { ...selecting(editor, { ...down, shift: false }), click: selecting(editor, down).click };
  const hit = noteUnder(editor, down);
  if (!hit) return drawingNote(editor, down);
  const { note, edge } = hit;
  const dragged = ({ x, time, midi }) => {
    if (edge === "onset") return { onset: onGrid(Math.max(Math.min(time, note.offset - SHORTEST_S), 0)) };
    if (edge === "offset") return { offset: onGrid(Math.max(time, note.onset + SHORTEST_S)) };
    // A drag that is meant to change the pitch must not disturb the timing.
    const later = isNear(x, down.x) ? 0 : Math.max(onGrid(time - down.time), -note.onset);
    return {
      onset: note.onset + later,
      offset: note.offset + later,
      midi: note.midi + Math.round(midi - down.midi),
    };
  };
  return {
    cursor: edge ? "ew-resize" : "grab",
    click: () => editor.select([note.onset, note.offset], down.time),
    move: (point) => (editor.draft = { note: { ...note, ...dragged(point), replaces_s: note.onset } }),
    drop: () => putNote(editor),
  };
}

const BOX_HINT = "Drag a box or its edges to change it; with Shift, draw another on top.";
export const TOOLS = {
  select: {
    gestureAt: selectTool,
    hint: "Drag to select a passage, or click to move the cursor or choose a box. The wheel scrolls; with Ctrl it zooms.",
  },
  melody: { gestureAt: boxTool, hint: `Draw a box in which the melody sounds throughout. ${BOX_HINT}` },
  range: { gestureAt: boxTool, hint: `Draw a box around the melody; its rests are still found. ${BOX_HINT}` },
  absent: { gestureAt: boxTool, hint: `Draw a box around what is not the melody. ${BOX_HINT}` },
  pencil: { gestureAt: pencilTool, hint: "Drag to draw the contour; with Shift it keeps to semitones." },
  notes: {
    gestureAt: noteTool,
    hint: "Drag a note or its ends, or in empty space to draw one. Shift+drag selects several; S splits and M merges.",
  },
};
