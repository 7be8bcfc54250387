// What the viewer's canvases share: their size, their time axis, and the shading of spans.

export const COLOURS = {
  ink: "#1c252e",
  quiet: "#586470",
  line: "#e6eaee",
  behind: "#e69f00",
  bad: "#c4321a",
  removed: "#8893a0",
  event: "#0072b2",
  rejected: "rgb(110 120 132 / 22%)",
  marked: "rgb(213 60 30 / 20%)",
};

// Clears it, and gives its pen with `x` for the place of a time.
export function begin(canvas, { start, span }, { clientWidth: width, clientHeight: height } = canvas) {
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return { pen, width, height, x: (time) => ((time - start) / span) * width };
}

export function within(things, { start, span }) {
  return things.filter(({ onset_s, duration_s }) => onset_s <= start + span && onset_s + duration_s >= start);
}

export function shade({ pen, x, height }, spans, colour) {
  pen.fillStyle = colour;
  pen.beginPath();
  for (const { onset_s, duration_s } of spans) {
    pen.rect(x(onset_s), 0, Math.max(x(onset_s + duration_s) - x(onset_s), 1), height);
  }
  pen.fill();
}

export function rule({ pen, x }, times, colour, top, bottom) {
  pen.fillStyle = colour;
  for (const left of new Set(times.map((time) => Math.floor(x(time))))) pen.fillRect(left, top, 1, bottom - top);
}

// Each stretch without a break is a band from its minima to its maxima. Samples make a line.
export function drawBand({ pen, x }, times, { low, high }, y, colour, longestStep = Infinity) {
  pen.beginPath();
  for (let first = 0, stop = 0; first < times.length; first = Math.max(stop, first + 1)) {
    const goesOn = (at) => Number.isFinite(low[at]) && (at === first || times[at] - times[at - 1] <= longestStep);
    for (stop = first; stop < times.length && goesOn(stop); ) stop++;
    if (stop === first) continue;
    pen.moveTo(x(times[first]) - (stop - first === 1), y(high[first]));
    for (let at = first; at < stop; at++) pen.lineTo(x(times[at]), y(high[at]));
    for (let at = stop - 1; at >= first; at--) pen.lineTo(x(times[at]), y(low[at]));
  }
  Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: 0.8, lineJoin: "bevel" });
  pen.stroke();
  pen.globalAlpha = 0.6;
  pen.fill();
  pen.globalAlpha = 1;
}
