// What is on show. It is kept in the address, so that a link opens the same window.

const SHORTEST_S = 0.05;
const ROUND = [1, 1.5, 2, 3, 5, 7, 10];

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const format = (value) => String(Number(value.toPrecision(4))).replace("-", "−");

export function roundUp(value, steps = ROUND) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * steps.find((step) => step * power >= value * (1 - 1e-9));
}

// The next round number above, or below.
export function stepScale(value, direction) {
  if (direction > 0) return roundUp(value * 1.01);
  const power = 10 ** Math.floor(Math.log10(value * 0.99));
  return power * ROUND.findLast((step) => step * power <= value * 0.99 * (1 + 1e-9));
}

export class View {
  #query = new URLSearchParams(location.search);
  #saving;

  constructor(duration, onChange) {
    Object.assign(this, { duration, onChange: () => {} });
    this.moveTo(this.number("start") ?? 0, this.number("span") || 10);
    this.onChange = onChange;
  }

  get stop() {
    return this.start + this.span;
  }

  get(name) {
    return this.#query.get(name);
  }

  number(name) {
    const value = Number.parseFloat(this.get(name));
    return Number.isFinite(value) && value >= 0 ? value : null;
  }

  set(name, value) {
    if (value === null) this.#query.delete(name);
    else this.#query.set(name, value);
    // Browsers limit how often the address may change.
    clearTimeout(this.#saving);
    this.#saving = setTimeout(() => history.replaceState(null, "", `?${this.#query}`), 150);
    this.onChange();
  }

  moveTo(start, span = this.span) {
    const toMs = (seconds) => Math.round(seconds * 1000) / 1000;
    this.span = Math.min(Math.max(toMs(span), SHORTEST_S), this.duration);
    this.start = clamp(toMs(start), 0, this.duration - this.span);
    this.#query.set("start", toMs(this.start));
    this.set("span", Math.ceil(this.span * 1000 - 1e-6) / 1000);
  }

  scroll(windows) {
    this.moveTo(this.start + windows * this.span);
  }

  // The time at `share` of the width stays where it is.
  zoom(factor, share = 0.5) {
    const span = clamp(this.span * factor, SHORTEST_S, this.duration);
    this.moveTo(this.start + share * (this.span - span), span);
  }
}
