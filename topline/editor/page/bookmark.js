// Saves the view, the cursor and the tool on the server, so that a song reopens where it was left.

import { post } from "./server.js";

const DELAY_MS = 600;

export class Bookmark {
  // Restores what was saved, if anything.
  constructor(editor) {
    this.editor = editor;
    const { song, view, listener } = editor;
    const saved = song.facts.bookmark;
    if (saved) {
      view.showTimes(saved.from_s, saved.to_s - saved.from_s);
      view.showPitches(saved.low_midi, saved.high_midi - saved.low_midi);
      listener.seek(saved.cursor_s);
      Object.assign(editor, { tool: saved.tool, picture: saved.picture });
    }
    this.sent = JSON.stringify(this.describe());
    addEventListener("pagehide", () => this.save());
  }

  describe() {
    const { view, listener, tool, picture, score } = this.editor;
    const place = { from_s: view.from, to_s: view.to, low_midi: view.low, high_midi: view.high };
    return { ...place, cursor_s: listener.position, tool, picture, score: score.isOn };
  }

  // Call this whenever something may have changed.
  saveSoon() {
    this.timer ??= setTimeout(() => this.save(), DELAY_MS);
  }

  async save() {
    clearTimeout(this.timer);
    this.timer = null;
    const bookmark = this.describe();
    if (JSON.stringify(bookmark) === this.sent) return;
    this.sent = JSON.stringify(bookmark);
    // A lost connection is reported by `Song.watch`.
    await post(`${this.editor.song.path}/bookmark`, bookmark, { keepalive: true }).catch(() => {});
  }
}
