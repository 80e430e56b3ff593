// Plays a clip's song, a contour as a tone, or both.

const PLAYER_RATE_HZ = 32000;
const SONG_LEVEL_UNDER_TONE = 0.6;

class Player {
  constructor(onEnded) {
    this.playback = new Playback(PLAYER_RATE_HZ, onEnded);
  }

  // Seconds into the clip's excerpt, or null while nothing plays.
  get position() {
    return this.playback.position;
  }

  // `contour` may be null.
  play(clip, contour, withSong, from, to) {
    const read = async (samples, start) => {
      samples.set((await this.decode(clip)).subarray(start, start + samples.length));
    };
    const midiAt = (time) => contour?.midi[Math.round(time / contour.hop)] ?? 0;
    this.playback.setLevels(contour ? SONG_LEVEL_UNDER_TONE : 1, 1);
    this.playback.play({ read: withSong && clip.audio ? read : null, midiAt }, { from, to });
  }

  stop() {
    this.playback.stop();
  }

  async decode(clip) {
    if (this.decoded?.clip !== clip) {
      const song = await this.playback.context.decodeAudioData(bytesOf(clip.audio.split(",")[1]).buffer);
      this.decoded = { clip, song };
    }
    return this.decoded.song.getChannelData(0);
  }
}
