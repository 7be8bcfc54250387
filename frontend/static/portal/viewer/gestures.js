// The mouse, the keys and touch.

import { clamp } from "./view.js";

const DRAG_PX = 5;
const WHEEL_STEP = 50;

function shareAt(canvas, clientX) {
  const { left, width } = canvas.getBoundingClientRect();
  return clamp((clientX - left) / width, 0, 1);
}

export const timeAt = (view, canvas, { clientX }) => view.start + view.span * shareAt(canvas, clientX);

export function followStrip(canvas, view) {
  const visit = ({ clientX }) => view.moveTo(shareAt(canvas, clientX) * view.duration - view.span / 2);
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    visit(event);
  };
  canvas.onpointermove = (event) => canvas.hasPointerCapture(event.pointerId) && visit(event);
}

// One pointer drags the time along, or a span if `isMarking`. Two fingers zoom.
export function followPointers(canvas, view, { isMarking, onDraft, onSpan, onClick }) {
  const pointers = new Map();
  let drag = null;
  const spread = () => Math.max(Math.abs([...pointers.values()].reduce((a, b) => a - b)), 20);
  const middle = () => shareAt(canvas, [...pointers.values()].reduce((a, b) => a + b) / pointers.size);
  const cancel = () => {
    drag = null;
    onDraft(null);
  };

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event.clientX);
    cancel();
    const isPinch = pointers.size > 1;
    const marks = !isPinch && isMarking() && !event.shiftKey;
    const time = view.start + middle() * view.span;
    drag = { marks, time, x: event.clientX, y: event.clientY, size: isPinch && view.span * spread() };
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!drag || !pointers.has(event.pointerId)) return;
    pointers.set(event.pointerId, event.clientX);
    drag.hasMoved ||= Math.abs(event.clientX - drag.x) >= DRAG_PX;
    if (!drag.hasMoved) return;
    if (drag.marks) return onDraft([drag.time, timeAt(view, canvas, event)]);
    const span = drag.size ? drag.size / spread() : view.span;
    view.moveTo(drag.time - middle() * span, span);
  });
  canvas.addEventListener("pointerup", (event) => {
    pointers.delete(event.pointerId);
    const ended = drag;
    cancel();
    if (!ended?.marks) return;
    if (ended.hasMoved) onSpan(ended.time, timeAt(view, canvas, event));
    else if (Math.abs(event.clientY - ended.y) < DRAG_PX) onClick(event);
  });
  canvas.addEventListener("pointercancel", (event) => {
    pointers.delete(event.pointerId);
    cancel();
  });
  document.addEventListener("keydown", ({ key }) => key === "Escape" && cancel());
}

export function followWheel(panel, view) {
  // A touchpad sends many small turns, which add up to steps.
  let turned = 0;
  const inSteps = (amount, act) => {
    turned += amount;
    if (Math.abs(turned) < WHEEL_STEP) return;
    act(Math.sign(turned));
    turned = 0;
  };
  const turn = (event) => {
    const isSideways = Math.abs(event.deltaX) > Math.abs(event.deltaY);
    const amount = (isSideways ? event.deltaX : event.deltaY) * (event.deltaMode ? 30 : 1);
    if (event.ctrlKey || event.metaKey) view.zoom(Math.exp(clamp(amount, -40, 40) / 100), shareAt(panel.canvas, event.clientX));
    else if (event.altKey || event.target === panel.bars) inSteps(amount, (sign) => panel.amplify(-sign));
    else if (event.target === panel.canvas) view.scroll(amount / panel.canvas.clientWidth);
    else if (panel.rows.length === panel.channels.length) return;
    else inSteps(amount, (sign) => panel.scroll(3 * sign));
    event.preventDefault();
  };
  panel.element.querySelector(".band").addEventListener("wheel", turn, { passive: false });
}

export function followKeys(actions) {
  document.addEventListener("keydown", (event) => {
    if (event.target.matches("select, input:not([type=checkbox])") || event.altKey) return;
    const name = (event.ctrlKey || event.metaKey ? "Ctrl+" : "") + event.key;
    const act = (event.shiftKey && actions[`Shift+${name}`]) || actions[name];
    if (!act) return;
    event.preventDefault();
    act();
  });
}
