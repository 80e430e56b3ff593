// Small helpers for the report and the editor. The editor imports them; the report inlines every
// script of this folder without the `import` lines and the word `export`.

export const byId = (id) => document.getElementById(id);

// Strings become text nodes, never markup, so that a file's name cannot inject HTML.
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function bytesOf(base64) {
  const letters = atob(base64);
  const bytes = new Uint8Array(letters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
  return bytes;
}

export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
export const midiToHz = (midi) => 440 * 2 ** ((midi - 69) / 12);
export const hzToMidi = (hz) => 69 + 12 * Math.log2(hz / 440);

// Interpolates linearly in a list of [red, green, blue] stops, at `share` from 0 to 1.
export function blend(stops, share) {
  const place = share * (stops.length - 1);
  const below = Math.min(Math.floor(place), stops.length - 2);
  const between = (value, channel) => value + (place - below) * (stops[below + 1][channel] - value);
  return stops[below].map(between).map(Math.round);
}
