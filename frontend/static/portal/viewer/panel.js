// One block of traces: the EEG, the components or a stream, with its names and scale bars.

import { COLOURS, begin, drawBand, rule, shade, within } from "./canvas.js";
import { findTicks } from "./timeline.js";
import { Traces, quantile } from "./traces.js";
import { clamp, format, roundUp, stepScale } from "./view.js";

const IS_TOUCHED = matchMedia("(pointer: coarse)").matches;
const MOST_EVENT_LINES = 100;
// How many rows away from its own a trace is cut off.
const REACH = 3;

export class Panel {
  #held = new Map();
  #fitted = {};
  #named = "";
  // Traces take far longer to draw than a mark, so they are kept while it is dragged.
  #drawn = { canvas: document.createElement("canvas"), key: "" };

  // `layers` are the one in front, and any behind it.
  constructor(id, view, channels, layers) {
    Object.assign(this, { id, view, channels, layers });
    this.isStream = id.startsWith("stream");
    this.element = document.getElementById("panel").content.firstElementChild.cloneNode(true);
    this.element.dataset.panel = id;
    this.element.classList.toggle("stream", this.isStream);
    this.element.style.setProperty("--rows", channels.length);
    [this.canvas, this.bars] = this.element.querySelectorAll("canvas");
    this.names = this.element.querySelector(".names");
    const actions = {
      up: () => this.scroll(-this.rows.length),
      down: () => this.scroll(this.rows.length),
      all: () => view.set(`${id}-all`, this.showsAll ? null : 1),
      larger: () => this.amplify(1),
      smaller: () => this.amplify(-1),
    };
    for (const button of this.element.querySelectorAll("[data-do]")) button.onclick = actions[button.dataset.do];
  }

  get showsAll() {
    return Boolean(this.view.get(`${this.id}-all`));
  }

