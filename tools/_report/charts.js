// Drawing tools. Charts are drawn at the width that they have, so their text never shrinks.
// Text only ever enters the page as text nodes, so no name can become markup.

const data = JSON.parse(document.getElementById("data").textContent);
const agentName = agent => (agent < 0 ? "coordinator" : data.agents[agent]);

// Okabe and Ito's colours, which colour-blind readers can tell apart.
const BLUE = "#0072B2", RED = "#D55E00", ORANGE = "#E69F00", PURPLE = "#CC79A7", GREY = "#b5b5b5";
const COLOURS = [BLUE, RED, "#009E73", PURPLE, ORANGE, "#56B4E9", "#222"];
const DASHES = ["", "7 3", "2 2", "9 3 2 3"];
const LETTER = 6.6; // pixels, about

const widthOf = element => Math.max(element.clientWidth, 240);

function make(tag, text) {
  const element = document.createElement(tag);
  if (text !== undefined) element.textContent = text;
  return element;
}

function shape(parent, tag, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  parent.append(element);
  return element;
}

function clip(text, pixels) {
  const length = Math.floor(pixels / LETTER);
  return text.length > length ? text.slice(0, Math.max(0, length - 1)) + "…" : text;
}

function duration(ms, digits = 6) {
  return ms >= 1000 ? `${+(ms / 1000).toPrecision(digits)} s` : `${+ms.toPrecision(digits)} ms`;
}

function counted(count, noun) {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

// The place of the last item whose time is at or before `time`, or -1.
function lastBefore(count, timeOf, time) {
  let low = 0, high = count;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timeOf(middle) <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

const rowAt = (rows, time) => rows[lastBefore(rows.length, n => rows[n][0], time)];

// A choice that was made before the window was resized stays.
function fillSelect(select, options) {
  if (!select.length) select.append(...options.map(([value, text]) => new Option(text, value)));
}

// Each entry is [text, attributes of a line], or [text, attributes of a mark, the mark's tag].
function legend(parent, entries) {
  const row = make("p");
  row.className = "legend";
  for (const [text, look, tag] of entries) {
    const item = make("span");
    const svg = shape(item, "svg", { viewBox: "0 0 26 12", "aria-hidden": true });
    shape(svg, tag ?? "path", tag ? look : { d: "M0 6H26", "stroke-width": 2, ...look });
    item.append(text);
    row.append(item);
  }
  parent.append(row);
}

function cross(x, y, size) {
  return `M${x - size} ${y - size}l${2 * size} ${2 * size}m0 ${-2 * size}l${-2 * size} ${2 * size}`;
}

function roundNumbers(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => power * factor >= rough);
  const first = Math.ceil(low / step), length = Math.floor(high / step) - first + 1;
  return Array.from({ length: Math.min(length, 20) }, (_, n) => +((first + n) * step).toPrecision(10));
}

function padded(values) {
  const low = values.reduce((a, b) => Math.min(a, b)), high = values.reduce((a, b) => Math.max(a, b));
  const margin = (high - low) * 0.08 || Math.abs(high) * 0.1 || 1;
  return [low - margin, high + margin];
}

// Time runs to the right. With `rows`, the other axis has these names instead of numbers.
// A click moves the page's cursor, and `mark` shows where it is.
function timeChart(parent, { title, height, times, values, rows }) {
  const width = widthOf(parent), longest = Math.max(...(rows ?? []).map(name => name.length));
  const left = rows ? Math.min(12 + longest * LETTER, width * 0.26) : 52, right = width - 24;
  const top = rows ? 4 : 20, bottom = height - 24;
  const svg = shape(parent, "svg", { width, height, role: "img", "aria-label": title });
  const [low, high] = rows ? [rows.length - 0.5, -0.5] : values, span = times[1] - times[0] || 1;
  const x = time => +(left + (right - left) * (time - times[0]) / span).toFixed(1);
  const y = value => +(bottom - (bottom - top) * (value - low) / (high - low)).toFixed(1);
  if (!rows) shape(svg, "text", { x: left, y: 12, "font-weight": 600 }, title);
  const marks = rows?.map((name, row) => [row, clip(name, left - 6)])
    ?? roundNumbers(low, high, 5).map(value => [value, Math.abs(value) < 1e6 ? value : value.toExponential(1)]);
  for (const [value, text] of marks) {
    shape(svg, "path", { d: `M${left} ${y(value)}H${right}`, stroke: "#e6e6e6" });
    shape(svg, "text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, text);
  }
  shape(svg, "path", { d: `M${left} ${bottom}H${right}`, stroke: "#888" });
  for (const time of roundNumbers(times[0], times[0] + span, Math.max(2, (right - left) / 70))) {
    if (time > data.end) break;
    shape(svg, "path", { d: `M${x(time)} ${bottom}v4`, stroke: "#888" });
    shape(svg, "text", { x: x(time), y: bottom + 17, "text-anchor": "middle" }, duration(time));
  }
  svg.onclick = event =>
    moveCursor(times[0] + span * (event.clientX - svg.getBoundingClientRect().left - left) / (right - left));
  const line = shape(svg, "path", { class: "cursor", stroke: "#000", "stroke-width": 1.5 });
  function mark(time) {
    line.setAttribute("d", times[0] <= time && time <= times[1] ? `M${x(time)} ${top - 4}V${bottom + 4}` : "");
    svg.append(line);
  }
  return { svg, x, y, top, bottom, times, mark };
}

function shadeFaults(chart) {
  const [start, end] = chart.times;
  for (const [, at, until] of data.faults.filter(([, at, until]) => at < end && until > start)) {
    const x = chart.x(Math.max(at, start)), width = Math.max(2, chart.x(Math.min(until, end)) - x);
    shape(chart.svg, "rect", { x, y: chart.top, width, height: chart.bottom - chart.top, fill: ORANGE, opacity: 0.12 });
  }
}

// `points` is time, value, time, value, …; a value holds until the next, and null is a gap.
function steps(chart, points, end, look) {
  let d = "";
  for (let n = 0; n < points.length; n += 2) {
    if (points[n + 1] === null) continue;
    const from = n && points[n - 1] !== null ? "V" : `M${chart.x(points[n])} `;
    d += `${from}${chart.y(points[n + 1])}H${chart.x(points[n + 2] ?? end)}`;
  }
  return shape(chart.svg, "path", { d, fill: "none", "stroke-width": 1.8, ...look });
}

// The points of a span of time, beginning with the value that holds at its start.
function within(points, [start, end]) {
  let kept = [];
  for (let n = 0; n < points.length && points[n] < end; n += 2) {
    if (points[n] <= start) kept = [start, points[n + 1]];
    else kept.push(points[n], points[n + 1]);
  }
  return kept;
}
