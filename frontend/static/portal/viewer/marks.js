// Marking spans and channels as bad. A change shows at once, is saved in its turn, and can be undone.

const seconds = (value) => Number(value.toFixed(3));
const element = (id) => document.getElementById(id);
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

const isSame = (a, b) => a.name === b.name && a.onset_s === b.onset_s && a.duration_s === b.duration_s;
const nameOf = ({ name, onset_s, duration_s }) => name ?? `${seconds(onset_s)}–${seconds(onset_s + duration_s)} s`;

function asRequest({ adds, mark: { name, onset_s, duration_s } }) {
  const verb = adds ? "add" : "remove";
  return name === undefined ? { [`${verb}_spans`]: [{ onset_s, duration_s }] } : { [`${verb}_channels`]: [name] };
}

export class Marks {
  #saved = [];
  // Changes, each of which `adds` a `mark` or removes it.
  #unsaved = [];
  #undoing = [];
  #nChanges = 0;
  // By the mark's name. One stays on show until that mark is changed, whatever becomes of others.
  #problems = new Map();

  constructor({ portal, view, onChange, onProblem }) {
    Object.assign(this, { portal, view, onChange, onProblem });
    element("undo").onclick = () => this.undo();
    addEventListener("beforeunload", (event) => this.#unsaved.length && event.preventDefault());
  }

  // A description that was asked for before a change must not bring back the marks before it.
  async refresh(describe) {
    if (this.#unsaved.length) return;
    const nChanges = this.#nChanges;
    // The panels report whatever is wrong.
    const found = await describe().catch(() => null);
    if (found && nChanges === this.#nChanges) this.show(found.marks, !found.cannot_mark);
  }

  addSpan(from, to) {
    const [start, stop] = [Math.min(from, to), Math.max(from, to)].map(seconds);
    const mark = { onset_s: start, duration_s: seconds(stop - start) };
    if (mark.duration_s > 0 && !this.spans.some((one) => isSame(one, mark))) this.#change(true, mark);
  }

  toggleChannel(name) {
    const found = this.channels.filter((channel) => channel.name === name);
    if (!found.some((one) => one.of_study)) return this.#change(!found.length, { name });
    this.#problems.set("", `${name} is marked in the study's overrides. Change it there.`);
    this.#draw();
  }

  undo() {
    const last = this.#undoing.pop();
    if (last) this.#enqueue({ adds: !last.adds, mark: last.mark });
  }

  show({ spans, channels }, canMark = this.canMark) {
    this.#saved = [...channels, ...spans];
    this.canMark = canMark;
    this.#draw();
  }

  #change(adds, mark) {
    this.#undoing.push({ adds, mark });
    this.#enqueue(this.#undoing.at(-1));
  }

  #enqueue(change) {
    this.#nChanges++;
    this.#problems.delete("");
    if (this.#unsaved.push(change) === 1) this.#save();
    this.#draw();
  }

  // The portal does nothing on a repeat, so a change whose answer was lost can be sent again.
  async #save() {
    while (this.#unsaved.length) {
      const [change] = this.#unsaved;
      const name = nameOf(change.mark);
      const what = `${change.adds ? "The mark" : "The removal of the mark"} ${name}`;
      try {
        const { spans, channels } = await this.portal.mark(asRequest(change));
        this.#saved = [...channels, ...spans];
        this.#problems.delete(name);
      } catch ({ message, wait, status }) {
        // A conflict can last, and would hold up the undoing that ends it.
        if (wait && status !== 409) {
          this.#problems.set(name, `${what} is not saved yet, and will be sent again. ${message}`);
          this.#draw();
          await pause(1000 * wait);
          continue;
        }
        this.#problems.set(name, `${what} was not saved. ${message}`);
        this.#undoing = this.#undoing.filter((one) => one !== change);
      }
      this.#unsaved.shift();
      this.#draw();
    }
  }

  #draw() {
    let marks = this.#saved;
    for (const { adds, mark } of this.#unsaved) {
      marks = [...marks.filter((one) => one.of_study || !isSame(one, mark)), ...(adds ? [mark] : [])];
    }
    this.channels = marks.filter((mark) => "name" in mark);
    this.spans = marks.filter((mark) => "onset_s" in mark).sort((a, b) => a.onset_s - b.onset_s);
    this.#list([...this.channels, ...this.spans]);
    element("marked").hidden = !marks.length;
    element("saving").hidden = !this.#unsaved.length;
    element("saved").hidden = this.#unsaved.length > 0;
    element("undo").disabled = !this.#undoing.length;
    this.onProblem([...this.#problems.values()].join("\n"));
    this.onChange();
  }

  // An item that stays is not made anew, or an answer would take it from under a click.
  #list(marks) {
    const list = element("marks");
    const keyOf = (mark) => [mark.name, mark.onset_s, mark.duration_s, Boolean(mark.of_study), this.canMark].join();
    const wanted = new Map(marks.map((mark) => [keyOf(mark), mark]));
    for (const item of [...list.children]) if (!wanted.has(item.dataset.key)) item.remove();
    let next = list.firstElementChild;
    for (const [key, mark] of wanted) {
      if (next?.dataset.key === key) next = next.nextElementSibling;
      else list.insertBefore(this.#item(mark), next).dataset.key = key;
    }
    while (list.children.length > wanted.size) list.lastElementChild.remove();
  }

  #item(mark) {
    const item = element("mark").content.firstElementChild.cloneNode(true);
    const [name, cross] = item.children;
    const text = nameOf(mark);
    const visit = () => this.view.moveTo(mark.onset_s + (mark.duration_s - this.view.span) / 2);
    const remove = () => this.#change(false, mark);
    Object.assign(name, { textContent: mark.of_study ? `${text} (whole study)` : text, onclick: visit, disabled: "name" in mark });
    Object.assign(cross, { ariaLabel: `Remove the mark ${text}`, onclick: remove, hidden: mark.of_study || !this.canMark });
    return item;
  }
}
