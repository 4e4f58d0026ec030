"use strict";
// The live page's plots. Whatever comes from a device or a user goes into fillText, and so stays text.

const PX_PER_MM = 4;
const MM_PER_S = 25;
const MM_PER_MV = 10;
const BASELINE_S = 1;
const AXIS_PX = 20;
const LINE_PX = 18;
// A lead's band grows to hold this much on each side, and keeps its size for a while.
const TALLEST_MV = 6;
const ROOM_KEPT_MS = 15000;
const PAPER = "#fffafa";
const INK = "#1c2430";
const MUTED = "#5d6877";
const MARKER = "#0f7f8c";
const COLOURS = ["#1f5fa8", "#c2571a", "#1d7346", "#7a3fa0", "#a8326b", "#0f7f8c", "#7a6a00", INK];

const element = (id) => document.getElementById(id);

function clock(seconds) {
  const two = (value) => String(Math.floor(value) % 60).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two(seconds / 60)}:${two(seconds)}`;
}

// The latest samples of each lead in mV, by their number, so that a catch-up can fill a gap later.
class Signal {
  constructor(leads, rate, keptS) {
    this.rate = rate;
    this.size = Math.ceil(keptS * rate);
    this.leads = leads.map(() => new Float32Array(this.size).fill(NaN));
    this.first = Infinity;
    this.end = 0;
  }

  // The earliest sample that is still kept.
  get start() {
    return Math.min(Math.max(this.first, this.end - this.size), this.end);
  }

  add({ first_sample: first, uv }) {
    const end = first + uv.length;
    for (let at = Math.max(this.end, end - this.size); at < first; at++) {
      for (const lead of this.leads) lead[at % this.size] = NaN;
    }
    this.first = Math.min(this.first, first);
    this.end = Math.max(this.end, end);
    for (let at = Math.max(first, this.start); at < end; at++) {
      this.leads.forEach((lead, n) => (lead[at % this.size] = (uv[at - first][n] ?? NaN) / 1000));
    }
  }

  // [sample, mV] from `from` to `to` with the baseline removed, and null for a missing sample.
  levelled(lead, from, to) {
    const [values, span, points] = [this.leads[lead], BASELINE_S * this.rate, []];
    let [baseline, seen, missing] = [0, 0, 0];
    for (let at = Math.max(Math.floor(from - 5 * span), this.start); at < Math.min(to, this.end); at++) {
      const mv = values[at % this.size];
      missing = Number.isNaN(mv) ? missing + 1 : 0;
      // An electrode that comes back has another offset.
      if (missing > span / 4) seen = 0;
      if (!missing) baseline += (mv - baseline) / Math.min(++seen, span);
      if (at >= from - 1) points.push(missing ? null : [at, mv - baseline]);
    }
    return points;
  }
}

function surface(id) {
  const canvas = element(id);
  const [width, height, scale] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
  canvas.width = width * scale;
  canvas.height = height * scale;
  const pen = canvas.getContext("2d");
  pen.scale(scale, scale);
  pen.font = "12px system-ui, sans-serif";
  pen.lineJoin = "round";
  return { pen, width, height };
}

// A null among the points lifts the pen, so a gap is drawn as one.
function trace(pen, points, colour, width = 1) {
  pen.beginPath();
  let isDown = false;
  for (const point of points) {
    if (point) isDown ? pen.lineTo(...point) : pen.moveTo(...point);
    isDown = Boolean(point);
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
}

function label(pen, text, x, y, colour = MUTED, align = "left") {
  Object.assign(pen, { fillStyle: colour, textAlign: align }).fillText(text, x, y);
}

// Draws at the first of `places`, each [left, top], that is clear of the boxes in `taken`, if any is.
function tag(pen, text, places, colour, taken) {
  const width = pen.measureText(text).width + 6;
  const isClear = ([x, y]) => taken.every(([l, t, w]) => x >= l + w || l >= x + width || Math.abs(y - t) >= LINE_PX);
  const place = places.find(isClear);
  if (!place) return;
  taken.push([...place, width]);
  Object.assign(pen, { fillStyle: `${PAPER}d0` }).fillRect(...place, width, LINE_PX);
  label(pen, text, place[0] + 3, place[1] + LINE_PX - 4, colour);
}

// The mm that a lead takes on one side of its baseline, in whole large squares.
function room(last, peakMv, gain, leastMm) {
  const [mm, at] = [Math.max(Math.ceil((Math.min(peakMv, TALLEST_MV) * gain + 1) / 5) * 5, leastMm), performance.now()];
  return last?.gain === gain && mm < last.mm && at < last.at + ROOM_KEPT_MS ? last : { mm, at, gain };
}

function paper({ pen, width, height }, pxPerMm) {
  pen.fillStyle = PAPER;
  pen.fillRect(0, 0, width, height);
  for (const [mm, colour] of [[1, "#fbe9e9"], [5, "#f0bcbc"]]) {
    pen.fillStyle = colour;
    for (let x = 0; x < width; x += mm * pxPerMm) pen.fillRect(Math.round(x), 0, 1, height);
    for (let y = 0; y < height; y += mm * pxPerMm) pen.fillRect(0, Math.round(y), width, 1);
  }
}

// `edge` is the sample at the right edge; `gain` is in mm/mV, and `speed` in mm/s. `rooms` holds each
// lead's room above and below its baseline, from one call to the next.
function drawLeads(signal, state, { edge, rooms, gain, speed }) {
  const names = state.stream.leads;
  const pxPerSample = (speed * PX_PER_MM) / signal.rate;
  const from = edge - element("leads").clientWidth / pxPerSample;
  const leastMm = names.length > 4 ? 10 : names.length > 1 ? 15 : 25;
  let bottom = 0;
  const bands = names.map((_, lead) => {
    const points = signal.levelled(lead, from, edge + 1);
    const peakMv = (sign) => points.reduce((peak, point) => Math.max(peak, point ? sign * point[1] : 0), 0);
    rooms[lead] = [1, -1].map((sign, side) => room(rooms[lead]?.[side], peakMv(sign), gain, leastMm));
    const zero = bottom + rooms[lead][0].mm * PX_PER_MM;
    bottom = zero + rooms[lead][1].mm * PX_PER_MM;
    return { points, zero };
  });
  element("leads").style.height = `${bottom + AXIS_PX}px`;
  const { pen, width, height } = surface("leads");
  paper({ pen, width, height: bottom }, PX_PER_MM);
  const x = (sample) => width - (edge - sample) * pxPerSample;
  const everyS = Math.ceil(25 / speed);
  for (let s = Math.max(Math.ceil(from / signal.rate / everyS), 0) * everyS; s * signal.rate < edge; s += everyS) {
    const at = x(s * signal.rate);
    trace(pen, [[at, bottom], [at, bottom + 5]], MUTED);
    if (at > 24 && at < width - 24) label(pen, clock(s), at, height - 3, MUTED, "center");
  }
  pen.beginPath();
  pen.rect(0, 0, width, bottom);
  pen.clip();
  for (const { points, zero } of bands) {
    trace(pen, points.map((point) => point && [x(point[0]), zero - point[1] * gain * PX_PER_MM]), INK, 1.2);
  }
  const markers = state.markers.filter(({ sample }) => x(sample) >= 0 && x(sample) <= width);
  for (const { sample } of markers) trace(pen, [[x(sample), 0], [x(sample), bottom]], MARKER, 2);
  const taken = [];
  pen.font = "bold 14px system-ui, sans-serif";
  names.forEach((name, lead) => tag(pen, name, [[5, bands[lead].zero - leastMm * PX_PER_MM + 4]], INK, taken));
  const tops = Array.from({ length: Math.floor(bottom / LINE_PX) }, (_, row) => bottom - (row + 1) * LINE_PX);
  for (const { sample, label: whole } of markers) {
    const text = whole.length > 24 ? `${[...whole].slice(0, 23).join("")}…` : whole;
    const [at, textPx] = [x(sample), pen.measureText(text).width + 6];
    const left = Math.max(at + 2 + textPx > width ? at - 2 - textPx : at + 2, 0);
    tag(pen, text, tops.map((top) => [left, top]), MARKER, taken);
  }
}

function drawBeat(beat) {
  const sheet = surface("beat");
  if (!beat) return paper(sheet, 2 * PX_PER_MM);
  const values = beat.uv.flat();
  const [low, high] = [Math.min(...values, -200) / 1000, Math.max(...values, 200) / 1000];
  const lengthMm = beat.uv.length * beat.step_s * MM_PER_S;
  const pxPerMm = Math.min(sheet.width / lengthMm, (0.9 * sheet.height - LINE_PX) / ((high - low) * MM_PER_MV));
  paper(sheet, pxPerMm);
  const pxPerMv = MM_PER_MV * pxPerMm;
  const zero = (sheet.height + LINE_PX + (high + low) * pxPerMv) / 2;
  // Side by side if they fit, and else one over another.
  const beatPx = lengthMm * pxPerMm;
  const apart = beatPx * beat.leads.length <= sheet.width;
  const [slot, taken] = [sheet.width / beat.leads.length, []];
  beat.leads.forEach((name, lead) => {
    const left = apart ? lead * slot + (slot - beatPx) / 2 : (sheet.width - beatPx) / 2;
    const points = beat.uv.map((uv, at) => [left + (at * beatPx) / beat.uv.length, zero - (uv[lead] / 1000) * pxPerMv]);
    trace(sheet.pen, points, COLOURS[lead], 1.6);
    sheet.pen.font = "bold 13px system-ui, sans-serif";
    const places = beat.leads.map((_, row) => [apart ? lead * slot + 2 : 2, 2 + row * LINE_PX]);
    tag(sheet.pen, name, places, COLOURS[lead], taken);
  });
}

function drawTrend(trend, state) {
  const { pen, width, height } = surface("trend");
  const first = trend.length ? trend[0][0] : 0;
  const last = Math.max(trend.length ? trend.at(-1)[0] + 10 : 0, first + 120);
  const x = (seconds) => 40 + ((seconds - first) / (last - first)) * (width - 44);
  const y = (degrees) => height - 22 - (degrees / 180) * (height - 30);
  for (let degrees = 0; degrees <= 180; degrees += 45) {
    trace(pen, [[x(first), y(degrees)], [x(last), y(degrees)]], "#dde2e8");
    label(pen, `${degrees}°`, 34, y(degrees) + 4, MUTED, "right");
  }
  for (const [share, align] of [[0, "left"], [0.5, "center"], [1, "right"]]) {
    const seconds = first + share * (last - first);
    label(pen, clock(seconds), x(seconds), height - 4, MUTED, align);
  }
  const accepted = trend.filter(([, angle]) => angle !== null);
  const span = Math.max(x(first + 10) - x(first), 1);
  pen.fillStyle = "#d7e5f5";
  for (const [start, , low, high] of accepted) {
    if (low !== null) pen.fillRect(x(start), y(high), span, y(low) - y(high));
  }
  pen.fillStyle = COLOURS[0];
  for (const [start, angle] of accepted) pen.fillRect(x(start), y(angle) - 1, span, 2);
  for (const { marked_s: at } of state.changes) {
    if (at >= first) trace(pen, [[x(at), y(0)], [x(at), y(180)]], "#d9730d", 2);
  }
  for (const { time_s: at } of state.markers) {
    if (at >= first && at <= last) trace(pen, [[x(at), y(0)], [x(at), y(180)]], MARKER);
  }
  if (!accepted.length) {
    const why = state.stream.model === "none" ? "No model gives an angle here." : "No angle yet.";
    label(pen, why, width / 2, y(110), MUTED, "center");
  }
}
