// The dialog that writes references and the formats of `topline extract`.

import { sentence } from "./messages.js";
import { post } from "./server.js";
import { byId, element } from "./shared/basics.js";

const GRID_FIELDS = ["tempo_bpm", "metre", "key"];
const RHYTHM_FORMATS = ["midi", "musicxml", "svg", "beats", "jams"];

export class ExportDialog {
  constructor(editor) {
    Object.assign(this, { editor, form: byId("export-form") });
    const choiceOf = ([value, suffix]) =>
      element(
        "label",
        {},
        element("input", { type: "checkbox", name: "formats", value }),
        ` ${value} `,
        element("span", { className: "faint" }, suffix),
      );
    byId("formats").append(...Object.entries(editor.song.facts.formats).map(choiceOf));
    byId("export-close").onclick = () => byId("export").close();
    byId("export").onclose = () => (this.saveGrid(), document.activeElement.blur());
    this.form.onsubmit = (event) => (event.preventDefault(), this.export());
  }

  open() {
    for (const name of GRID_FIELDS)
      this.form.elements[name].value = this.editor.song.choices.grid[name] ?? "";
    this.report("");
    byId("export").showModal();
  }

  // Saves the tempo, metre and key as an edit, and resolves to whether they were accepted.
  async saveGrid() {
    const { editor } = this;
    const grid = Object.fromEntries(
      GRID_FIELDS.map((name) => [name, this.form.elements[name].value.trim() || null]),
    );
    grid.tempo_bpm &&= Number(grid.tempo_bpm);
    return (
      GRID_FIELDS.every((name) => grid[name] === editor.song.choices.grid[name]) ||
      editor.edit({ action: "SetGrid", grid })
    );
  }

  async export() {
    const { song, bars } = this.editor;
    const form = new FormData(this.form);
    const switches = Object.fromEntries(
      ["references", "quantise", "pitch_bends"].map((name) => [name, form.has(name)]),
    );
    const request = { ...switches, formats: form.getAll("formats") };
    if (!request.references && !request.formats.length)
      return this.report("Choose something to export.", { failed: true });
    this.report("Writing…");
    if (!(await this.saveGrid()))
      return this.report(`Nothing was exported: ${song.lastError}`, { failed: true });
    try {
      const { paths, notices } = await song.inTurn(() =>
        post(`${song.path}/export`, { ...request, revision: song.revision }),
      );
      this.report(["Written:", ...paths, ...notices.map(sentence)].join("\n"));
      // The export found the beats for the corrected notes; the page shows the same.
      if (bars.isOn && request.formats.some((name) => RHYTHM_FORMATS.includes(name))) bars.show();
    } catch (error) {
      this.report(`Nothing was exported: ${error.message}`, { failed: true });
    }
  }

  report(text, { failed = false } = {}) {
    Object.assign(byId("export-result"), { textContent: text, className: failed ? "failed" : "" });
  }
}
