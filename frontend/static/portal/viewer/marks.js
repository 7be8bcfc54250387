// Marking spans and channels as bad. Each change is saved at once, in order, and can be undone.

const OPPOSITES = {
  add_spans: "remove_spans",
  remove_spans: "add_spans",
  add_channels: "remove_channels",
  remove_channels: "add_channels",
};

const seconds = (value) => Number(value.toFixed(3));

export class Marks {
  #undoing = [];
  #queue = Promise.resolve();
  #list = document.getElementById("marks");
  #undo = document.getElementById("undo");

  constructor({ portal, view, onChange, onProblem }) {
    Object.assign(this, { portal, view, onChange, onProblem });
    this.#undo.onclick = () => this.undo();
  }

  // A description that was asked for before a change must not bring back the marks before it.
  refresh(describe) {
    return this.#inTurn(async () => {
      const { marks, cannot_mark } = await describe();
      this.show(marks, !cannot_mark);
    });
  }

  addSpan(from, to) {
    const [start, stop] = [Math.min(from, to), Math.max(from, to)].map(seconds);
    const span = { onset_s: start, duration_s: seconds(stop - start) };
    const isNew = () => !this.spans.some((s) => s.onset_s === span.onset_s && s.duration_s === span.duration_s);
    return this.#inTurn(() => span.duration_s > 0 && isNew() && this.#change("add_spans", span));
  }

  toggleChannel(name) {
    return this.#inTurn(() => {
      const found = this.channels.filter((channel) => channel.name === name);
      if (found.some((one) => one.of_study)) throw new Error(`${name} is marked in the study's overrides. Change it there.`);
      return this.#change(found.length ? "remove_channels" : "add_channels", name);
    });
  }

  undo() {
    return this.#inTurn(async () => {
      if (!this.#undoing.length) return;
      const marks = await this.portal.mark(this.#undoing.at(-1));
      this.#undoing.pop();
      this.show(marks);
    });
  }

  show({ spans, channels }, canMark = this.canMark) {
    Object.assign(this, { spans, channels, canMark });
    const items = [
      ...channels.map((one) => this.#item(one, one.name, () => this.toggleChannel(one.name))),
      ...spans.toSorted((a, b) => a.onset_s - b.onset_s).map((one) => {
        const { onset_s, duration_s } = one;
        const remove = () => this.#inTurn(() => this.#change("remove_spans", { onset_s, duration_s }));
        const visit = () => this.view.moveTo(onset_s + (duration_s - this.view.span) / 2);
        return this.#item(one, `${seconds(onset_s)}–${seconds(onset_s + duration_s)} s`, remove, visit);
      }),
    ];
    this.#list.replaceChildren(...items);
    document.getElementById("marked").hidden = !items.length;
    this.#undo.disabled = !this.#undoing.length;
    this.onChange();
  }

  #item({ of_study }, text, remove, visit) {
    const item = document.getElementById("mark").content.firstElementChild.cloneNode(true);
    const [name, cross] = item.children;
    Object.assign(name, { textContent: of_study ? `${text} (whole study)` : text, onclick: visit, disabled: !visit });
    Object.assign(cross, { ariaLabel: `Remove the mark ${text}`, onclick: remove, hidden: of_study || !this.canMark });
    return item;
  }

  async #change(action, thing) {
    const marks = await this.portal.mark({ [action]: [thing] });
    this.#undoing.push({ [OPPOSITES[action]]: [thing] });
    this.onProblem("");
    this.show(marks);
  }

  #inTurn(act) {
    this.#queue = this.#queue.then(act).catch((error) => this.onProblem(error.message));
    return this.#queue;
  }
}