  get #count() {
    const fitting = Math.floor(this.names.clientHeight / (this.isStream || IS_TOUCHED ? 22 : 15));
    return this.showsAll ? this.channels.length : clamp(fitting, 1, this.channels.length);
  }

  get #first() {
    return clamp(Math.floor(this.view.number(`${this.id}-row`) ?? 0), 0, this.channels.length - this.#count);
  }

  get rows() {
    return this.channels.slice(this.#first, this.#first + this.#count);
  }

  get #traces() {
    for (const layer of this.layers) if (!this.#held.has(layer.name)) this.#held.set(layer.name, new Traces(layer));
    return this.layers.map((layer) => this.#held.get(layer.name));
  }

  // In µV from one row to the next.
  get #scale() {
    return this.view.number(`${this.id}-uv`) || this.#fitted.scale || 50;
  }

  rowAt(clientY) {
    const { top, height } = this.names.getBoundingClientRect();
    return this.rows[Math.floor(((clientY - top) / height) * this.#count)];
  }

  scroll(rows) {
    this.view.set(`${this.id}-row`, clamp(this.#first + rows, 0, this.channels.length - this.#count) || null);
  }

  amplify(direction) {
    const [name, now] = this.isStream ? ["gain", this.view.number(`${this.id}-gain`) || 1] : ["uv", this.#scale];
    const next = stepScale(now, this.isStream ? direction : -direction);
    this.view.set(`${this.id}-${name}`, Number(clamp(next, 0.01, 1e6).toPrecision(2)));
  }

  // A function for each request that it needs.
  findLacking(portal) {
    const wanted = [this.view, this.rows.map((row) => row.name), this.canvas.clientWidth];
    return this.#traces.filter((one) => !one.covers(...wanted)).map((one) => () => one.load(portal, ...wanted));
  }

  readValue(name, time) {
    const [{ times, rows, step, layer }] = this.#traces;
    const after = Math.max(times.findIndex((one) => one >= time), 0);
    const at = after && time - times[after - 1] < times[after] - time ? after - 1 : after;
    const { low, high } = rows.get(name) ?? {};
    if (!Number.isFinite(low?.[at]) || Math.abs(times[at] - time) > Math.max(step, 2 / layer.sfreq)) return "no value";
    const range = [...new Set([low[at], high[at]].map(format))].join(" to ");
    return `${range} ${layer.channels.find((channel) => channel.name === name).unit}`;
  }

  draw(scene) {
    this.element.classList.toggle("all", this.showsAll);
    const { view, rows } = this;
    const frame = begin(this.canvas, view);
    shade(frame, within(scene.rejected, view), COLOURS.rejected);
    shade(frame, within(scene.marked, view), COLOURS.marked);
    rule(frame, findTicks(view, frame.width), COLOURS.line, 0, frame.height);
    const events = within(scene.events, view).map((event) => event.onset_s);
    if (events.length <= MOST_EVENT_LINES) rule(frame, events, "rgb(0 114 178 / 35%)", 0, frame.height);

    this.#fit(scene.withoutDrift);
    const key = JSON.stringify([
      [view.start, view.span, this.canvas.width, this.canvas.height],
      [this.#scale, view.get(`${this.id}-gain`), scene.withoutDrift],
      this.#traces.map(({ layer, nLoads }) => [layer.name, nLoads]),
      rows.map((row) => [row.name, this.#judge(row, scene).colour]),
    ]);
    if (key !== this.#drawn.key) this.#drawTraces(scene);
    this.#drawn.key = key;
    if (this.canvas.width && this.canvas.height) frame.pen.drawImage(this.#drawn.canvas, 0, 0, frame.width, frame.height);
    this.#label(scene);
  }

  #drawTraces(scene) {
    const { view, rows } = this;
    const frame = begin(this.#drawn.canvas, view, this.canvas);
    const bars = begin(this.bars, view);
    const [top, pitch] = [this.names.offsetTop, this.names.clientHeight / rows.length];
    const isShared = (row) => !this.isStream && row.unit === "µV";
    for (const [depth, traces] of [...this.#traces.entries()].reverse()) {
      rows.forEach((row, at) => {
        const band = isShared(row) ? traces.level(row.name, scene.withoutDrift) : traces.rows.get(row.name);
        if (!band) return;
        const { middle, scale } = isShared(row) ? { middle: 0, scale: this.#scale } : this.#fitAlone(band);
        const reach = isShared(row) ? REACH : 0.5;
        const y = (value) => top + pitch * (at + 0.5 - clamp((value - middle) / (scale || 1), -reach, reach));
        const colour = depth ? COLOURS.behind : this.#judge(row, scene).colour;
        const longestStep = this.isStream ? Math.max(5 / traces.layer.sfreq, 1.5 * traces.step) : Infinity;
        drawBand(frame, traces.times, band, y, colour, longestStep);
        if (!isShared(row) && !depth && scale) drawBar(bars, top + pitch * (at + 0.25), pitch / 2, scale / 2, row.unit);
      });
    }
    const shared = rows.findIndex(isShared);
    if (shared >= 0) drawBar(bars, top + pitch * shared, pitch, this.#scale, "µV");
  }

  // Until a person sets the gain, it suits the window's length. Scrolling and switching keep it.
  #fit(withoutDrift) {
    const [front] = this.#traces;
    const names = this.rows.map((row) => row.name);
    if (this.#fitted.span === this.view.span || !front.covers(this.view, names, this.canvas.clientWidth)) return;
    const bands = this.rows.filter((row) => row.unit === "µV").map((row) => front.level(row.name, withoutDrift));
    const swings = bands.filter(Boolean).map(({ low, high }) => quantile(high, 0.98) - quantile(low, 0.02));
    const swing = quantile(swings.filter(Boolean), 0.5);
    if (swing > 0) this.#fitted = { span: this.view.span, scale: roundUp(swing) };
  }

  #fitAlone({ low, high }) {
    const [least, most] = [quantile(low, 0), quantile(high, 1)];
    const gain = this.view.number(`${this.id}-gain`) || 1;
    return { middle: (least + most) / 2, scale: most > least ? roundUp((1.05 * (most - least)) / gain) : 0 };
  }

  #judge(row, scene) {
    if (row.removed) return { look: "removed", note: "removed by the cleaning", colour: COLOURS.removed };
    if (this.id !== "eeg") return { look: "", note: "", colour: COLOURS.ink };
    const isMarked = scene.markedChannels.has(row.name);
    const isAbsent = !this.layers[0].channels.some(({ name }) => name === row.name);
    const reason = scene.badChannels.get(row.name);
    const note = [isMarked && "marked bad", reason, isAbsent && "not in this layer"].filter(Boolean).join("; ");
    const look = isMarked ? "marked" : reason ? "bad" : isAbsent ? "removed" : "";
    return { look, note, colour: isMarked || reason ? COLOURS.bad : COLOURS.ink };
  }

  describe(row, scene) {
    return [row.name, row.label.replace("_", " "), this.#judge(row, scene).note].filter(Boolean).join(", ");
  }

  #label(scene) {
    const { rows, element, channels } = this;
    const [front, behind] = this.layers;
    const title = this.id === "eeg" ? `${front.title} EEG` : front.title;
    const texts = {
      h2: title,
      ".behind": behind ? `over ${behind.title.toLowerCase()}` : "",
      ".about": front.description,
      ".count": `${this.#first + 1}–${this.#first + rows.length} of ${channels.length}`,
    };
    for (const [selector, text] of Object.entries(texts)) element.querySelector(selector).textContent = text;
    element.querySelector(".paging").hidden = rows.length === channels.length && !this.showsAll;
    element.querySelector("[data-do=all]").ariaPressed = this.showsAll;
    this.canvas.ariaLabel = `${title}, from ${format(this.view.start)} to ${format(this.view.stop)} s`;

    const canMark = this.id === "eeg" && scene.canMark;
    const named = JSON.stringify([canMark, rows.map((row) => row.name)]);
    if (named !== this.#named) this.names.replaceChildren(...rows.map(() => document.createElement(canMark ? "button" : "span")));
    this.#named = named;
    rows.forEach((row, at) => {
      const name = this.names.children[at];
      name.textContent = `${row.name} ${row.label.replace("_", " ")}`.trim();
      name.dataset.channel = row.name;
      name.className = this.#judge(row, scene).look;
      name.title = this.describe(row, scene);
      if (canMark) name.ariaPressed = scene.markedChannels.has(row.name);
    });
  }
}

function drawBar({ pen, width }, top, height, value, unit) {
  pen.fillStyle = COLOURS.ink;
  pen.fillRect(4, top, 2, height);
  const number = value < 1e-3 || value >= 1e5 ? value.toExponential(1) : format(value);
  pen.fillText(`${number} ${unit}`, 10, top + height / 2, width - 11);
}
