// The dialog that writes references and the formats of `topline extract`.

import { sentence } from "./messages.js";
import { post } from "./server.js";
import { byId, element } from "./shared/basics.js";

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
    byId("export").onclose = () => document.activeElement.blur();
    this.form.onsubmit = (event) => (event.preventDefault(), this.export());
  }

  open() {
    this.report("");
    byId("export").showModal();
  }

  async export() {
    const { song } = this.editor;
    const form = new FormData(this.form);
    const switches = Object.fromEntries(
      ["references", "quantise", "pitch_bends"].map((name) => [name, form.has(name)]),
    );
    const request = { ...switches, formats: form.getAll("formats") };
    if (!request.references && !request.formats.length)
      return this.report("Choose something to export.", { failed: true });
    this.report("Writing…");
    try {
      const { paths, notices } = await song.inTurn(() =>
        post(`${song.path}/export`, { ...request, revision: song.revision }),
      );
      this.report(["Written:", ...paths, ...notices.map(sentence)].join("\n"));
    } catch (error) {
      this.report(`Nothing was exported: ${error.message}`, { failed: true });
    }
  }

  report(text, { failed = false } = {}) {
    Object.assign(byId("export-result"), { textContent: text, className: failed ? "failed" : "" });
  }
}
