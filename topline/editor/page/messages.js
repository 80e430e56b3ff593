// What the page tells the annotator: passing notices, and whether the work is saved.

import { byId, element } from "./shared/basics.js";

const NOTICE_MS = 4500;

// The server's messages start in lower case. One that starts with a file's name is left so.
export const sentence = (text) => text.replace(/^[a-z](?=[a-z]* )/, (letter) => letter.toUpperCase());

// A lasting notice stays until it is clicked. A passing one replaces the one before.
export function notify(text, { lasting = false } = {}) {
  const notice = element("p", { className: lasting ? "lasting" : "passing" }, sentence(text));
  for (const other of [...byId("notices").children]) {
    if (other.className === "passing" || other.textContent === notice.textContent) other.remove();
  }
  notice.onclick = () => notice.remove();
  byId("notices").append(notice);
  if (!lasting) setTimeout(notice.onclick, NOTICE_MS);
}

export function showSaveState(text, { failed = false } = {}) {
  Object.assign(byId("saved"), { textContent: text, className: failed ? "failed" : "" });
}

// The banner stays until it is dismissed, or an edit is saved.
export function showFailure(text, retry = null) {
  byId("failure-text").textContent = text;
  byId("failure").hidden = false;
  Object.assign(byId("retry"), { hidden: !retry, onclick: retry });
  byId("dismiss").onclick = hideFailure;
}

export function hideFailure() {
  byId("failure").hidden = true;
}

export function clockText(seconds, places) {
  const rounded = Number(seconds.toFixed(places));
  return `${Math.floor(rounded / 60)}:${(rounded % 60).toFixed(places).padStart(places ? places + 3 : 2, "0")}`;
}

export function noteName(midi) {
  return `${"C C♯ D E♭ E F F♯ G A♭ A B♭ B".split(" ")[midi % 12]}${Math.floor(midi / 12) - 1}`;
}
