// Draws contours over a spectrogram, with a strip of errors under it for each system shown.

const PLOT = { left: 74, right: 10, top: 8, height: 360, axis: 22, strip: 15 };
const PLOT_BACKGROUND = "#0c1016";
const PLOT_TEXT = "#aab4c4";
const PICTURE_TINT = "#6683b0";
const LEAP_CENTS = 250;

function errorKind(truth, estimate, tolerance) {
  if (truth <= 0) return estimate > 0 ? "false_alarm_frames" : null;
  if (estimate <= 0) return "missed_frames";
  const distance = Math.abs(truth - estimate);
  if (distance < tolerance) return null;
  const offOctave = Math.abs(distance - 1200 * Math.round(distance / 1200));
  return offOctave < tolerance ? "octave_errors" : "other_pitch_errors";
}

class Plot {
  constructor(canvas, tolerance) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d", { willReadFrequently: true });
    this.tolerance = tolerance;
  }

  // `scene` has the clip, its picture, its tracks, and the seconds in view (`from`, `to`).
  draw(scene) {
    this.scene = scene;
    const shown = scene.tracks.filter((track) => track.shown);
    const systems = shown.filter((track) => !track.isReference);
    this.clear(PLOT.top + PLOT.height + PLOT.axis + PLOT.strip * systems.length + 4);
    this.drawAxes();
    systems.forEach((track, row) => this.drawErrors(track, row));

    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(PLOT.left, PLOT.top, this.width, PLOT.height);
    this.pen.clip();
    this.drawPicture();
    for (const track of shown) this.drawContour(track);
    this.pen.restore();
    this.backdrop = this.pen.getImageData(0, 0, this.canvas.width, this.canvas.height);
  }

  // Shades the seconds from `start` to `end` over the last drawing; equal times give a cursor.
  mark(start, end) {
    if (!this.backdrop) return;
    this.pen.putImageData(this.backdrop, 0, 0);
    this.pen.fillStyle = start === end ? "#fff" : "#ffffff38";
    this.pen.fillRect(this.x(start), PLOT.top, this.x(end) - this.x(start) || 1, PLOT.height);
  }

  timeAt(event) {
    const { from, to } = this.scene;
    const share = (event.offsetX - PLOT.left) / this.width;
    return from + Math.min(1, Math.max(0, share)) * (to - from);
  }

  x(time) {
    return PLOT.left + ((time - this.scene.from) / (this.scene.to - this.scene.from)) * this.width;
  }

  y(midi) {
    const { low, high } = this.scene.clip;
    return PLOT.top + ((high - midi) / (high - low)) * PLOT.height;
  }

  clear(height) {
    const width = Math.max(this.canvas.clientWidth, 2 * PLOT.left);
    this.width = width - PLOT.left - PLOT.right;
    this.canvas.style.height = `${height}px`;
    this.canvas.width = width * devicePixelRatio;
    this.canvas.height = height * devicePixelRatio;
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.fillStyle = PLOT_BACKGROUND;
    this.pen.fillRect(0, 0, width, height);
    this.pen.font = "11px system-ui, sans-serif";
    this.pen.textBaseline = "middle";
  }

  drawAxes() {
    const { clip, from, to } = this.scene;
    this.pen.fillStyle = PLOT_TEXT;
    this.pen.textAlign = "right";
    for (let midi = 12 * Math.ceil(clip.low / 12); midi <= clip.high; midi += 12) {
      this.pen.fillText(`C${midi / 12 - 1} ${Math.round(midiToHz(midi))} Hz`, PLOT.left - 6, this.y(midi));
    }
    this.pen.textAlign = "center";
    const step = [0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60].find((s) => (to - from) / s < this.width / 60) ?? 120;
    for (let tick = Math.ceil((clip.start + from) / step); tick * step < clip.start + to; tick++) {
      const text = `${(tick * step).toFixed(step < 1 ? 1 : 0)} s`;
      this.pen.fillText(text, this.x(tick * step - clip.start), PLOT.top + PLOT.height + PLOT.axis / 2);
    }
  }

  drawPicture() {
    const width = this.x(this.scene.clip.length) - this.x(0);
    this.pen.drawImage(this.scene.picture, this.x(0), PLOT.top, width, PLOT.height);
    // The picture is grey; a tint sets it apart from the white reference.
    this.pen.globalCompositeOperation = "multiply";
    this.pen.fillStyle = PICTURE_TINT;
    this.pen.fillRect(PLOT.left, PLOT.top, this.width, PLOT.height);
    this.pen.globalCompositeOperation = "source-over";
  }

  *framesInView(contour) {
    const { clip, from, to } = this.scene;
    const last = Math.min(contour.length - 1, Math.ceil(to / clip.hop));
    for (let frame = Math.floor(from / clip.hop); frame <= last; frame++) {
      yield [frame, this.x(frame * clip.hop)];
    }
  }

  drawContour({ contour, colour, isReference }) {
    const pen = this.pen;
    pen.fillStyle = pen.strokeStyle = colour;
    pen.lineWidth = isReference ? 7 : 2.5;
    pen.lineCap = pen.lineJoin = "round";
    pen.globalAlpha = isReference ? 0.75 : 1;
    pen.beginPath();
    let previous = 0;
    for (const [frame, x] of this.framesInView(contour)) {
      const value = contour[frame];
      const y = this.y(Math.abs(value) / 100);
      if (value < 0 && frame % 4 === 0) pen.fillRect(x - 0.6, y - 0.6, 1.2, 1.2);
      if (value > 0 && (previous <= 0 || Math.abs(value - previous) > LEAP_CENTS)) pen.moveTo(x - 0.1, y);
      if (value > 0) pen.lineTo(x, y);
      previous = value;
    }
    pen.stroke();
  }

  drawErrors({ label, contour, colour }, row) {
    const top = PLOT.top + PLOT.height + PLOT.axis + row * PLOT.strip;
    const references = this.scene.tracks.filter((track) => track.isReference);
    const truth = (references.find((track) => track.shown) ?? references[0]).contour;
    const frameWidth = this.x(this.scene.clip.hop) - this.x(0);
    const strips = new Map();
    for (const [frame, x] of this.framesInView(contour)) {
      const kind = errorKind(truth[frame], contour[frame], this.tolerance);
      if (kind && !strips.has(kind)) strips.set(kind, new Path2D());
      if (kind) strips.get(kind).rect(Math.max(x - frameWidth / 2, PLOT.left), top, frameWidth, PLOT.strip - 4);
    }
    this.pen.fillStyle = "#1b222d";
    this.pen.fillRect(PLOT.left, top, this.width, PLOT.strip - 4);
    for (const [kind, strip] of strips) {
      this.pen.fillStyle = getComputedStyle(this.canvas).getPropertyValue(`--${kind}`);
      this.pen.fill(strip);
    }
    this.pen.fillStyle = colour;
    this.pen.textAlign = "right";
    const name = label.length > 11 ? `${label.slice(0, 10)}…` : label;
    this.pen.fillText(name, PLOT.left - 6, top + 6, PLOT.left - 8);
  }
}
