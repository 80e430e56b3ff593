// Shows the song list, or opens the song that the address names.

import { Editor } from "./editor.js";
import { clockText, sentence } from "./messages.js";
import { get } from "./server.js";
import { byId, element } from "./shared/basics.js";
import { Song } from "./song.js";

const STATUS_NAMES = { new: "New", begun: "In progress", done: "Done", unreadable: "Unreadable" };

function show(id) {
  for (const each of ["waiting", "library", "workspace"]) byId(each).hidden = each !== id;
}

async function showLibrary() {
  const songs = await get("songs");
  const rowOf = ({ title, status, saved }, index) =>
    element(
      "a",
      { href: `?song=${index}` },
      element("span", { className: "push" }, title),
      element(
        "span",
        { className: "faint" },
        saved && new Date(saved).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }),
      ),
      element("span", { className: `status ${status}` }, STATUS_NAMES[status]),
    );
  const rows = songs.map(rowOf);
  byId("library-list").replaceChildren(...rows);
  byId("library-count").textContent =
    `${songs.filter(({ status }) => status === "done").length} of ${songs.length} done`;
  byId("library-filter").oninput = ({ target }) =>
    rows.forEach(
      (row, index) => (row.hidden = !songs[index].title.toLowerCase().includes(target.value.toLowerCase())),
    );
  show("library");
  rows[songs.findIndex(({ status }) => status !== "done")]?.focus();
}

async function openSong(index, count) {
  byId("back").hidden = count < 2;
  let state;
  while (!(state = await get(`songs/${index}/state`)).facts) {
    byId("waiting-text").textContent = `Listening to the song: ${clockText(state.heard_s, 0)}`;
    if (state.length_s) byId("progress").value = state.heard_s / state.length_s;
    show("waiting");
  }
  show("workspace");
  // For the browser's console, the tests and the benchmark.
  window.editor = new Editor(new Song(index, state), { index, count });
}

try {
  const { count } = await get("library");
  const asked = new URLSearchParams(location.search).get("song");
  await (asked === null && count > 1 ? showLibrary() : openSong(Number(asked), count));
} catch (error) {
  byId("waiting-text").textContent = sentence(error.message);
  byId("progress").hidden = true;
  show("waiting");
  if (error.status === undefined) throw error;
}
