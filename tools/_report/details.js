// Ticks, messages and log lines around the cursor.

// The recorded period that is nearest to a time. One that has just ended counts, as it made the claims.
function periodNear(time) {
  const wanted = Math.max(1, Math.ceil((time - data.lag) / data.period - 1e-9));
  const [period, flights] = data.details.periods.reduce((a, b) => (Math.abs(b[0] - wanted) < Math.abs(a[0] - wanted) ? b : a));
  const times = [(period - 1) * data.period, Math.min(period * data.period, data.end)];
  const name = data.hasPeriods ? `Period ${period}` : `From ${duration(times[0])}`;
  return { period, flights, times, text: period === wanted ? name : `${name}, the nearest to the cursor that was kept` };
}

function drawAgreement(section) {
  const plot = section.querySelector(".plot"), task = section.querySelector("select"), all = section.querySelector("input");
  fillSelect(task, data.details.series.map(([each], n) => [n, data.tasks[each]]));
  const look = n => ({ stroke: COLOURS[n], "stroke-dasharray": DASHES[n] });
  const titles = data.costs ? ["M, the least cost heard", "S, the second least"] : ["M, the best value heard", "S, the second best"];
  let drawn, charts;
  return time => {
    const near = periodNear(time), key = [task.value, all.checked || near.period].join();
    section.querySelector("output").textContent = all.checked ? "" : near.text;
    if (key !== drawn) {
      const agents = data.details.series[task.value][1], times = all.checked ? [0, data.end] : near.times;
      const spans = all.checked ? data.details.periods.map(([period]) => periodNear(period * data.period + data.lag).times) : [times];
      plot.replaceChildren();
      legend(plot, agents.map(([agent], n) => [agentName(agent), look(n)]));
      drawn = key;
      charts = [...titles, "w, the weight"].flatMap((title, kind) => {
        const parts = agents.map(row => spans.map(span => within(row[kind + 1], span)));
        const seen = parts.flat().flatMap(points => points.filter((value, n) => n % 2 && value !== null));
        if (!seen.length) return [];
        const chart = timeChart(plot, { title, height: 135, times, values: kind < 2 ? padded(seen) : [-0.08, 1.08] });
        shadeFaults(chart);
        parts.forEach((own, n) => own.forEach((points, at) => steps(chart, points, spans[at][1], look(n))));
        return [chart];
      });
    }
    charts.forEach(chart => chart.mark(time));
  };
}

function drawMessages(section) {
  const plot = section.querySelector(".plot"), agent = section.querySelector("select"), news = section.querySelector("input");
  const { talkers } = data.details, mostAtOnce = Math.floor(widthOf(plot) / 5);
  const looks = {
    delivered: { stroke: "#999", opacity: 0.5 },
    news: { stroke: BLUE, "stroke-width": 2.2 },
    stale: { stroke: ORANGE, "stroke-dasharray": "5 2", "stroke-width": 1.6 },
    lost: { stroke: RED, "stroke-width": 1.2 },
  };
  const words = { delivered: "told nothing new", news: "brought news", stale: "stale", lost: "lost" };
  fillSelect(agent, [["", "all"], ...talkers.map(each => [each, agentName(each)])]);
  return time => {
    const near = periodNear(time);
    const all = near.flights.filter(([sender, receiver, , , fate]) =>
      (!news.checked || fate === "news") && (agent.value === "" || [sender, receiver].includes(+agent.value)));
    const middle = lastBefore(all.length, n => all[n][2], time);
    const first = Math.max(0, Math.min(middle - (mostAtOnce >> 1), all.length - mostAtOnce)), part = all.slice(first, first + mostAtOnce);
    const flights = all.filter(([, , sent]) => part[0][2] <= sent && sent <= part.at(-1)[2]);
    section.querySelector("output").textContent = `${near.text}: ${flights.length} of ${counted(all.length, "message")}`;
    plot.replaceChildren();
    const last = flights.reduce((latest, [, , sent, ended]) => Math.max(latest, ended ?? sent + data.tick), 0);
    const times = flights.length < all.length ? [flights[0][2], last] : [near.times[0], Math.max(last, near.times[1])];
    const height = 28 + talkers.length * Math.max(26, Math.min(50, 200 / talkers.length));
    const chart = timeChart(plot, { title: "Messages, from sending to reading", height, times, rows: talkers.map(agentName) });
    shadeFaults(chart);
    const paths = { delivered: [], stale: [], lost: [], news: [] }, reasons = new Set();
    for (const [sender, receiver, sent, ended, fate] of flights) {
      const kind = fate in paths ? fate : "lost", a = talkers.indexOf(sender), b = talkers.indexOf(receiver);
      const x = chart.x(ended ?? sent + data.tick / 2), y = chart.y(ended === null ? a + Math.sign(b - a) * 0.4 : b);
      paths[kind].push(`M${chart.x(sent)} ${chart.y(a)}L${x} ${y}${kind === "lost" ? cross(x, y, 2.5) : ""}`);
      if (kind === "lost") reasons.add(fate);
    }
    for (const [kind, parts] of Object.entries(paths)) shape(chart.svg, "path", { d: parts.join(""), fill: "none", class: kind, ...looks[kind] });
    chart.mark(time);
    legend(plot, Object.entries(looks).map(([kind, look]) => {
      const text = `${paths[kind].length} ${words[kind]}`;
      return kind === "lost" ? [text + (reasons.size ? ` (${[...reasons].join(", ")})` : ""), { d: cross(13, 6, 3.5), ...look }, "path"] : [text, look];
    }));
  };
}

function drawLogs(section) {
  const MOST_ROWS = 200, scroll = section.querySelector(".scroll");
  const [agent, event, text] = ["agent", "event", "text"].map(name => document.getElementById(`log-${name}`));
  const distinct = column => [...new Set(data.logs.map(line => line[column]))];
  fillSelect(agent, [["", "all"], ...distinct(1).sort((a, b) => a - b).map(each => [each, agentName(each)])]);
  fillSelect(event, [["", "all"], ...distinct(2).sort().map(each => [each, each])]);
  let filter, lines, shown;
  return time => {
    const words = text.value.toLowerCase(), key = JSON.stringify([agent.value, event.value, words]);
    if (key !== filter) {
      lines = data.logs.filter(([, who, what, , details]) =>
        ["", String(who)].includes(agent.value) && ["", what].includes(event.value) &&
        `${agentName(who)} ${what} ${details}`.toLowerCase().includes(words));
    }
    const now = lastBefore(lines.length, n => lines[n][0], time);
    if (key === filter && now === shown) return;
    [filter, shown] = [key, now];
    const first = Math.max(0, Math.min(now - MOST_ROWS / 2, lines.length - MOST_ROWS));
    const rows = lines.slice(first, first + MOST_ROWS).map(([at, who, ...rest], n) => {
      const row = make("tr");
      row.append(...[duration(at), agentName(who), ...rest].map(cell => make("td", cell)));
      row.className = first + n > now ? "later" : at === lines[now][0] ? "now" : "";
      row.onclick = () => moveCursor(at);
      return row;
    });
    section.querySelector("tbody").replaceChildren(...rows);
    scroll.scrollTop = (rows[now - first]?.offsetTop ?? 0) - scroll.clientHeight * 0.6;
    section.querySelector("output").textContent = `${rows.length < lines.length ? `${rows.length} of ` : ""}${counted(lines.length, "line")}`;
  };
}
