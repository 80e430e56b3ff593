// Draws the editor's main view. The cursor and the selection have a canvas of their own on top.

import { clockText, noteName } from "./messages.js";
import { blend, byId, hzToMidi } from "./shared/basics.js";
import { PitchCanvas } from "./shared/pitch_canvas.js";
import { Tiles } from "./tiles.js";

export const MARGINS = { left: 58, right: 0, top: 22, bottom: 0 };
export const BACKGROUND = "#0c1016";
export const DOUBT_COLOUR = "#ff9632";
const NOTE_COLOUR = "#f2f5fa";
const TEXT = "#aab4c4";
const OTHER_COLOUR = "#e58cff";
const BLACK_KEYS = [1, 3, 6, 8, 10];
const [CERTAIN, BY_HAND] = [250, 255];
const CERTAINTY_STOPS = [
  [255, 60, 80],
  [255, 60, 80],
  [255, 150, 50],
  [255, 230, 120],
];
const CERTAINTY_SHADES = 8;

export const themeColour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

// The colour for each byte of `Song.certainty`.
export function certaintyColours() {
  const shadeOf = (byte) => Math.round(Math.min(byte / CERTAIN, 1) * CERTAINTY_SHADES) / CERTAINTY_SHADES;
  const colours = Array.from({ length: 256 }, (_, byte) => `rgb(${blend(CERTAINTY_STOPS, shadeOf(byte))})`);
  return colours.with(BY_HAND, themeColour("hand"));
}

export class Scene {
  constructor(editor) {
    this.editor = editor;
    this.surface = new PitchCanvas(byId("scene"), MARGINS, editor.view, { alpha: false });
    this.marks = new PitchCanvas(byId("marks"), MARGINS, editor.view);
    this.tiles = new Tiles(editor.song, () => editor.redraw());
    this.colours = certaintyColours();
    this.surface.clear(BACKGROUND);
  }

  draw() {
    const { surface, editor } = this;
    surface.clear(BACKGROUND);
    surface.clipped(() => {
      surface.canvas.ariaBusy = !this.tiles.draw(surface, editor.picture);
      this.drawGrid();
      this.drawNotes();
      for (const box of editor.song.boxes) if (box.id !== editor.draft?.box?.id) this.drawBox(box);
      if (editor.draft?.box) this.drawBox(editor.draft.box);
      this.drawContours();
    });
    this.drawRuler();
    this.drawPiano();
  }

  drawMarks() {
    const { marks } = this;
    const { selection, listener } = this.editor;
    marks.clear();
    marks.clipped(() => {
      if (selection) {
        marks.shade("#ffffff17", ...selection);
        for (const edge of selection) marks.shade("#ffffff70", edge, edge);
      }
      marks.shade("#fff", listener.position, listener.position);
    });
  }

  // The edges of a box on screen. An open top or bottom lies just outside the plot.
  rectangleOf({ start_s, end_s, fmin_hz, fmax_hz }) {
    const { surface } = this;
    const [above, below] = [surface.top - 20, surface.top + surface.height + 20];
    return {
      left: surface.x(start_s),
      right: surface.x(end_s),
      top: fmax_hz === null ? above : surface.y(hzToMidi(fmax_hz)),
      bottom: fmin_hz ? surface.y(hzToMidi(fmin_hz)) : below,
    };
  }

  drawGrid() {
    const { surface } = this;
    const { view, bars } = this.editor;
    for (let midi = 12 * Math.ceil(view.low / 12); midi < view.high + 1; midi += 12) {
      surface.fill("#ffffff1c", surface.left, Math.round(surface.y(midi - 0.5)), surface.width, 1);
    }
    for (const { x, isDownbeat } of bars.inView(surface)) {
      surface.fill(isDownbeat ? "#ffffff45" : "#ffffff12", Math.round(x), surface.top, 1, surface.height);
    }
  }

  drawNotes() {
    const { surface } = this;
    const { song, view, selection, draft, tool } = this.editor;
    const isEditing = tool === "notes";
    const chosen = new Set(isEditing && selection ? song.notesIn(selection) : []);
    const notes = song.notesIn([view.from, view.to]).filter((note) => note.onset !== draft?.note?.replaces_s);
    if (draft?.note) chosen.add(draft.note) && notes.push(draft.note);
    const height = surface.y(0) - surface.y(1);
    const [selected, hand] = [themeColour("melody"), themeColour("hand")];
    const paths = new Map([NOTE_COLOUR, DOUBT_COLOUR, hand, selected].map((colour) => [colour, new Path2D()]));
    for (const note of notes) {
      const [left, top] = [surface.x(note.onset), surface.y(note.midi + 0.5)];
      const width = surface.x(note.offset) - left;
      const own = note.byHand ? hand : note.isDoubtful ? DOUBT_COLOUR : NOTE_COLOUR;
      const colour = chosen.has(note) ? selected : own;
      if (width > 3) paths.get(colour).roundRect(left + 1, top, width - 2, height, 2);
      else surface.fill(`${colour}a0`, left, top, Math.max(width, 1), height);
      if (isEditing && width > 26) this.writeOutlined(noteName(note.midi), left + 2, top - 8);
    }
    // The dark fill and halo show against bright partials, and the light outline against the rest.
    for (const path of paths.values()) this.paint(path, "#0c1016b8", "#000000c0", 4);
    for (const [colour, path] of paths) this.paint(path, `${colour}${isEditing ? "48" : "28"}`, colour, 1.5);
  }

