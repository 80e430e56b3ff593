// Draws contours over a spectrogram, with a strip of errors under it for each system shown.

const PLOT = { left: 74, right: 10, top: 8, height: 360, axis: 22, strip: 15 };
const PLOT_BACKGROUND = "#0c1016";
const PLOT_TEXT = "#aab4c4";
const PICTURE_TINT = "#6683b0";
// A voiced frame counts as a false alarm only this far from every sung span.
const SUNG_MARGIN_S = 1;

function errorKind(truth, estimate, toleranceCents) {
  if (truth <= 0) return estimate > 0 ? "false_alarm_frames" : null;
  if (estimate <= 0) return "missed_frames";
  const distance = Math.round(100 * Math.abs(truth - estimate));
  if (distance < toleranceCents) return null;
  const offOctave = Math.abs(distance - 1200 * Math.round(distance / 1200));
  return offOctave < toleranceCents ? "octave_errors" : "other_pitch_errors";
}

function spanErrorKind(sung, time, estimate) {
  const isNear = (margin) => sung.some(([start, end]) => start - margin <= time && time <= end + margin);
  if (estimate > 0) return isNear(SUNG_MARGIN_S) ? null : "false_alarm_frames";
  return isNear(0) ? "missed_frames" : null;
}

class Plot {
  constructor(canvas, tolerance) {
    this.surface = new PitchCanvas(canvas, { ...PLOT }, null, { willReadFrequently: true });
    this.tolerance = tolerance;
  }

  // `scene` has the clip, its picture, its tracks, and the seconds in view (`from`, `to`).
  draw(scene) {
    this.scene = scene;
    const { surface } = this;
    const { clip, from, to } = scene;
    const shown = scene.tracks.filter((track) => track.shown);
    const systems = shown.filter((track) => !track.isReference);
    surface.view = { from, to, low: clip.low, high: clip.high };
    surface.margins.bottom = PLOT.axis + PLOT.strip * systems.length + 4;
    surface.canvas.style.height = `${PLOT.top + PLOT.height + surface.margins.bottom}px`;
    surface.clear(PLOT_BACKGROUND);
    this.drawAxes();
    systems.forEach((track, row) => this.drawErrors(track, row));
    surface.clipped(() => {
      this.drawPicture();
      for (const [start, end] of clip.sung ?? []) surface.shade("#ffffff26", start, end);
      for (const { contour, colour, isReference } of shown) {
        surface.pen.globalAlpha = isReference ? 0.75 : 1;
        surface.drawContour(contour, { colour, guesses: colour, width: isReference ? 7 : 2.5 });
      }
    });
    this.backdrop = surface.pen.getImageData(0, 0, surface.canvas.width, surface.canvas.height);
  }

  // Shades the seconds from `start` to `end` over the last drawing; equal times give a cursor.
  mark(start, end) {
    if (!this.backdrop) return;
    this.surface.pen.putImageData(this.backdrop, 0, 0);
    this.surface.shade(start === end ? "#fff" : "#ffffff38", start, end);
  }

  drawAxes() {
    const { surface } = this;
    const { low, high, start } = this.scene.clip;
    for (let midi = 12 * Math.ceil(low / 12); midi <= high; midi += 12) {
      const name = `C${midi / 12 - 1} ${Math.round(midiToHz(midi))} Hz`;
      surface.write(name, PLOT_TEXT, PLOT.left - 6, surface.y(midi), "right");
    }
    for (const [x, time, places] of surface.ticks(start)) {
      surface.write(
        `${time.toFixed(places)} s`,
        PLOT_TEXT,
        x,
        PLOT.top + PLOT.height + PLOT.axis / 2,
        "center",
      );
    }
  }

  drawPicture() {
    const { surface, scene } = this;
    const width = surface.x(scene.clip.length) - surface.x(0);
    surface.pen.drawImage(scene.picture, surface.x(0), PLOT.top, width, PLOT.height);
    // The picture is grey; a tint sets it apart from the white reference.
    surface.pen.globalCompositeOperation = "multiply";
    surface.shade(PICTURE_TINT, scene.from, scene.to);
    surface.pen.globalCompositeOperation = "source-over";
  }

  drawErrors({ label, contour, colour }, row) {
    const { surface } = this;
    const { clip, tracks } = this.scene;
    const top = PLOT.top + PLOT.height + PLOT.axis + row * PLOT.strip;
    const references = tracks.filter((track) => track.isReference);
    const truth = (references.find((track) => track.shown) ?? references[0])?.contour.midi;
    const frameWidth = Math.max(surface.x(clip.hop) - surface.x(0), 0.5);
    const strips = new Map();
    for (const [frame, x] of surface.framesInView(contour)) {
      const kind = clip.sung
        ? spanErrorKind(clip.sung, frame * clip.hop, contour.midi[frame])
        : truth && errorKind(truth[frame], contour.midi[frame], this.tolerance);
      if (kind && !strips.has(kind)) strips.set(kind, new Path2D());
      if (kind)
        strips.get(kind).rect(Math.max(x - frameWidth / 2, PLOT.left), top, frameWidth, PLOT.strip - 4);
    }
    surface.fill("#1b222d", PLOT.left, top, surface.width, PLOT.strip - 4);
    for (const [kind, strip] of strips) {
      surface.pen.fillStyle = getComputedStyle(surface.canvas).getPropertyValue(`--${kind}`);
      surface.pen.fill(strip);
    }
    const name = label.length > 11 ? `${label.slice(0, 10)}…` : label;
    surface.write(name, colour, PLOT.left - 6, top + 6, "right", PLOT.left - 8);
  }
}
