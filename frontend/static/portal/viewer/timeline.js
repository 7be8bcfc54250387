// Above the signals: the strip of the whole recording, and the lane of times and events.

import { COLOURS, begin, rule, shade, within } from "./canvas.js";
import { quantile } from "./traces.js";
import { roundUp } from "./view.js";

const STRIP_COLUMNS = 800;
const STRIP_CHANNELS = 32;
// A recording without an overview must be read whole for the strip.
const MOST_PIECES = 16;

export function findTicks(view, width) {
  const step = roundUp((view.span * 70) / Math.max(width, 70), [1, 2, 5, 10]);
  const first = Math.ceil(view.start / step - 1e-9);
  return Array.from({ length: Math.floor(view.stop / step + 1e-9) - first + 1 }, (_, n) => (first + n) * step);
}

// In each column, the median over channels of how far the recorded signal swings.
export async function measureSwings(portal, layer, duration) {
  if (layer.longest_s && duration > MOST_PIECES * layer.longest_s) return null;
  const every = Math.ceil(layer.channels.length / STRIP_CHANNELS);
  const picks = layer.channels.flatMap(({ unit }, pick) => (unit && pick % every === 0 ? [pick] : []));
  const { times, step, rows } = await portal.read(layer, 0, duration, STRIP_COLUMNS, picks);
  const swings = times.map((_, at) => quantile([...rows.values()].map(({ low, high }) => high[at] - low[at]), 0.5));
  return { times, step, swings, top: 4 * quantile(swings, 0.5) };
}

export function drawStrip(canvas, view, scene, amplitude) {
  const frame = begin(canvas, { start: 0, span: view.duration });
  const { pen, x, height } = frame;
  shade(frame, scene.rejected, COLOURS.rejected);
  shade(frame, scene.marked, COLOURS.marked);
  if (amplitude) {
    const { times, step, swings, top } = amplitude;
    pen.fillStyle = COLOURS.quiet;
    pen.beginPath();
    swings.forEach((swing, at) => pen.rect(x(times[at] - step / 2), height, x(step), -Math.min(swing / top, 1) * (height - 7)));
    pen.fill();
  }
  rule(frame, scene.events.map((event) => event.onset_s), COLOURS.event, 0, 5);
  const box = [x(view.start) + 1, 1, Math.max(x(view.span) - 2, 2), height - 2];
  Object.assign(pen, { fillStyle: "rgb(0 114 178 / 18%)", strokeStyle: COLOURS.event, lineWidth: 2 });
  pen.fillRect(...box);
  pen.strokeRect(...box);
}

export function drawLane(canvas, view, scene) {
  const frame = begin(canvas, view);
  const { pen, x, width, height } = frame;
  const [rejected, marked, events] = [scene.rejected, scene.marked, scene.events].map((all) => within(all, view));
  shade(frame, rejected, COLOURS.rejected);
  shade(frame, marked, COLOURS.marked);
  const ticks = findTicks(view, width);
  rule(frame, ticks, COLOURS.removed, 0, 14);
  write(frame, ticks.map((time) => [time, `${Number(time.toFixed(3))} s`]), COLOURS.quiet, 8);
  const reasons = [...marked.map((span) => ({ ...span, reason: "marked bad" })), ...rejected];
  const wide = reasons.filter((span) => x(view.start + span.duration_s) > 8).sort((a, b) => a.onset_s - b.onset_s);
  write(frame, stopShort(wide, "reason"), COLOURS.ink, 22);
  rule(frame, events.map((event) => event.onset_s), COLOURS.event, 30, height);
  for (const { onset_s, duration_s } of events) pen.fillRect(x(onset_s), height - 2, x(onset_s + duration_s) - x(onset_s), 2);
  if (events.length > width / 8) return;
  write(frame, stopShort(events, "label"), COLOURS.event, 36);
}

// A text stops short of the next thing, so that it cannot be taken for that one's.
function stopShort(things, text) {
  return things.map((one, at) => [one.onset_s, one[text], things.find((later, n) => n > at && later.onset_s > one.onset_s)?.onset_s]);
}

function write({ pen, x, width }, texts, colour, y) {
  let free = -Infinity;
  pen.fillStyle = colour;
  for (const [time, whole, until] of texts) {
    const left = Math.max(x(time), 0) + 3;
    const room = (until === undefined ? width : x(until) - 4) - left;
    let text = whole.slice(0, 60);
    while (text.length > 2 && pen.measureText(text).width > room) text = `${text.slice(0, -2)}…`;
    if (left < free || pen.measureText(text).width > room || (text !== whole && text.length < 5)) continue;
    pen.fillText(text, left, y);
    free = left + pen.measureText(text).width + 6;
  }
}
