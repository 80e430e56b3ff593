// Shows the song list, or opens the song that the address names.

import { Editor } from "./editor.js";
import { acceptUploads, fillLibrary } from "./library.js";
import { clockText, sentence } from "./messages.js";
import { get } from "./server.js";
import { byId } from "./shared/basics.js";
import { Song } from "./song.js";

function show(id) {
  for (const each of ["waiting", "library", "workspace"]) byId(each).hidden = each !== id;
}

async function showLibrary(maxUploadBytes) {
  const next = await fillLibrary();
  if (maxUploadBytes) acceptUploads(maxUploadBytes);
  show("library");
  next?.focus();
}

async function openSong(place) {
  const { index } = place;
  byId("back").hidden = !place.hasList;
  let state;
  while (!(state = await get(`songs/${index}/state`)).facts) {
    byId("waiting-text").textContent = `Listening to the song: ${clockText(state.analysed_s, 0)}`;
    if (state.length_s) byId("progress").value = state.analysed_s / state.length_s;
    show("waiting");
  }
  show("workspace");
  // For the browser's console, the tests and the benchmark.
  window.editor = new Editor(new Song(index, state), place);
}

try {
  const { count, max_upload_bytes: maxUploadBytes } = await get("library");
  const asked = new URLSearchParams(location.search).get("song");
  const hasList = count > 1 || Boolean(maxUploadBytes);
  if (asked === null && hasList) await showLibrary(maxUploadBytes);
  else await openSong({ index: Number(asked), count, hasList });
} catch (error) {
  byId("waiting-text").textContent = sentence(error.message);
  byId("progress").hidden = true;
  show("waiting");
  if (error.status === undefined) throw error;
}
