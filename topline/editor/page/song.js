// The page's copy of one song. It changes only by the server's answers, so it shows what is saved.

import { hideFailure, notify, showFailure, showSaveState } from "./messages.js";
import { Recent, get, post } from "./server.js";
import { bytesOf, hzToMidi } from "./shared/basics.js";

const WATCH_MS = 2000;
const HELD_CHUNKS = 48;

export const hzOf = (base64) => new Float32Array(bytesOf(base64).buffer);
// Contours are signed, in Hz as in MIDI numbers: negative for the guess of an unvoiced frame.
export const signedMidi = (hz) =>
  hz.map((value) => value && Math.sign(value) * Math.max(hzToMidi(Math.abs(value)), 1));

export class Song {
  // `onChange` is called after each new revision.
  constructor(index, state) {
    this.path = `songs/${index}`;
    this.facts = state.facts;
    const { frame_count: count, hop_s: hop } = this.facts;
    this.duration = Math.max(count - 1, 1) * hop;
    this.contour = { midi: new Float32Array(count), hop };
    this.edited = new Float32Array(count);
    this.certainty = new Uint8Array(count);
    this.chunks = new Recent(HELD_CHUNKS);
    Object.assign(this, { queue: Promise.resolve(), pending: 0, epoch: 0, onChange: () => {} });
    this.take(state);
    this.showState();
    setInterval(() => document.hidden || this.watch(), WATCH_MS);
    addEventListener("focus", () => this.watch());
    addEventListener("beforeunload", (event) => this.pending && event.preventDefault());
  }

  take({
    revision,
    first_frame: first,
    hz,
    certainty,
    doubts,
    overrides,
    boxes,
    notes,
    choices,
    undo,
    redo,
    ...more
  }) {
    const midi = signedMidi(hzOf(hz));
    this.contour.midi.set(midi, first);
    this.certainty.set(bytesOf(certainty), first);
    Object.assign(this, { revision, boxes, choices, undo, redo, doubtful: doubts });
    // The pitch that is played: the contour, except where notes were edited.
    this.edited.set(this.contour.midi);
    for (const [start, stop, noteHz] of overrides) this.edited.fill(noteHz && hzToMidi(noteHz), start, stop);
    const doubtfulOnsets = new Set(doubts.filter(([, , isNote]) => isNote).map(([onset]) => onset));
    this.notes = notes.map(([onset, offset, number, byHand]) => ({
      onset,
      offset,
      midi: number,
      byHand,
      isDoubtful: doubtfulOnsets.has(onset),
    }));
    this.changed = midi.length ? [first, first + midi.length].map((frame) => frame * this.contour.hop) : null;
    this.isEdited = more.is_edited;
    for (const notice of more.notices ?? []) notify(notice, { lasting: true });
    this.onChange();
  }

  // Sends a change once those before it are answered, and resolves to whether it was saved.
  // `edit` may be a function, to describe the edit from the song as it is by then.
  change(what, edit = undefined) {
    const epoch = this.epoch;
    this.pending++;
    showSaveState("Saving…");
    return this.inTurn(async () => {
      try {
        // Queued edits are dropped once an earlier one has failed, or another tab changed the song.
        if (epoch !== this.epoch) return false;
        const described = edit?.call ? edit() : edit;
        if (described === null) return false;
        this.take(await post(`${this.path}/${what}`, { revision: this.revision, edit: described }));
        this.hasFailed = false;
        hideFailure();
        return true;
      } catch (error) {
        await this.explain(error, () => this.change(what, edit));
        return false;
      } finally {
        if (--this.pending === 0) this.showState();
      }
    });
  }

  async explain(error, retry) {
    this.lastError = error.message;
    if (error.status === 400) return notify(error.message);
    this.epoch++;
    this.hasFailed = true;
    if (error.status !== 409)
      return showFailure(`Not saved, so your last edit was not made: ${error.message}`, retry);
    await this.refresh().catch(() => {});
    showFailure(
      "Your last edit was not made: this song was changed in another tab. You now see those changes.",
    );
  }

  showState() {
    if (this.hasFailed) showSaveState("Last edit not saved", { failed: true });
    else showSaveState(this.isEdited ? "Saved" : "No edits yet");
  }

  inTurn(task) {
    const result = this.queue.then(task);
    this.queue = result.catch(() => {});
    return result;
  }

  // Takes what another tab has saved, and resolves to whether there was any.
  async refresh() {
    const state = await get(`${this.path}/state`, { revision: this.revision });
    if (state.facts) this.take(state);
    return Boolean(state.facts);
  }

  watch() {
    if (this.pending || this.isWatching) return;
    this.isWatching = true;
    this.inTurn(async () => {
      try {
        if (await this.refresh()) {
          this.epoch++;
          notify("This song was changed in another tab. You now see those changes.");
          if (this.pending) showFailure("Your last edit was not made: this song was changed in another tab.");
        }
        if (!this.pending) this.showState();
      } catch {
        showSaveState("Not connected", { failed: true });
      }
      this.isWatching = false;
    });
  }

  // The index of the first note that ends after a time.
  noteIndexAt(time) {
    let [low, high] = [0, this.notes.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.notes[middle].offset > time + 1e-4) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  noteAt(time) {
    const note = this.notes[this.noteIndexAt(time)];
    return note?.onset <= time + 1e-4 ? note : null;
  }

  notesIn([start, end]) {
    const after = this.noteIndexAt(end);
    return this.notes.slice(this.noteIndexAt(start), after + (this.notes[after]?.onset < end - 1e-4));
  }

  // Fills `samples` with the sound from sample `start` on, and fetches ahead.
  async readSound(samples, start) {
    const size = this.facts.chunk_samples;
    const last = Math.floor((start + samples.length - 1) / size);
    this.chunk(last + 1).catch(() => {});
    for (let index = Math.max(Math.floor(start / size), 0); index <= last; index++) {
      const [chunk, offset] = [await this.chunk(index), index * size - start];
      const stop = Math.min(offset + size, samples.length);
      for (let at = Math.max(offset, 0); at < stop; at++) samples[at] = chunk[at - offset] / 32768;
    }
  }

  chunk(index) {
    return this.chunks.take(index, async () => {
      try {
        return new Int16Array(await get(`${this.path}/sound`, { index }));
      } catch (error) {
        this.chunks.delete(index);
        throw error;
      }
    });
  }
}
