// One function for each section of the page.

const data = JSON.parse(document.getElementById("data").textContent);
const END = data.periods.at(-1)[0];
const agentName = agent => (agent < 0 ? "coordinator" : data.agents[agent]);

function markResetsAndFaults(chart, [start, end], withNames) {
  const resets = data.periods.map(([time]) => time).filter(time => start <= time && time <= end);
  if (resets.length <= 150) {
    const d = resets.map(time => `M${chart.x(time)} ${chart.top}V${chart.bottom}`).join("");
    shape(chart.svg, "path", { d, stroke: "#ccc", "stroke-dasharray": "2 3" });
  }
  data.faults.filter(([, at, until]) => at < end && (until ?? END) > start).forEach(([kind, at, until], n) => {
    const x = chart.x(Math.max(at, start)), width = Math.max(2, chart.x(Math.min(until ?? end, end)) - x);
    shape(chart.svg, "rect", { x, y: chart.top, width, height: chart.bottom - chart.top, fill: ORANGE, opacity: 0.13 });
    if (withNames) shape(chart.svg, "text", { x: x + 3, y: chart.top + 55 + 14 * (n % 8), class: "halo" }, kind);
  });
}

function drawValue(section) {
  const plot = section.querySelector(".plot"), noun = data.costs ? "cost" : "value";
  const values = padded(data.periods.flatMap(([, value, optimum]) => [value, optimum]));
  const chart = timeChart(plot, { title: `${noun} at each period's end`, height: 240, times: [0, END], values });
  markResetsAndFaults(chart, [0, END], true);
  const best = { stroke: "#222", "stroke-dasharray": "6 4" };
  steps(chart, data.periods.flatMap(([time, value]) => [time, value]), END, { stroke: BLUE, "stroke-width": 2.5 });
  steps(chart, data.periods.flatMap(([time, , optimum]) => [time, optimum]), END, best);
  const wrong = data.periods.filter(period => period[3] !== "optimal");
  const crosses = { stroke: RED, "stroke-width": 1.8 };
  shape(chart.svg, "path", { d: wrong.map(([t, value]) => cross(chart.x(t), chart.y(value), 3.5)).join(""), ...crosses });
  legend(plot, [
    [noun, { stroke: BLUE }], ["optimum", best],
    ["not optimal", { d: cross(13, 6, 3.5), ...crosses }, "path"],
    ["reset", { d: "M13 0V12", stroke: "#aaa", "stroke-dasharray": "2 3" }, "path"],
    ["fault", { width: 26, height: 12, fill: ORANGE, opacity: 0.25 }, "rect"],
  ]);
}

function drawTask(section) {
  const plot = section.querySelector(".plot"), [task, period] = section.querySelectorAll("select");
  fillSelect(task, data.series.map(([each], n) => [n, data.tasks[each]]));
  fillSelect(period, [["", "the whole run"], ...data.messages.map(([each]) => [each, `period ${each}`])]);
  const look = n => ({ stroke: COLOURS[n], "stroke-dasharray": DASHES[n] });
  section.oninput = () => {
    const times = period.value ? [(period.value - 1) * data.period, period.value * data.period] : [0, END];
    const agents = data.series[task.value][1].map(([agent, ...series]) => [agent, ...series.map(s => within(s, times))]);
    plot.replaceChildren();
    legend(plot, agents.map(([agent], n) => [`agent ${agentName(agent)}`, look(n)]));
    ["weight w", "M, the best value heard", "S, the second best"].forEach((title, kind) => {
      const seen = agents.flatMap(row => row[kind + 1].filter((value, n) => n % 2 && value !== null));
      if (!seen.length) return;
      const chart = timeChart(plot, { title, height: 165, times, values: kind ? padded(seen) : [-0.08, 1.08] });
      markResetsAndFaults(chart, times, false);
      agents.forEach((row, n) => steps(chart, row[kind + 1], times[1], look(n)));
    });
  };
  section.oninput();
}

