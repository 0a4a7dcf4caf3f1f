// The agents at the cursor's time: at their places if they have any, and on a mission with their tasks.

function placeAt(track, time) {
  const at = 3 * Math.max(0, lastBefore(track.length / 3, n => track[3 * n], time)), next = Math.min(at + 3, track.length - 3);
  const share = track[next] > track[at] ? Math.max(0, time - track[at]) / (track[next] - track[at]) : 0;
  return [1, 2].map(axis => track[at + axis] + (track[next + axis] - track[at + axis]) * share);
}

// A folder may not have saved where a robot was for a while.
const isUnseen = (agent, time) => data.scene.blanks?.[agent].some(([since, until]) => since < time && (time < until || until >= data.end));

// From places to pixels, with north up.
function projection(width, mostHeight, margin) {
  const { tracks, sites = [], ends = [] } = data.scene;
  const [[left, right], [bottom, top]] = [0, 1].map(axis => {
    const all = [...tracks.flatMap(([, track]) => track.filter((_, n) => n % 3 === axis + 1)), ...[...sites, ...ends].map(site => site[axis])];
    return [all.reduce((a, b) => Math.min(a, b)), all.reduce((a, b) => Math.max(a, b))];
  });
  const fit = Math.min((width - 2 * margin) / (right - left), (mostHeight - 60) / (top - bottom));
  const scale = Number.isFinite(fit) ? fit : 1, height = (top - bottom) * scale + 60;
  const pixel = ([x, y]) => [width / 2 + (x - (left + right) / 2) * scale, height / 2 - (y - (bottom + top) / 2) * scale].map(n => +n.toFixed(1));
  return { pixel, scale, height };
}

function linksAt(time, places) {
  const { reach, links, cuts } = data.scene, pairs = [], agents = [...places.keys()];
  if (reach === null) {
    const ends = rowAt(links, time)?.[1] ?? [];
    for (let n = 0; n < ends.length; n += 2) pairs.push([ends[n], ends[n + 1]]);
  }
  for (const a of reach === null ? [] : agents) {
    const [x, y] = places.get(a);
    for (const b of agents) {
      if (a < b && pairs.length < 8000 && Math.hypot(x - places.get(b)[0], y - places.get(b)[1]) <= reach) pairs.push([a, b], [b, a]);
    }
  }
  const active = cuts.filter(cut => cut.from <= time && time < (cut.until ?? Infinity));
  const isCut = ([a, b]) => active.some(({ sides, links }) =>
    sides ? sides[a] !== sides[b] : links?.some(link => link[0] === a && link[1] === b) ?? true);
  return [pairs.filter(pair => !isCut(pair)), pairs.filter(isCut)];
}

const SITES = {
  open: { r: 4.5, fill: "#fff", stroke: "#222", "stroke-width": 1.3 },
  held: { r: 4.5, fill: "#222" },
  twice: { r: 6, fill: "#f7c9a8", stroke: RED, "stroke-width": 2.5 },
  done: { r: 2.8, fill: "#aaa" },
};
const CROSS = { stroke: RED, "stroke-width": 2.5 }, CUT = { stroke: RED, "stroke-dasharray": "5 3", "stroke-width": 1.6 };
const OUTLINE = { "stroke-dasharray": "2 4", "stroke-width": 1.5 };

