// Connects the keys, buttons and menus to the actions, and keeps them up to date.

import { ACTIONS, ACTION_GROUPS } from "./actions.js";
import { ExportDialog } from "./export_dialog.js";
import { notify } from "./messages.js";
import { byId, element } from "./shared/basics.js";
import { TOOLS } from "./tools.js";

const KEY_NAMES = {
  " ": "Space",
  Escape: "Esc",
  ArrowLeft: "←",
  ArrowRight: "→",
  ArrowUp: "↑",
  ArrowDown: "↓",
  "=": "+",
};

// The key's name in `actions.js`. Punctuation is named without Shift or Alt, on any layout.
function keyOf(event) {
  const isSign = event.key.length === 1 && !/\p{L}/u.test(event.key);
  // On a non-Latin layout, a letter is identified by its physical key.
  const letter = /^[a-z]$/i.test(event.key) ? event.key.toUpperCase() : event.code.replace("Key", "");
  const name = KEY_NAMES[event.key] ?? (event.key.length === 1 && !isSign ? letter : event.key);
  const isCommand = (event.ctrlKey || event.metaKey) && !(isSign && event.altKey);
  const modifiers = [
    isCommand && "Ctrl",
    event.altKey && !isSign && "Alt",
    event.shiftKey && !isSign && "Shift",
  ];
  return [...modifiers.filter(Boolean), name].join("+");
}

export class Controls {
  constructor(editor) {
    this.editor = editor;
    this.exportDialog = new ExportDialog(editor);
    this.buttons = [...document.querySelectorAll("[data-action]")].map((button) => [
      button,
      ACTIONS[button.dataset.action],
    ]);
    for (const [button, action] of this.buttons) {
      button.title = `${action.title} (${action.keys[0]})`;
      if (button.textContent.length < 2) button.ariaLabel = action.title;
      button.onclick = () => this.run(action, action.keys[0]);
      // A clicked button does not take the focus, or Enter would press it again.
      button.onmousedown = (event) => event.preventDefault();
    }
    addEventListener("keydown", (event) => this.press(event));
    this.fillHeader();
    this.fillMenus();
    this.fillHelp();
  }

  run(action, key) {
    const lack = action.needs?.(this.editor);
    if (lack) notify(lack);
    else action.run(this.editor, key);
    this.editor.refresh();
  }

  press(event) {
    const key = keyOf(event);
    if (key === "?" && byId("help").open) return byId("help").close();
    const isForControl =
      event.target.matches("button, select, input") && ["Enter", "←", "→", "↑", "↓"].includes(key);
    const isTyping = event.target.matches("#grid input");
    const action = Object.values(ACTIONS).find(({ keys }) => keys.includes(key));
    if (!action || isForControl || isTyping || document.querySelector("dialog[open]")) return;
    event.preventDefault();
    // A held key must not pile up edits that go on after it is let go.
    if (!event.repeat || (action.repeats && !this.editor.song.pending)) this.run(action, key);
  }

  fillHeader() {
    const { song, place } = this.editor;
    document.title = `${song.facts.title} · Topline`;
    byId("title").textContent = song.facts.title;
    byId("annotator").textContent = song.facts.annotator;
    byId("saved").title = song.facts.work_path;
    byId("song-buttons").hidden = !place.hasList;
    byId("blind").hidden = !song.choices.blind;
    for (const id of ["compare", "doubt-buttons", "doubt-legend"]) byId(id).hidden = song.choices.blind;
  }

  fillMenus() {
    const { editor } = this;
    const { leads, files, systems } = editor.song.facts;
    const options = (names) => names.map((name) => element("option", { value: name }, name));
    const group = (label, names) => (names.length ? [element("optgroup", { label }, ...options(names))] : []);
    byId("lead").append(...options(leads));
    byId("other").append(
      element("option", { value: "" }, "nothing"),
      ...group("References", files),
      ...group("Systems", systems),
    );
    const onChange = {
      lead: (lead) => editor.edit({ action: "SwitchLead", lead }),
      other: (name) => editor.other.show(name),
      picture: (picture) => (editor.picture = picture),
      tone: (tone) => (editor.listener.tone = tone),
      balance: (balance) => editor.listener.setBalance(Number(balance)),
    };
    for (const [id, apply] of Object.entries(onChange)) {
      byId(id).onchange = ({ target }) => {
        apply(target.value);
        target.blur();
        editor.refresh();
      };
    }
    byId("balance").oninput = ({ target }) => onChange.balance(target.value);
  }

  fillHelp() {
    const keysOf = (keys) => element("span", {}, ...keys.flatMap((key) => [" ", element("kbd", {}, key)]));
    const rowOf = ({ title, keys }) => element("p", {}, element("span", {}, title), keysOf(keys));
    const mouse = [
      { title: "Scroll; zoom", keys: ["Wheel", "Ctrl+Wheel"] },
      { title: "The same for the pitches", keys: ["Wheel over the piano"] },
      { title: "Draw a note, in the notes tool", keys: ["Drag in empty space"] },
      { title: "Select a note", keys: ["Click in the score"] },
      { title: "Select, in any tool", keys: ["Drag on the ruler"] },
    ];
    for (const [name, actions] of Object.entries({ ...ACTION_GROUPS, Mouse: mouse })) {
      byId("help-groups").append(
        element("section", {}, element("h3", {}, name), ...Object.values(actions).map(rowOf)),
      );
    }
  }

  update() {
    const { editor } = this;
    const { song, listener, other, candidates } = editor;
    for (const [button, action] of this.buttons) {
      button.disabled = Boolean(action.needs?.(editor));
      if (action.isOn) button.ariaPressed = action.isOn(editor);
    }
    document.querySelector("[data-action=startFromOther]").hidden = !other.contour;
    byId("play").textContent = listener.isPlaying ? "Pause" : "Play";
    byId("balance").value = listener.balance;
    byId("tone").querySelector("[value=other]").disabled = !other.name;
    if (!other.name && listener.tone === "other") byId("tone").value = listener.tone = "edited";
    byId("picture").value = editor.picture;
    editor.score.updateFields();
    if (!song.pending) byId("lead").value = song.choices.lead;
    byId("other").value = other.name;
    byId("doubt-count").textContent = song.doubtful.length;
    byId("hint").textContent = TOOLS[editor.tool].hint;
    byId("rhythm").textContent = editor.bars.summary;
    byId("candidates").hidden = !candidates.chosen;
    byId("candidate-list").replaceChildren(...candidates.lines.map((line) => this.candidateButton(line)));
  }

  candidateButton(line) {
    const { candidates } = this.editor;
    const onclick = () => (candidates.choose(line), this.editor.refresh());
    return element("button", { onclick, ariaPressed: line === candidates.chosen }, line.name);
  }
}
