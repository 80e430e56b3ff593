// The part of the song that is on screen: seconds `from` and `to`, MIDI numbers `low` and `high`.

import { clamp } from "./shared/basics.js";

const FIRST_SPAN_S = 14;
const SHORTEST_SPAN_S = 0.4;
const FEWEST_SEMITONES = 6;
const FITTED_SEMITONES = 30;
const PITCH_LIMITS = [12, 120];

// The MIDI numbers between which nearly all voiced frames lie, or null if there are none.
export function pitchRange(midi) {
  const stride = Math.ceil(midi.length / 5000);
  const voiced = midi.filter((value, frame) => value > 0 && frame % stride === 0).sort();
  const trimmed = Math.floor(voiced.length / 100);
  return voiced.length ? [voiced[trimmed], voiced.at(-1 - trimmed)] : null;
}

// The note in the middle of the voiced frames, or NaN if there are none.
export function medianPitch(midi) {
  const voiced = midi.filter((value) => value > 0).sort();
  return Math.round(voiced[voiced.length >> 1]);
}

export class View {
  constructor(song, onChange) {
    Object.assign(this, { song, onChange: () => {} });
    const firstNote = song.notes[0]?.onset ?? 0;
    this.showTimes(firstNote > FIRST_SPAN_S / 2 ? firstNote - 2 : 0, FIRST_SPAN_S);
    this.fitPitches(0, song.duration);
    this.onChange = onChange;
  }

  get span() {
    return this.to - this.from;
  }

  melodyRange(from, to) {
    const { midi, hop } = this.song.contour;
    return pitchRange(midi.subarray(from / hop, to / hop + 1));
  }

  showTimes(from, span) {
    const { duration } = this.song;
    span = Math.min(Math.max(span, SHORTEST_SPAN_S), duration);
    this.from = clamp(from, 0, duration - span);
    this.to = this.from + span;
    this.onChange();
  }

  showPitches(low, span) {
    const [lowest, highest] = PITCH_LIMITS;
    span = clamp(span, FEWEST_SEMITONES, highest - lowest);
    this.low = clamp(low, lowest, highest - span);
    this.high = this.low + span;
    this.onChange();
  }

  scroll(seconds) {
    this.showTimes(this.from + seconds, this.span);
  }

  scrollPitches(semitones) {
    this.showPitches(this.low + semitones, this.high - this.low);
  }

  // The time `around` keeps its place on screen.
  zoom(factor, around) {
    const span = clamp(this.span * factor, SHORTEST_SPAN_S, this.song.duration);
    const share = around >= this.from && around <= this.to ? (around - this.from) / this.span : null;
    this.showTimes(share === null ? this.from + (this.span - span) / 2 : around - share * span, span);
  }

  zoomPitches(factor, around = (this.low + this.high) / 2) {
    const span = Math.max((this.high - this.low) * factor, FEWEST_SEMITONES);
    this.showPitches(around - ((around - this.low) / (this.high - this.low)) * span, span);
  }

  fitPitches(from = this.from, to = this.to) {
    const [low, high] = this.melodyRange(from, to) ?? [48, 76];
    const span = Math.max(high - low + 12, FITTED_SEMITONES);
    this.showPitches((low + high - span) / 2, span);
  }

  // Scrolls and zooms out no more than it takes to show a passage.
  reveal(start, end = start) {
    if (start >= this.from && end <= this.to) return;
    const span = Math.max(this.span, 1.2 * (end - start));
    this.showTimes((start + end - span) / 2, span);
  }

  revealPitches(range) {
    if (!range || (range[0] > this.low + 1 && range[1] < this.high - 1)) return;
    const low = Math.min(this.low, range[0] - 3);
    this.showPitches(low, Math.max(this.high, range[1] + 3) - low);
  }
}
