// Turns the mouse, the pen and the wheel into the gestures of `tools.js`, scrolling and zooming.

import { clockText, noteName } from "./messages.js";
import { byId, midiToHz } from "./shared/basics.js";
import { TOOLS, selecting } from "./tools.js";

const SHORTEST_DRAG_PX = 4;
const LINE_PX = 30;
const ZOOM_PER_PX = 0.003;

export class Pointer {
  constructor(editor) {
    Object.assign(this, { editor, surface: editor.scene.surface, canvas: byId("marks"), drag: null });
    this.canvas.onpointerdown = (event) => this.press(event);
    this.canvas.onpointermove = (event) => this.move(event);
    this.canvas.onpointerup = (event) => this.release(event);
    this.canvas.onpointercancel = () => this.cancel();
    this.canvas.onpointerleave = () => (byId("pointer").textContent = "");
    this.canvas.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
  }

  pointOf({ offsetX: x, offsetY: y, shiftKey: shift }) {
    return { x, y, shift, time: this.surface.timeAt(x), midi: this.surface.midiAt(y) };
  }

  gestureAt(point, button = 0) {
    const { editor, surface } = this;
    if (button === 1 || point.x < surface.left) return this.panning(point, { alongTime: button === 1 });
    return point.y < surface.top ? selecting(editor, point) : TOOLS[editor.tool].gestureAt(editor, point);
  }

  panning(down, { alongTime }) {
    const { surface } = this;
    const { view } = this.editor;
    const { from, span, low, high } = view;
    const move = ({ x, y }) => {
      if (alongTime) view.showTimes(from - ((x - down.x) / surface.width) * span, span);
      view.showPitches(low + ((y - down.y) / surface.height) * (high - low), high - low);
    };
    return { cursor: "grab", move };
  }

  press(event) {
    if (event.button > 1) return;
    event.preventDefault();
    document.activeElement.blur();
    this.canvas.setPointerCapture(event.pointerId);
    const down = this.pointOf(event);
    this.drag = { down, gesture: this.gestureAt(down, event.button), hasMoved: false, draft: null };
  }

  move(event) {
    const { drag, editor } = this;
    const point = this.pointOf(event);
    const [note, hz] = [Math.round(point.midi), midiToHz(point.midi)];
    const cents = Math.round(100 * (point.midi - note));
    byId("pointer").textContent =
      `${clockText(point.time, 2)} · ${noteName(note)} ${cents < 0 ? "−" : "+"}${Math.abs(cents)} ct · ${hz.toFixed(1)} Hz`;
    if (!drag) return void (this.canvas.style.cursor = this.gestureAt(point).cursor);
    drag.hasMoved ||= Math.hypot(point.x - drag.down.x, point.y - drag.down.y) >= SHORTEST_DRAG_PX;
    if (!drag.hasMoved) return;
    // The draft on screen may be that of an earlier gesture, which is still being saved.
    editor.draft = drag.draft;
    drag.gesture.move(point);
    drag.draft = editor.draft;
    editor.redraw();
  }

  release(event) {
    const { drag, editor } = this;
    if (!drag) return;
    this.drag = null;
    if (drag.hasMoved) drag.gesture.drop?.(this.pointOf(event));
    else drag.gesture.click?.();
    editor.refresh();
  }

  cancel() {
    this.drag = this.editor.draft = null;
    this.editor.refresh();
  }

  wheel(event) {
    event.preventDefault();
    const { surface } = this;
    const { view } = this.editor;
    const { x, time, midi } = this.pointOf(event);
    const isSideways = Math.abs(event.deltaX) > Math.abs(event.deltaY);
    const pixels = (isSideways ? event.deltaX : event.deltaY) * (event.deltaMode ? LINE_PX : 1);
    const [isZoom, isPitch] = [event.ctrlKey || event.metaKey, x < surface.left || event.altKey];
    if (isZoom && isPitch) view.zoomPitches(Math.exp(pixels * ZOOM_PER_PX), midi);
    else if (isZoom) view.zoom(Math.exp(pixels * ZOOM_PER_PX), time);
    else if (isPitch) view.scrollPitches((-pixels / surface.height / 2) * (view.high - view.low));
    else view.scroll((pixels / surface.width) * view.span);
  }
}
