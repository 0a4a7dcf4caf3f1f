// Charts of the whole run. Each function draws a section, and returns how it follows the cursor.

// Each kind of trouble has a pattern and words, as well as a colour.
const STATES = {
  held: { text: "one holder", fill: "#cfe5f3" },
  twice: { text: "claimed more than once", fill: "url(#twice)", stroke: RED },
  nobody: { text: "claimed by nobody", fill: "url(#nobody)", stroke: "#444" },
  lie: { text: "held by a liar", fill: "url(#lie)", stroke: "#8a3d6b" },
  wrong: { text: "not held by the best", fill: "url(#wrong)", stroke: "#a87400" },
  first: { text: "not yet claimed", fill: "#fff", stroke: "#999", "stroke-dasharray": "3 2" },
  open: { text: "open", fill: "#fff", stroke: "#999", "stroke-dasharray": "3 2" },
  done: { text: "done", fill: "#ececec" },
  missed: { text: "missed", fill: "url(#nobody)", stroke: "#444" },
};

function definePatterns(svg) {
  for (const [id, back, stroke, d] of [
    ["twice", "#f7c9a8", RED, "M-1 9L9 -1M-1 1L1 -1M7 9L9 7"],
    ["nobody", "#fff", "#777", "M0 0L8 8M0 8L8 0"],
    ["lie", "#f1d5e5", "#8a3d6b", "M3 4h2"],
    ["wrong", "#fcefcf", ORANGE, "M4 0V8"],
  ]) {
    const pattern = shape(svg, "pattern", { id, width: 8, height: 8, patternUnits: "userSpaceOnUse" });
    shape(pattern, "rect", { width: 8, height: 8, fill: back });
    shape(pattern, "path", { d, stroke, "stroke-width": id === "nobody" ? 0.7 : 1.6 });
  }
}

// On a mission, a task begins when it appears, and is missed once its window has closed.
const segmentsOf = new Map(data.holdings.map(([task, segments]) => {
  const site = data.scene?.sites?.[task];
  if (!site || !data.scene.isExecuted || !data.scene.knowsStops) return [task, segments];
  const [, , appears, closes] = site, isDone = segments.at(-1)[1] === "done";
  const over = isDone ? Infinity : Math.min(closes ?? Infinity, data.end);
  const own = segments.map(([start, ...rest]) => [Math.max(start, appears), ...rest]).filter(([start]) => start < over);
  return [task, isDone || appears > data.end ? own : [...own, [over, "missed", []]]];
}));

