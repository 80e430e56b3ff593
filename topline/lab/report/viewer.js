// One clip: which contours are shown, what is playing, and the cursor and zoom.

const REFERENCE_COLOURS = ["#ffffff", "#ffe9a8", "#b8f0e4", "#d9ccff"];
const SHORTEST_DRAG_PX = 6;

function formatScore(score) {
  return score === null ? "-" : score.toFixed(1);
}

class Viewer {
  constructor(report) {
    this.report = report;
    this.plot = new Plot(byId("plot"), report.tolerance);
    this.player = new Player(() => this.rewind());
    this.shownSystems = new Set([0]);
    this.song = { contour: null, button: byId("play"), caption: "Play the song" };
    this.playing = null;

    byId("play").onclick = () => this.toggle(this.song);
    byId("with-song").onchange = () => this.moveCursor(this.position);
    byId("zoom-out").onclick = () => this.zoom(0, this.scene.clip.length);
    byId("plot").onpointerdown = (event) => this.drag(event);
    addEventListener("resize", () => this.draw());
  }

  get position() {
    return this.player.position ?? this.cursor;
  }

  // Shows a clip. Given a system's index, that system replaces the others on the plot.
  async show(clip, system, measure) {
    if (system !== null) this.shownSystems = new Set([system]);
    this.pause();
    const same = this.scene?.clip === clip;
    const picture = Object.assign(new Image(), { src: clip.picture });
    const tracks = this.tracksOf(clip, measure);
    if (!same) this.cursor = 0;
    this.scene = { from: 0, to: clip.length, ...(same ? this.scene : {}), clip, picture, tracks };

    byId("clip-name").textContent = clip.name;
    byId("clip-facts").textContent = this.factsOf(clip);
    byId("play").disabled = byId("with-song").disabled = !clip.audio;
    byId("tracks").replaceChildren(...tracks.map((track) => this.cardOf(track)));
    await picture.decode();
    this.draw();
  }

  factsOf({ category, duration, start, length, audio }) {
    const facts = [category, `${duration.toFixed(1)} s`];
    if (length < duration - 0.1) {
      facts.push(`its hardest part, ${start.toFixed(0)}–${(start + length).toFixed(0)} s`);
    }
    if (!audio) facts.push("song left out to keep the page small");
    return facts.join(" · ");
  }

  tracksOf(clip, measure) {
    const unpack = (base64) => ({
      midi: Float32Array.from(new Int16Array(bytesOf(base64).buffer), (cents) => cents / 100),
      hop: clip.hop,
    });
    const contours = new Map(clip.contours);
    const references = clip.references.map(([name, packed], index) => ({
      label: clip.references.length > 1 ? name : "reference",
      colour: REFERENCE_COLOURS[index % REFERENCE_COLOURS.length],
      contour: unpack(packed),
      isReference: true,
      shown: index === 0,
    }));
    const systems = this.report.systems.flatMap(({ label, colour }, index) => {
      if (!contours.has(label)) return [];
      const score = formatScore(clip.scores[index][measure]);
      const shown = this.shownSystems.has(index);
      return { label, colour, index, score, shown, contour: unpack(contours.get(label)) };
    });
    return [...references, ...systems];
  }

  cardOf(track) {
    const checkbox = element("input", { type: "checkbox", checked: track.shown });
    checkbox.onchange = () => {
      track.shown = checkbox.checked;
      if (!track.isReference) this.shownSystems[track.shown ? "add" : "delete"](track.index);
      this.draw();
    };
    track.caption = "Listen";
    track.button = element("button", {}, track.caption);
    track.button.onclick = () => {
      if (!track.shown) checkbox.click();
      this.toggle(track);
    };
    const swatch = element("span", { className: "swatch", style: `--colour: ${track.colour}` });
    const name = element("span", { className: "name", title: track.label }, track.label);
    return element("div", {}, element("label", {}, checkbox, swatch, name), track.score ?? "", track.button);
  }

  draw() {
    const { clip, picture, from, to } = this.scene;
    if (!picture.complete) return;
    byId("zoom-out").disabled = to - from >= clip.length;
    this.plot.draw(this.scene);
    this.plot.mark(this.position, this.position);
  }

  // Switching tracks keeps the playback position, so that they can be compared by ear.
  toggle(track) {
    const wasPlaying = this.playing;
    this.pause();
    if (track !== wasPlaying) this.play(track);
  }

  play(track) {
    this.playing = track;
    track.button.textContent = "Pause";
    track.button.setAttribute("aria-pressed", true);
    const { clip, from, to } = this.scene;
    if (this.cursor >= to) this.cursor = from;
    const withSong = track === this.song || byId("with-song").checked;
    this.player.play(clip, track.contour, withSong, this.cursor, to);
    this.followPlayback();
  }

  followPlayback() {
    cancelAnimationFrame(this.animation);
    this.plot.mark(this.position, this.position);
    if (this.playing) this.animation = requestAnimationFrame(() => this.followPlayback());
  }

  pause() {
    if (!this.playing) return;
    this.cursor = this.position;
    this.player.stop();
    this.playing.button.textContent = this.playing.caption;
    this.playing.button.removeAttribute("aria-pressed");
    this.playing = null;
  }

  rewind() {
    this.pause();
    this.moveCursor(this.scene.from);
  }

  moveCursor(time) {
    const track = this.playing;
    this.pause();
    this.cursor = time;
    this.plot.mark(time, time);
    if (track) this.play(track);
  }

  zoom(from, to) {
    Object.assign(this.scene, { from, to });
    this.draw();
    this.moveCursor(from);
  }

  drag(down) {
    const { surface } = this.plot;
    const { canvas } = surface;
    const start = surface.timeAt(down.offsetX);
    canvas.setPointerCapture(down.pointerId);
    canvas.onpointermove = (move) => this.plot.mark(start, surface.timeAt(move.offsetX));
    canvas.onlostpointercapture = () => (canvas.onpointermove = canvas.onpointerup = null);
    canvas.onpointerup = (up) => {
      const end = surface.timeAt(up.offsetX);
      if (Math.abs(surface.x(end) - surface.x(start)) < SHORTEST_DRAG_PX) this.moveCursor(start);
      else this.zoom(Math.min(start, end), Math.max(start, end));
    };
  }
}
