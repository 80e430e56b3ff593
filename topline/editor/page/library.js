// The song list, and the place on which a new song is dropped.

import { sentence } from "./messages.js";
import { get, upload } from "./server.js";
import { byId, element } from "./shared/basics.js";

const STATUS_NAMES = { new: "New", begun: "In progress", done: "Done", unreadable: "Unreadable" };

const dateText = (iso) => new Date(iso).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

// Fills the list, and resolves to the row of the song to go on with, if any.
export async function fillLibrary() {
  const songs = await get("songs");
  const lastViewed = Math.max(...songs.map(({ viewed }) => viewed));
  const last = songs.findIndex(({ viewed }) => viewed > 0 && viewed === lastViewed);
  const rowOf = ({ title, status, saved }, index) =>
    element(
      "a",
      { href: `?song=${index}` },
      element("span", { className: "push" }, title),
      element("span", { className: "last" }, index === last ? "You stopped here" : ""),
      element("span", { className: "faint" }, saved && dateText(saved)),
      element("span", { className: `status ${status}` }, STATUS_NAMES[status]),
    );
  const rows = songs.map(rowOf);
  byId("library-songs").hidden = !songs.length;
  byId("library-list").replaceChildren(...rows);
  byId("library-count").textContent =
    `${songs.filter(({ status }) => status === "done").length} of ${songs.length} done`;
  byId("library-filter").oninput = ({ target }) =>
    rows.forEach(
      (row, index) => (row.hidden = !songs[index].title.toLowerCase().includes(target.value.toLowerCase())),
    );
  const isOpen = ({ status }) => status !== "done";
  return rows[last >= 0 && isOpen(songs[last]) ? last : songs.findIndex(isOpen)];
}

// Lets songs be dropped anywhere on the page, or chosen from a dialog. The first of them opens.
export function acceptUploads(maxBytes) {
  const report = (text, { failed = false } = {}) =>
    Object.assign(byId("drop-status"), { textContent: text, className: failed ? "failed" : "" });
  const limit = `${maxBytes / 1e6} MB`;

  async function take(files) {
    const [indices, faults] = [[], []];
    for (const file of files) {
      try {
        if (file.size > maxBytes)
          throw new Error(`${file.name}: over ${limit}; give its path to “topline edit” instead`);
        report(`Copying ${file.name}…`);
        indices.push((await upload("upload", file)).index);
      } catch (error) {
        faults.push(sentence(error.message));
      }
    }
    if (indices.length && !faults.length) return void (location.search = `?song=${indices[0]}`);
    report(faults.join("\n"), { failed: true });
    if (indices.length) await fillLibrary();
  }

  byId("drop").hidden = false;
  byId("drop-limit").textContent = limit;
  byId("drop-file").onchange = ({ target }) => take([...target.files]).then(() => (target.value = ""));
  addEventListener("dragover", (event) => (event.preventDefault(), byId("drop").classList.add("over")));
  addEventListener("dragleave", () => byId("drop").classList.remove("over"));
  addEventListener("drop", (event) => {
    event.preventDefault();
    byId("drop").classList.remove("over");
    take([...event.dataTransfer.files]);
  });
}