  writeOutlined(text, x, y) {
    const pen = Object.assign(this.surface.pen, { strokeStyle: "#000", lineWidth: 3, textAlign: "left" });
    pen.strokeText(text, x, y);
    this.surface.write(text, "#fff", x, y);
  }

  drawBox(box) {
    const { surface, editor } = this;
    const { left, right, top, bottom } = this.rectangleOf(box);
    if (right < surface.left || left > surface.left + surface.width) return;
    const [colour, isChosen] = [themeColour(box.kind), box.id === editor.boxId];
    const path = new Path2D();
    path.rect(left, top, right - left, bottom - top);
    this.paint(path, `${colour}${isChosen ? "26" : "16"}`, colour, isChosen ? 2 : 1);
    if (right - left > 46)
      surface.write(box.kind, colour, Math.max(left, surface.left) + 5, Math.max(top, surface.top) + 10);
    if (!isChosen) return;
    for (const x of [left, right]) for (const y of [top, bottom]) surface.fill(colour, x - 3, y - 3, 6, 6);
  }

  drawContours() {
    const { surface, colours } = this;
    const { song, other, candidates, draft, view } = this.editor;
    const isClose = view.span < 60;
    if (other.contour)
      surface.drawContour(other.contour, { colour: `${OTHER_COLOUR}a0`, width: isClose ? 7 : 4 });
    surface.drawContour(song.contour, {
      colour: (frame) => colours[song.certainty[frame]],
      width: isClose ? 2.2 : 1.4,
      outline: isClose ? "#000000a0" : null,
    });
    for (const line of candidates.lines) surface.drawContour(line, { colour: "#ffffff70", width: 1.2 });
    const proposed = draft?.line ?? candidates.chosen;
    if (proposed) surface.drawContour(proposed, { colour: colours[BY_HAND], width: 3, outline: "#000" });
  }

  paint(path, fillStyle, strokeStyle, lineWidth) {
    const pen = Object.assign(this.surface.pen, { fillStyle, strokeStyle, lineWidth });
    pen.fill(path);
    pen.stroke(path);
  }

  drawRuler() {
    const { surface } = this;
    const { song, view, bars } = this.editor;
    surface.fill("#121720", 0, 0, surface.left + surface.width, surface.top);
    for (const [x, time, places] of surface.ticks()) {
      surface.fill("#4a566b", Math.round(x), 4, 1, surface.top - 4);
      surface.write(clockText(time, places), TEXT, x + 4, 10);
    }
    for (const [start, end] of song.doubtful) {
      if (end < view.from || start > view.to) continue;
      surface.fill(
        DOUBT_COLOUR,
        surface.x(start),
        surface.top - 3,
        Math.max(surface.x(end) - surface.x(start), 1),
        3,
      );
    }
    for (const { x, label } of bars.inView(surface)) {
      if (label) surface.write(label, "#7d8aa0", x + 4, surface.top + surface.height - 9);
    }
  }

  drawPiano() {
    const { surface } = this;
    const { view } = this.editor;
    const [width, height] = [surface.left - 1, surface.y(0) - surface.y(1)];
    surface.fill("#d5dae3", 0, surface.top, width, surface.height);
    const keys = Array.from({ length: view.high - view.low + 3 }, (_, key) => Math.floor(view.low) + key);
    for (const midi of keys) {
      const isBlack = BLACK_KEYS.includes(midi % 12);
      if (isBlack) surface.fill("#1b222d", 0, surface.y(midi + 0.5), width * 0.52, height);
      if (isBlack || [0, 5].includes(midi % 12)) {
        surface.fill(
          "#8b94a5",
          isBlack ? width * 0.52 : 0,
          Math.round(surface.y(isBlack ? midi : midi - 0.5)),
          isBlack ? width * 0.48 : width,
          1,
        );
      }
    }
    for (const midi of keys) {
      if (midi % 12 && (height < 14 || BLACK_KEYS.includes(midi % 12))) continue;
      surface.write(noteName(midi), midi % 12 ? "#6b7588" : "#11151c", width - 3, surface.y(midi), "right");
    }
    surface.fill("#121720", 0, 0, surface.left, surface.top);
  }
}
