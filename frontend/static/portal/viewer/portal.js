// Requests to the portal's API.

const MOST_COLUMNS = 2048;
// An import is under way, or the portal is being restarted.
const PASSING = [409, 502, 503, 504];

export class Portal {
  constructor({ signals, window, marks, run, csrf }) {
    Object.assign(this, { urls: { signals, window, marks }, csrf, query: run ? { run } : {} });
  }

  describe() {
    return this.#ask(`${this.urls.signals}?${new URLSearchParams(this.query)}`);
  }

  mark(change) {
    const headers = { "Content-Type": "application/json", "X-CSRFToken": this.csrf };
    return this.#ask(this.urls.marks, { method: "POST", headers, body: JSON.stringify(change) });
  }

  // Signals that were stored without an overview come in several pieces.
  async read(layer, start, stop, columns, picks) {
    const count = layer.longest_s ? Math.ceil((stop - start) / layer.longest_s) : 1;
    const edge = (piece) => start + ((stop - start) * piece) / count;
    const rows = new Map(picks.map((pick) => [layer.channels[pick].name, { low: [], high: [] }]));
    const found = { times: [], step: 0, rows };
    for (let piece = 0; piece < count && picks.length; piece++) {
      const query = new URLSearchParams({
        ...this.query,
        layer: layer.name,
        start_s: edge(piece),
        stop_s: edge(piece + 1),
        columns: Math.max(2, Math.floor(Math.min(columns, MOST_COLUMNS) / count)),
      });
      if (picks.length < layer.channels.length) query.set("channels", picks);
      const window = await this.#ask(`${this.urls.window}?${query}`);
      // A column is drawn at the middle of its samples.
      const isStream = layer.name.startsWith("stream");
      const half = window.step_s && (window.step_s - (isStream ? 0 : 1 / layer.sfreq)) / 2;
      found.times.push(...window.times_s.map((time) => time + half));
      found.step = Math.max(found.step, window.step_s);
      new Map(window.channels.map((name, row) => [name, row])).forEach((row, name) => {
        rows.get(name)?.low.push(...decode(window.minima[row]));
        rows.get(name)?.high.push(...decode(window.maxima[row]));
      });
    }
    return found;
  }

  async #ask(url, options) {
    let response;
    try {
      response = await fetch(url, options);
    } catch {
      throw Object.assign(new Error("The portal does not answer. Check the connection."), { wait: 5 });
    }
    const body = await response.json().catch(() => ({}));
    if (response.ok) return body;
    const message = response.status === 401 ? "You are signed out. Reload the page." : body.detail;
    const wait = Number(response.headers.get("Retry-After")) || (PASSING.includes(response.status) ? 5 : 0);
    throw Object.assign(new Error(message ?? `The portal failed (${response.status}).`), { wait, status: response.status });
  }
}

function decode(text) {
  const bytes = atob(text);
  const buffer = new Uint8Array(bytes.length);
  for (let at = 0; at < bytes.length; at++) buffer[at] = bytes.charCodeAt(at);
  return new Float32Array(buffer.buffer);
}
