"use strict";
// The live page's state and controls. Whatever comes from a device or a user goes into textContent,
// and so stays text.

const POLL_MS = 100;
const KEPT_S = 600;
const KEPT_WINDOWS = 8640;
const DOUBLE_CLICK_MS = 600;
const DRAG_PX = 10;
const TAB = Math.floor(Math.random() * 1e9);
const CONDITIONS = { opening: "Connecting", live: "Live", down: "Link down", ended: "Ended", failed: "Failed" };

// All that belongs to the device that is shown. The address names it, so that a reload keeps it.
let shown = newView(deviceInAddress());
let isServed = true;
let lastMark = { text: "", until: 0 };
let drawnAt = 0;
let isStale = true;

function newView(device) {
  // `edge` is the sample at the right edge. It follows the newest smoothly, since they come in bursts.
  return { device, state: null, signal: null, trend: [], rooms: [], sample: 0, live: 0, edge: 0, isPaused: false };
}

function deviceInAddress() {
  return Number(/^#device=(\d+)$/.exec(location.hash)?.[1] ?? 0);
}

function choose(device) {
  if (device === shown.device || !isServed) return;
  shown = newView(device);
  history.replaceState(null, "", `#device=${device}`);
}

function take(state) {
  const before = shown.state;
  Object.assign(shown, { state, device: state.device });
  showText(state);
  if (!state.stream) return;
  shown.signal ??= new Signal(state.stream.leads, state.stream.rate_hz, KEPT_S);
  for (const [cursor, blocks] of [["sample", state.blocks], ["live", state.live_blocks]]) {
    for (const block of blocks) {
      shown.signal.add(block);
      shown[cursor] = block.first_sample + block.uv.length;
      isStale = true;
    }
  }
  shown.trend = shown.trend.concat(state.trend).slice(-KEPT_WINDOWS);
  const counts = ({ windows, markers, changes }) => [windows, markers?.length, changes?.length].join();
  if (!before || counts(state) !== counts(before)) redraw();
}

function setText(node, text) {
  // Only a change is written, so that a selection lasts.
  if (node.textContent !== text) node.textContent = text;
}

// Gives `parent` one child for each item, and has `fill` bring it up to date.
function showEach(parent, tag, items, fill) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  items.forEach((item, at) => {
    fill(parent.children[at] ?? parent.appendChild(document.createElement(tag)), item, at);
  });
}

function showFigure(node, [text, tone]) {
  setText(node, text);
  node.className = tone;
}

function showNotice(id, text) {
  element(id).hidden = !text;
  setText(element(id), text || "");
}

function showPosition() {
  const { isPaused, edge, signal, state } = shown;
  setText(element("behind"), isPaused && signal ? `at ${clock(edge / signal.rate)}` : CONDITIONS[state.condition]);
}

function describe(stream) {
  const parts = [
    stream.subject !== null && `subject ${stream.subject}`,
    stream.device,
    stream.serial && `serial number ${stream.serial}`,
    stream.firmware && `firmware ${stream.firmware}`,
    `${stream.leads.join(", ")} at ${stream.rate_hz} Hz`,
    `model ${stream.model ?? "unknown"}`,
    stream.every_s && `a window every ${stream.every_s} s`,
  ];
  return parts.filter(Boolean).join(" · ");
}

function showText(state) {
  const { stream, condition } = state;
  document.body.className = condition;
  const title = `${CONDITIONS[condition]} · qrstkit`;
  if (document.title !== title) document.title = title;
  setText(element("source"), state.source);
  setText(element("device"), stream ? describe(stream) : "");
  showNotice("trouble", state.notice);
  const outage = state.outages?.at(-1);
  showNotice("recovered", condition === "live" && outage?.is_recent && outage.text);
  showNotice("miswired", state.wiring_fault && `The electrodes seem miswired: ${state.wiring_fault}.`);
  element("test-signal").hidden = !stream?.test_signal;
  showPosition();
  element("plots").hidden = state.events_only || !stream;
  element("quiet").hidden = !state.events_only;
  // The electrodes have a place of their own, beside the leads.
  const figures = Object.entries(state.figures).filter(([title]) => title !== "Electrodes");
  showEach(element("figures"), "div", figures, (tile, [title, figure]) => {
    if (!tile.children.length) tile.append(document.createElement("dt"), document.createElement("dd"));
    setText(tile.children[0], title);
    showFigure(tile.children[1], figure);
  });
  element("catch-up").hidden = !state.catch_up;
  element("caught-up").value = state.catch_up?.[1] ?? 0;
  showEach(element("electrodes"), "li", Object.entries(state.electrodes ?? {}), (item, [name, condition]) => {
    showFigure(item, [name + { on: "", off: " off", unknown: " ?" }[condition], condition]);
  });
  element("with-shifts").hidden = !state.shifts?.length;
  for (const id of ["changes", "shifts", "outages", "markers"]) {
    showEach(element(id), "li", [...(state[id] ?? [])].reverse(), (item, { text }) => setText(item, text));
  }
  setText(element("beat-note"), state.average ? `Of the window at ${clock(state.average.start_s)}.` : "None yet.");
  showOverview(state.overview);
}

function showOverview({ titles, rows }) {
  element("overview").hidden = element("mark-all").hidden = !rows.length;
  showEach(document.querySelector("thead tr"), "th", titles, setText);
  showEach(document.querySelector("tbody"), "tr", rows, (row, figures, device) => {
    showEach(row, "td", figures, (cell, figure, column) => {
      showFigure(cell, figure);
      cell.dataset.title = titles[column];
    });
    row.setAttribute("aria-current", device === shown.device);
    row.tabIndex = 0;
    row.onclick = () => choose(device);
    row.onkeydown = (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      choose(device);
    };
  });
}

