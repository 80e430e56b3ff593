// Plays a song, and a melody as a tone, in sync. The report and the editor share it.
//
// Audio is rendered just ahead of playback, from short overlapping grains of the song. So memory
// use is constant, loops are gapless, and an edit is heard at once. Slow playback is time-stretched
// by waveform-similarity overlap-add (WSOLA), which keeps its pitch.

import { midiToHz } from "./basics.js";

const GRAIN_S = 0.023;
const GRAINS_IN_A_BLOCK = 6;
const LOOK_AHEAD_S = 0.35;
const START_DELAY_S = 0.04;
const TONE_GAIN = 0.16;
const TONE_HARMONICS = [1, 0.45, 0.25, 0.12];
const TONE_GLIDE_S = 0.004;

// The offset in `samples`, 0 to 2 × `reach`, of peak normalised cross-correlation with `wanted`.
function bestMatch(samples, wanted, reach) {
  let [best, bestLikeness] = [reach, 0];
  for (let start = 0; start <= 2 * reach; start++) {
    let [product, energy] = [0, 1e-9];
    for (let at = 0; at < wanted.length; at += 4) {
      product += wanted[at] * samples[start + at];
      energy += samples[start + at] * samples[start + at];
    }
    const likeness = product / Math.sqrt(energy);
    if (likeness > bestLikeness) [best, bestLikeness] = [start, likeness];
  }
  return best;
}

// Renders the samples of the song and the tone for one playback of a passage, looped or not.
class Performance {
  constructor(source, { at, from, to, loop, speed }) {
    Object.assign(this, { source, from, to, loop, speed, time: at });
    this.length = Math.round(GRAIN_S * source.rate);
    this.tail = new Float32Array(this.length);
    this.tone = { phase: 0, hz: 440, gain: 0 };
    this.isOver = false;
  }

  // Fills a grain of both channels, and returns the time in the song at which it starts.
  async next(song, tone) {
    const step = (this.length / this.source.rate) * this.speed;
    if (this.time + step / 2 > this.to) {
      if (this.loop) this.time = this.from;
      else this.isOver = true;
    }
    const time = this.time;
    this.time += step;
    await this.fillSong(song, time);
    this.fillTone(tone, time);
    return time;
  }

  async fillSong(output, time) {
    const { length, source, tail } = this;
    const reach = this.speed === 1 ? 0 : length >> 1;
    const samples = new Float32Array(2 * (length + reach));
    if (!this.isOver) await source.read?.(samples, Math.round(time * source.rate) - reach);
    const start = bestMatch(samples, tail, reach);
    for (let at = 0; at < length; at++) {
      const fadeIn = 0.5 - 0.5 * Math.cos((Math.PI * at) / length);
      output[at] = tail[at] + fadeIn * (samples[start + at] - tail[at]);
    }
    this.tail = samples.subarray(start + length, start + 2 * length);
  }

  fillTone(output, time) {
    const { source, tone } = this;
    const glide = 1 / (TONE_GLIDE_S * source.rate);
    let hz = 0;
    for (let at = 0; at < output.length; at++) {
      if (at % 32 === 0) {
        const midi = this.isOver ? 0 : source.midiAt(time + (at * this.speed) / source.rate);
        hz = midi > 0 ? midiToHz(midi) : 0;
      }
      // Glide only within a note: hold the pitch while fading out, and jump to it after a rest.
      if (hz) tone.hz += (hz - tone.hz) * (tone.gain < TONE_GAIN / 20 ? 1 : glide);
      tone.gain += ((hz ? TONE_GAIN : 0) - tone.gain) * glide;
      tone.phase = (tone.phase + (2 * Math.PI * tone.hz) / source.rate) % (2 * Math.PI);
      for (let n = 1; n <= TONE_HARMONICS.length && 2 * n * tone.hz < source.rate; n++) {
        output[at] += tone.gain * TONE_HARMONICS[n - 1] * Math.sin(n * tone.phase);
      }
    }
  }
}

export class Playback {
  constructor(rate, onEnded) {
    Object.assign(this, { rate, onEnded, levels: [1, 1], current: null });
  }

  // The time in the song that is being heard, or null while nothing plays.
  get position() {
    if (!this.current) return null;
    const { marks, performance } = this.current;
    const now = this.context.currentTime - (this.context.outputLatency ?? 0);
    const [clock, time] = marks.findLast(([start]) => start <= now) ?? [now, marks[0][1]];
    return Math.min(time + Math.min(now - clock, GRAIN_S) * performance.speed, performance.to);
  }

  // Sets the linear gain of each, from 0 to 1.
  setLevels(song, tone) {
    this.levels = [song, tone];
    this.volumes?.forEach(({ gain }, channel) => gain.setTargetAtTime(this.levels[channel], 0, 0.01));
  }

  // `read(samples, start)` fills an array from the song, if there is one, and `midiAt(seconds)`
  // gives the melody's pitch, or 0 or less in a rest. Resolves when the sound has ended or stopped.
  async play({ read, midiAt }, { from, to, at = from, loop = false, speed = 1 }) {
    this.stop();
    this.connect();
    const performance = new Performance({ rate: this.rate, read, midiAt }, { at, from, to, loop, speed });
    const current = (this.current = { performance, marks: [[Infinity, at]], nodes: new Set(), end: 0 });
    while (this.current === current) {
      const aheadS = current.end - this.context.currentTime;
      if (performance.isOver && aheadS <= 0) {
        this.stop();
        this.onEnded();
      } else if (!performance.isOver && aheadS < LOOK_AHEAD_S) await this.scheduleBlock(current);
      else await new Promise((resolve) => setTimeout(resolve, 25));
    }
  }

  stop() {
    for (const node of this.current?.nodes ?? []) node.stop();
    this.current = null;
  }

  // Browsers' autoplay policy needs a user gesture, so the AudioContext is made on first use.
  connect() {
    if (this.context) return;
    this.context = new AudioContext({ sampleRate: this.rate });
    this.volumes = this.levels.map((gain) => new GainNode(this.context, { gain }));
    for (const volume of this.volumes) volume.connect(this.context.destination);
  }

  async scheduleBlock(current) {
    const { context, rate } = this;
    const { length } = current.performance;
    const buffers = this.volumes.map(() => context.createBuffer(1, GRAINS_IN_A_BLOCK * length, rate));
    const times = [];
    for (let at = 0; at < buffers[0].length; at += length) {
      const grains = buffers.map((buffer) => buffer.getChannelData(0).subarray(at, at + length));
      times.push(await current.performance.next(...grains));
    }
    if (this.current !== current) return;
    const isLate = current.end <= context.currentTime;
    const start = isLate ? Math.ceil((context.currentTime + START_DELAY_S) * rate) / rate : current.end;
    buffers.forEach((buffer, channel) => {
      const node = new AudioBufferSourceNode(context, { buffer });
      node.connect(this.volumes[channel]);
      node.onended = () => current.nodes.delete(node);
      node.start(start);
      current.nodes.add(node);
    });
    current.end = start + buffers[0].duration;
    const marks = times.map((time, grain) => [start + (grain * length) / rate, time]);
    current.marks = [...current.marks.slice(-10 * GRAINS_IN_A_BLOCK), ...marks];
  }
}
