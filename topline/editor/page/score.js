// The engraved score of the bars in view, and the fields that overrule its tempo, metre and key.

import { sentence } from "./messages.js";
import { post } from "./server.js";
import { byId, clamp } from "./shared/basics.js";

// The view must rest this long before its bars are engraved.
const DELAY_MS = 150;
// Pixels on screen for each of Verovio's. A long passage shrinks, and at the smallest size scrolls.
const [SMALLEST_SCALE, LARGEST_SCALE] = [0.36, 0.5];
const GRID_FIELDS = ["tempo_bpm", "metre", "key", "downbeat_s"];

export class ScorePanel {
  constructor(editor, isOn) {
    Object.assign(this, { editor, isOn, sheet: byId("sheet"), form: byId("grid"), symbols: [] });
    // `wanted` describes the passage that should be shown, and `shown` the one that is.
    Object.assign(this, { wanted: null, shown: null, isPartial: false, current: null });
    this.form.onchange = ({ target }) => this.saveField(target);
    this.form.onkeydown = ({ key, target }) => {
      if (key === "Escape") target.value = editor.song.choices.grid[target.name] ?? "";
      if (key === "Escape" || key === "Enter") target.blur();
    };
    this.form.onsubmit = (event) => event.preventDefault();
    this.sheet.onclick = (event) => this.click(event);
    new ResizeObserver(() => (this.layOut(), editor.redraw())).observe(this.sheet);
  }

  // An empty field leaves its value to be estimated, and shows the estimate as a placeholder.
  updateFields() {
    const { song, bars } = this.editor;
    byId("score").hidden = !this.isOn;
    for (const name of GRID_FIELDS) {
      const field = this.form.elements[name];
      field.placeholder = bars.grid[name] ?? "";
      if (field !== document.activeElement && !song.pending) field.value = song.choices.grid[name] ?? "";
    }
  }

  saveField({ name, value, type }) {
    const text = value.trim();
    this.setGrid({ [name]: text === "" ? null : type === "number" ? Number(text) : text });
  }

  setGrid(changes) {
    const { editor } = this;
    return editor.edit(() => ({ action: "SetGrid", grid: { ...editor.song.choices.grid, ...changes } }));
  }

  // Call this for each frame that is drawn.
  follow() {
    if (!this.isOn) return;
    const { song, view, listener } = this.editor;
    const { position } = listener;
    const isEngraved = position >= this.symbols[0]?.start && position < this.symbols.at(-1)?.end;
    if (this.isPartial && !isEngraved) this.anchor = Math.floor(clamp(position, view.from, view.to));
    const wanted = [song.revision, view.from, view.to, this.anchor].join();
    if (wanted !== this.wanted) {
      this.wanted = wanted;
      clearTimeout(this.timer);
      this.timer = setTimeout(() => this.engrave(), DELAY_MS);
    }
    this.sheet.ariaBusy = this.shown !== wanted;
    this.drawPlayhead(position);
  }

  // One request at a time, and none while an edit is being saved, which it would slow down.
  async engrave() {
    const { song, view, listener } = this.editor;
    if (this.isEngraving || song.pending) return void (this.timer = setTimeout(() => this.engrave(), DELAY_MS));
    const { wanted } = this;
    this.isEngraving = true;
    try {
      const passage = { start_s: view.from, end_s: view.to, cursor_s: listener.position };
      this.show(await post(`${song.path}/score`, passage));
    } catch (error) {
      this.show({ svg: "", symbols: [] }, `The score cannot be shown: ${error.message}`);
    }
    Object.assign(this, { isEngraving: false, shown: wanted });
    this.editor.redraw();
  }

  show({ svg, symbols, is_partial: isPartial }, message = "The score has no bars here.") {
    // The content policy forbids inline styles, so `editor.css` styles the engraving.
    const markup = svg.replace(/<style[^]*?<\/style>/g, "");
    this.svg = svg && new DOMParser().parseFromString(markup, "image/svg+xml").documentElement;
    if (this.svg) {
      this.size = ["width", "height"].map((name) => parseFloat(this.svg.getAttribute(name)));
      this.svg.setAttribute("viewBox", `0 0 ${this.size.join(" ")}`);
    }
    byId("engraving").replaceChildren(this.svg || sentence(message));
    const { song } = this.editor;
    this.isPartial = isPartial;
    this.symbols = symbols
      .map(([id, start, end, onset]) => ({ node: this.svg.getElementById(id), start, end, onset }))
      .filter(({ node }) => node);
    for (const { node, onset } of this.symbols) {
      const note = onset === null ? null : song.noteAt(onset);
      node.classList.toggle("by-hand", Boolean(note?.byHand));
      node.classList.toggle("doubtful", Boolean(note?.isDoubtful));
    }
    this.layOut();
  }

  // Scales the engraving to the panel, and measures where each symbol lies.
  layOut() {
    const { svg, sheet } = this;
    if (!svg || !sheet.clientWidth) return;
    const [width, height] = this.size;
    const fitting = clamp(sheet.clientWidth / width, SMALLEST_SCALE, LARGEST_SCALE);
    const scale = Math.min(fitting, sheet.clientHeight / height);
    svg.setAttribute("width", Math.floor(width * scale));
    svg.setAttribute("height", Math.floor(height * scale));
    const origin = sheet.getBoundingClientRect().left - sheet.scrollLeft;
    for (const symbol of this.symbols) {
      // A rest that fills its bar is printed in the middle, but starts at the bar line.
      const { node } = symbol;
      const mark = node.matches(".mRest") ? node.closest(".staff") : (node.querySelector(".notehead") ?? node);
      symbol.x = mark.getBoundingClientRect().left - origin;
    }
    this.rightX = svg.getBoundingClientRect().right - origin;
  }

  drawPlayhead(time) {
    const index = this.symbols.findIndex(({ start, end }) => start <= time && time < end);
    const symbol = this.symbols[index];
    // A note that is selected is marked even if it was sung a little before its written place.
    const selected = this.editor.listener.isPlaying ? null : this.editor.song.noteAt(time);
    const marked = (selected && this.symbols.find(({ onset }) => onset === selected.onset)) || symbol;
    if (marked !== this.current) {
      this.current?.node.classList.remove("current");
      marked?.node.classList.add("current");
      this.current = marked;
    }
    byId("playhead").hidden = !symbol;
    if (!symbol) return;
    const nextX = this.symbols[index + 1]?.x ?? this.rightX;
    const x = symbol.x + ((time - symbol.start) / (symbol.end - symbol.start)) * (nextX - symbol.x);
    byId("playhead").style.left = `${x}px`;
    const { sheet } = this;
    const isOutOfSight = x < sheet.scrollLeft || x > sheet.scrollLeft + sheet.clientWidth - 20;
    if (isOutOfSight && x !== this.lastX) sheet.scrollLeft = x - 60;
    this.lastX = x;
  }

  // Selects the note nearest to the click, or moves the cursor to a rest.
  click({ clientX }) {
    const { editor, sheet } = this;
    const x = clientX - sheet.getBoundingClientRect().left + sheet.scrollLeft;
    const [symbol] = this.symbols.toSorted((a, b) => Math.abs(a.x + 4 - x) - Math.abs(b.x + 4 - x));
    if (!symbol) return;
    const note = symbol.onset === null ? null : editor.song.noteAt(symbol.onset);
    if (note) {
      editor.tool = "notes";
      editor.select([note.onset, note.offset]);
    } else editor.pointAt(symbol.start);
    editor.view.reveal(editor.listener.position);
    editor.refresh();
  }
}
