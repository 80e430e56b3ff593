// The strip that shows the whole song. Click or drag on it to go there.

import { BACKGROUND, DOUBT_COLOUR, certaintyColours, themeColour } from "./scene.js";
import { byId } from "./shared/basics.js";
import { PitchCanvas } from "./shared/pitch_canvas.js";

const STRIP_MARGINS = { left: 0, right: 0, top: 0, bottom: 0 };

export class Overview {
  constructor(editor) {
    this.editor = editor;
    this.surface = new PitchCanvas(byId("overview"), STRIP_MARGINS, null);
    this.colours = certaintyColours();
    this.surface.canvas.onpointerdown = (event) => this.drag(event);
  }

  // Call this when the song or the window's size has changed.
  forget() {
    this.backdrop = null;
  }

  draw() {
    const { surface } = this;
    const { song, view, listener } = this.editor;
    if (this.backdrop) surface.pen.drawImage(this.backdrop, 0, 0, surface.width, surface.height);
    else this.drawSong(song);
    surface.shade("#00000060", 0, view.from);
    surface.shade("#00000060", view.to, song.duration);
    Object.assign(surface.pen, { strokeStyle: "#dfe6f2", lineWidth: 1 });
    surface.pen.strokeRect(
      surface.x(view.from) + 0.5,
      0.5,
      surface.x(view.to) - surface.x(view.from) - 1,
      surface.height - 1,
    );
    surface.shade("#fff", listener.position, listener.position);
  }

  drawSong(song) {
    const { surface, colours } = this;
    const [low, high] = this.editor.view.melodyRange(0, song.duration) ?? [48, 76];
    surface.view = { from: 0, to: song.duration, low: low - 4, high: high + 6 };
    surface.clear(BACKGROUND);
    surface.shade("#ffffff0c", 0, song.duration);
    for (const box of song.boxes) surface.shade(`${themeColour(box.kind)}50`, box.start_s, box.end_s);
    for (const [frame, x] of surface.framesInView(song.contour)) {
      const midi = song.contour.midi[frame];
      if (midi > 0) surface.fill(colours[song.certainty[frame]], x, surface.y(midi), 1, 1.5);
    }
    for (const [start, end] of song.doubtful) {
      surface.fill(DOUBT_COLOUR, surface.x(start), 0, Math.max(surface.x(end) - surface.x(start), 1), 3);
    }
    this.backdrop = new OffscreenCanvas(surface.canvas.width, surface.canvas.height);
    this.backdrop.getContext("2d").drawImage(surface.canvas, 0, 0);
  }

  drag(down) {
    const { canvas } = this.surface;
    const { view } = this.editor;
    const time = this.surface.timeAt(down.offsetX);
    const grip = time >= view.from && time <= view.to ? time - view.from : view.span / 2;
    canvas.setPointerCapture(down.pointerId);
    canvas.onpointermove = (move) => view.showTimes(this.surface.timeAt(move.offsetX) - grip, view.span);
    canvas.onlostpointercapture = () => (canvas.onpointermove = null);
    canvas.onpointermove(down);
  }
}
