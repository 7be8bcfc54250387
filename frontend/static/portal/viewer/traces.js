// The part of one layer that a panel holds: what is in view, and a margin for scrolling.

const MARGIN = 0.2;
const DRIFT_BLOCK_S = 2;
const DRIFT_BLOCK_COLUMNS = 8;

export function quantile(values, share) {
  const sorted = Float64Array.from(values).filter(Number.isFinite).sort();
  return sorted[Math.round(share * (sorted.length - 1))] ?? NaN;
}

export class Traces {
  times = [];
  rows = new Map();
  nLoads = 0;
  #held = {};
  #levelled = new Map();

  constructor(layer) {
    this.layer = layer;
  }

  covers(view, names, width) {
    const { start, stop, span, key } = this.#held;
    const slack = 1e-6;
    const isAlike = span === view.span && key === JSON.stringify([names, width]);
    return isAlike && start <= view.start + slack && stop >= view.stop - slack;
  }

  async load(portal, view, names, width) {
    const start = Math.max(0, view.start - MARGIN * view.span);
    const stop = Math.min(view.duration, view.stop + MARGIN * view.span);
    const held = { start, stop, span: view.span, key: JSON.stringify([names, width]) };
    const picks = this.layer.channels.flatMap(({ name }, pick) => (names.includes(name) ? [pick] : []));
    Object.assign(this, await portal.read(this.layer, start, stop, 3 * width, picks));
    this.#held = held;
    this.nLoads++;
    this.#levelled.clear();
  }

  // A channel less its offset, or less its drift too. Only the drawing uses it.
  level(name, withoutDrift) {
    const row = this.rows.get(name);
    const key = `${withoutDrift} ${name}`;
    if (row && !this.#levelled.has(key)) {
      const block = withoutDrift ? Math.max(DRIFT_BLOCK_S, DRIFT_BLOCK_COLUMNS * this.step) : Infinity;
      const base = findBaseline(this.times, row, block);
      const less = (values) => values.map((value, at) => value - base[at]);
      this.#levelled.set(key, { low: less(row.low), high: less(row.high) });
    }
    return this.#levelled.get(key);
  }
}

// Straight lines through the median of each block, which a blink or a spike hardly moves.
function findBaseline(times, { low, high }, block) {
  const blocks = [];
  times.forEach((time, at) => {
    if (!Number.isFinite(low[at])) return;
    const number = Math.floor(time / block);
    if (blocks.at(-1)?.number !== number) blocks.push({ number, first: time, middles: [] });
    blocks.at(-1).last = time;
    blocks.at(-1).middles.push((low[at] + high[at]) / 2);
  });
  // The median of a sliver would follow the signal itself.
  const whole = blocks.filter(({ first, last }) => last - first > block / 3);
  const knots = (whole.length ? whole : blocks).map(({ first, last, middles }) => ({
    time: (first + last) / 2,
    value: quantile(middles, 0.5),
  }));
  let next = 1;
  return times.map((time) => {
    if (knots.length < 2) return knots[0]?.value;
    while (next < knots.length - 1 && knots[next].time < time) next++;
    const [before, after] = [knots[next - 1], knots[next]];
    return before.value + ((after.value - before.value) * (time - before.time)) / (after.time - before.time);
  });
}