function drawTimeline(section) {
  const MOST_ROWS = 40, plot = section.querySelector(".plot");
  const tasks = [...segmentsOf.keys()].slice(0, MOST_ROWS).sort((a, b) => a - b);
  const kinds = [...new Set(data.faults.map(([kind]) => kind))];
  const own = data.logs.filter(line => !data.knownEvents.includes(line[2]));
  const events = [...new Set(own.map(line => line[2]))].slice(0, 4);
  const rows = [...kinds, ...tasks.map(task => data.tasks[task]), ...events];
  const pitch = rows.length > 16 ? 17 : 26, bar = pitch - 4;
  // What changes at the very end needs room beyond it to be seen.
  const edge = data.end * (tasks.some(task => segmentsOf.get(task).at(-1)?.[0] > 0.97 * data.end) ? 1.15 : 1);
  const chart = timeChart(plot, { title: "Who holds each task over time", height: 28 + pitch * rows.length, times: [0, edge], rows });
  definePatterns(chart.svg);
  shadeFaults(chart);

  function box(row, start, end, look, labels, hint) {
    const x = chart.x(start), width = Math.max(2, chart.x(end) - x), y = chart.y(row);
    shape(shape(chart.svg, "rect", { x, y: y - bar / 2, width, height: bar, ...look }), "title", {},
      `${hint}, from ${duration(start)} to ${duration(Math.min(end, data.end))}`);
    const label = labels.find(text => text.length * LETTER < width - 4);
    if (label) shape(chart.svg, "text", { x: x + 4, y: y + 4, class: look.stroke && look.stroke !== "#fff" ? "halo" : "" }, label);
  }

  for (const [kind, at, until, text] of data.faults) {
    box(kinds.indexOf(kind), at, until, { fill: "#f6d68e", stroke: "#fff", rx: 3 }, [text, kind], text);
  }
  const seen = new Set();
  tasks.forEach((task, n) => segmentsOf.get(task).forEach(([start, state, holders], at, all) => {
    const { text, ...look } = STATES[state], names = holders.map(agentName).join(" + ");
    const labels = { twice: [names, `${holders.length}×`], nobody: ["nobody"], missed: ["missed"], lie: [`${names} (lies)`, names], done: [`done by ${names}`] };
    seen.add(state);
    box(kinds.length + n, start, all[at + 1]?.[0] ?? edge, { stroke: "#fff", ...look, class: state },
      labels[state] ?? [names], `${data.tasks[task]}: ${text}${names && ` (${names})`}`);
  }));
  if (edge > data.end) shape(chart.svg, "path", { d: `M${chart.x(data.end)} 0V${chart.bottom}`, stroke: "#222", "stroke-dasharray": "2 2" });
  const wasted = data.wasted.filter(([, , task]) => tasks.includes(task)), wastedLook = { stroke: RED, "stroke-width": 2.5 };
  shape(chart.svg, "path", { d: wasted.map(([time, , task]) => cross(chart.x(time), chart.y(kinds.length + tasks.indexOf(task)), 4)).join(""), ...wastedLook });
  events.forEach((event, n) => {
    const xs = new Set(own.filter(line => line[2] === event).map(([time]) => chart.x(time)));
    shape(chart.svg, "path", { d: [...xs].map(x => `M${x} ${chart.y(rows.length - events.length + n) - 6}v12`).join(""), stroke: "#222", class: "events" });
  });
  legend(plot, [
    ...Object.entries(STATES).filter(([state]) => seen.has(state)).map(([, { text, ...look }]) => [text, { width: 26, height: 12, ...look }, "rect"]),
    ...(kinds.length ? [["fault", { width: 26, height: 12, fill: "#f6d68e" }, "rect"]] : []),
    ...(wasted.length ? [["wasted visit", { d: cross(13, 6, 4), ...wastedLook }, "path"]] : []),
    ...(events.length ? [["logged event", { d: "M13 0v12", stroke: "#222" }, "path"]] : []),
  ]);
  const shown = tasks.length < data.taskCount ? ` The rows are the ${tasks.length} of ${data.taskCount} tasks with most trouble.` : "";
  return time => {
    chart.mark(time);
    const states = [...segmentsOf.values()].map(segments => rowAt(segments, time)?.[1]);
    const counts = Object.entries(STATES).map(([state, { text }]) => [text, states.filter(each => each === state).length]);
    const told = counts.filter(([, count]) => count).map(([text, count]) => `${text}, ${counted(count, "task")}`);
    section.querySelector("output").textContent = `At ${duration(time, 4)}: ${told.join("; ") || "no task yet"}.${shown}`;
  };
}

function drawLines(section, title, rows, values, lines) {
  const plot = section.querySelector(".plot");
  const chart = timeChart(plot, { title, height: 190, times: [0, data.end], values });
  shadeFaults(chart);
  lines.forEach(([, look], n) => steps(chart, rows.flatMap(row => [row[0], row[n + 1]]), data.end, look));
  legend(plot, lines);
  return chart.mark;
}

function drawValue(section) {
  const noun = data.costs ? "cost" : "value", best = data.noun === "robot" ? "upper bound" : "optimum";
  return drawLines(section, noun, data.values, padded(data.values.flatMap(row => row.slice(1))), [
    [noun, { stroke: BLUE, "stroke-width": 2.5 }], [best, { stroke: "#222", "stroke-dasharray": "6 4" }],
  ]);
}

function drawAir(section) {
  return drawLines(section, "per cent", data.air, [0, 104], [
    ["air in use, where it is busiest", { stroke: BLUE, "stroke-width": 2.5 }],
    ["air in use, on average", { stroke: BLUE, "stroke-dasharray": "2 2" }],
    ["messages lost to collisions and queues", { stroke: RED, "stroke-dasharray": "7 3" }],
  ]);
}
