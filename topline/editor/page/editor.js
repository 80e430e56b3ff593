// The editor's state (tool, selection, chosen box), and the loop that draws it.

import { Bookmark } from "./bookmark.js";
import { Controls } from "./controls.js";
import { Bars, Candidates, OtherMelody } from "./layers.js";
import { Listener } from "./listener.js";
import { clockText, notify } from "./messages.js";
import { Overview } from "./overview.js";
import { Pointer } from "./pointer.js";
import { Scene } from "./scene.js";
import { ScorePanel } from "./score.js";
import { byId } from "./shared/basics.js";
import { View } from "./view.js";

// Longer songs get bar lines and a score only on request, since finding the beats takes time and memory.
const LONGEST_WITH_BARS_S = 15 * 60;

export class Editor {
  // `place` is the song's `index` among the `count` songs, and whether there is a list (`hasList`).
  constructor(song, place) {
    Object.assign(this, { song, place, tool: "select", picture: "salience" });
    // `selection` is [start, end] in seconds. `draft` is the box, line or note being dragged.
    Object.assign(this, { selection: null, boxId: null, draft: null });
    this.view = new View(song, () => this.redraw());
    this.listener = new Listener(this);
    [this.candidates, this.other, this.bars] = [Candidates, OtherMelody, Bars].map(
      (Layer) => new Layer(this),
    );
    this.scene = new Scene(this);
    this.overview = new Overview(this);
    this.pointer = new Pointer(this);
    const isShort = song.duration <= LONGEST_WITH_BARS_S;
    this.score = new ScorePanel(this, song.facts.bookmark?.score ?? isShort);
    this.bookmark = new Bookmark(this);
    this.controls = new Controls(this);
    song.onChange = () => {
      this.candidates.clear();
      this.bars.followEdits();
      this.overview.forget();
      this.refresh();
    };
    new ResizeObserver(() => (this.overview.forget(), this.redraw())).observe(byId("stage"));
    for (const notice of song.facts.notices) notify(notice, { lasting: true });
    if (song.facts.compared) this.other.show(song.facts.compared);
    if (isShort || this.score.isOn) setTimeout(() => this.bars.show(), 300);
    this.refresh();
  }

  get box() {
    return this.song.boxes.find(({ id }) => id === this.boxId);
  }

  // The doubt that is selected, if any.
  get doubt() {
    const [start, end] = this.selection ?? [];
    return this.song.doubtful.find((doubt) => doubt[0] === start && doubt[1] === end);
  }

  // Selects a passage, and puts the cursor at its start or at `cursor`.
  select(selection, cursor = selection?.[0]) {
    this.selection = selection && selection[1] > selection[0] ? selection : null;
    this.boxId = null;
    this.candidates.clear();
    this.listener.seek(cursor);
  }

  // Moves the cursor, drops the selection, and chooses a box or none.
  pointAt(time, boxId = null) {
    this.select(null, time);
    this.boxId = boxId;
  }

  // Keeps the selection, so that a loop goes on playing while a box is drawn inside it.
  chooseBox(id) {
    this.boxId = id;
  }

  // The time that stays put when the selection is extended to `time`.
  anchorFor(time) {
    const [start, end] = this.selection ?? [this.listener.position, this.listener.position];
    return Math.abs(time - start) < Math.abs(time - end) ? end : start;
  }

  // See `Song.change`. The actions are the classes of `editing/edits.py`.
  edit(edit) {
    return this.song.change("edit", edit).finally(() => this.refresh());
  }

  // The draft stays on screen until the server's answer replaces it.
  async submitDraft(edit) {
    const { draft } = this;
    await this.edit(edit);
    if (this.draft === draft) this.draft = null;
  }

  // Brings the buttons and the drawing up to date.
  refresh() {
    this.controls?.update();
    this.redraw();
  }

  redraw() {
    this.isStale = true;
    this.frame ??= requestAnimationFrame(() => this.drawFrame());
  }

  drawFrame() {
    const { listener, view } = this;
    const { position, isPlaying } = listener;
    // The view follows the cursor off the screen, but not if it was scrolled away from it.
    const isInView = (time) => time >= view.from && time <= view.to;
    if (isPlaying && !this.pointer.drag && isInView(this.lastPosition) && !isInView(position)) {
      view.showTimes(position - 0.03 * view.span, view.span);
    }
    this.lastPosition = position;
    if (this.isStale) this.scene.draw();
    this.scene.drawMarks();
    this.overview.draw();
    this.score.follow();
    this.bookmark.saveSoon();
    byId("clock").textContent = clockText(position, 2);
    this.isStale = false;
    this.frame = isPlaying ? requestAnimationFrame(() => this.drawFrame()) : null;
  }
}
