// Playback: the cursor, the passage that plays, and the balance of song and melody.

import { notify } from "./messages.js";
import { clamp } from "./shared/basics.js";
import { Playback } from "./shared/playback.js";

// A doubtful note is too short to judge alone, so it is played with this much on each side.
const DOUBT_CONTEXT_S = 0.8;

export class Listener {
  constructor(editor) {
    Object.assign(this, { editor, cursor: editor.view.from, loop: false, slow: false, tone: "edited" });
    this.playback = new Playback(editor.song.facts.rate_hz, () => {
      this.cursor = editor.selection?.[0] ?? 0;
      editor.refresh();
    });
    this.setBalance(0.5);
  }

  get isPlaying() {
    return this.playback.position !== null;
  }

  get position() {
    return this.playback.position ?? this.cursor;
  }

  // From 0, the song alone, to 1, the melody alone.
  setBalance(balance) {
    this.balance = clamp(Math.round(balance * 20) / 20, 0, 1);
    this.playback.setLevels(Math.min(1.4 * (1 - this.balance), 1), Math.min(2 * this.balance, 1.4));
  }

  // Plays the selection, or else from the cursor to the end.
  async play() {
    const { song, selection, view, doubt } = this.editor;
    const [from, to] = doubt
      ? [Math.max(doubt[0] - DOUBT_CONTEXT_S, 0), Math.min(doubt[1] + DOUBT_CONTEXT_S, song.duration)]
      : (selection ?? [0, song.duration]);
    const resumes = this.cursor >= from && this.cursor < to - 0.05 && this.cursor !== doubt?.[0];
    const at = resumes ? this.cursor : from;
    view.reveal(at);
    const source = {
      read: (samples, start) => song.readSound(samples, start),
      midiAt: (time) => this.midiAt(time),
    };
    try {
      await this.playback.play(source, { from, to, at, loop: this.loop, speed: this.slow ? 0.5 : 1 });
    } catch (error) {
      this.pause();
      notify(error.message);
      this.editor.refresh();
    }
  }

  pause() {
    this.cursor = this.position;
    this.playback.stop();
  }

  // Playback goes on from the new place, with the present selection, loop and speed.
  seek(time = this.position) {
    const wasPlaying = this.isPlaying;
    this.playback.stop();
    this.cursor = clamp(time, 0, this.editor.song.duration);
    if (wasPlaying) this.play();
  }

  midiAt(time) {
    const { song, candidates, other } = this.editor;
    const frame = Math.round(time / song.contour.hop);
    if (candidates.chosen) return candidates.chosen.midi[frame - candidates.chosen.first] ?? 0;
    if (this.tone === "edited") return song.edited[frame] ?? 0;
    if (this.tone === "notes") return song.noteAt(time)?.midi ?? 0;
    return ((this.tone === "other" && other.contour) || song.contour).midi[frame] ?? 0;
  }
}
