// Plays a clip's song, a contour as a tone, or both, on one clock.

const TONE_GAIN = 0.22;
const SONG_GAIN_UNDER_TONE = 0.6;
const TONE_HARMONICS = [0, 1, 0.45, 0.25, 0.12];

function bytesOf(base64) {
  return Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
}

function midiToHz(midi) {
  return 440 * 2 ** ((midi - 69) / 12);
}

class Player {
  constructor(onEnded) {
    this.onEnded = onEnded;
    this.current = null;
  }

  // Seconds into the clip's excerpt, or null while nothing plays.
  get position() {
    const started = this.current?.origin !== undefined;
    return started ? Math.max(this.current.from, this.context.currentTime - this.current.origin) : null;
  }

  // `contour` holds MIDI numbers × 100, positive where voiced; it may be null.
  async play(clip, contour, withSong, from, to) {
    this.stop();
    // Browsers allow sound only after a click, so the context cannot be made sooner.
    this.context ??= new AudioContext();
    const playback = { from, sources: [] };
    this.current = playback;
    const song = withSong && clip.audio ? await this.decode(clip) : null;
    if (this.current !== playback) return;

    const start = this.context.currentTime + 0.05;
    playback.origin = start - from;
    if (song) playback.sources.push(this.startSong(song, start, from, contour ? SONG_GAIN_UNDER_TONE : 1));
    if (contour) playback.sources.push(this.startTone(contour, clip.hop, start, from, to));
    for (const source of playback.sources) {
      source.stop(playback.origin + to);
      source.onended = () => this.current === playback && this.onEnded();
    }
  }

  stop() {
    for (const source of this.current?.sources ?? []) source.stop();
    this.current = null;
  }

  async decode(clip) {
    if (this.decoded?.clip !== clip) {
      const song = await this.context.decodeAudioData(bytesOf(clip.audio.split(",")[1]).buffer);
      this.decoded = { clip, song };
    }
    return this.decoded.song;
  }

  startSong(buffer, start, from, gain) {
    const source = new AudioBufferSourceNode(this.context, { buffer });
    source.connect(new GainNode(this.context, { gain })).connect(this.context.destination);
    source.start(start, from);
    return source;
  }

  startTone(contour, hop, start, from, to) {
    const frames = contour.subarray(Math.round(from / hop), Math.round(to / hop) + 1);
    // Rests keep the pitch before them, so that the tone fades without a swoop.
    let held = frames.find((value) => value > 0) ?? 6900;
    const hz = Array.from([...frames, 0, 0], (value) => midiToHz((held = value > 0 ? value : held) / 100));
    const gain = Array.from([...frames, 0, 0], (value) => (value > 0 ? TONE_GAIN : 0));
    const periodicWave = new PeriodicWave(this.context, { imag: TONE_HARMONICS });
    const tone = new OscillatorNode(this.context, { periodicWave });
    const volume = new GainNode(this.context, { gain: 0 });
    tone.frequency.setValueCurveAtTime(hz, start, (hz.length - 1) * hop);
    volume.gain.setValueCurveAtTime(gain, start, (hz.length - 1) * hop);
    tone.connect(volume).connect(this.context.destination);
    tone.start(start);
    return tone;
  }
}