function drawMission(svg, view, time, places) {
  const { sites, ends, routes, tracks, sensing, blanks, outlines } = data.scene;
  const line = points => `M${points.map(view.pixel).join("L")}`;
  for (const [x, y] of ends.map(view.pixel)) shape(svg, "path", { d: `M${x} ${y - 9}l8 14h-16z`, fill: "none", stroke: "#444" });
  for (const [robot, track] of tracks) {
    const stroke = COLOURS[robot % COLOURS.length], here = places.get(robot), isSeen = !isUnseen(robot, time), past = [];
    for (let n = 0; n < track.length && track[n] <= time; n += 3) past.push(track.slice(n, n + 3));
    if (isSeen) past.push([time, ...here]);
    const isBlank = (from, to) => blanks[robot].some(([since, until]) => since < to && from < until);
    const way = past.map(([at, ...place], n) => `${n && !isBlank(past[n - 1][0], at) ? "L" : "M"}${view.pixel(place)}`);
    shape(svg, "path", { d: way.join(""), stroke, opacity: 0.3, fill: "none", class: "way" });
    if (outlines[robot].length > 1) {
      shape(shape(svg, "path", { d: line(outlines[robot]), stroke, ...OUTLINE, fill: "none", class: "outline" }), "title", {}, agentName(robot));
    }
    if (!isSeen) continue;
    const ahead = (rowAt(routes[robot], time)?.[1] ?? []).filter(task => rowAt(segmentsOf.get(task) ?? [], time)?.[1] !== "done");
    shape(svg, "path", { d: line([here, ...ahead.map(task => sites[task])]), stroke, "stroke-width": 1.8, "stroke-dasharray": "6 3", fill: "none", class: "route" });
    const [cx, cy] = view.pixel(here);
    if (sensing[robot]) shape(svg, "circle", { cx, cy, r: sensing[robot] * view.scale, fill: stroke, opacity: 0.07 });
  }
  for (const [task, segments] of segmentsOf) {
    const [, state, holders] = rowAt(segments, time) ?? [], [cx, cy] = view.pixel(sites[task]);
    if (!state) continue;
    const mark = state === "missed" ? shape(svg, "path", { d: cross(cx, cy, 4), ...CROSS }) : shape(svg, "circle", { cx, cy, ...SITES[state] });
    mark.classList.add("site", state);
    shape(mark, "title", {}, `${data.tasks[task]}: ${STATES[state].text} ${holders.map(agentName).join(", ")}`);
  }
}

function drawLabels(svg, width, height, labels) {
  const taken = [];
  for (const [x, y, whole] of labels.length > 60 ? [] : labels) {
    const text = clip(whole, Math.min(240, width / 2)), length = LETTER * text.length;
    const start = Math.max(0, Math.min(width - length, x - length / 2));
    // A label that would cover another is left to the tooltip.
    const top = (y > 0.6 * height ? [y + 22, y - 12] : [y - 12, y + 22]).find(top => !taken.some(([s, l, t]) => start < s + l && s < start + length && Math.abs(t - top) < 13));
    if (top === undefined) continue;
    taken.push([start, length, top]);
    shape(svg, "text", { x: start + length / 2, y: top, "text-anchor": "middle", class: "halo" }, text);
  }
}