function drawGraph(section) {
  const { nodes, edges, states, frames } = data.graph;
  const plot = section.querySelector(".plot"), slider = section.querySelector("input");
  const isSmall = nodes.length <= 30, height = isSmall ? 400 : 700, radius = isSmall ? 9 : nodes.length > 200 ? 2.5 : 5;
  const spanY = Math.max(...nodes.map(node => Math.abs(node[2] - 0.5))) * 2 || 1;
  const scaleY = (height - 90) / spanY, scaleX = Math.min(WIDTH - 300, scaleY * 1.5);
  const spot = new Map(nodes.map(([agent, x, y]) => [agent, [WIDTH / 2 + (x - 0.5) * scaleX, height / 2 + (y - 0.5) * Math.min(scaleY, scaleX)]]));

  // A link's own half stops short of its receiver, so each direction shows its own state.
  function linkPath([a, b]) {
    const [x1, y1] = spot.get(a), [x2, y2] = spot.get(b), length = Math.hypot(x2 - x1, y2 - y1) || 1;
    if (!isSmall) return `M${x1} ${y1}L${x2} ${y2}`;
    const u = (x2 - x1) / length, v = (y2 - y1) / length, tipX = x2 - 13 * u - 3 * v, tipY = y2 - 13 * v + 3 * u;
    return `M${x1 + 13 * u - 3 * v} ${y1 + 13 * v + 3 * u}L${tipX} ${tipY}l${-9 * u - 5 * v} ${-9 * v + 5 * u}`;
  }

  const cut = { stroke: RED, "stroke-dasharray": "5 3" }, downLook = { stroke: RED, "stroke-width": 3 };
  Object.assign(slider, { min: 0, max: frames.length - 1, value: frames.length - 1 });
  slider.oninput = () => {
    const [time, ...places] = frames[slider.value], [claims, downText, links] = places.map(place => states[place]);
    const down = new Set(downText.split(" ").filter(Boolean).map(Number)), held = new Map();
    for (const [agent, task] of claims.split(" ").filter(Boolean).map(pair => pair.split(":"))) {
      held.set(+agent, [...(held.get(+agent) ?? []), data.tasks[task]]);
    }
    plot.replaceChildren();
    const svg = shape(plot, "svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": "The graph" });
    const linksOf = state => edges.filter((_, n) => links[n] === state);
    shape(svg, "path", { d: linksOf("-").map(linkPath).join(""), stroke: GREY, fill: "none", opacity: edges.length > 2000 ? 0.35 : 1 });
    shape(svg, "path", { d: linksOf("x").map(linkPath).join(""), fill: "none", "stroke-width": 1.6, ...cut });
    const labelled = [];
    for (const [agent, [x, y]] of spot) {
      const tasks = held.get(agent) ?? [], fill = tasks.length ? BLUE : "#fff";
      const mark = down.has(agent)
        ? shape(svg, "path", { d: cross(x, y, Math.max(radius, 5)), class: "down", ...downLook })
        : shape(svg, "circle", { cx: x, cy: y, r: tasks.length ? Math.max(radius, 6) : radius, fill, stroke: tasks.length ? "#fff" : "#666" });
      shape(mark, "title", {}, `${agentName(agent)}: ${down.has(agent) ? "down" : tasks.join(", ") || "no task"}`);
      if (isSmall || tasks.length || down.has(agent)) labelled.push([x, y, agent, tasks]);
    }
    const taken = [];
    for (const [x, y, agent, tasks] of labelled.length > 60 ? [] : labelled) {
      const text = clip(agentName(agent), 24) + (tasks.length ? `: ${clip(tasks.join(", "), 24)}` : "");
      const toLeft = x < WIDTH / 2, width = 6.3 * text.length, start = toLeft ? x - radius - 6 - width : x + radius + 6;
      // A label that would cover another is left to the tooltip.
      if (taken.some(([s, w, top]) => start < s + w && s < start + width && Math.abs(top - y) < 13)) continue;
      taken.push([start, width, y]);
      shape(svg, "text", { x: toLeft ? start + width : start, y: y + 4, "text-anchor": toLeft ? "end" : "start", class: "halo" }, text);
    }
    legend(plot, [
      ["claims tasks", { cx: 13, cy: 6, r: 5, fill: BLUE }, "circle"],
      ["claims nothing", { cx: 13, cy: 6, r: 4, fill: "#fff", stroke: "#666" }, "circle"],
      ["down", { d: cross(13, 6, 4), ...downLook }, "path"], ["link", { stroke: GREY }], ["link down", cut],
    ]);
    section.querySelector("output").textContent =
      `${duration(time)}: ${counted([...held.values()].flat().length, "claim")}; ` +
      `down: ${counted(down.size, "agent")}, ${counted(linksOf("x").length, "link")}`;
  };
  slider.oninput();
}

