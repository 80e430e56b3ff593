// A canvas with time across and pitch upwards. The report and the editor share it.

import { clamp } from "./basics.js";

const LEAP_SEMITONES = 2.5;
const TICK_STEPS_S = [0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800];
const TICK_SPACING_PX = 70;

export class PitchCanvas {
  // `margins` are pixels around the plot. `view` has `from` and `to` in seconds, and `low` and
  // `high` as MIDI numbers.
  constructor(canvas, margins, view, options = {}) {
    Object.assign(this, { canvas, margins, view, pen: canvas.getContext("2d", options) });
  }

  // Matches the canvas to its size on the page, and fills it with a colour or else clears it.
  clear(colour) {
    const { canvas, margins, pen } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    Object.assign(this, { left: margins.left, top: margins.top });
    this.width = Math.max(width - margins.left - margins.right, 1);
    this.height = Math.max(height - margins.top - margins.bottom, 1);
    const pixels = [width, height].map((size) => Math.max(Math.round(size * devicePixelRatio), 1));
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.font = "11px system-ui, sans-serif";
    pen.textBaseline = "middle";
    if (colour) this.fill(colour, 0, 0, width, height);
  }

  x(time) {
    return this.left + ((time - this.view.from) / (this.view.to - this.view.from)) * this.width;
  }

  y(midi) {
    return this.top + ((this.view.high - midi) / (this.view.high - this.view.low)) * this.height;
  }

  timeAt(x) {
    return this.view.from + clamp((x - this.left) / this.width, 0, 1) * (this.view.to - this.view.from);
  }

  midiAt(y) {
    return this.view.high - clamp((y - this.top) / this.height, 0, 1) * (this.view.high - this.view.low);
  }

  fill(colour, x, y, width, height) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(x, y, width, height);
  }

  write(text, colour, x, y, align = "left", maxWidth = undefined) {
    Object.assign(this.pen, { fillStyle: colour, textAlign: align });
    this.pen.fillText(text, x, y, maxWidth);
  }

  // Colours the plot's whole height between two times. Equal times give a line.
  shade(colour, start, end) {
    this.fill(colour, this.x(start), this.top, this.x(end) - this.x(start) || 1, this.height);
  }

  // Calls `draw`, and keeps what it draws inside the plot.
  clipped(draw) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(this.left, this.top, this.width, this.height);
    this.pen.clip();
    draw();
    this.pen.restore();
  }

  // The time axis's ticks, as [x, seconds, decimal places]. `origin` is added to their labels.
  *ticks(origin = 0) {
    const { from, to } = this.view;
    const step = TICK_STEPS_S.find((s) => (to - from) / s < this.width / TICK_SPACING_PX) ?? 3600;
    for (let tick = Math.ceil((origin + from) / step); tick * step < origin + to; tick++) {
      yield [this.x(tick * step - origin), tick * step, step < 0.1 ? 2 : step < 1 ? 1 : 0];
    }
  }

  // The frames of a contour that are in view, as [index, x], decimated to a few per pixel.
  *framesInView({ midi, hop, first = 0 }) {
    const { from, to } = this.view;
    const stride = Math.max(Math.floor((to - from) / hop / this.width / 2), 1);
    const start = Math.max(stride * Math.floor((from / hop - first) / stride), 0);
    const last = Math.min(midi.length - 1, Math.ceil(to / hop) - first);
    for (let index = start; index <= last; index += stride) yield [index, this.x((first + index) * hop)];
  }

  // A contour has a `midi` number every `hop` seconds from frame `first`: negative for the pitch
  // guess of an unvoiced frame, which is dotted in the colour `guesses`. `colour` may be a function
  // of the frame's index.
  drawContour(contour, { colour, width, guesses = null, outline = null }) {
    const pen = this.pen;
    const paths = new Map();
    let previous = { midi: 0 };
    pen.fillStyle = guesses;
    for (const [index, x] of this.framesInView(contour)) {
      const midi = contour.midi[index];
      const y = this.y(Math.abs(midi));
      const shade = midi > 0 ? (colour.call ? colour(index) : colour) : null;
      if (guesses && midi < 0 && index % 4 === 0) pen.fillRect(x - 0.6, y - 0.6, 1.2, 1.2);
      if (shade) {
        const path = paths.get(shade) ?? paths.set(shade, new Path2D()).get(shade);
        if (!(previous.midi > 0) || Math.abs(midi - previous.midi) > LEAP_SEMITONES) path.moveTo(x - 0.1, y);
        else if (shade !== previous.shade) path.moveTo(previous.x, previous.y);
        path.lineTo(x, y);
      }
      previous = { midi, x, y, shade };
    }
    pen.lineCap = pen.lineJoin = "round";
    const stroke = (path, strokeStyle, lineWidth) =>
      Object.assign(pen, { strokeStyle, lineWidth }).stroke(path);
    if (outline) for (const path of paths.values()) stroke(path, outline, width + 2);
    for (const [shade, path] of paths) stroke(path, shade, width);
  }
}