function drawMap(section) {
  const { tracks, sites, hasPlaces, reach } = data.scene, plot = section.querySelector(".plot"), width = widthOf(plot);
  const isSmall = tracks.length <= 30, radius = isSmall ? 7 : tracks.length > 200 ? 2.2 : 4.5;
  const view = projection(width, sites ? 500 : tracks.length <= 8 ? 260 : isSmall ? 440 : 680, sites || !isSmall ? 20 : 50);
  const svg = shape(plot, "svg", { width, height: view.height, role: "img", "aria-label": "The agents and their links" });
  const dot = look => ({ cx: 13, cy: 6, ...look }), crossed = { d: cross(13, 6, 4), ...CROSS };
  legend(plot, sites ? [
    ["robot", { x: 7, width: 12, height: 12, fill: BLUE }, "rect"], ["planned route", { stroke: BLUE, "stroke-dasharray": "6 3" }],
    ["way so far", { stroke: BLUE, opacity: 0.3 }], ...(reach === null ? [] : [["radio link", { stroke: GREY }]]),
    [data.scene.knowsStops ? "open task" : "task", dot(SITES.open), "circle"], ["claimed", dot(SITES.held), "circle"], ["claimed twice", dot(SITES.twice), "circle"],
    ["done", dot(SITES.done), "circle"], ["missed", crossed, "path"],
    ...(data.scene.blanks.some(own => own.length) ? [["last known place", { x: 8, y: 1, width: 10, height: 10, fill: "none", stroke: BLUE }, "rect"]] : []),
    ...(data.scene.outlines.some(points => points.length > 1) ? [["order of stops", { stroke: BLUE, ...OUTLINE }]] : []),
    ...(data.scene.ends.length ? [["end point", { d: "M13 0l7 12h-14z", fill: "none", stroke: "#444" }, "path"]] : []),
  ] : [
    ["claims tasks", dot({ r: 5, fill: BLUE }), "circle"], ["claims nothing", dot({ r: 4, fill: "#fff", stroke: "#666" }), "circle"],
    ["down", crossed, "path"], ["link", { stroke: GREY }], ["link cut", CUT],
  ]);

  // In a small graph each direction has its own half arrow.
  function linkPath(spots, [a, b]) {
    const [x1, y1] = spots.get(a), [x2, y2] = spots.get(b), length = Math.hypot(x2 - x1, y2 - y1) || 1;
    if (!isSmall || reach !== null) return `M${x1} ${y1}L${x2} ${y2}`;
    const u = (x2 - x1) / length, v = (y2 - y1) / length;
    return `M${x1 + 11 * u - 3 * v} ${y1 + 11 * v + 3 * u}L${x2 - 11 * u - 3 * v} ${y2 - 11 * v + 3 * u}l${-9 * u - 5 * v} ${-9 * v + 5 * u}`;
  }

  return time => {
    const places = new Map(tracks.map(([agent, track]) => [agent, placeAt(track, time)]));
    const spots = new Map([...places].map(([agent, place]) => [agent, view.pixel(place)]));
    const down = new Set(data.outages.filter(([, from, until]) => from <= time && time < until).map(([agent]) => agent));
    const held = new Map(), labels = [];
    for (const [task, segments] of sites ? [] : segmentsOf) {
      for (const agent of rowAt(segments, time)?.[2] ?? []) held.set(agent, [...(held.get(agent) ?? []), data.tasks[task]]);
    }
    svg.replaceChildren();
    const [working, cut] = linksAt(time, places).map(pairs => pairs.filter(pair => !sites || !pair.some(end => down.has(end) || isUnseen(end, time))));
    shape(svg, "path", { d: working.map(pair => linkPath(spots, pair)).join(""), stroke: GREY, fill: "none", class: "links" });
    shape(svg, "path", { d: cut.map(pair => linkPath(spots, pair)).join(""), fill: "none", class: "cut", ...CUT });
    if (sites) drawMission(svg, view, time, places);
    const unseen = [...spots.keys()].filter(agent => isUnseen(agent, time));
    for (const agent of unseen) {
      const [since] = data.scene.blanks[agent].findLast(([since]) => since < time);
      const [x, y] = view.pixel(placeAt(tracks[agent][1], since)), text = `${agentName(agent)} (at ${duration(since, 3)})`;
      const look = { x: x - 5, y: y - 5, width: 10, height: 10, fill: "none", stroke: COLOURS[agent % COLOURS.length], class: "unseen" };
      shape(shape(svg, "rect", look), "title", {}, text);
      if (isSmall) labels.push([x, y, text]);
    }
    for (const [agent, [x, y]] of spots) {
      if (unseen.includes(agent)) continue;
      const tasks = held.get(agent) ?? [], fill = sites ? COLOURS[agent % COLOURS.length] : tasks.length ? BLUE : "#fff";
      const mark = down.has(agent) ? shape(svg, "path", { d: cross(x, y, Math.max(radius, 5)), ...CROSS, ...(sites && { stroke: fill, "stroke-width": 4 }) })
        : sites ? shape(svg, "rect", { x: x - 6, y: y - 6, width: 12, height: 12, fill, stroke: "#fff" })
          : shape(svg, "circle", { cx: x, cy: y, r: tasks.length ? Math.max(radius, 5) : radius, fill, stroke: tasks.length ? "#fff" : "#666" });
      const text = agentName(agent) + (down.has(agent) ? " (down)" : tasks.length ? `: ${tasks.join(", ")}` : "");
      mark.classList.add("agent");
      shape(mark, "title", {}, text);
      if (isSmall || tasks.length || down.has(agent)) labels.push([x, y, text]);
    }
    drawLabels(svg, width, view.height, labels);
    if (hasPlaces) {
      const length = roundNumbers(0, 200 / view.scale, 5)[1];
      shape(svg, "path", { d: `M4 ${view.height - 9}v5h${length * view.scale}v-5`, stroke: "#444", fill: "none" });
      shape(svg, "text", { x: 8, y: view.height - 9, class: "halo" }, +length.toPrecision(2));
    }
    section.querySelector("output").textContent =
      `At ${duration(time, 4)}: ${counted(down.size, data.noun)} down, ${counted(cut.length, "one-way link")} cut.` +
      (unseen.length ? ` The run did not save the place of ${unseen.length > 3 ? counted(unseen.length, data.noun) : unseen.map(agentName).join(", ")}.` : "");
  };
}
