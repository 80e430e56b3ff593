// The salience or the spectrogram, fetched in tiles at about the screen's resolution.

import { Recent, get } from "./server.js";
import { blend, clamp } from "./shared/basics.js";

const HELD_TILES = 240;
// Tiles that have left the screen before their turn are never asked for.
const REQUESTS_AT_ONCE = 4;
const RETRY_MS = 2000;
const STOPS = [
  [12, 16, 22],
  [26, 42, 84],
  [52, 88, 160],
  [92, 134, 204],
  [176, 202, 240],
];
const PALETTE = new Uint32Array(
  Uint8Array.from(Array.from({ length: 256 }, (_, level) => [...blend(STOPS, level / 255), 255]).flat())
    .buffer,
);

export class Tiles {
  constructor(song, onArrival) {
    Object.assign(this, { song, onArrival, held: new Recent(HELD_TILES), asked: new Set() });
  }

  // Draws what has arrived, and returns whether that was all. A coarser tile stands in meanwhile.
  draw(surface, picture) {
    const { column_s: columnS, max_level: maxLevel } = this.song.facts;
    const { from, to } = surface.view;
    const level = clamp(Math.ceil(Math.log2((to - from) / columnS / surface.width) - 0.3), 0, maxLevel);
    const tileS = this.secondsOf(level);
    const [first, last] = [from, to].map((time) => Math.floor((time + columnS / 2) / tileS));
    let isComplete = true;
    for (let index = first; index <= last; index++) {
      if (this.drawTile(surface, picture, level, index, 0)) continue;
      isComplete = false;
      this.fetch(picture, level, index);
      [1, 2, 3, 4].some((coarser) => this.drawTile(surface, picture, level, index, coarser)) ||
        [0, 1].forEach((half) => this.drawTile(surface, picture, level - 1, 2 * index + half, 0));
    }
    if (isComplete && (last + 1) * tileS < this.song.duration) this.fetch(picture, level, last + 1);
    if (isComplete && first > 0) this.fetch(picture, level, first - 1);
    return isComplete;
  }

  secondsOf(level) {
    return this.song.facts.tile_columns * this.song.facts.column_s * 2 ** level;
  }

  keyOf(picture, level, index) {
    return [picture === "salience" ? this.song.choices.lead : picture, level, index].join();
  }

  drawTile(surface, picture, level, index, coarser) {
    const bitmap = this.held.take(this.keyOf(picture, level + coarser, index >> coarser));
    if (!bitmap) return false;
    const { bin_midi: bins, column_s: columnS } = this.song.facts;
    const edge = (tile) => Math.round(surface.x(tile * this.secondsOf(level) - columnS / 2));
    const halfBin = (bins[1] - bins[0]) / 2;
    const [top, bottom] = [surface.y(bins.at(-1) + halfBin), surface.y(bins[0] - halfBin)];
    const columns = bitmap.width / 2 ** coarser;
    const source = [(index % 2 ** coarser) * columns, 0, columns, bitmap.height];
    surface.pen.drawImage(bitmap, ...source, edge(index), top, edge(index + 1) - edge(index), bottom - top);
    return true;
  }

  async fetch(picture, level, index) {
    const key = this.keyOf(picture, level, index);
    if (this.held.has(key) || this.asked.has(key) || this.asked.size >= REQUESTS_AT_ONCE) return;
    this.asked.add(key);
    try {
      const lead = this.song.choices.lead;
      const levels = new Uint8Array(await get(`${this.song.path}/tile`, { picture, lead, level, index }));
      const bitmap = await createImageBitmap(this.imageOf(levels));
      this.held.take(key, () => bitmap);
    } catch {
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
    this.asked.delete(key);
    this.onArrival();
  }

  imageOf(levels) {
    const [columns, rows] = [this.song.facts.tile_columns, this.song.facts.bin_midi.length];
    const image = new ImageData(columns, rows);
    const pixels = new Uint32Array(image.data.buffer);
    for (let column = 0; column < columns; column++) {
      for (let row = 0; row < rows; row++) {
        pixels[(rows - 1 - row) * columns + column] = PALETTE[levels[column * rows + row]];
      }
    }
    return image;
  }
}
