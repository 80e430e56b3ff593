// Optional overlays on the contour: candidate lines, another melody, and bar lines.

import { notify } from "./messages.js";
import { post } from "./server.js";
import { hzOf, signedMidi } from "./song.js";
import { pitchRange } from "./view.js";

const BEAT_SPACING_PX = 14;
const BAR_LABEL_SPACING_PX = 36;
const BARS_DELAY_MS = 300;

// A layer shows the answer to its latest request only.
class Layer {
  constructor(editor) {
    this.editor = editor;
    this.clear();
  }

  clear() {
    this.latest = null;
  }

  // Resolves to null if the request failed, or is no longer wanted.
  async ask(what, request) {
    this.latest = request;
    try {
      const answer = await post(`${this.editor.song.path}/${what}`, request);
      return this.latest === request ? answer : null;
    } catch (error) {
      if (this.latest === request) this.clear();
      notify(error.message, { lasting: error.status !== 400 });
      return null;
    } finally {
      setTimeout(() => this.editor.refresh());
    }
  }
}

export class Candidates extends Layer {
  clear() {
    super.clear();
    Object.assign(this, { lines: [], chosen: null });
  }

  async find([start_s, end_s]) {
    const { song, other } = this.editor;
    await song.queue;
    const answer = await this.ask("candidates", { start_s, end_s, compared: other.contour ? other.name : "" });
    if (!answer) return;
    this.lines = answer.lines.map(({ name, hz: packed }) => {
      const hz = hzOf(packed);
      return { name, hz, midi: signedMidi(hz), first: answer.start, hop: song.contour.hop };
    });
    if (this.lines.length) this.choose(this.lines[0]);
    else notify("There is no other line here. Draw a box, or use the pencil.");
  }

  choose(line) {
    this.chosen = line;
    this.editor.view.revealPitches(pitchRange(line.midi));
  }

  step(by) {
    this.choose(this.lines.at((this.lines.indexOf(this.chosen) + by) % this.lines.length));
  }
}

export class OtherMelody extends Layer {
  clear() {
    super.clear();
    Object.assign(this, { name: "", contour: null });
  }

  async show(name) {
    this.clear();
    if (!name) return;
    this.name = name;
    const { song } = this.editor;
    if (song.facts.systems.includes(name)) notify(`Running ${name}; its melody will appear in violet.`);
    const answer = await this.ask("other", { name });
    if (!answer) return;
    for (const notice of answer.notices) notify(notice, { lasting: true });
    this.contour = { midi: signedMidi(hzOf(answer.hz)), hop: song.contour.hop };
  }
}

export class Bars extends Layer {
  clear() {
    super.clear();
    Object.assign(this, { isOn: false, beats: [], summary: "", grid: {} });
  }

  async show() {
    Object.assign(this, { isOn: true, summary: this.summary || "Finding the beats…" });
    const answer = await this.ask("beats", {});
    if (!answer) return;
    let bar = 0;
    this.beats = answer.beats_s.map((time, beat) => ({
      time,
      bar: answer.places[beat] === 1 ? ++bar : null,
    }));
    Object.assign(this, { summary: answer.summary, grid: answer.grid });
  }

  // An edit may change the beats or the key. The server knows whether it has.
  followEdits() {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.isOn && this.show(), BARS_DELAY_MS);
  }

  // The lines that there is room for: beats, then only bars, then every second bar, and so on.
  *inView(surface) {
    const { from, to } = surface.view;
    const beats = this.beats.filter(({ time }) => time >= from && time <= to);
    const barSpacing = surface.width / (beats.filter(({ bar }) => bar).length || 1);
    const every = 2 ** Math.max(Math.ceil(Math.log2(BAR_LABEL_SPACING_PX / barSpacing)), 0);
    for (const { time, bar } of beats) {
      const isShown = bar ? (bar - 1) % every === 0 : surface.width / beats.length > BEAT_SPACING_PX;
      if (isShown) yield { x: surface.x(time), isDownbeat: Boolean(bar), label: bar };
    }
  }
}