function drawMessages(section) {
  const MOST_AT_ONCE = 300;
  const plot = section.querySelector(".plot"), slider = section.querySelector("input");
  const [period, agent] = section.querySelectorAll("select");
  const row = new Map(data.talkers.map((agent, n) => [agent, n]));
  const looks = {
    delivered: { stroke: BLUE, opacity: 0.35 },
    stale: { stroke: ORANGE, "stroke-dasharray": "5 2", "stroke-width": 1.8 },
    lost: { stroke: RED, "stroke-width": 1.2 },
  };
  fillSelect(period, data.messages.map(([each], n) => [n, each]));
  fillSelect(agent, [["", "all agents"], ...data.talkers.map(each => [each, agentName(each)])]);
  section.oninput = () => {
    const all = data.messages[period.value][1].filter(([sender, receiver, , , fate]) =>
      fate !== "in flight" && (agent.value === "" || [sender, receiver].includes(+agent.value)));
    slider.max = Math.max(0, all.length - MOST_AT_ONCE);
    slider.hidden = all.length <= MOST_AT_ONCE;
    const part = all.slice(+slider.value, +slider.value + MOST_AT_ONCE);
    const flights = all.filter(([, , sent]) => part[0][2] <= sent && sent <= part.at(-1)[2]);
    section.querySelector("output").textContent = `${flights.length} of ${counted(all.length, "message")}`;
    plot.replaceChildren();
    if (!flights.length) return;
    const times = [flights[0][2], flights.reduce((last, [, , sent, ended]) => Math.max(last, ended ?? sent + data.tick), 0)];
    const height = 50 + row.size * Math.max(26, Math.min(60, 260 / row.size));
    const chart = timeChart(plot, { title: "from sending to reading", height, times, rows: data.talkers.map(agentName) });
    const paths = { delivered: [], stale: [], lost: [] }, reasons = new Set();
    for (const [sender, receiver, sent, ended, fate] of flights) {
      const kind = fate === "" ? "delivered" : fate === "stale" ? fate : "lost";
      const a = row.get(sender), b = row.get(receiver);
      const x = chart.x(ended ?? sent + data.tick / 2), y = chart.y(ended === null ? a + Math.sign(b - a) * 0.45 : b);
      paths[kind].push(`M${chart.x(sent)} ${chart.y(a)}L${x} ${y}${kind === "lost" ? cross(x, y, 3) : ""}`);
      if (kind === "lost") reasons.add(fate);
    }
    for (const [kind, parts] of Object.entries(paths)) {
      shape(chart.svg, "path", { d: parts.join(""), fill: "none", class: kind, ...looks[kind] });
    }
    legend(plot, [
      [`${paths.delivered.length} delivered`, looks.delivered],
      [`${paths.stale.length} stale`, looks.stale],
      [`${paths.lost.length} lost${reasons.size ? ` (${[...reasons].join(", ")})` : ""}`, { d: cross(13, 6, 3.5), ...looks.lost }, "path"],
    ]);
  };
  section.oninput();
}

function drawLogs(section) {
  const MOST_ROWS = 500;
  const [agent, event, text] = ["agent", "event", "text"].map(name => document.getElementById(`log-${name}`));
  const distinct = column => [...new Set(data.logs.map(line => line[column]))];
  fillSelect(agent, [["", "all"], ...distinct(1).sort((a, b) => a - b).map(each => [each, agentName(each)])]);
  fillSelect(event, [["", "all"], ...distinct(2).sort().map(each => [each, each])]);
  section.oninput = () => {
    const words = text.value.toLowerCase();
    const lines = data.logs.filter(([, who, what, , details]) =>
      ["", String(who)].includes(agent.value) && ["", what].includes(event.value) &&
      `${agentName(who)} ${what} ${details}`.toLowerCase().includes(words));
    section.querySelector("tbody").replaceChildren(...lines.slice(0, MOST_ROWS).map(([time, who, ...rest]) => {
      const row = make("tr");
      row.append(...[time, agentName(who), ...rest].map(cell => make("td", cell)));
      return row;
    }));
    section.querySelector("output").textContent = `${lines.length > MOST_ROWS ? `first ${MOST_ROWS} of ` : ""}${counted(lines.length, "line")}`;
  };
  section.oninput();
}

// A section that fails to draw must not take the others with it.
for (const [id, draw] of Object.entries({ value: drawValue, task: drawTask, graph: drawGraph, messages: drawMessages, logs: drawLogs })) {
  const section = document.getElementById(id);
  if (id !== "value" && !data.graph) {
    section.hidden = true;
    continue;
  }
  try {
    draw(section);
  } catch (error) {
    console.error(error);
    section.append(make("p", `This could not be drawn: ${error}`));
  }
}