function redraw() {
  isStale = true;
  if (!shown.signal || shown.state.events_only) return;
  drawBeat(shown.state.average);
  drawTrend(shown.trend, shown.state);
}

function animate(now) {
  requestAnimationFrame(animate);
  const { signal, state, isPaused } = shown;
  if (!signal || state.events_only || now - drawnAt < 30) return;
  const [gain, speed] = ["gain", "speed"].map((id) => Number(element(id).value));
  const behind = signal.end - shown.edge;
  if (!isPaused && behind > 0.5) {
    shown.edge += behind * (behind > 2 * signal.rate ? 1 : Math.min((now - drawnAt) / 400, 1));
    isStale = true;
  }
  drawnAt = now;
  if (!isStale) return;
  isStale = false;
  const earliest = Math.min(signal.start + element("leads").clientWidth / pxPerSample(), signal.end);
  if (isPaused) shown.edge = Math.min(Math.max(shown.edge, Math.min(earliest, signal.start + 1)), signal.end);
  const [min, max] = [earliest, signal.end].map((sample) => sample / signal.rate);
  Object.assign(element("scroll"), { min, max }).value = isPaused ? shown.edge / signal.rate : max;
  showPosition();
  setText(element("pause"), isPaused ? "Resume" : "Pause");
  element("pause").setAttribute("aria-pressed", isPaused);
  setText(
    element("scale"),
    `A large square is ${5 / speed} s by ${5 / gain} mV. The baseline is removed for display. Drag to scroll back.`,
  );
  drawLeads(signal, state, { edge: shown.edge, rooms: shown.rooms, gain, speed });
}

function pxPerSample() {
  return (Number(element("speed").value) * PX_PER_MM) / shown.signal.rate;
}

function pauseAt(edge, isPaused = true) {
  Object.assign(shown, { edge, isPaused });
  isStale = true;
}

async function mark(event) {
  event.preventDefault();
  const text = element("marker-text").value;
  // The second click of a double one finds the same text, or the field that the first has emptied.
  if (event.timeStamp < lastMark.until && ["", lastMark.text].includes(text)) return;
  const thisMark = (lastMark = { text, until: Infinity });
  const body = JSON.stringify({ text, device: element("mark-all").control.checked ? null : shown.device });
  const answer = await fetch("marker", { method: "POST", body, referrerPolicy: "same-origin" }).catch(() => null);
  thisMark.until = Math.max(event.timeStamp + DOUBLE_CLICK_MS, performance.now());
  element("not-marked").hidden = Boolean(answer?.ok);
  if (answer?.ok && element("marker-text").value === text) element("marker-text").value = "";
}

// Only a move along the trace drags it. A finger that scrolls the page also strays sideways.
function drag(down) {
  if (!shown.signal) return;
  const [canvas, { edge, isPaused }] = [element("leads"), shown];
  let isDragging = false;
  canvas.setPointerCapture(down.pointerId);
  canvas.onpointermove = ({ clientX, clientY }) => {
    const across = clientX - down.clientX;
    isDragging ||= Math.abs(across) > Math.max(DRAG_PX, 2 * Math.abs(clientY - down.clientY));
    if (isDragging) pauseAt(edge - across / pxPerSample());
  };
  canvas.onpointercancel = () => isDragging && pauseAt(edge, isPaused);
  canvas.onlostpointercapture = () => (canvas.onpointermove = null);
}

async function poll() {
  const view = shown;
  const { device, sample, live } = view;
  const query = new URLSearchParams({ tab: TAB, device, sample, live, window: view.state?.windows ?? 0 });
  const state = await fetch(`state?${query}`)
    .then((answer) => answer.json())
    .catch(() => null);
  // The answer is stale if another device has been chosen meanwhile.
  const isCurrent = view === shown;
  isServed = Boolean(state) && !(state.is_last && isCurrent);
  if (!state) {
    setTimeout(poll, 20 * POLL_MS);
    showUnserved(view.state ?? { source: "", figures: {}, overview: { titles: [], rows: [] } });
  } else {
    if (isServed) setTimeout(poll, POLL_MS);
    if (isCurrent) take(state);
  }
}

// The server has gone without a last word, so nothing is known of any link.
function showUnserved(state) {
  const outdated = (title, [text, tone]) => (title === "Link" ? ["unknown", "bad"] : [text, tone.replace("good", "")]);
  const { titles, rows } = state.overview;
  const figures = Object.entries(state.figures).filter(([title]) => title !== "Catching up");
  const notice = "qrstkit no longer answers: it was killed, or its terminal was closed. This is its last state.";
  shown.state = {
    ...state,
    ...(!["ended", "failed"].includes(state.condition) && { condition: "failed", notice }),
    catch_up: null,
    figures: Object.fromEntries(figures.map(([title, figure]) => [title, outdated(title, figure)])),
    overview: { titles, rows: rows.map((row) => row.map((figure, column) => outdated(titles[column], figure))) },
  };
  showText(shown.state);
}

element("pause").onclick = () => pauseAt(shown.edge, !shown.isPaused);
element("scroll").oninput = ({ target }) => shown.signal && pauseAt(Number(target.value) * shown.signal.rate);
element("leads").onpointerdown = drag;
element("gain").onchange = element("speed").onchange = redraw;
element("mark").onsubmit = mark;
addEventListener("resize", redraw);
addEventListener("hashchange", () => choose(deviceInAddress()));
requestAnimationFrame(animate);
poll();
