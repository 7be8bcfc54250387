// The signal viewer: it keeps the panels, the marks and the controls in step with the view.

import { followKeys, followPointers, followStrip, followWheel, timeAt } from "./gestures.js";
import { within } from "./canvas.js";
import { Marks } from "./marks.js";
import { Panel } from "./panel.js";
import { Portal } from "./portal.js";
import { drawLane, drawStrip, measureSwings } from "./timeline.js";
import { View } from "./view.js";

// However fast one scrolls, requests go in rounds with this rest between them.
const REST_MS = 60;

const element = (id) => document.getElementById(id);
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const root = element("viewer");
const portal = new Portal(root.dataset);

function complain(message, place = "problem") {
  Object.assign(element(place), { textContent: message, hidden: !message });
}

async function describe() {
  for (;;) {
    try {
      const found = await portal.describe();
      complain("");
      return found;
    } catch (error) {
      complain(error.message);
      if (!error.wait) return null;
      await pause(1000 * error.wait);
    }
  }
}

class Viewer {
  #draft = null;
  #amplitude = null;
  #isDrawDue = false;
  #isLoading = false;

  constructor(signals) {
    this.signals = signals;
    this.view = new View(signals.duration_s, () => this.update());
    this.eegLayers = signals.layers.filter((layer) => layer.kind === "eeg");
    const others = signals.layers.filter((layer) => layer.kind !== "eeg" && layer.channels.length);
    this.eeg = this.active = new Panel("eeg", this.view, this.eegLayers[0].channels, []);
    this.panels = [this.eeg, ...others.map((layer) => new Panel(layer.name, this.view, layer.channels, [layer]))];
    const onProblem = (message) => complain(message, "refused");
    this.marks = new Marks({ portal, view: this.view, onChange: () => this.update(), onProblem });
    this.marks.show(signals.marks, !signals.cannot_mark);
    this.#addControls();
    this.panels.forEach((panel) => this.#addPanel(panel));
    this.#addKeys();
    followStrip(element("strip"), this.view);
    new ResizeObserver(() => this.update()).observe(element("panels"));
    element("loaded").hidden = false;
  }

  get #opened() {
    const streams = this.panels.filter((panel) => panel.isStream);
    const usual = ["motion", "eye"].flatMap((kind) => streams.find((one) => one.layers[0].kind === kind)?.id ?? []);
    return this.view.get("open")?.split(",") ?? usual;
  }

  get #shown() {
    return this.panels.filter((panel) => panel === this.eeg || this.#opened.includes(panel.id));
  }

  get #scene() {
    const { signals, marks } = this;
    const draft = this.#draft?.toSorted((a, b) => a - b);
    return {
      events: signals.events,
      rejected: signals.rejected,
      marked: [...marks.spans, ...(draft ? [{ onset_s: draft[0], duration_s: draft[1] - draft[0] }] : [])],
      badChannels: new Map(signals.bad_channels.map(({ name, reason }) => [name, reason])),
      markedChannels: new Set(marks.channels.map(({ name }) => name)),
      canMark: marks.canMark,
      withoutDrift: this.view.get("drift") !== "kept",
    };
  }

  update() {
    root.ariaBusy = true;
    if (this.#isDrawDue) return;
    this.#isDrawDue = true;
    requestAnimationFrame(() => {
      this.#isDrawDue = false;
      this.#draw();
      this.#load();
    });
  }

  #draw() {
    const { view, eegLayers } = this;
    const scene = this.#scene;
    const named = (key) => eegLayers.find((layer) => layer.name === view.get(key));
    const front = named("show") ?? eegLayers.at(-1);
    this.eeg.layers = [...new Set([front, named("behind") ?? front])];
    for (const button of element("show").children) button.ariaPressed = button.value === front.name;
    for (const button of element("open").children) button.ariaPressed = this.#opened.includes(button.value);
    element("behind").value = named("behind")?.name ?? "";
    element("drift").checked = scene.withoutDrift;
    element("drift-note").hidden = !scene.withoutDrift;
    for (const name of ["start", "span"]) {
      if (document.activeElement !== element(name)) element(name).value = Number(view[name].toFixed(3));
    }
    root.classList.toggle("marking", this.#isMarking());
    for (const panel of this.panels) panel.element.hidden = !this.#shown.includes(panel);
    for (const panel of this.#shown) panel.draw(scene);
    drawStrip(element("strip"), view, scene, this.#amplitude);
    drawLane(element("lane"), view, scene);
  }

  async #load() {
    if (this.#isLoading) return;
    const requests = this.#shown.flatMap((panel) => panel.findLacking(portal));
    if (!requests.length) {
      root.ariaBusy = false;
      this.measuring ??= this.#measure();
      return;
    }
    this.#isLoading = true;
    const failure = (await Promise.allSettled(requests.map((ask) => ask()))).find((one) => one.reason)?.reason;
    complain(failure?.message);
    this.#draw();
    await pause(failure?.wait ? 1000 * failure.wait : REST_MS);
    this.#isLoading = false;
    if (!failure || failure.wait) this.update();
  }

  async #measure() {
    // The strip is of use without it, and the panels report whatever is wrong.
    this.#amplitude = await measureSwings(portal, this.eegLayers[0], this.view.duration).catch(() => null);
    this.update();
  }

  #isMarking() {
    return this.marks.canMark && element("marking").checked;
  }

  #addControls() {
    const { view, eegLayers, signals } = this;
    const addButton = (group, value, textContent, onclick) => {
      const button = Object.assign(document.createElement("button"), { value, textContent, onclick });
      element(group).append(button);
    };
    for (const { name, title } of eegLayers) {
      addButton("show", name, title, () => view.set("show", name));
      element("behind").add(new Option(title.toLowerCase(), name));
    }
    for (const { id, layers } of this.panels.slice(1)) addButton("open", id, layers[0].title, () => this.#toggle(id));
    element("layers").hidden = eegLayers.length < 2;
    element("open").hidden = this.panels.length < 2;
    element("behind").onchange = ({ target }) => view.set("behind", target.value || null);
    element("drift").onchange = ({ target }) => view.set("drift", target.checked ? null : "kept");
    element("start").onchange = ({ target }) => view.moveTo(Number(target.value));
    element("span").onchange = ({ target }) => view.moveTo(view.start, Number(target.value) || view.span);
    element("back").onclick = () => view.scroll(-1);
    element("on").onclick = () => view.scroll(1);
    element("closer").onclick = () => view.zoom(0.5);
    element("further").onclick = () => view.zoom(2);
    element("whole").onclick = () => view.moveTo(0, view.duration);
    // A finger is expected to scroll.
    element("marking").checked = !matchMedia("(pointer: coarse)").matches;
    element("marking").onchange = () => this.update();
    for (const part of root.querySelectorAll(".for-marking")) part.hidden = !this.marks.canMark;
    complain(signals.cannot_mark, "cannot-mark");
    // Others may have marked it while this page was out of sight.
    document.addEventListener("visibilitychange", () => document.hidden || this.marks.refresh(() => portal.describe()));
  }

  #toggle(id) {
    const others = this.#opened.filter((one) => one && one !== id);
    this.view.set("open", this.#opened.includes(id) ? others : [...others, id]);
  }

  #addPanel(panel) {
    const { view, marks } = this;
    const { canvas } = panel;
    element("panels").append(panel.element);
    followWheel(panel, view);
    followPointers(canvas, view, {
      isMarking: () => this.#isMarking(),
      onDraft: (draft) => {
        this.#draft = draft;
        this.update();
      },
      onSpan: (from, to) => marks.addSpan(from, to),
      onClick: ({ clientY }) => {
        const row = panel.rowAt(clientY);
        if (row && panel === this.eeg) marks.toggleChannel(row.name);
      },
    });
    panel.names.onclick = ({ target }) => target.matches("button") && marks.toggleChannel(target.dataset.channel);
    panel.element.onpointerenter = () => (this.active = panel);
    panel.element.addEventListener("focusin", () => (this.active = panel));
    panel.element.onpointerleave = () => (this.active = this.eeg);
    canvas.addEventListener("pointermove", (event) => this.#readOut(panel, event));
    canvas.addEventListener("pointerleave", () => (element("readout").textContent = ""));
  }

  #readOut(panel, event) {
    const [scene, row] = [this.#scene, panel.rowAt(event.clientY)];
    const time = timeAt(this.view, panel.canvas, event);
    const reach = (3 * this.view.span) / panel.canvas.clientWidth;
    const near = (things) => within(things, { start: time - reach, span: 2 * reach }).slice(0, 3);
    const parts = [
      `${time.toFixed(3)} s`,
      ...(row ? [`${panel.describe(row, scene)}: ${panel.readValue(row.name, time)}`] : []),
      ...near(scene.rejected).map(({ reason }) => `rejected: ${reason}`),
      ...near(scene.events).map(({ label }) => `event: ${label}`),
    ];
    element("readout").textContent = parts.join(" · ");
  }

  #addKeys() {
    const { view, marks, eegLayers } = this;
    const switchLayer = () => eegLayers[(eegLayers.indexOf(this.eeg.layers[0]) + 1) % eegLayers.length].name;
    followKeys({
      ArrowLeft: () => view.scroll(-0.25),
      ArrowRight: () => view.scroll(0.25),
      "Shift+ArrowLeft": () => view.scroll(-1),
      "Shift+ArrowRight": () => view.scroll(1),
      Home: () => view.moveTo(0),
      End: () => view.moveTo(view.duration),
      ArrowUp: () => this.active.scroll(-this.active.rows.length),
      ArrowDown: () => this.active.scroll(this.active.rows.length),
      i: () => view.zoom(0.5),
      o: () => view.zoom(2),
      "+": () => this.active.amplify(1),
      "=": () => this.active.amplify(1),
      "-": () => this.active.amplify(-1),
      l: () => view.set("show", switchLayer()),
      m: () => marks.canMark && marks.addSpan(view.start, view.stop),
      "Ctrl+z": () => marks.undo(),
    });
  }
}

const signals = await describe();
if (signals) new Viewer(signals);
else root.ariaBusy = false;
element("opening").hidden = true;
